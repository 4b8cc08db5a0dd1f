"""Learns which scenarios bind. The search calls only those, its working set.

A value's margin is how far it is from deciding anything: from its limit, or from the worst that
another scenario has. A scenario joins the set when it rules a point out. It leaves after a point
has been run in all, if its margins have stayed larger than they have varied.
"""

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix
from islands_core.jit.scalars import scalars
from islands_core.problem.scenario_outputs import ScenarioColumns

_FEWEST_SEEN, _MOST_TENURE = 8, 64  # points, between two looks at the set; such looks


@scalars
class ScreeningState:
    has_reference: bool = False  # a point that has had values in all scenarios
    seen: int = 0  # points since the set was last looked at
    joined: int = 0  # scenarios, since the run began


class Screening:
    def __init__(self, columns: ScenarioColumns, genes: int, is_on: bool) -> None:
        """Unless it `is_on`, all scenarios stay in the set."""
        self._columns, self.is_on, self.state = columns, is_on, ScreeningState()
        self._period, count = max(genes + 2, _FEWEST_SEEN), columns.count
        self.working, self._times = np.ones(count, bool), np.zeros(count, np.int64)
        self._tenure = np.zeros(count, np.int64)  # looks that it is sure to survive
        self._has_just_joined = np.zeros(count, bool)
        self._latest = np.full((count, columns.width), np.nan)
        self._least, self._most = np.full((2, count, 1 + len(columns.limited)), np.nan)
        names = (
            "state",
            "working",
            "_times",
            "_tenure",
            "_has_just_joined",
            "_latest",
            "_least",
            "_most",
        )
        self.saved = {name.lstrip("_"): getattr(self, name) for name in names}

    @np.errstate(all="ignore")
    def observe(self, values: Matrix, is_run: Flags, is_new: Flags, has_failed: Flags) -> None:
        """One point's, after the calls that are `is_new`."""
        state, working = self.state, self.working
        if not self.is_on:
            return
        self._latest[is_new & ~has_failed] = values[is_new & ~has_failed]
        severity = self._columns.severity(values)
        if not state.has_reference:
            if is_run.all() and not has_failed.any():
                state.has_reference, working[:] = True, False
                working[severity.argmax(axis=0)] = True
            return
        self._least[has_failed] = -np.inf
        if (working & ~is_run).any():
            return
        margins = _top(severity[working]) - severity
        if (is_new & working).any():
            self._least[working] = np.fmin(self._least, margins)[working]
            self._most[working] = np.fmax(self._most, margins)[working]
            state.seen, self._has_just_joined[:] = state.seen + 1, False
        if not (has_failed & working).any():
            for place in self._ruling_out(margins, is_run & ~working, has_failed):
                working[place], state.joined = True, state.joined + 1
                self._tenure[place] = min(2 ** self._times[place].item(), _MOST_TENURE)
                self._times[place], self._has_just_joined[place] = self._times[place] + 1, True
        top = _top(severity[working])
        is_worst = (severity >= top).any(axis=1)
        is_outdone = self._has_just_joined & ~(is_worst | has_failed)  # by a later one of the check
        working[is_outdone], self._times[is_outdone] = False, self._times[is_outdone] - 1
        self._has_just_joined[is_outdone] = False
        if is_run.all() and state.seen >= self._period:
            self._let_go()
            working |= self._has_just_joined

    def by_risk(self, wanted: Flags) -> Indices:
        """Those of these scenarios, the likeliest to rule a point out first."""
        with np.errstate(all="ignore"):
            severity = self._columns.severity(self._latest)
            spread = np.fmax.reduce(severity) - np.fmin.reduce(severity)
            margins = np.where(spread > 0, (_top(severity) - severity) / spread, np.inf)
        order = np.argsort(margins.min(axis=1), kind="stable")
        return np.asarray(order[wanted[order]])

    @np.errstate(all="ignore")
    def stand_ins(self) -> Matrix:
        """For limited values that were not called for: the latest, mirrored into the limits."""
        lower, upper = self._columns.lower, self._columns.upper
        latest = np.nan_to_num(self._latest[:, self._columns.limited])
        return np.asarray(np.clip(2 * np.clip(latest, lower, upper) - latest, lower, upper))

    def _ruling_out(self, margins: Matrix, is_outside: Flags, has_failed: Flags) -> list[int]:
        """The worst for each value that is worse there than in the set, and one that has failed."""
        margins = np.where(is_outside[:, None], np.nan_to_num(margins), np.inf)
        worst = margins.argmin(axis=0)[margins.min(axis=0) < 0]
        return sorted({*worst.tolist(), *np.flatnonzero(has_failed & is_outside)[:1].tolist()})

    def _let_go(self) -> None:
        working, least, most = self.working, self._least, self._most
        places = np.flatnonzero(working)
        for turn, place in enumerate(places.tolist()):
            earlier = places[:turn]
            is_twin = ((least[earlier] == least[place]) & (most[earlier] == most[place])).any(0)
            decides = ((2 * least[place] <= most[place]) & ~is_twin).any()
            working[place] = decides or self._tenure[place] > 0 or np.isnan(least[place]).all()
        working[places[0]] |= not working.any()
        self._tenure[:], self.state.seen = (self._tenure - 1).clip(0), 0
        least[:] = most[:] = np.nan


def _top(severity: Matrix) -> Matrix:
    """The worst cost; and for each limited value the worst excess, or the limit itself."""
    top = np.fmax.reduce(severity)
    top[1:] = np.fmax(top[1:], 0)
    return np.asarray(top)
