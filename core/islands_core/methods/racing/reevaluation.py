"""Keeps lucky draws from ruling a population: its members are valued afresh now and then.

That also shows whether noise decides their order, and whether their means meet the limits.
"""

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.noise.findings import raced_estimates
from islands_core.jit.scalars import scalars
from islands_core.population.population import overwrite, ranking, take

_APART = 5  # times its own calls pass between two
_DROWNED = 0.3  # of the costs' variance: more noise than this calls for more draws
_MORE, _FEWER = 1.5, 0.9
_GENERATIONS, _PER_GENE = 30, 3  # that the budget must allow for, however many draws a point gets
_PACE, _DEEPEST = 0.5, 3  # of the shift of a limit; deviations


@scalars
class Renewal:
    evaluations: int = 0  # of the population's methods, at the last one
    repeats: float = 1.0


class Reevaluation:
    def __init__(self, host: Algorithm) -> None:
        self._members, self._setup, self._state = host.members, host.setup, Renewal()
        self._evaluator, self._evidence = host.setup.evaluator, host.setup.evaluator.evidence
        self._evaluate = self._evaluator.attach(host.members)
        host.keep("reevaluation", 1, state=self._state)

    def renew_if_due(self) -> None:
        members, sampling, state = self._members, self._evidence.sampling, self._state
        spent = self._evaluator.state.counts.evaluations - sampling.modelled
        rows = (order := ranking(members))[members.cost[order] < np.inf]
        calls = len(rows) * sampling.repeats
        if not 0 < calls <= min((spent - state.evaluations) / _APART, self._evaluator.left / 2):
            return
        before, state.evaluations = take(members, rows), spent
        self._evaluator.renew_draws()
        if self._evaluator.findings.front is not None:
            self._evaluator.findings.front.members.size[0] = 0
        members.violation[rows] = np.nan
        self._evaluate()
        for place in np.flatnonzero(~(members.cost[rows] < np.inf)).tolist():
            overwrite(members, rows[place], before, place)
        self._shift_limits(members.g[rows[: len(rows) // 2 + 1]])
        self._choose_repeats(before.cost, members.cost[rows], spent)

    @np.errstate(all="ignore")
    def _choose_repeats(self, before: Vector, now: Vector, spent: float) -> None:
        """A limit's noise is not averaged out by selection, which asks only whether it holds."""
        evidence, state = self._evidence, self._state
        is_drowned = (now - before).var() / 2 > _DROWNED * now.var()
        is_drowned |= evidence.scatter[evidence.criteria.limited].any()
        generations = max(_GENERATIONS, _PER_GENE * self._setup.task.space.freedom)
        affordable = min(spent + self._evaluator.left, 4 * spent) / generations
        repeats = state.repeats * (_MORE if is_drowned else _FEWER)
        state.repeats = max(min(repeats, affordable / self._setup.population), 1.0)
        evidence.sampling.repeats = int(state.repeats)

    @np.errstate(all="ignore")
    def _shift_limits(self, g: Matrix) -> None:
        evidence, by = self._evidence, self._evidence.criteria
        deviations = np.nan_to_num(raced_estimates(evidence.raced.value).deviation[:, by.limited])
        if not len(deviations):
            return
        deviation, mean, limits = deviations.mean(axis=0), g.mean(axis=0), by.limits
        margin = by.margins(deviation, deviation / np.sqrt(by.verdict_draws(by.budget) / 4 + 1))
        most = np.minimum(_DEEPEST * deviation, by.half_ranges)
        for side, held, limit in (
            (1, evidence.upper, limits.upper),
            (-1, evidence.lower, limits.lower),
        ):
            k = np.flatnonzero(np.isfinite(limit) & np.isfinite(mean))
            shift = side * (limit[k] - held[k]) + _PACE * (side * (mean[k] - limit[k]) + margin[k])
            held[k] = limit[k] - side * shift.clip(0, most[k])
