"""Variables that must change together, found from the constraints' values that each one moves.

Where a catalogue has gaps, a diameter can change only with its wall. Single moves all fail there.
Values that have broken such a constraint are remembered as nogoods, and are not paid for again.
"""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Vector, Words
from islands_core.evaluation.cache import mixed_word
from islands_core.evaluation.limits import Limits
from islands_core.jit.kernels import inlined
from islands_core.numerics.random import below, uniform
from islands_core.operators.directions import advance, direction_at, ratio_test
from islands_core.operators.workspace import Workspace
from islands_core.population.population import Population
from islands_core.space.layout import column_at, span_of

_MOST_LINKED = 3  # variables; a constraint of more says little about which belong together
_NOGOODS = 4096


class Linkage(NamedTuple):
    """An entry per nonlinear constraint or limited output."""

    variables: Indices  # a row each
    sizes: Indices  # one more than the rows' length, where they are too many
    lower: Vector
    upper: Vector
    nogoods: Words  # a table of keys, for all


def linkage_for(limits: Limits, integers: int) -> Linkage:
    """Among few integers, two moves in a row find such partners by chance."""
    count = len(limits.lower) * (integers > 3 * _MOST_LINKED)
    variables, nogoods = (
        np.zeros((count, _MOST_LINKED), np.int64),
        np.zeros(_NOGOODS * (count > 0), np.uint64),
    )
    lower, upper = limits.lower.copy(), limits.upper.copy()
    lower[limits.checked :], upper[limits.checked :] = -np.inf, np.inf  # a chain may cross those
    return Linkage(variables, np.zeros(count, np.int64), lower, upper, nogoods)


@inlined
def _key(linkage: Linkage, i: int, z: Vector) -> np.uint64:
    """A further variable changes it, and so what was wrongly blamed on fewer is forgotten."""
    key = np.uint64(0)
    for place in range(linkage.sizes[i]):
        key += mixed_word(z[linkage.variables[i, place]], i * _MOST_LINKED + place)
    return key


@inlined
def is_nogood(z: Vector, linkage: Linkage) -> bool:
    for i in range(len(linkage.sizes)):
        if 0 < linkage.sizes[i] <= _MOST_LINKED:
            key = _key(linkage, i, z)
            if linkage.nogoods[key % np.uint64(_NOGOODS)] == key:
                return True
    return False


@inlined
def learn_links(linkage: Linkage, points: Population, row: int, variables: int) -> None:
    """Links show where that point differs from the first in a single variable."""
    changes, changed = 0, 0
    for j in range(variables if len(linkage.sizes) else 0):
        if points.z[row, j] != points.z[0, j]:
            changes, changed = changes + 1, j
    for i in range(len(linkage.sizes) if changes == 1 else 0):
        count = linkage.sizes[i]
        is_new = count <= _MOST_LINKED and abs(points.g[row, i] - points.g[0, i]) > 0
        for place in range(count if is_new else 0):
            is_new &= linkage.variables[i, place] != changed
        if is_new and count < _MOST_LINKED:
            linkage.variables[i, count] = changed
        linkage.sizes[i] += is_new
    for i in range(len(linkage.sizes)):
        value = points.g[row, i]
        if 0 < linkage.sizes[i] <= _MOST_LINKED and (
            value < linkage.lower[i] or value > linkage.upper[i]
        ):
            key = _key(linkage, i, points.z[row])
            linkage.nogoods[key % np.uint64(_NOGOODS)] = key


@inlined
def count_linking(linkage: Linkage) -> int:
    total = 0
    for count in linkage.sizes:
        total += 1 < count <= _MOST_LINKED
    return total


@inlined
def jump_together(z: Vector, linkage: Linkage, workspace: Workspace) -> bool:
    """Each whole variable of one constraint takes any value. Returns whether z changed."""
    moves, rng, i, has_changed = workspace.moves, workspace.rng, -1, False
    for _ in range(1 + below(rng, count_linking(linkage))):
        i += 1
        while not 1 < linkage.sizes[i] <= _MOST_LINKED:
            i += 1
    for j in linkage.variables[i, : linkage.sizes[i]]:
        first, end = span_of(moves.through, j)
        if first < end and moves.integer[j]:
            direction = direction_at(
                moves, column_at(moves.through, first + below(rng, end - first))
            )
            low, high = ratio_test(z, moves.box, direction)
            step = low + np.floor(uniform(rng) * (high - low + 1))
            advance(z, moves.box, direction, step)
            has_changed |= step != 0
    return has_changed
