"""Draws around a centre, fits a quadratic to all draws near it, and moves to its best point."""

import numpy as np

from islands_core.algorithms.first_population import scatterer
from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.goal import LeastMean
from islands_core.evaluation.noise.findings import MOST_DRAWS
from islands_core.evaluation.noise.tally import rows_of
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import Batch, MethodContext, Proposer, fits_dense_methods
from islands_core.methods.response_surface.centres import Centres
from islands_core.methods.response_surface.design import Design
from islands_core.methods.response_surface.opening import Opening
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.shaping import FIRST_REACH, LEAST_REACH, misfits, reshape
from islands_core.methods.response_surface.step import Step, best_step
from islands_core.methods.response_surface.surfaces import Surfaces
from islands_core.models.noisy_regression import Terms, first_memory
from islands_core.numerics.random import generator
from islands_core.population.population import Population, ranking

_MOST_GENES, _MOST_ITEMS, _MOST_NUMBERS = 120, 120, 400_000
_WIDE, _NEAR_START = 0.8, 0.5  # of the widest region
_BASE, _PER_GENE, _RENEWED = 3, 0.5, 0.08  # draws between two fits; or that share of the region's
_ALONE, _ALONE_PER_GENE = 1000, 100  # the first calls, which it has to itself
_LEADING, _TRAILING = 0.85, 0.4  # its shares of the others
_MOST_HALVINGS, _FEWEST_PER_GENE = 30, 3  # of the region after the opening; draws left in it
_FINEST = 1e-12  # of the ranges


def calls_alone(genes: int, islands: int) -> float:
    return max(_ALONE, _ALONE_PER_GENE * genes) / islands


@scalars
class Course:
    has_begun: bool = False
    is_opening: bool = False  # until it has taken over from the opening descent
    is_exploring: bool = False  # it has converged before, and now ignores better points
    reach: float = FIRST_REACH
    next_fit: int = 0  # once there are so many draws


class ResponseSurface(Proposer):
    option, description = "response_surface", "regression on the draws of a random objective"
    operators, goals = (), (LeastMean,)

    @classmethod
    def applies(cls, task: Task) -> bool:
        """No draw would meet a nonlinear equality."""
        space, limits = task.space, task.limits
        items = (space.box.upper[space.kinds.labels] + 1).sum()
        is_small = space.genes <= _MOST_GENES and items <= _MOST_ITEMS and fits_dense_methods(task)
        is_thin = limits.is_equality[: limits.checked].any()
        return bool(is_small and space.freedom and not (space.kinds.orders or is_thin))

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._host, self._setup = host, setup = context.host, context.host.setup
        self._evidence, self._largest = setup.evaluator.evidence, context.trials.sizes.largest
        self._evidence.keeps_draws = True
        self._region = region = Region(setup, context.workspace)
        self._design, self._centres = Design(setup, region), Centres(region, self._evidence)
        self._terms, self._course = Terms(region.n, int(region.items.sum())), Course()
        self._opening = Opening(context, region.coordinates)
        functions = len(setup.task.limits.names) + 2
        self._memory = np.tile(first_memory(self._terms), (functions, 1))
        self._multipliers, self._random = np.eye(1, functions)[0], setup.task.group(1)
        self._scatter = scatterer(setup, self._random, context.workspace)
        own = {"course": self._course, "memory": self._memory, "multipliers": self._multipliers}
        host.keep("region", 1, **own, **region.saved, **self._design.saved, **self._centres.saved)

    @property
    def _draws(self) -> int:
        return len(self._evidence.draws.value.z)

    @property
    def _is_spent(self) -> bool:
        return self._setup.evaluator.left < self._setup.task.limits.calls_per_point

    def is_due(self) -> bool:
        """It leaves the other methods some calls of a large budget, in case the cost is rugged."""
        spent, setup = self._counts.evaluations, self._setup
        share = _TRAILING if self._evidence.standing.sources[:1] == ["race"] else _LEADING
        alone = calls_alone(self._region.n, setup.islands)
        is_behind = spent < alone or self.proposed[0] - alone < share * (spent - alone)
        return bool(is_behind or setup.phase.is_whole_run)

    @np.errstate(all="ignore")
    def propose(self, room: int, pending: Indices) -> Batch | None:
        course, opening, rng = self._course, self._opening, generator(self._setup.rng)
        if not course.has_begun:
            self._begin(*self._first_region())
            course.is_opening = opening.begin(self._region.centre)
        if not (batch := None if pending.any() else opening.propose(room)):
            if course.is_opening and not opening.state.is_open:
                self._take_over(rng)
            if not course.is_opening and self._draws >= course.next_fit:
                self._advance(rng)
            lacking = np.ceil((course.next_fit - self._draws) / self._setup.islands)
            count = min(max(room, 0 if len(pending) else int(lacking)), self._largest)
            batch = self._design.batch(count, rng)
        self._evidence.sampling.modelled += len(batch.z) * self._setup.task.limits.calls_per_point
        return batch

    @np.errstate(all="ignore")
    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        if tag:
            self._opening.tell(tag, points, answered)
        elif self._is_spent and self._draws and not self._course.is_opening:
            self._advance(generator(self._setup.rng))  # the last draws count too

    def _first_region(self) -> tuple[Vector, float]:
        """Around the best start point; else the middle on the first island, and any on others."""
        space, members, island = self._setup.task.space, self._host.members, self._setup.island
        best = members.z[ranking(members)][:1]
        if len(space.starts):
            return np.vstack([best[: int(not island)], space.starts])[0], _NEAR_START
        if len(best) and self._counts.generation > 2:  # an earlier release has searched so far
            return best[0], _NEAR_START
        self._region.begin(self._anywhere(), _WIDE)
        middle = (space.first_lower + space.first_upper) / 2
        return self._region.centre.copy() if island else self._region.towards(middle), _WIDE

    def _anywhere(self) -> Vector:
        self._scatter()
        return np.array(self._random.z[0])

    def _begin(self, z: Vector, width: float, first_draws: float = 1.0) -> None:
        self._region.begin(z, width)
        due = min(2 * self._region.n + 4, max(self._setup.evaluator.left // 4, 3)) * first_draws
        reset(self._course, has_begun=True, next_fit=self._draws + max(int(due), 1))
        reset(self._design.needs)
        self._memory[:], self._centres.past[:] = first_memory(self._terms), z

    def _take_over(self, rng: np.random.Generator) -> None:
        """In the widest region over which a quadratic fits the descent's calls."""
        region, course = self._region, self._course
        course.is_opening = False
        if not self._opening.state.has_led:
            course.next_fit += self._draws // 2
            return
        self._begin(self._opening.centre, _WIDE, first_draws=0.5)
        for _ in range(_MOST_HALVINGS):
            surfaces = self._surfaces()
            is_known = surfaces.of and surfaces.count >= _FEWEST_PER_GENE * (region.n + 1)
            if not (is_known and misfits(surfaces, self._step(surfaces, rng))):
                break
            region.scale(0.5)
            course.reach = LEAST_REACH

    def _surfaces(self) -> Surfaces:
        known = self._evidence, self._course.reach, self._memory
        return Surfaces(self._region, self._terms, *known)

    def _step(self, surfaces: Surfaces, rng: np.random.Generator) -> Step:
        region, by = self._region, self._evidence.criteria
        step = best_step(region, surfaces, by, self._multipliers, rng)
        if self._is_spent and self._design.needs.is_at_limit:
            # No draw will check this step, so its margins must allow for the errors at its end.
            return best_step(region, surfaces, by, step.multipliers, rng, step.z)
        return step

    def _advance(self, rng: np.random.Generator) -> None:
        course, region = self._course, self._region
        if not course.is_exploring and self._centres.follow_rival():
            course.reach = LEAST_REACH
        surfaces = self._surfaces()
        if surfaces.is_stranded:
            better = surfaces.less_violating()
            region.begin(self._anywhere() if better is None else better, _WIDE)
        if surfaces.is_stranded or self._centres.retreat(surfaces):
            surfaces = self._surfaces()
        step = self._step(surfaces, rng)
        self._multipliers[:], y = step.multipliers, region.steps_to(step.z[None])[0]
        self._design.adapt(surfaces, step)
        self._centres.move_to(step.z, surfaces)
        if region.n and surfaces.of:
            course.reach = reshape(region, surfaces, step, y, course.reach)
        self._forget_the_farthest(surfaces.order)
        due = max(_BASE + _PER_GENE * region.n, _RENEWED * surfaces.count)
        course.next_fit = self._draws + int(due)
        if region.n and not (region.deviations > _FINEST * region.coordinates.ranges).any():
            self._restart()

    def _forget_the_farthest(self, nearest_first: Indices) -> None:
        draws = self._evidence.draws.value
        most = min(MOST_DRAWS, _MOST_NUMBERS // (draws.z.shape[1] + draws.values.shape[1]))
        if self._draws > most:
            kept = np.union1d(nearest_first[: most // 2], np.arange(self._draws)[-most // 4 :])
            self._evidence.draws.value = rows_of(draws, kept)

    def _restart(self) -> None:
        evidence = self._evidence
        evidence.nominate(evidence.own.value.z)
        evidence.draws.value = rows_of(evidence.draws.value, slice(0))
        self._begin(self._anywhere(), _WIDE)
        self._course.is_exploring = True
