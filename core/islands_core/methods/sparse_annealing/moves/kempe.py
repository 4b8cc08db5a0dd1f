"""Kempe chains: two parts of a model trade the values of corresponding variables.

Rows or columns of an array that can stand in for each other lie a fixed distance apart among the
variables. Two variables of one row suggest such a distance. Each row that their trade breaks is
mended by a further trade at that distance, so two rosters exchange whole runs of days.
"""

from islands_core.jit.kernels import inlined
from islands_core.methods.sparse_annealing.moves.draft import (
    MOST_CHANGES,
    Draft,
    broken_row,
    change,
    excess,
    may_change,
)
from islands_core.numerics.random import below, coin
from islands_core.space.layout import column_at, span_of

_TRIES = 8  # at a variable to trade with
_FURTHER, _BALANCING = 0.55, 0.7  # chances: of one more trade; that it restores a row's value


@inlined
def _can_trade(draft: Draft, j: int, other: int) -> bool:
    x, box, move = draft.x, draft.rows.box, draft.tally.move
    if not 0 <= other < len(x) or x[j] == x[other]:
        return False
    return bool(
        abs(draft.last_move[j]) != move
        and abs(draft.last_move[other]) != move
        and draft.rows.integer[j] == draft.rows.integer[other]
        and box.lower[j] <= x[other] <= box.upper[j]
        and box.lower[other] <= x[j] <= box.upper[other]
        and may_change(draft, j)
        and may_change(draft, other)
    )


@inlined
def _trade(draft: Draft, j: int, other: int) -> None:
    """On the trail, the variables of the two sides then take turns."""
    first, second = min(j, other), max(j, other)
    for each, value in (first, draft.x[second]), (second, draft.x[first]):
        change(draft, each, value)


@inlined
def _some_entry(draft: Draft, j: int, of_equality: bool) -> int:
    """Of the variable's column; if it can, one whose row is of that kind. -1 if it has none."""
    rows, chosen = draft.rows, -1
    first, end = span_of(rows.columns, j)
    if of_equality:  # those come last
        start = end
        while (
            start > first
            and rows.lower[rows.columns.column[start - 1]]
            == rows.upper[rows.columns.column[start - 1]]
        ):
            start -= 1
        first = start if start < end else first
    if first < end:
        chosen = first + below(draft.rng, end - first)
    return chosen


@inlined
def _side(draft: Draft, i: int) -> int:
    """1 if the latest trade that touched row i did so by its first variable, else -1."""
    columns = draft.rows.columns
    for place in range(draft.tally.changes - 1, -1, -1):
        j = draft.changed[place]
        for entry in range(columns.start[j], columns.start[j + 1]):
            if columns.column[entry] == i:
                return -1 if place % 2 else 1
    return 1


@inlined
def _partner_within(draft: Draft, i: int, distance: int, way: float) -> int:
    """A variable of the row whose trade changes its value that way (with 0, either); or -1."""
    rows, x = draft.rows.rows, draft.x
    first, end = span_of(rows, i)
    entry = first + below(draft.rng, end - first)
    for _ in range(end - first):
        entry = entry + 1 if entry + 1 < end else first
        j = column_at(rows, entry)
        draft.tally.work += 1
        other = j + distance
        if _can_trade(draft, j, other) and way * rows.value[entry] * (x[other] - x[j]) >= 0:
            return j
    return -1


@inlined
def _first_distance(draft: Draft, j: int) -> int:
    """To a variable of one of its rows, in the block if there is one; or 0."""
    rows, distance, entry = draft.rows, 0, _some_entry(draft, j, True)
    if entry < 0:
        return 0
    i = rows.columns.column[entry]
    first, end = span_of(rows.rows, i)
    for _ in range(_TRIES * min(len(draft.x) // draft.block_size[0], end - first)):
        other = column_at(rows.rows, first + below(draft.rng, end - first))
        if _can_trade(draft, j, other):
            distance = other - j
            if draft.is_own[other]:
                break
    return distance


@inlined
def trade_runs(draft: Draft, j: int) -> bool:
    """Returns whether any trade was made. Rows may be left broken that no trade can mend."""
    rows, rng, tally, distance = draft.rows, draft.rng, draft.tally, _first_distance(draft, j)
    while distance and tally.changes + 2 <= MOST_CHANGES:
        if j >= 0:
            _trade(draft, j, j + distance)
        i = broken_row(draft)
        if i >= 0:
            side, way = _side(draft, i), -excess(rows, i, draft.values[i])
        elif coin(rng, _FURTHER):
            place = below(rng, tally.changes)
            k, side = draft.changed[place], -1 if place % 2 else 1
            entry = _some_entry(draft, k, False)
            if entry < 0:
                break
            i = column_at(rows.columns, entry)
            way = rows.columns.value[entry] * (draft.before[place] - draft.x[k])
            way *= coin(rng, _BALANCING)
        else:
            break
        distance = side * abs(distance)
        j = _partner_within(draft, i, distance, way)
        if j < 0 and tally.suspects:
            break
    return tally.changes > 0
