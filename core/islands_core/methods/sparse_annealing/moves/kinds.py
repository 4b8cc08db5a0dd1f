"""The first change of each kind of sparse move."""

import numpy as np

from islands_core.arrays import Vector
from islands_core.jit.kernels import inlined, inner
from islands_core.methods.sparse_annealing.moves.draft import (
    MOST_CHANGES,
    Draft,
    broken_row,
    change,
    take_back,
)
from islands_core.methods.sparse_annealing.moves.ejection import Style, eject, snapped
from islands_core.methods.sparse_annealing.moves.kempe import trade_runs
from islands_core.methods.sparse_annealing.moves.recreate import recreate
from islands_core.numerics.random import below, coin, uniform
from islands_core.space.layout import column_at, span_of
from islands_core.space.sparse_rows import SparseRows

SPARSE_MOVES = ("empty", "fill", "shift", "trade_runs", "switch_off", "recreate")
EMPTY, FILL, SHIFT, TRADE_RUNS, SWITCH, RECREATE = range(6)
_TRIES = 200  # at a variable that is in use, or is not
_MOST_ATTRACTED = 200  # variables that are tried, after a switch has come on
_SHIFT_DECADES = 4  # below a variable's range


def applicable_sparse_moves(rows: SparseRows) -> Vector:
    weights = np.ones(len(SPARSE_MOVES))
    weights[SHIFT] = (rows.box.width > rows.integer).any()
    weights[TRADE_RUNS] = len(rows.lower) > 0
    weights[SWITCH] = len(rows.switches) > 0
    weights[RECREATE] = rows.integer.all() and (rows.lower == rows.upper).any()
    return weights


@inlined
def _some_variable(draft: Draft, is_used: bool, is_wide: bool) -> int:
    """Of the block. Where there are hardly any such, it may be another kind."""
    box, j = draft.rows.box, 0
    for _ in range(_TRIES):
        j = draft.block[below(draft.rng, draft.block_size[0])]
        draft.tally.work += 2
        has_room = draft.x[j] > box.lower[j] if is_used else draft.x[j] < box.upper[j]
        if has_room and box.width[j] > (is_wide and draft.rows.integer[j]):
            break
    return j


@inlined
def _shift(draft: Draft, j: int, step: float) -> None:
    box = draft.rows.box
    size = min(abs(step), max(box.width[j], abs(draft.x[j])) if box.width[j] else 0.0)
    size = np.ceil(size) if draft.rows.integer[j] else size
    value = snapped(draft, j, draft.x[j] + np.sign(step) * size)
    if value != draft.x[j]:
        change(draft, j, value)


@inlined
def _amount_to_take_over(draft: Draft, j: int) -> float:
    """All that another variable of one of its rows has, which keeps a flow on few arcs."""
    rows, box, rng = draft.rows, draft.rows.box, draft.rng
    first, end = span_of(rows.columns, j)
    if first == end or not draft.model.is_curved[j]:
        return np.inf
    own = first + below(rng, end - first)
    i = rows.columns.column[own]
    first, end = span_of(rows.rows, i)
    for _ in range(2 * (end - first)):
        entry = first + below(rng, end - first)
        other = column_at(rows.rows, entry)
        if other != j and draft.x[other] > box.lower[other]:
            ratio = rows.rows.value[entry] / rows.columns.value[own]
            return float(abs(ratio) * (draft.x[other] - box.lower[other]))
    return np.inf


@inlined
def _some_switch(draft: Draft, is_on: bool) -> int:
    switches, j = draft.rows.switches, 0
    for _ in range(min(_TRIES, 2 * len(switches))):
        j = switches[below(draft.rng, len(switches))]
        if (draft.x[j] > draft.rows.box.lower[j]) == is_on and draft.last_move[
            j
        ] != -draft.tally.move:
            break
    return j


@inner
def _try_shift(draft: Draft, j: int, step: float, style: Style) -> None:
    """With a short chain. It is taken back unless the model predicts a gain."""
    tally, short = draft.tally, Style(1, style.breadth, 0, style.greed)
    kept, predicted = tally.changes, tally.predicted
    if kept < MOST_CHANGES:
        _shift(draft, j, step)
    if not (eject(draft, short) and tally.predicted < predicted):
        while tally.changes > kept:
            take_back(draft)


@inlined
def _attract(draft: Draft, switch: int, style: Style) -> None:
    """Uses those of the variables that hang on the switch for which the model predicts a gain."""
    rows = draft.rows
    first, end = span_of(rows.columns, switch)
    i = column_at(rows.columns, first + below(draft.rng, end - first))
    first, end = span_of(rows.rows, i)
    entry = first + below(draft.rng, end - first)
    for _ in range(min(end - first, _MOST_ATTRACTED)):
        entry = entry + 1 if entry + 1 < end else first
        j = column_at(rows.rows, entry)
        _try_shift(draft, j, _amount_to_take_over(draft, j), style)


@inlined
def _switch(draft: Draft, style: Style) -> bool:
    """One goes off, one comes on, or both."""
    which, new = below(draft.rng, 3), -1
    if which != 0:
        _shift(draft, _some_switch(draft, True), -np.inf)
    if which != 1:
        new = _some_switch(draft, False)
        _shift(draft, new, np.inf)
    is_met = draft.tally.changes > 0 and eject(draft, style)
    if is_met and new >= 0:
        _attract(draft, new, style)
    for place in range(draft.tally.changes if is_met else 0):  # what has moved may find better
        j = draft.changed[place]
        if j != new and draft.x[j] > draft.before[place]:
            draft.last_move[j] = -draft.tally.move
            _try_shift(draft, j, draft.before[place] - draft.x[j], style)
    return is_met


@inlined
def _release(draft: Draft) -> None:
    """Turns off each switch that the move has left idle, where the model predicts a gain."""
    rows, tally = draft.rows, draft.tally
    for place in range(min(tally.changes, MOST_CHANGES - tally.changes)):
        j = draft.changed[place]
        switch = rows.switch_of[j]
        if (
            switch < 0
            or draft.x[j] > rows.box.lower[j]
            or draft.x[switch] == rows.box.lower[switch]
        ):
            continue
        predicted = tally.predicted
        change(draft, switch, rows.box.lower[switch])
        if broken_row(draft) >= 0 or tally.predicted > predicted:
            take_back(draft)


@inner
def make_move(draft: Draft, kind: int, style: Style) -> bool:
    """Returns whether the draft has changed and meets the rows. If not, it is to be undone."""
    fits = _begin_and_mend(draft, kind, style)
    if fits and len(draft.rows.switches):
        _release(draft)
    return fits


@inlined
def _begin_and_mend(draft: Draft, kind: int, style: Style) -> bool:
    if kind == SWITCH:
        return _switch(draft, style)
    is_used = kind != FILL and (kind not in (SHIFT, RECREATE) or coin(draft.rng, 0.5))
    j, size = _some_variable(draft, is_used, kind == SHIFT), np.inf
    if kind == SHIFT:
        size = draft.rows.box.width[j] * 10 ** (-_SHIFT_DECADES * uniform(draft.rng))
    elif kind == FILL:
        size = _amount_to_take_over(draft, j)
    if kind == TRADE_RUNS:
        trade_runs(draft, j)
    else:
        _shift(draft, j, -size if is_used else size)
    if not draft.tally.changes:
        return False
    return recreate(draft, style) if kind == RECREATE else eject(draft, style)
