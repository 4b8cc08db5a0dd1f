"""Descents, one or several side by side, and where each begins when the last has ended."""

import numpy as np

from islands_core.arrays import Flags, Matrix
from islands_core.evaluation.scenarios.calls import ScenarioCalls
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.methods.base import MethodContext
from islands_core.methods.trust_region.coordinates import Coordinates
from islands_core.methods.trust_region.descent import Descent
from islands_core.methods.trust_region.models import least_archived, values_of
from islands_core.methods.trust_region.restarts import SAME_BASIN, Restarts
from islands_core.numerics.random import generator
from islands_core.numerics.rounding import looks_printed
from islands_core.population.population import Population, overwrite, take
from islands_core.population.ranking import Rank, clearly_better, rank

OPERATORS = ("model_descent", "model_restart", "model_hop")
_FROM_BEST, _RESTART, _HOP = range(3)  # where a descent began; the order of `OPERATORS`
_ENDED = -1
_MOST_GENES, _MOST_LIMITS = 200, 500  # beyond these a step takes seconds
_PATIENCE_PER_GENE = 30  # calls without a gain, after which hope fades
_LOOKED_AT = 30  # points whose digits are counted
_ROUNDED_RANGE = 200  # of an integer
_POLISH_EVERY = 4  # descents, at first
# Radii: of the first descent; of one from a new best point; and of a polish, as powers of 1/10.
_FIRST_RADII, _FOLLOWING_RADIUS, _POLISH_DIGITS = (0.2, 0.3), 0.05, (1, 2.5)
_HOP_DISCRETE, _HOP_REAL = 0.8, 0.3  # the chance to begin near the best point, not afar
_GAIN = 1e-6  # of the cost's scale
_ATTENDED = 2.0  # radii: a point so near a descent's centre needs no descent of its own


@scalars
class SearchState:
    begun: int = 0  # descents
    ended: int = 0
    next_polish: int = 0  # the descent that returns to the best point, in case one ended early
    calls: int = 0
    hope_fades_at: float = np.inf  # calls, unless a restart gains before that
    known_violation: float = np.inf  # the island's best, as far as a descent has had it
    known_cost: float = np.inf


def can_be_modelled(task: Task) -> bool:
    """Integers with only two or three values have no slope or curvature to model."""
    moves, tableau = task.space.moves()
    ordered = len(tableau.nonbasic) + (moves.box.width[moves.integer] > 2).sum()
    limits = len(task.limits.names) / task.limits.calls_per_point
    is_small = 0 < moves.genes <= _MOST_GENES and limits <= _MOST_LIMITS
    return bool(is_small and ordered >= moves.genes / 3)


class Multistart:
    """Each of its descents, by number, gets `propose` and `judge` in turn."""

    def __init__(self, context: MethodContext, count: int) -> None:
        self._host, workspace, self._successes = context.host, context.workspace, context.successes
        self._setup = setup = self._host.setup
        self._best, self._counts = setup.evaluator.state.best, setup.evaluator.state.counts
        self._coordinates = coordinates = Coordinates(setup.task.space)
        self.archive = archive = context.trials.archive(least_archived(setup.task))
        self._descents = [Descent(setup, archive.points, coordinates) for _ in range(count)]
        self._trials, self._scenarios = context.trials, setup.evaluator.scenarios
        self._restarts = Restarts(setup, workspace, archive.points, coordinates)
        self.state, self._origin = SearchState(), np.full(count, _ENDED)
        saved = {**archive.saved, "optima": self._restarts.optima, "origin": self._origin}
        for number, descent in enumerate(self._descents):
            saved |= {f"{name}.{number}": part for name, part in descent.saved.items()}
        self._host.keep("model_search", 1, self._recollect, search=self.state, **saved)

    def _recollect(self) -> None:
        for known in (self._best, self._host.members):
            self.archive.add(known, np.flatnonzero(known.violation[: known.size[0]] < np.inf))

    @property
    def is_descending(self) -> Flags:
        return np.asarray(self._origin != _ENDED)

    @property
    def expects_gains(self) -> bool:
        return self.state.calls < self.state.hope_fades_at

    @property
    def has_better_point(self) -> bool:
        return self._is_better(
            rank(self._best), (self.state.known_violation, self.state.known_cost)
        )

    def is_at_best(self, number: int) -> bool:
        """Whether that descent is near the best point, or would begin there."""
        if self._origin[number] == _ENDED:
            return self.has_better_point
        descent = self._descents[number]
        reach = max(_ATTENDED * descent.state.radius, SAME_BASIN)
        return bool(self._coordinates.are_near(self._best.z, descent.centre.z[0], reach)[0])

    def return_to_best(self, number: int) -> None:
        """End that descent if it is elsewhere while the best point awaits one."""
        is_astray = self._origin[number] != _ENDED and not self.is_at_best(number)
        if is_astray and self.has_better_point and not self._best_is_attended(number):
            self._origin[number] = _ENDED

    @property
    def has_rounded_reals(self) -> bool:
        """Integers so wide that they need a descent, which finite differences cannot give."""
        return bool((self._coordinates.ranges[self._coordinates.is_integer] > _ROUNDED_RANGE).any())

    def looks_simulated(self, points: Population) -> bool:
        if self._setup.task.parsed.outputs:
            return True
        columns = (np.unique(each[~np.isnan(each)]) for each in values_of(points).T)
        varying = [each for each in columns if len(each) > 2]
        has_reals = not self._coordinates.is_integer.all()
        return has_reals and bool(varying) and all(map(looks_printed, varying))

    def propose(self, number: int, room: int) -> Matrix | None:
        """About so many points; or None, if the descent has ended. The next call begins another."""
        with np.errstate(all="ignore"):
            if self._origin[number] == _ENDED:
                self._begin(number)
            elif self._is_redundant(number):
                self._finish(number)
                return None
            (violation, cost), left = rank(self._best), self._setup.evaluator.left
            rounds_left = left / self._setup.concurrency
            if (calls := self._scenarios) and calls.screening.is_on:
                self._follow_working_set(self._descents[number], calls)
                violation, cost = leader.rank if (leader := calls.leader()) else (violation, cost)
            if calls:
                width = max(self._setup.concurrency, calls.working.sum())
                rounds_left = (left - calls.checking.reserve) / width
            rival = cost if violation == 0 else np.inf
            if (points := self._descents[number].propose(room, rival, rounds_left)) is None:
                self._finish(number)
        return points

    def judge(self, number: int, points: Population, answered: Flags) -> None:
        self.state.calls += int(answered.sum())
        if (calls := self._scenarios) and calls.screening.is_on:
            points = calls.in_working_set(points)
            answered = answered & ~calls.lack_working(points)
        with np.errstate(all="ignore"):
            if not self._descents[number].judge(points, answered, self._trials.were_undone):
                self._finish(number)

    @property
    def awaits_check(self) -> bool:
        """No descent begins until the last one's point has been run in all scenarios."""
        return bool(self._scenarios and self._scenarios.checking.is_wanted)

    def _follow_working_set(self, descent: Descent, calls: ScenarioCalls) -> None:
        if descent.state.has_centre and descent.centre.cost[0] < np.inf:
            descent.state.has_centre = not calls.lack_working(
                seen := calls.in_working_set(descent.centre)
            )[0]
            overwrite(descent.centre, 0, seen, 0)

    def _is_better(self, new: Rank, old: Rank) -> bool:
        return clearly_better(new, old, _GAIN, self._counts.first_cost)

    def _is_redundant(self, number: int) -> bool:
        """It nears an earlier descent's optimum, or follows one that is further along."""
        own = self._descents[number]
        if self._origin[number] != _FROM_BEST and self._restarts.is_known(own.centre):
            return True
        return any(
            other.state.iterations > own.state.iterations
            and not (other.centre.violation[0] == 0 and rank(own.centre) < rank(other.centre))
            and self._coordinates.are_near(other.centre.z, own.centre.z[0], SAME_BASIN)[0]
            for other in self._others(number)
        )

    def _others(self, number: int) -> list[Descent]:
        return [self._descents[k] for k in np.flatnonzero(self.is_descending) if k != number]

    def _best_is_attended(self, number: int) -> bool:
        return any(
            self._coordinates.are_near(
                self._best.z, other.centre.z[0], max(_ATTENDED * other.state.radius, SAME_BASIN)
            )[0]
            for other in self._others(number)
        )

    def _begin(self, number: int) -> None:
        state, rng, descent = self.state, generator(self._setup.rng), self._descents[number]
        is_feasible, is_free = self._best.violation[0] == 0, not self._best_is_attended(number)
        origin, has_integers = _FROM_BEST, self._coordinates.is_coarse.any()
        has_symbols = self._setup.task.space.whole is not None
        if not state.begun:
            state.next_polish = _POLISH_EVERY
            self._begin_first(descent, rng.uniform(*_FIRST_RADII))
        elif (calls := self._scenarios) and calls.checking.has_refuted:
            calls.checking.has_refuted = False
            descent.begin_at(calls.refuted, _FOLLOWING_RADIUS)
        elif is_free and self.has_better_point:
            state.next_polish = state.ended + _POLISH_EVERY
            descent.begin(self._best, _FOLLOWING_RADIUS)
        elif is_free and is_feasible and state.ended >= state.next_polish:
            state.next_polish = state.ended + _POLISH_EVERY + state.ended // 2
            descent.begin(self._best, 10 ** -rng.uniform(*_POLISH_DIGITS))
        elif (
            has_symbols
            and rng.random() < _HOP_DISCRETE
            and self._restarts.try_other_choices(descent)
        ):
            origin = _HOP
        elif is_feasible and rng.random() < (_HOP_DISCRETE if has_integers else _HOP_REAL):
            origin = _HOP
            self._restarts.hop(descent, rng)
        else:
            origin = _RESTART
            self._restarts.restart(
                descent, rng, [each.centre.z[0] for each in self._others(number)]
            )
        self._origin[number], state.begun = origin, state.begun + 1

    def _begin_first(self, descent: Descent, radius: float) -> None:
        if self._best.violation[0] < np.inf:
            descent.begin(self._best, radius)
        else:
            descent.begin_at(self._host.members.z[0], radius)

    def _finish(self, number: int) -> None:
        state, centre, origin = self.state, self._descents[number].centre, self._origin[number]
        gained = self.has_better_point and not self._best_is_attended(number)
        self._successes.children[origin] += 1
        self._successes.improved[origin] += gained
        if calls := self._scenarios:
            calls.checking.is_wanted = calls.leader() is not None
        if not self.awaits_check:
            self._restarts.remember(centre)
        if not state.ended or ((gained or self.awaits_check) and origin != _FROM_BEST):
            state.hope_fades_at = state.calls + self._patience()
            state.next_polish = min(state.next_polish, state.ended + _POLISH_EVERY)
        self._origin[number], state.ended = _ENDED, state.ended + 1
        # A better point that the descent only passed by gets a descent of its own.
        was_passed = origin != _FROM_BEST and self._is_better(rank(self._best), rank(centre))
        if gained and not was_passed:
            state.known_violation, state.known_cost = rank(self._best)

    def _patience(self) -> float:
        """Exact values serve the other methods as well, and they take no time."""
        setup, archive = self._setup, self.archive.points
        latest = take(archive, np.arange(archive.size[0])[-_LOOKED_AT:])
        is_all_ours = setup.model_points and self.looks_simulated(latest)
        least = _PATIENCE_PER_GENE * (self._coordinates.genes + 1)
        return max(least, setup.model_points / 2 if is_all_ours else 0)
