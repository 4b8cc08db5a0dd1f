"""Ruin and recreate (Schrimpf et al. 2000), for whole numbers whose rows leave chains little room.

Some neighbouring variables are emptied. A depth-first search then fills the rows that they leave
short, by steps that break no other row. It tries first those that the model favours.
"""

import numpy as np

from islands_core.evaluation.cache import mixed_word
from islands_core.jit.kernels import inlined
from islands_core.methods.sparse_annealing.moves.draft import (
    MOST_CHANGES,
    Draft,
    broken_row,
    change,
    excess,
    may_change,
    predicted_effect,
    take_back,
)
from islands_core.methods.sparse_annealing.moves.ejection import Style
from islands_core.numerics.random import below, uniform
from islands_core.space.layout import column_at, span_of

_MOST_EMPTIED, _TRIES = 12, 3  # variables; walks to find each
_NODES_PER_STEP = 4  # of the length that an ejection chain would have
_TO_UNIT = 2.0**-64


@inlined
def _used_in(draft: Draft, i: int) -> int:
    """Some variable of the row that the move may still empty; or -1."""
    rows = draft.rows
    first, end = span_of(rows.rows, i)
    entry = first + below(draft.rng, end - first)
    for _ in range(end - first):
        entry = entry + 1 if entry + 1 < end else first
        j = column_at(rows.rows, entry)
        draft.tally.work += 1
        is_used = rows.integer[j] and draft.x[j] > rows.box.lower[j]
        if is_used and may_change(draft, j) and abs(draft.last_move[j]) != draft.tally.move:
            return j
    return -1


@inlined
def _neighbour(draft: Draft, j: int) -> int:
    """A variable in use, in whose way some rival of j would be; or -1."""
    rows, i = draft.rows, -1
    for turn in range(2):
        first, end = span_of(rows.columns, j)
        if first == end:
            return -1
        i = column_at(rows.columns, first + below(draft.rng, end - first))
        first, end = span_of(rows.rows, i)
        j = j if turn else column_at(rows.rows, first + below(draft.rng, end - first))
    return _used_in(draft, i)


@inlined
def _breaks_a_row(draft: Draft, j: int) -> bool:
    """If it rises by one."""
    rows = draft.rows
    for entry in range(rows.columns.start[j], rows.columns.start[j + 1]):
        i, rate = rows.columns.column[entry], rows.columns.value[entry]
        draft.tally.work += 1
        if rate * excess(rows, i, draft.values[i] + rate) > 0:
            return True
    return False


@inlined
def _next_step(draft: Draft, i: int, style: Style) -> int:
    """The row's variable that ranks next after the last one tried at this depth; or -1."""
    rows, depth = draft.rows, draft.tally.changes
    beyond, chosen, least = excess(rows, i, draft.values[i]), -1, np.inf
    first, end = span_of(rows.rows, i)
    for entry in range(first, end):
        j = column_at(rows.rows, entry)
        may_rise = rows.integer[j] and draft.x[j] < rows.box.upper[j] and may_change(draft, j)
        if not may_rise or j == draft.changed[0] or rows.rows.value[entry] * beyond > 0:
            continue
        if not _breaks_a_row(draft, j):
            rank = _TO_UNIT * mixed_word(draft.ranks[0], j)  # the same each time that it is asked
            rank += style.greed * predicted_effect(draft, j, draft.x[j] + 1)
            if draft.ranks[depth] < rank < least:
                chosen, least = j, rank
    draft.ranks[depth] = least
    return chosen


@inlined
def recreate(draft: Draft, style: Style) -> bool:
    """After a first change, which stays. Returns whether the draft meets all rows again."""
    tally, rng = draft.tally, draft.rng
    first, end = span_of(draft.rows.columns, draft.changed[0])
    for entry in range(first, end if draft.x[draft.changed[0]] > draft.before[0] else first):
        i = column_at(draft.rows.columns, entry)
        j = _used_in(draft, i) if excess(draft.rows, i, draft.values[i]) > 0 else -1
        if j >= 0:
            change(draft, j, draft.x[j] - 1)
    wanted = tally.changes + _MOST_EMPTIED ** uniform(rng)
    for _ in range(int(_TRIES * wanted)):
        j = _neighbour(draft, draft.changed[below(rng, tally.changes)])
        if j >= 0 and tally.changes < wanted:
            change(draft, j, draft.x[j] - 1)
    emptied, is_deeper = tally.changes, True
    draft.ranks[0] = uniform(rng)
    for _ in range(_NODES_PER_STEP * style.length):
        depth = tally.changes
        if is_deeper:
            draft.branches[depth], draft.ranks[depth] = broken_row(draft), -np.inf
        if draft.branches[depth] < 0:
            return True
        j = _next_step(draft, draft.branches[depth], style) if depth + 1 < MOST_CHANGES else -1
        is_deeper = j >= 0
        if is_deeper:
            change(draft, j, draft.x[j] + 1)
        elif depth == emptied:
            break
        else:
            take_back(draft)
    return False
