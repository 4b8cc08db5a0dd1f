"""Turns any proposed point into one that meets the bounds, the linear rows and integrality."""

import numpy as np

from islands_core.arrays import Vector
from islands_core.compiled import inlined, kernel
from islands_core.members import Members, copy_vector, mark_changed
from islands_core.operators.crossover import gene_gap, shift_genes
from islands_core.operators.kit import Kit
from islands_core.operators.lines import advance, pooled, span
from islands_core.operators.random import below
from islands_core.space.rows import Rows, Scratch, settle

_SWEEPS = 2  # the first makes room for the second


@inlined
def _nearest(z: Vector, members: Members, width: Vector) -> int:
    nearest, least = 0, np.inf
    for row in range(members.size[0]):
        distance = 0.0
        for j in range(len(width)):
            distance += abs(members.z[row, j] - z[j]) / width[j] if width[j] > 0 else 0.0
        if distance < least:
            nearest, least = row, distance
    return nearest


@inlined
def _approach(z: Vector, target: Vector, kit: Kit) -> None:
    """Straight toward the target, and from the boundary on one gene at a time."""
    moves = kit.moves
    for k in range(moves.genes):
        kit.amounts[k] = gene_gap(moves, k, z, target)
    shift_genes(z, kit)
    first = below(kit.rng, moves.genes)
    for turn in range(_SWEEPS * moves.genes):
        k = (first + turn) % moves.genes
        low, high = span(z, moves.box, pooled(moves, k))
        step = min(max(gene_gap(moves, k, z, target), low), high)
        advance(z, moves.box, pooled(moves, k), step)


@kernel
def steer(brood: Members, members: Members, kit: Kit, rows: Rows, scratch: Scratch) -> None:
    """A proposal that breaks a row is approached from the nearest member, which breaks none."""
    width = kit.moves.box.width[: scratch.by_variable.shape[1]]
    for row in range(brood.size[0]):
        z = brood.z[row]
        if settle(z, rows, scratch) > 0:
            copy_vector(kit.backup, z)
            copy_vector(z, members.z[_nearest(z, members, width)])
            _approach(z, kit.backup, kit)
        mark_changed(brood, row)
