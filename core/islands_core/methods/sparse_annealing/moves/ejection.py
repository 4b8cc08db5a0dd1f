"""Ejection chains (Glover 1996): each broken row is mended by one of its variables, in turn.

The variable is chosen by the harm that it does to other rows, by its predicted cost, and by chance.
None turns back soon, and the first not at all.
"""

from typing import NamedTuple

import numpy as np

from islands_core.jit.kernels import inlined
from islands_core.methods.sparse_annealing.moves.draft import (
    MOST_CHANGES,
    Draft,
    broken_row,
    change,
    excess,
    may_change,
    predicted_effect,
)
from islands_core.numerics.random import below, uniform
from islands_core.space.layout import column_at, span_of

_STEPS_PER_VIOLATION = 3  # besides a chain's own length
_WHOLE, _SNAP = 1e-9, 1e-12  # of an integer's step; of a real's range
# Beside the harm per unit of relief: a row that is left half mended, chance, another's variable.
_UNFINISHED, _CHANCE, _FOREIGN = 0.3, 0.4, 1.5
_MENDED = 2.0  # a row weighs so much more for each time that the move has mended it


class Style(NamedTuple):
    length: int  # steps, at most
    breadth: int  # variables that are weighed for each
    tenure: int  # steps, before a variable may turn back
    greed: float  # the harm that a unit of predicted cost counts as


@inlined
def _step_for(draft: Draft, j: int, wanted: float) -> float:
    """As much of it as the bounds allow; and the inequalities, if a real has any room in those."""
    rows, x = draft.rows, draft.x[j]
    room = rows.box.upper[j] - x if wanted > 0 else x - rows.box.lower[j]
    if rows.integer[j]:
        return float(np.sign(wanted) * min(np.ceil(abs(wanted) - _WHOLE), room))
    size = harmless = min(abs(wanted), room)
    for entry in range(rows.columns.start[j], rows.columns.start[j + 1]):
        i, rate = rows.columns.column[entry], rows.columns.value[entry] * np.sign(wanted)
        if rows.lower[i] < rows.upper[i]:
            gap = rows.upper[i] - draft.values[i] if rate > 0 else draft.values[i] - rows.lower[i]
            harmless = min(harmless, gap / abs(rate)) if gap > rows.tolerance[i] else 0.0
    return float(np.sign(wanted) * (harmless or size))


@inlined
def _harm(draft: Draft, j: int, step: float, mended: int) -> float:
    rows, total = draft.rows, 0.0
    first, end = rows.columns.start[j], rows.columns.start[j + 1]
    draft.tally.work += int(np.int64(end - first)) + 8
    for entry in range(first, end):
        i = rows.columns.column[entry]
        old, low, high = draft.values[i], rows.lower[i], rows.upper[i]
        new = old + rows.columns.value[entry] * step
        rise = max(low - new, new - high, 0.0) - max(low - old, old - high, 0.0)
        times = draft.times_mended[i] * (draft.last_mended[i] == draft.tally.move)
        total += rise * rows.weight[i] * (1 + _MENDED * times) * (i != mended)
    return total


@inlined
def snapped(draft: Draft, j: int, value: float) -> float:
    box = draft.rows.box
    near = _SNAP * box.width[j]
    value = box.lower[j] if value - box.lower[j] <= near else value
    return float(box.upper[j] if box.upper[j] - value <= near else value)


@inlined
def _mend(draft: Draft, i: int, style: Style) -> bool:
    rows, box, move = draft.rows, draft.rows.box, draft.tally.move
    beyond = excess(rows, i, draft.values[i])
    first, end = span_of(rows.rows, i)
    entry, weighed, looked = first + below(draft.rng, end - first), 0, 0
    chosen, value, least = -1, 0.0, np.inf
    while looked < end - first and weighed < style.breadth:
        entry, looked = entry + 1 if entry + 1 < end else first, looked + 1
        j, a = column_at(rows.rows, entry), rows.rows.value[entry]
        rises = a * beyond < 0
        if draft.x[j] == (box.upper[j] if rises else box.lower[j]) or not may_change(draft, j):
            continue
        turns_back = draft.last_move[j] == (-move if rises else move)
        if turns_back and not 0 < draft.last_place[j] < draft.tally.changes - style.tenure:
            continue
        step = _step_for(draft, j, -beyond / a)
        relief = min(abs(a * step), abs(beyond))
        if not relief > 0:
            continue
        weighed += 1
        after = snapped(draft, j, draft.x[j] + step)
        harm = _harm(draft, j, step, i)
        if style.greed:
            harm += style.greed * predicted_effect(draft, j, after)
        score = harm / (relief * rows.weight[i]) - _UNFINISHED * relief / abs(beyond)
        score += _CHANCE * uniform(draft.rng) + _FOREIGN * (not draft.is_own[j])
        if score < least:
            chosen, value, least = j, after, score
    draft.tally.work += looked // 2
    if chosen >= 0:
        draft.times_mended[i] = 1 + draft.times_mended[i] * (draft.last_mended[i] == move)
        draft.last_mended[i] = move
        change(draft, chosen, value)
    return chosen >= 0


@inlined
def eject(draft: Draft, style: Style) -> bool:
    """Returns whether the draft meets all rows again."""
    violation = 0.0
    for i in draft.suspects[: draft.tally.suspects]:
        violation += abs(excess(draft.rows, i, draft.values[i])) * draft.rows.weight[i]
    steps = style.length + _STEPS_PER_VIOLATION * violation
    last = min(draft.tally.changes + steps, MOST_CHANGES)
    while True:
        i = broken_row(draft)
        if i < 0 or draft.tally.changes >= last or not _mend(draft, i, style):
            return i < 0
