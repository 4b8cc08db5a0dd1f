"""A descent gains at most of its steps, so its leading point is checked only now and then.

A check ends at the first scenario that rules the point out. The points nearest to it are then
called in that scenario too, which gives its models their slopes.
"""

import numpy as np

from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.scenarios.calls import Leader
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, MethodContext, Proposer
from islands_core.numerics.dense import lengths
from islands_core.population.population import Population
from islands_core.population.ranking import rank

_SLOW = 0.03  # of the leader's lead: what it has gained in a gradient's worth of calls
_GROWTH = 3  # of the calls that a check goes on for, with each that has failed before it
_SPACING, _LEAST_SPACING = 2.0, 0.3  # calls of the search, for each that a whole check takes
_SPARE = 2  # neighbours, beyond one for each gene
_CHECK, _NEIGHBOURS = range(2)


@scalars
class CheckState:
    is_under_way: bool = False
    wants_neighbours: bool = False
    ended_at: int = 0  # the evaluations, after the last check
    joined: int = 0  # `ScreeningState.joined` when this one began
    mark: float = np.inf  # the leader's cost, and the evaluations, a little while ago
    marked_at: int = 0
    has_slowed: bool = False
    refutations: int = 0  # checks in a row that have ruled their point out
    further: int = 0  # calls since this one did


class ScenarioChecks(Proposer):
    option, operators = "scenario_checks", ()

    @classmethod
    def applies(cls, task: Task) -> bool:
        return task.limits.scenarios is not None and not task.limits.scenarios.is_mean

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._setup, self._trials = setup, _ = context.host.setup, context.trials
        assert setup.evaluator.scenarios
        self._calls, self._state = setup.evaluator.scenarios, CheckState()
        self._screening, self._point = self._calls.screening, np.zeros(setup.task.space.coordinates)
        context.host.keep("checks", 1, state=self._state, point=self._point)

    def is_due(self) -> bool:
        state, checking = self._state, self._calls.checking
        if state.is_under_way or state.wants_neighbours:
            return True
        outside, left = int((~self._calls.working).sum()), self._trials.left
        checking.reserve = outside * (left >= outside)
        if (leader := self._calls.leader()) is None:
            checking.is_wanted = False
            checking.reserve *= len(self._trials) > 0 or self._trials.room >= 1
            return False
        is_closing = self._trials.room < 1 and not len(self._trials)
        is_at_target = leader.rank <= (0.0, self._setup.evaluator.state.allowed.target)
        since = self._counts.evaluations - state.ended_at
        is_time = since >= _SPACING * outside or (
            self._has_slowed(leader) and since >= _LEAST_SPACING * outside
        )
        return bool(checking.is_wanted or is_closing or is_at_target or is_time)

    def _has_slowed(self, leader: Leader) -> bool:
        """Its latest gains are small beside the lead that a check would confirm."""
        state, (violation, cost) = self._state, map(float, leader.rank)
        stretch = (self._setup.task.space.genes + 1) * self._trials.calls_per_point
        if self._counts.evaluations >= state.marked_at + stretch:
            lead = self._setup.evaluator.state.best.score.item() - cost
            state.has_slowed = bool(not violation and (state.mark - cost) / _SLOW < lead)
            state.mark, state.marked_at = np.inf if violation else cost, self._counts.evaluations
        return state.has_slowed

    def propose(self, room: int, pending: Indices) -> Batch | None:
        state, space = self._state, self._setup.task.space
        if len(pending):
            return None
        if state.wants_neighbours:
            state.wants_neighbours = False
            return self._neighbours()
        if not state.is_under_way:
            if (leader := self._calls.leader()) is None:
                return None
            self._point[:], state.is_under_way = space.form.extend(leader.x), True
            state.joined = self._screening.state.joined
        wanted = np.zeros((1, len(self._calls.working)), bool)
        wanted[0, self._screening.by_risk(~self._is_run())[: self._trials.sizes.call_slots]] = True
        return Batch(self._point[None].copy(), _CHECK, scenarios=wanted)

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        state, calls = self._state, self._calls
        if tag != _CHECK or not state.is_under_way:
            return
        has_grown = self._screening.state.joined > state.joined
        still_leads = answered[0] and rank(points) < rank(self._setup.evaluator.state.best)
        is_last = self._trials.room < 1
        state.further += has_grown * self._trials.sizes.call_slots
        # Where one scenario after another joins, the first is seldom the worst.
        goes_on = answered[0] and has_grown and state.further < _GROWTH**state.refutations
        goes_on |= still_leads and (is_last or not has_grown)
        if goes_on and not self._is_run().all():
            return
        state.refutations, state.further = (state.refutations + 1) * has_grown, 0
        state.mark, state.marked_at, state.has_slowed = np.inf, self._counts.evaluations, False
        state.is_under_way, state.wants_neighbours = False, has_grown and not is_last
        state.ended_at = self._counts.evaluations
        if has_grown and calls.checking.is_wanted:
            calls.checking.has_refuted, calls.refuted[:] = True, self._point
        calls.checking.is_wanted = False

    def _is_run(self) -> Flags:
        x = self._point[None, : self._setup.task.space.variables]
        return np.asarray(self._calls.record.known(x, np.array([-1]))[1][0])

    def _neighbours(self) -> Batch | None:
        record, space, working = self._calls.record, self._setup.task.space, self._calls.working
        x: Vector = self._point[: space.variables]
        rows = np.flatnonzero(self._calls.ranks(record.values, record.is_run)[0] < np.inf)
        width = np.where(space.box.width > 0, space.box.width, 1)[: len(x)]
        rows = rows[np.argsort(lengths((record.keys[rows, :-1] - x) / width), kind="stable")]
        rows = rows[: min(space.genes + _SPARE, self._trials.sizes.largest)]
        if not len(rows := rows[(working & ~record.is_run[rows]).any(axis=1)]):
            return None
        return Batch(
            np.array([space.form.extend(each) for each in record.keys[rows, :-1]]), _NEIGHBOURS
        )
