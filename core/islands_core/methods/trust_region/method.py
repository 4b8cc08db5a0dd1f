"""For costly functions: trust-region descents on models of every point paid for, with restarts.

It needs no finite differences, so values that are rounded or rippled do not stop it. It takes
milliseconds per point, so it has no fixed share of the effort: it leads where calls are dear.
"""

from math import ceil

import numpy as np

from islands_core.algorithms.base import ModelPhase
from islands_core.arrays import Flags, Indices
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, ByEmphasis, MethodContext, Proposer
from islands_core.methods.trust_region.multistart import OPERATORS, Multistart, can_be_modelled
from islands_core.population.population import Population
from islands_core.space.kinds import is_mixed

# Beside the portfolio, it begins descents for so many calls, and a share of the later ones. The
# arithmetic of a call grows with the size: the genes, the limits, and a part that all have.
_WORK, _FIXED_SIZE, _LEAST_PER_GENE, _LATER_SHARE = 50_000, 8, 20, 0.02
_TO_FINISH = 5  # times as many, for a descent that is under way
_MOST_IDLE = 100  # proposals in a row without a call
_TRIES = 3  # at a descent that goes on, before another method gets the room
_MOST_DESCENTS = 24
# Beside a Gaussian process, which looks for the right choices first.
_MOST_BESIDE = 8
_ALONE, _ALONE_PER_VARIABLE = 0.35, 12  # the process's first share of the budget, or calls
_AT_BEST, _ELSEWHERE = 1.0, 0.5  # the descents' calls for each of the process's
_LAST = 0.15  # of the budget, which goes to the best point's descent


@scalars
class Leadership:
    has_looked: bool = False  # for signs of a simulator, once the model phase was over
    is_cheap: bool = False  # it saw none, and stays only for wide integers
    follows_best: bool = False
    idle: int = 0
    spent: int = 0  # the evaluations at the last proposal
    filled: int = 0  # the filler's points, when the descents began to be rationed
    descended: int = 0  # theirs since then


class TrustRegion(Proposer):
    option = "trust_region"
    description = "the model search for costly functions; only 0 matters, which turns it off"
    operators = OPERATORS

    @classmethod
    def applies(cls, task: Task) -> bool:
        return can_be_modelled(task)

    @classmethod
    def takes_part(cls, island: int, phase: ModelPhase) -> bool:
        """Without a model phase, only on the islands whose emphasis is local."""
        return phase.calls > 0 or island % len(ByEmphasis._fields) == 0

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._host, self._trials, setup = context.host, context.trials, context.host.setup
        self._phase, self._planned = setup.phase, setup.model_points
        self._follows_process = setup.phase.fills_window and is_mixed(setup.task.problem)
        self.begins_search = not self._follows_process
        sizes = self._trials.sizes
        count = ceil(sizes.window / sizes.batch / (1 + self._follows_process))
        most = _MOST_BESIDE if self._follows_process else _MOST_DESCENTS
        self._search, self._state = Multistart(context, min(count, most)), Leadership()
        per_variable = _ALONE_PER_VARIABLE * (setup.task.space.freedom + 2)
        per_variable *= self._trials.sizes.usual_calls
        self._alone = min(_ALONE * self._planned, per_variable) * self._follows_process
        genes, limits = setup.task.space.genes, len(setup.task.limits.names)
        limits //= setup.task.limits.calls_per_point
        self._least_allowance = max(_LEAST_PER_GENE * (genes + 1), self._phase.calls)
        self._allowance = max(_WORK / (genes + limits + _FIXED_SIZE), self._least_allowance)
        self._host.keep("trust_region", 2, leadership=self._state)

    @property
    def _has_filler(self) -> bool:
        return self._phase.fills_window and self._counts.evaluations < self._phase.calls

    def is_due(self) -> bool:
        """Beside the portfolio: until its restarts stop paying, and then to finish each point
        that another method improves."""
        state, search, spent = self._state, self._search, self._counts.evaluations
        if self._has_filler:
            return spent >= self._alone
        if not state.has_looked and spent >= self._phase.calls:
            state.has_looked, state.is_cheap = True, not search.looks_simulated(self._host.members)
            search.archive.is_open[0] = search.has_rounded_reals or not state.is_cheap
        if not search.archive.is_open[0] or state.idle > _MOST_IDLE:
            return False
        first_calls = search.state.calls - _LATER_SHARE * spent * (not state.is_cheap)
        allowance = self._least_allowance if state.is_cheap else self._allowance
        if search.is_descending.any():
            return first_calls <= _TO_FINISH * allowance
        return first_calls <= allowance and (search.expects_gains or search.has_better_point)

    def propose(self, room: int, pending: Indices) -> Batch | None:
        search, state = self._search, self._state
        free = np.setdiff1d(np.arange(len(search.is_descending)), pending).tolist()
        if state.follows_best and free:
            search.return_to_best(free[0])
            state.follows_best = False
        is_rationed = self._has_filler and (self._follows_process or not search.expects_gains)
        others = self._counts.evaluations + self._trials.calls - self.proposed[0]
        if not is_rationed or not state.filled:
            state.filled, state.descended = others * is_rationed, 0
        share = _ELSEWHERE if self._follows_process and not search.is_at_best(0) else _AT_BEST
        has_credit = state.descended <= share * (others - state.filled) or not is_rationed
        for number in sorted(free, key=lambda each: not search.is_descending[each]):
            for _ in range(_TRIES):
                if not self._may_go_on(number, has_credit):
                    break
                is_idle = self._counts.evaluations == state.spent and not self._has_filler
                state.idle, state.spent = (state.idle + 1) * is_idle, self._counts.evaluations
                if (z := search.propose(number, min(room, self._trials.sizes.batch))) is not None:
                    state.descended += len(z) * self._trials.calls_per_point
                    return Batch(z, number)
        return None

    def _may_go_on(self, number: int, has_credit: bool) -> bool:
        """Without credit only a descent under way does; beside a process, only the last one."""
        search = self._search
        if search.awaits_check and not search.is_descending[number]:
            return False
        if not self._has_filler:
            return self.is_due()
        if not self._follows_process:
            return has_credit or search.is_descending[number]
        left = min(self._host.setup.evaluator.left, self._phase.calls - self._counts.evaluations)
        if is_last := left < _LAST * self._planned:
            search.return_to_best(number)
        return has_credit or (is_last and search.is_at_best(number))

    def follow_best(self) -> None:
        self._state.follows_best = True

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        if tag < len(self._search.is_descending):  # an earlier release may have had more
            self._search.judge(tag, points, answered)
