"""How hot the chain runs.

A cycle should begin where the point is about to melt, and no unit of cost says where that is. So
in its first part the heat is steered by the point's turnover: the share of the variables in use
that have come into use within a short window.
"""

import math

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.schedule import HeatScale, Schedule
from islands_core.numerics.random import generator

_HEAT = HeatScale(hot=0.3, warm=0.3, cold=0.03)  # in small uphill steps
_FIRST_DESCENT, _FIRST_CYCLE, _GROWTH = 2, 300, 2.5  # evaluations per gene, of all islands
_QUENCH = 0.06  # the last share of a cycle, a descent from the best point
_WINDOW, _STEERED = 0.0125, 0.2  # shares of a cycle
_MOLTEN, _FROZEN, _PACE = 0.55, 0.45, 1.5  # turnovers, with that of a random point as 1
_PER_CALL = 0.08  # variables; no heat is added to bring more into use, since calls are too few
_MOST_BOOST, _FADING = 8.0, 0.8  # a factor; the share of its logarithm that is gone at the end
_LATE = 4  # a power


@scalars
class HeatingState:
    is_quenching: bool = False
    boost: float = 1.0  # a factor of the heat
    window_began: float = 0.0  # evaluations into the cycle


class Heating:
    """`left` is the number of evaluations that the chain can still expect."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._per_gene = setup, setup.task.space.genes / setup.islands
        self.schedule, self.state = Schedule(_HEAT, _FIRST_CYCLE * self._per_gene), HeatingState()
        self.was_used = np.zeros(setup.task.space.variables, bool)  # when the window began

    def begin(self) -> None:
        self.schedule.begin_descent(_FIRST_DESCENT * self._per_gene)

    def advance(self, left: float, is_used: Flags, hardness: float) -> bool:
        """Returns whether the quench begins. The caller multiplies the heat by `hardness`."""
        schedule, state, cycle = self.schedule, self.state, self.schedule.cycle
        if schedule.is_over and left > _QUENCH * cycle.done:
            state.is_quenching, state.window_began, self.was_used[:] = False, 0, is_used
            schedule.begin_cooling(left, _GROWTH, None, generator(self._setup.rng))
            cycle.length = np.inf if cycle.length >= left else cycle.length  # `left` is a guess
        elif not cycle.is_descending:
            cooled, window = schedule.cooled(left), cycle.done - state.window_began
            if cooled < _STEERED and window * cooled > _WINDOW * cycle.done:
                self._steer(is_used, window * self._setup.islands)
                state.boost = max(min(state.boost, _MOST_BOOST / hardness), 1.0)
            was_quenching, state.is_quenching = state.is_quenching, cooled > 1 - _QUENCH
            return state.is_quenching and not was_quenching
        return False

    def _steer(self, is_used: Flags, calls: float) -> None:
        cycle, used = self.schedule.cycle, int(is_used.sum())
        if at_random := used * (1 - used / len(is_used)):
            turnover = (is_used & ~self.was_used).sum() / at_random
            wanted = min(max(turnover, min(_FROZEN, _PER_CALL * calls / used)), _MOLTEN)
            self.state.boost *= math.exp(_PACE * (wanted - turnover))
        self.state.window_began, self.was_used[:] = cycle.done, is_used

    def heat(self, left: float) -> float:
        if self.state.is_quenching or self.schedule.cycle.is_descending:
            return 0.0
        boost = self.state.boost ** (1 - _FADING * self.schedule.cooled(left))
        return float(boost * self.schedule.heat(left))

    def lateness(self, left: float) -> float:
        """A weight for work that the annealing would undo if it came early. Its mean is 1."""
        if self.schedule.cycle.is_descending:
            return 1.0
        return float((_LATE + 1) * min(self.schedule.cooled(left), 1) ** _LATE)
