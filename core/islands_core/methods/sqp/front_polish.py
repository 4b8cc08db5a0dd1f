"""Descents from points of the front: toward an end, into a gap, or straight ahead.

Each minimizes one smooth function of the objectives, by the polish that serves a single one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.gate import Counts
from islands_core.evaluation.goal import ParetoFront
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind, kernel
from islands_core.jit.scalars import scalars
from islands_core.methods.base import MethodContext, Stepper
from islands_core.methods.front_evolution.sector import Survey
from islands_core.methods.sqp.descent import Descent, Objective, can_descend
from islands_core.numerics.dense import lengths
from islands_core.numerics.random import generator
from islands_core.population.population import Population, overwrite

OPERATORS = ("polish_end", "polish_gap", "polish")
_END, _GAP, _AHEAD = range(3)
_TETHER = 3.0  # above the curvature of most fronts, so that a concave one has minima too
_OTHERS = 1e-4  # the weight of the other objectives, toward an end
_FIRST_GENERATIONS = 15  # of evolution, before any descent
_LEAST_FACTOR = 1 / 8
_LEAST_WORK = 5  # evaluations' worth, of an iteration
_COST_SCALE = 11.0  # as a first cost: ten ranges above the aim's
_WIDE = 4.0  # times the usual distance between neighbours
_WORTHWHILE, _NEGLIGIBLE = 1e-3, 2e-6  # gains of a descent and of a step, in the objectives' ranges
_FLAT_RATIO = 300  # a descent ends when it has gained so many times as much as its last step
_SUCCESS_RATE = 0.2  # the weight of the latest descent in `success`
_TO_END, _TO_GAP = 0.2, 0.3  # the chance of aiming at an end; and else, into a gap
_INTO_GAP = 0.2, 0.6  # of the way across


@scalars
class PolishState:
    is_descending: bool = False
    kind: int = _AHEAD
    iterations: int = 0
    first_cost: float = 0.0
    tether: float = 0.0
    descents: int = 0
    success: float = 1.0  # the share of recent ones that were worthwhile


class Aim(NamedTuple):
    """The cost is `1 + weights @ d`, plus a tether to the diagonal; `d = (f - anchor) / spans`."""

    anchor: Vector
    spans: Vector
    weights: Vector
    signs: Vector
    state: PolishState


@kernel
def _scalarize(members: Population, aim: Aim, was_changed: Flags) -> None:
    for row in range(members.size[0]):
        if not (was_changed[row] and members.cost[row] < np.inf):
            continue
        cost, total, squares = 1.0, 0.0, 0.0
        for k in range(len(aim.signs)):
            value = aim.signs[k] * members.logged[row, k - 1] if k else members.cost[row]
            gap = (value - aim.anchor[k]) / aim.spans[k]
            cost, total, squares = cost + aim.weights[k] * gap, total + gap, squares + gap * gap
        cost += aim.state.tether * (squares - total * total / len(aim.signs))
        members.cost[row] = cost if abs(cost) < np.inf else np.inf
        members.score[row] = members.cost[row] if members.violation[row] == 0 else np.inf


class FrontPolish(Stepper):
    option, operators, goals = "sqp", OPERATORS, (ParetoFront,)
    plain_share = 0.4  # calls per call of evolution

    @classmethod
    def applies(cls, task: Task) -> bool:
        return can_descend(task) and not task.noisy

    @classmethod
    def delay(cls, setup: Setup) -> float:
        return _FIRST_GENERATIONS * setup.population

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._setup = setup = context.host.setup
        assert setup.evaluator.findings.front is not None
        signs, self._front, self._state = (
            setup.task.parsed.signs,
            setup.evaluator.findings.front,
            PolishState(),
        )
        self._aim = aim = Aim(signs * 0, np.ones_like(signs), signs * 0, signs, self._state)
        self._survey = Survey(context.host, aim.spans)
        objective = Objective(self._attach, Counts(first_cost=_COST_SCALE))
        self._descent = Descent(setup, setup.task.empty_population(1), True, objective)
        self._start = setup.task.group(1)
        self._scalarize_start = bind(_scalarize, self._start, aim, np.ones(1, bool))
        context.host.keep("front_polish", 1, aim=aim, **self._descent.saved)

    def _attach(self, members: Population) -> Callable[[], int]:
        """The members get the aim's cost. The front has seen their true values."""
        evaluate = self._setup.evaluator.attach(members)
        scalarize = bind(
            _scalarize, members, self._aim, changed := np.zeros(len(members.cost), bool)
        )

        def evaluate_and_scalarize() -> int:
            np.isnan(members.violation, out=changed)
            new = evaluate()
            scalarize()
            return new

        return evaluate_and_scalarize

    @property
    def success_factor(self) -> float:
        return max(self._state.success, _LEAST_FACTOR)

    def step(self, left: float) -> float:
        """One iteration."""
        state, point, spent = self._state, self._descent.point, self._counts.evaluations
        if not len(self._front):
            return self._setup.population
        with np.errstate(all="ignore"):
            if not state.is_descending:
                self._begin()
            state.iterations, before = state.iterations + 1, point.cost.item()
            goes_on = self._descent.iterate(state.iterations, np.inf)
        gained = state.first_cost - point.cost.item()
        least = max(_NEGLIGIBLE, gained / _FLAT_RATIO)
        is_flat = state.iterations > 2 and before - point.cost.item() < least
        if not goes_on or (is_flat and state.kind != _END):
            is_worthwhile = gained > _WORTHWHILE
            self.successes.children[state.kind] += 1
            self.successes.improved[state.kind] += is_worthwhile
            state.success += _SUCCESS_RATE * (is_worthwhile - state.success)
            state.is_descending = False
        return max(_LEAST_WORK + spent - self._counts.evaluations, 0)

    def _begin(self) -> None:
        self._survey.update()
        state, aim, costs, own = self._state, self._aim, self._front.costs, self._survey.own_rows()
        rng, count = generator(self._setup.rng), len(aim.spans)
        row = int(rng.choice(own))
        aim.weights[:], aim.anchor[:] = 1 / count, costs[row]
        state.kind, state.tether = _AHEAD, _TETHER
        ends = [k for k in rng.permutation(count) if costs[:, k].argmin() in own]
        if ends and (state.descents < 2 or rng.random() < _TO_END):
            state.kind, state.tether, row = _END, 0.0, int(costs[:, ends[0]].argmin())
            aim.anchor[:], aim.weights[:] = (
                costs[row],
                np.where(np.arange(count) == ends[0], 1, _OTHERS),
            )
        elif rng.random() < _TO_GAP and (gap := self._some_gap(own, rng)):
            state.kind, row = _GAP, gap[0]
            aim.anchor[:] = costs[row] + rng.uniform(*_INTO_GAP) * (costs[gap[1]] - costs[row])
        overwrite(self._start, 0, self._front.members, row)
        self._scalarize_start()
        self._descent.begin(self._start, 0, rng, is_first=True)
        state.is_descending, state.iterations, state.first_cost = True, 0, self._start.cost.item()
        state.descents += 1

    def _some_gap(self, own: Indices, rng: np.random.Generator) -> tuple[int, int] | None:
        """One of our points, and the nearest that is better in some objective but far away."""
        scaled, k = self._front.costs / self._aim.spans, rng.integers(len(self._aim.spans))
        gaps = scaled - scaled[own, None]
        distance = np.where(
            gaps[:, :, k] < 0,
            lengths(gaps.reshape(-1, gaps.shape[2])).reshape(len(own), -1),
            np.inf,
        )
        least = np.nan_to_num(distance.min(axis=1), posinf=0.0)
        if not len(wide := np.flatnonzero(least > _WIDE * np.median(least))):
            return None
        place = rng.choice(wide)
        return int(own[place]), int(distance[place].argmin())
