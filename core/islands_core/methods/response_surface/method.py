"""Draws around a centre, fits a quadratic to all draws near it, and moves to that one's best point.

The region takes the shape of the cost's contours. It stays wide while the quadratic fits as well as
the noise allows, and otherwise shrinks, but never so far that the best point could lie outside.
"""

import numpy as np

from islands_core.algorithms.first_population import scatterer
from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.goal import LeastMean
from islands_core.evaluation.noise.findings import MOST_DRAWS
from islands_core.evaluation.noise.tally import Estimates, places_in, rows_of
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import Batch, MethodContext, Proposer, fits_dense_methods
from islands_core.methods.response_surface.opening import Opening
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.step import Step, best_step
from islands_core.methods.response_surface.surfaces import Surfaces
from islands_core.models.noisy_regression import Terms, first_memory
from islands_core.numerics.dense import eigen, length, product, times
from islands_core.numerics.random import generator
from islands_core.population.population import Population, ranking

_MOST_GENES, _MOST_ITEMS, _MOST_NUMBERS = 120, 120, 400_000
_FIRST_WIDTH, _NEAR_START, _AFTER_JUMP = 0.8, 0.5, 0.4  # of the widest region; the last, of its own
_BASE, _PER_GENE, _RENEWED = 3, 0.5, 0.08  # draws between fits; or that share of the region's
_CENTRAL, _CENTRAL_AT_LIMIT = 0.12, 0.4  # shares of the draws
_CORRELATED = 0.3
_SHARING = 4  # draws that have one seed
_FIRST_REACH, _LEAST_REACH, _MOST_REACH, _NEARER, _FURTHER = 2.5, 1.4, 30.0, 0.7, 1.15
_LOST, _AHEAD = 10.0, 3.0  # the region holds so many times the likely loss, and the step's gain
_SHRINK, _GROW, _FASTEST, _EVENING = 0.6, 1.08, 1.3, 0.25
_SKEWED = 4.0
_FINEST = 1e-12  # of the ranges
_ALONE, _LEADING, _TRAILING = 1000, 0.85, 0.4  # calls that it has to itself; its shares of others
_KEPT_CENTRES, _RETREAT, _AFTER_RETREAT = 8, 3, 0.8
_MOST_HALVINGS, _FEWEST_PER_GENE = 30, 3
_TINY = 1e-300


@scalars
class Course:
    has_begun: bool = False
    is_opening: bool = False  # until it has taken over from the opening descent
    reach: float = _FIRST_REACH  # the distance at which a draw has half its weight
    due: int = 0  # draws that the next fit waits for, since the one before
    fitted: int = 0  # how many there were then
    is_correlated: bool = True  # by a common seed
    is_at_limit: bool = False  # a noisy one
    owed: float = 1.0  # central draws
    is_exploring: bool = False  # it has converged before, and now ignores better points


class ResponseSurface(Proposer):
    option, description = "response_surface", "regression on the draws of a random objective"
    operators, goals = (), (LeastMean,)

    @classmethod
    def applies(cls, task: Task) -> bool:
        space, limits = task.space, task.limits
        items = (space.box.upper[space.kinds.labels] + 1).sum()
        is_small = space.genes <= _MOST_GENES and items <= _MOST_ITEMS and fits_dense_methods(task)
        is_thin = limits.is_equality[: limits.checked].any()
        return bool(is_small and space.freedom and not (space.kinds.orders or is_thin))

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._host, self._setup = host, setup = context.host, context.host.setup
        self._evidence, self._largest = setup.evaluator.evidence, context.trials.largest
        self._evidence.keeps_draws = True
        self._region = region = Region(setup, context.workspace)
        self._terms, self._course = Terms(region.n, int(region.items.sum())), Course()
        self._opening = Opening(context, region.coordinates)
        functions = len(setup.task.limits.names) + 2
        self._memory = np.tile(first_memory(self._terms), (functions, 1))
        self._multipliers, self._appeal = np.eye(1, functions)[0], np.ones(region.items.sum())
        self._centres = np.zeros((_KEPT_CENTRES, len(region.centre)))  # the latest first
        self._random, self._rival = setup.task.group(1), np.zeros(len(region.centre))
        self._scatter = scatterer(setup, self._random, context.workspace)
        learned = {"memory": self._memory, "multipliers": self._multipliers, "appeal": self._appeal}
        places = {"centres": self._centres, "rival": self._rival, **region.saved}
        host.keep("region", 1, course=self._course, **learned, **places)

    def is_due(self) -> bool:
        """It leaves the other methods a few calls of a large budget, in case the cost is rugged."""
        standing, spent = self._evidence.standing, self._counts.evaluations
        share = _TRAILING if standing.sources[:1] == ["race"] else _LEADING
        alone = max(_ALONE, 100 * self._region.n) / self._setup.islands
        is_behind = spent < alone or self.proposed[0] - alone < share * (spent - alone)
        return bool(is_behind or self._setup.phase.is_whole_run)

    def propose(self, room: int, pending: Indices) -> Batch | None:
        course, evidence, rng = self._course, self._evidence, generator(self._setup.rng)
        with np.errstate(all="ignore"):
            if not course.has_begun:
                self._begin(self._first_centre())
                self._opening.begin(self._region.centre)
                course.is_opening = self._opening.state.is_open
            if (
                self._opening.state.is_open
                and not pending.any()
                and (batch := self._opening.propose(room))
            ):
                evidence.sampling.modelled += len(batch.z)
                return batch
            self._advance_if_due(rng)
            lacking = (
                course.fitted + course.due - len(evidence.draws.value.z)
            ) / self._setup.islands
            count = int(min(max(room, np.ceil(lacking) * (not len(pending))), self._largest))
            evidence.sampling.modelled += count
            return self._draws(count, rng)

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        with np.errstate(all="ignore"):
            if tag:
                self._opening.tell(tag, points, answered)
            elif self._setup.evaluator.left < 1:  # the last draws count too
                self._course.due = 0
                self._advance_if_due(generator(self._setup.rng))

    def _first_centre(self) -> tuple[Vector, float]:
        """The best start point; else on the first island the middle, and on others any point."""
        space, members = self._setup.task.space, self._host.members
        if len(space.starts) or self._counts.generation > 2:  # or an earlier release's members
            known = members.z[ranking(members)][
                : int(not (self._setup.island and len(space.starts)))
            ]
            return np.vstack([known, space.starts, space.seeds])[0], _NEAR_START
        self._scatter()
        middle = self._random.z.copy()
        if not self._setup.island:
            self._region.begin(middle[0], _FIRST_WIDTH)
            middle = self._region.towards((space.first_lower + space.first_upper) / 2)
        return middle[0], _FIRST_WIDTH

    def _begin(self, start: tuple[Vector, float]) -> None:
        self._region.begin(*start)
        known = len(self._evidence.draws.value.z)
        due = min(2 * self._region.n + 4, max(self._setup.evaluator.left // 4, 3))
        reset(self._course, has_begun=True, fitted=known, due=int(due), owed=2.0)
        self._memory[:], self._centres[:] = first_memory(self._terms), start[0]

    def _draws(self, count: int, rng: np.random.Generator) -> Batch:
        course, region = self._course, self._region
        course.owed += count * (_CENTRAL_AT_LIMIT if course.is_at_limit else _CENTRAL)
        central = min(int(course.owed) if course.owed >= 2 or course.is_at_limit else 0, count)
        course.owed -= central
        z = np.vstack(
            [
                np.tile(region.centre, (central, 1)),
                region.sample(count - central, rng, self._appeal),
            ]
        )
        sharing = (
            min(_SHARING, region.n + 1)
            if self._setup.task.problem.seeded and course.is_correlated
            else 1
        )
        groups = np.arange(count - central) // sharing + central * (sharing == 1)
        owners = np.append(np.arange(central), groups)
        firsts = places_in(calls := np.column_stack([z, owners]), calls)
        owners = np.where(firsts == np.arange(count), owners, count + np.arange(count))
        return Batch(z, seeds=self._evidence.seeds(2 * count)[owners])

    def _advance_if_due(self, rng: np.random.Generator) -> None:
        course, evidence, region = self._course, self._evidence, self._region
        draws = evidence.draws.value
        if course.is_opening and not self._opening.state.is_open:
            self._take_over(rng)
        if course.is_opening or len(draws.z) - course.fitted < max(course.due, 1):
            return
        self._follow_rival()
        surfaces = self._surfaces()
        if self._retreats(surfaces):
            surfaces = self._surfaces()
        step = best_step(region, surfaces, evidence.criteria, self._multipliers, rng)
        self._multipliers[:] = step.multipliers
        self._report(surfaces, step.z)
        self._weigh_labels(surfaces, step.z)
        y, region.centre[:] = region.steps_to(step.z[None])[0], step.z
        self._centres[:] = np.vstack([step.z, self._centres[:-1]])
        if region.n and surfaces.of:
            self._reshape(surfaces, step, y)
        if len(draws.z) > (
            most := min(MOST_DRAWS, _MOST_NUMBERS // (draws.z.shape[1] + draws.values.shape[1]))
        ):
            newest = np.arange(len(draws.z))[-most // 4 :]
            evidence.draws.value = rows_of(draws, np.union1d(surfaces.order[: most // 2], newest))
        course.fitted = len(evidence.draws.value.z)
        course.due = int(max(_BASE + _PER_GENE * region.n, _RENEWED * surfaces.count))
        course.is_at_limit = bool((step.multipliers * surfaces.is_noisy)[1:-1].any())
        weighed = [(step.multipliers[k] ** 2, each.fit) for k, each in surfaces.of.items()]
        common, own = (
            sum(w * getattr(f, name) ** 2 for w, f in weighed) for name in ("common", "deviation")
        )
        course.is_correlated = common > _CORRELATED * own or not course.is_at_limit
        if region.n and not (region.deviations > _FINEST * region.coordinates.ranges).any():
            self._restart()

    def _surfaces(self) -> Surfaces:
        draws, by = self._evidence.draws.value, self._evidence.criteria
        is_noisy = (self._evidence.scatter[: by.limited.stop] > 0) | _has_two_values(draws.values)
        is_noisy[1 : 1 + by.limits.checked] = False
        known = draws, by.limits, self._course.reach, self._memory, is_noisy
        return Surfaces(self._region, self._terms, *known)

    def _take_over(self, rng: np.random.Generator) -> None:
        """In the widest region over which a quadratic fits the descent's calls."""
        region, course = self._region, self._course
        course.is_opening = False
        if not self._opening.state.has_led:
            course.due += len(self._evidence.draws.value.z) // 2
            return
        self._begin((self._opening.centre, _FIRST_WIDTH))
        course.due //= 2
        for _ in range(_MOST_HALVINGS):
            surfaces = self._surfaces()
            if surfaces.count < _FEWEST_PER_GENE * (region.n + 1) or not surfaces.of:
                break
            if not self._misfits(
                surfaces,
                best_step(region, surfaces, self._evidence.criteria, self._multipliers, rng),
            ):
                break
            region.stretch(np.eye(region.n), np.full(region.n, 0.5))
            course.reach = _LEAST_REACH

    def _retreats(self, surfaces: Surfaces) -> bool:
        """To an earlier centre, if draws show this one to be worse; or off a plateau beyond a limit."""
        region, by, draws = self._region, self._evidence.criteria, self._evidence.draws.value
        if surfaces.is_stranded:
            missed = np.nan_to_num(by.limits.beyond(draws.values[:, 1:]).clip(0), nan=np.inf).sum(
                axis=1
            )
            missed[np.isnan(draws.values[:, 0]) & (missed == 0)] = np.inf
            self._scatter()
            best = surfaces.order[missed[surfaces.order].argmin()]
            region.begin(
                (
                    draws.z[best] if missed[best] < missed[surfaces.order[0]] else self._random.z[0]
                ).copy(),
                _FIRST_WIDTH,
            )
            return True
        found = self._estimates(surfaces, self._centres[:_RETREAT])
        best = by.order(found)[0]
        if not (best and by.is_hopeless(found, 0, best)):
            return False
        region.centre[:] = self._centres[0] = self._centres[best]
        region.stretch(np.eye(region.n), np.full(region.n, _AFTER_RETREAT))
        return True

    def _estimates(self, surfaces: Surfaces, z: Matrix) -> Estimates:
        means, errors = (each[:, :-1] for each in surfaces.predict(z))
        logged = np.full((len(z), len(self._evidence.scatter) - means.shape[1]), np.nan)
        parts = means, errors, np.tile(surfaces.deviations[:-1], (len(z), 1))
        draws = np.full(len(z), max(surfaces.count, 2.0))
        return Estimates(z, draws, *(np.hstack([each, logged]) for each in parts))

    def _follow_rival(self) -> None:
        """The races, or another island, may have found a better place."""
        region, evidence, points = self._region, self._evidence, self._evidence.standing.points
        if self._course.is_exploring or not len(own := places_in(points.z, evidence.own.value.z)):
            return
        if own[0] <= 0 or (points.z[0] == self._rival).all():
            return
        is_raced = evidence.standing.sources[0] == "race"
        is_far = (
            length(region.steps_to(points.z[:1])[0]) > 2 * np.sqrt(region.n)
            or region.labels_of(points.z[:1]).any()
        )
        if (is_raced or is_far) and evidence.criteria.clearly_beats(points, 0, own[0]):
            self._rival[:] = region.centre[:] = points.z[0]
            self._course.reach = _LEAST_REACH
            if is_raced and not is_far:
                region.stretch(np.eye(region.n), np.full(region.n, _AFTER_JUMP))

    def _report(self, surfaces: Surfaces, newest: Vector) -> None:
        """The newest centre, unless an earlier one is clearly better.

        Only a call can show that an exact limit holds, or that a point does not fail.
        """
        evidence, by = self._evidence, self._evidence.criteria
        z = np.vstack([newest, self._centres, surfaces.most_drawn(_KEPT_CENTRES * 2)])
        if surfaces.needs_proof:
            proven = surfaces.proven(4 * self._largest)
            z = np.vstack([z[places_in(proven, z) >= 0], proven[:1]])
        if (
            len(z)
            and not np.isnan(
                (found := self._estimates(surfaces, z)).mean[:, : by.limited.stop]
            ).any()
        ):
            best = by.order(found)[0]
            evidence.estimate(rows_of(found, np.array([best * by.clearly_beats(found, best, 0)])))

    def _weigh_labels(self, surfaces: Surfaces, z: Vector) -> None:
        """An item that is clearly worse is seldom drawn."""
        if len(self._appeal):
            means, errors = surfaces.predict(np.vstack([z, self._region.with_other_labels(z)]))
            behind = np.nan_to_num((means[1:, 0] - means[0, 0]) / (errors[1:, 0] + _TINY)).clip(
                0, 30
            )
            self._appeal[:] = 1 / (1 + behind * behind)

    def _reshape(self, surfaces: Surfaces, step: Step, y: Vector) -> None:
        region, course, n = self._region, self._course, self._region.n
        total = sum(surfaces.variances(step.multipliers).values()) + _TINY
        signal = step.curvature.trace() / 2 + _TINY
        across = step.normals / max(signal, np.sqrt(total))
        metric = step.curvature * (n / 2 / signal) + product(across.T, across)
        bends, directions = eigen(metric)
        bends = np.maximum(bends, 1e-9 * bends.max() + _TINY)
        variances = times(directions * directions, surfaces.uncertainty(step.multipliers)[0])
        loss = (variances / bends).sum() * n / (4 * signal * signal)  # these two in signals
        gain = (times(metric, y) * y).sum() / n
        least = (_LOST * loss + _AHEAD * gain) ** 0.25
        if self._misfits(surfaces, step):
            wanted = _SHRINK if course.reach <= _LEAST_REACH else 1.0
            course.reach = max(_NEARER * min(course.reach, _FIRST_REACH), _LEAST_REACH)
        else:
            wanted, course.reach = _GROW, min(_FURTHER * course.reach, _MOST_REACH)
        overall = min(max(wanted, least), _FASTEST)
        shape = np.minimum(np.sqrt(np.sqrt(bends.mean() / bends)) ** (4 * _EVENING), _FASTEST)
        if np.isfinite(factors := overall * shape).all():
            region.stretch(directions, factors)

    def _misfits(self, surfaces: Surfaces, step: Step) -> bool:
        """Whether the residuals exceed the noise at the centre, or show a pattern."""
        excess, skew, variances = 0.0, 0.0, surfaces.variances(step.multipliers)
        for k, each in surfaces.of.items():
            share = variances[k] / (sum(variances.values()) + _TINY)
            pure = (
                max(each.pure**2 - each.fit.common**2, 0)
                if each.fit.common < each.fit.deviation
                else 0
            )
            tolerated = (
                1 + 2.5 * np.sqrt(2 / each.repeats) + 4 / each.repeats if each.repeats else np.inf
            )
            excess += share * (each.fit.deviation**2 > tolerated * pure)
            skew += share * each.fit.skew
        return excess > 0.5 or skew > 1 + _SKEWED / np.sqrt(self._region.n)

    def _restart(self) -> None:
        evidence = self._evidence
        evidence.nominate(evidence.own.value.z)
        evidence.draws.value = rows_of(evidence.draws.value, slice(0))
        self._scatter()
        self._begin((self._random.z[0].copy(), _FIRST_WIDTH))
        self._course.is_exploring = True


def _has_two_values(values: Matrix) -> Vector:
    """Per column. Such an output is likely an event's, though no two draws have differed yet."""
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.asarray((least < most) & ~((least < values) & (values < most)).any(axis=0))
