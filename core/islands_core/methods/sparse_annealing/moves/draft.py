"""A point that is changed one variable at a time, with its rows' values and a trail to undo."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Vector, Words
from islands_core.jit.kernels import inlined, inner
from islands_core.jit.scalars import scalars
from islands_core.models.additive import (
    AdditiveModel,
    add_to_sample,
    begin_sample,
    effect,
    load_features,
    variable_features,
)
from islands_core.models.pairs import field
from islands_core.population.changes import FEATURES
from islands_core.space.sparse_rows import SparseRows

MOST_CHANGES = 1000  # in one move
_IN_USE = 0.1  # of a row's variables, as a guess
_ROUNDING = 1e-12  # of a load


@scalars
class Tally:
    changes: int = 0  # on the trail
    suspects: int = 0
    predicted: float = 0.0  # what those changes add to the cost, by the model
    move: int = 0  # counts them, so that a mark of an earlier one needs no clearing
    work: int = 0  # entries of the matrix that were looked at
    is_confined: bool = False  # the move must stay in the block


class Draft(NamedTuple):
    rows: SparseRows
    model: AdditiveModel
    rng: Words
    x: Vector
    values: Vector  # per row
    loads: Vector
    tally: Tally
    changed: Indices  # the trail: a variable, and its value before
    before: Vector
    suspects: Indices  # rows that a change has broken; a later one may have mended them
    is_suspect: Flags
    last_move: Indices  # per variable: the move that last changed it, negated if it fell
    last_place: Indices  # per variable: on the trail
    last_mended: Indices  # per row: the move, and how often it did so
    times_mended: Indices
    branches: Indices  # per place on the trail: the row that a search mends there
    ranks: Vector  # and the rank of the variable that it last tried
    block: Indices  # the variables that moves begin at; the first `block_size[0]` count
    block_size: Indices
    is_own: Flags  # per variable: it is among those


def draft_for(rows: SparseRows, model: AdditiveModel, rng: Words) -> Draft:
    n, count = len(rows.integer), len(rows.lower)
    return Draft(
        rows,
        model,
        rng,
        x=np.zeros(n),
        values=np.zeros(count),
        loads=np.zeros(len(rows.loads.offset)),
        tally=Tally(),
        changed=np.zeros(max(MOST_CHANGES, n), np.int64),
        before=np.zeros(max(MOST_CHANGES, n)),
        suspects=np.zeros(count, np.int64),
        is_suspect=np.zeros(count, bool),
        last_move=np.zeros(n, np.int64),
        last_place=np.zeros(n, np.int64),
        last_mended=np.zeros(count, np.int64),
        times_mended=np.zeros(count, np.int64),
        branches=np.zeros(MOST_CHANGES, np.int64),
        ranks=np.zeros(MOST_CHANGES),
        block=np.arange(n),
        block_size=np.array([n]),
        is_own=np.ones(n, bool),
    )


@inner
def load_point(draft: Draft, z: Vector) -> None:
    rows, loads = draft.rows.rows, draft.rows.loads
    for k in range(len(draft.loads)):
        draft.loads[k] = loads.offset[k]
    for j in range(len(draft.x)):
        draft.x[j] = z[j]
        if loads.of[j] >= 0:
            draft.loads[loads.of[j]] += loads.share[j] * z[j]
    for i in range(len(draft.values)):
        value = 0.0
        for entry in range(rows.start[i], rows.start[i + 1]):
            value += rows.value[entry] * z[rows.column[entry]]
        draft.values[i] = value


@inlined
def may_change(draft: Draft, j: int) -> bool:
    return bool(draft.rows.box.width[j] and (draft.is_own[j] or not draft.tally.is_confined))


@inlined
def excess(rows: SparseRows, i: int, value: float) -> float:
    """By how much the value is too high for row i; negative if it is too low."""
    beyond = value - min(max(value, rows.lower[i]), rows.upper[i])
    return float(beyond) if abs(beyond) > rows.tolerance[i] else 0.0


@inlined
def own_effect(draft: Draft, j: int, value: float) -> float:
    """Without that of its load."""
    model, old, partners = draft.model, draft.x[j], draft.model.pairs.partners.start
    if model.is_curved[j]:
        return effect(
            model, j, variable_features(model, j, old), variable_features(model, j, value)
        )
    draft.tally.work += (partners[j + 1] - partners[j]) // 4
    slope = model.weights[j, 0] * model.per_unit[j] + field(model.pairs, j, draft.x)
    return float(slope * (value - old))


@inlined
def predicted_effect(draft: Draft, j: int, value: float) -> float:
    model, loads, old = draft.model, draft.rows.loads, draft.x[j]
    total, k = own_effect(draft, j, value), loads.of[j]
    if k >= 0:
        after = load_features(draft.loads[k] + loads.share[j] * (value - old))
        total += effect(model, len(draft.x) + k, load_features(draft.loads[k]), after)
    return float(total)


@inlined
def _assign(draft: Draft, j: int, value: float, watches: bool) -> None:
    rows, tally, step = draft.rows, draft.tally, value - draft.x[j]
    draft.x[j] = value
    if rows.loads.of[j] >= 0:
        draft.loads[rows.loads.of[j]] += rows.loads.share[j] * step
    first, end = rows.columns.start[j], rows.columns.start[j + 1]
    tally.work += int(np.int64(end - first)) + 4
    for entry in range(first, end):
        i = rows.columns.column[entry]
        draft.values[i] += rows.columns.value[entry] * step
        if (
            watches
            and not rows.lower[i] <= draft.values[i] <= rows.upper[i]
            and not draft.is_suspect[i]
        ):
            draft.is_suspect[i], draft.suspects[tally.suspects] = True, i
            tally.suspects += 1


@inlined
def change(draft: Draft, j: int, value: float) -> None:
    """The trail must have room."""
    tally = draft.tally
    draft.changed[tally.changes], draft.before[tally.changes] = j, draft.x[j]
    draft.last_move[j] = tally.move if value > draft.x[j] else -tally.move
    draft.last_place[j] = tally.changes
    tally.changes += 1
    tally.predicted += predicted_effect(draft, j, value)
    _assign(draft, j, value, True)


@inlined
def take_back(draft: Draft) -> None:
    """The latest change."""
    tally = draft.tally
    tally.changes -= 1
    j, value = draft.changed[tally.changes], draft.before[tally.changes]
    tally.predicted += predicted_effect(draft, j, value)
    _assign(draft, j, value, True)


@inlined
def begin_move(draft: Draft) -> None:
    """What is on the trail stays as it is."""
    tally = draft.tally
    for place in range(tally.suspects):
        draft.is_suspect[draft.suspects[place]] = False
    tally.changes, tally.suspects, tally.predicted = 0, 0, 0.0
    tally.move += 1


@inlined
def undo(draft: Draft) -> None:
    for place in range(draft.tally.changes - 1, -1, -1):
        _assign(draft, draft.changed[place], draft.before[place], False)
    begin_move(draft)


@inlined
def broken_row(draft: Draft) -> int:
    """-1 if there is none. The one with the fewest choices comes first: short, or too high."""
    tally, kept, chosen, fewest = draft.tally, 0, -1, np.inf
    for place in range(tally.suspects):
        i = draft.suspects[place]
        beyond = excess(draft.rows, i, draft.values[i])
        draft.suspects[kept], draft.is_suspect[i] = i, beyond != 0
        kept += beyond != 0
        choices = (draft.rows.rows.start[i + 1] - draft.rows.rows.start[i]) * (
            _IN_USE if beyond > 0 else 1.0
        )
        if beyond != 0 and choices <= fewest:
            chosen, fewest = i, choices
    tally.work += tally.suspects
    tally.suspects = kept
    return chosen


@inlined
def note_sample(draft: Draft) -> int:
    """For the model to `learn` from; -1 if it has no room. No variable is twice on the trail."""
    model, loads, count = draft.model, draft.rows.loads, draft.tally.changes
    sample = begin_sample(model, 2 * FEATURES * count, draft.tally.predicted)
    for place in range(count if sample >= 0 else 0):
        j, rise = draft.changed[place], 0.0
        old = variable_features(model, j, draft.before[place])
        add_to_sample(model, j, old, variable_features(model, j, draft.x[j]))
        for other in range(count if loads.of[j] >= 0 else 0):
            k = draft.changed[other]
            if loads.of[k] == loads.of[j]:
                if other < place:
                    break
                rise += loads.share[k] * (draft.x[k] - draft.before[other])
        if abs(rise) > _ROUNDING:
            term, now = len(draft.x) + loads.of[j], draft.loads[loads.of[j]]
            add_to_sample(model, term, load_features(now - rise), load_features(now))
    return sample
