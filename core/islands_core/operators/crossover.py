"""Crossovers that stay feasible. Each turns a copy of the first parent into one child.

Each says how far the genes should move; a ratio test then gives the largest `a` that keeps the
child inside. Replaying the random stream with the parents swapped gives the second child.
"""

import numpy as np

from islands_core.arrays import Vector
from islands_core.compiled import inlined, inner
from islands_core.members import Members
from islands_core.operators.kit import Kit
from islands_core.operators.lines import advance, go_toward, pooled, span, sparse
from islands_core.operators.random import below, coin, uniform
from islands_core.space.layout import Moves

CROSSOVERS = (
    "simple_crossover",
    "single_crossover",
    "whole_crossover",
    "uniform_crossover",
    "heuristic_crossover",
    "pool_crossover",
    "simplex_crossover",
    "geometrical_crossover",
)
SIMPLE, SINGLE, WHOLE, UNIFORM, HEURISTIC, POOL, SIMPLEX, GEOMETRICAL = range(8)
_SIMPLEX_PARENTS = 4
_TRIES = 8


@inlined
def gene_gap(moves: Moves, k: int, z: Vector, other: Vector) -> float:
    """Gene k of `other`, less that of z."""
    reader, gap = moves.reader, 0.0
    for entry in range(reader.start[k], reader.start[k + 1]):
        gap += reader.value[entry] * (other[reader.column[entry]] - z[reader.column[entry]])
    return float(np.rint(gap)) if moves.whole[k] else gap


@inlined
def shift_genes(z: Vector, kit: Kit) -> bool:
    """Move the genes by `kit.amounts`, as far as is feasible. Returns whether any moved.

    Whole steps cannot be shortened together, so if they do not fit they go one at a time.
    """
    moves, amounts, dense, whole = kit.moves, kit.amounts, kit.line.dense, False
    for j in range(len(dense)):
        dense[j] = 0.0
    for k in range(moves.genes):
        direction = pooled(moves, k)
        amounts[k] = np.rint(amounts[k]) if direction.whole else amounts[k]
        if amounts[k] != 0:
            whole |= direction.whole
            for entry in range(len(direction.column)):
                dense[direction.column[entry]] += amounts[k] * direction.value[entry]
    moved = go_toward(z, moves.box, sparse(kit.line, whole)) > 0
    for k in range(moves.genes if whole and not moved else 0):
        if amounts[k] != 0:
            low, high = span(z, moves.box, pooled(moves, k))
            step = min(max(amounts[k], low), high)
            advance(z, moves.box, pooled(moves, k), step)
            moved |= step != 0
    return moved


@inlined
def _single(z: Vector, other: Vector, kit: Kit) -> bool:
    """Single arithmetical crossover: one gene, with an `a` that both children can take."""
    moves = kit.moves
    for _ in range(_TRIES):
        k = below(kit.rng, moves.genes)
        gap, direction = gene_gap(moves, k, z, other), pooled(moves, k)
        ours, theirs = span(z, moves.box, direction), span(other, moves.box, direction)
        low, high = max(ours[0], -theirs[1]), min(ours[1], -theirs[0])
        if gap != 0 and low < high:
            r = uniform(kit.rng)
            step = low + (high - low) * (r if gap > 0 else 1 - r)
            step = np.rint(step) if direction.whole else step
            advance(z, moves.box, direction, step)
            return step != 0
    return False


@inlined
def _aim_simplex(z: Vector, mates: Members, kit: Kit) -> None:
    """Beyond the centroid of a few parents, away from the worst (Renders and Bersini 1994)."""
    worst, amounts = -1, kit.amounts
    for k in range(len(amounts)):
        amounts[k] = 0.0
    for _ in range(_SIMPLEX_PARENTS):
        row = below(kit.rng, mates.size[0])
        if worst < 0 or mates.score[row] > mates.score[worst]:
            row, worst = worst, row
        for k in range(len(amounts) if row >= 0 else 0):
            amounts[k] += 2 * gene_gap(kit.moves, k, z, mates.z[row]) / (_SIMPLEX_PARENTS - 1)
    for k in range(len(amounts)):
        amounts[k] -= gene_gap(kit.moves, k, z, mates.z[worst])


@inlined
def _aim_geometrical(z: Vector, other: Vector, a: float, kit: Kit) -> None:
    """The weighted geometric mean. A variable that may be negative counts from its lower bound."""
    moves, mean = kit.moves, kit.backup
    for j in range(len(z)):
        zero = min(max(moves.box.lower[j], min(z[j], other[j]) - moves.box.width[j]), 0.0)
        mean[j] = zero + max(z[j] - zero, 0.0) ** (1 - a) * max(other[j] - zero, 0.0) ** a
    for k in range(moves.genes):
        kit.amounts[k] = gene_gap(moves, k, z, mean)


@inner
def cross(
    z: Vector, other: Vector, kind: int, a: float, leads: bool, mates: Members, kit: Kit
) -> bool:
    """Returns whether z changed.

    `a` is the weight of `other` in a mean; 0 draws it at random. `leads` says that z is the
    better parent. Gene-pool and simplex crossover draw their parents from `mates`.
    """
    moves, rng = kit.moves, kit.rng
    if kind == SINGLE:
        return _single(z, other, kit)
    r = uniform(rng)
    weight = (-r if leads else 1 + r) if kind == HEURISTIC else (a or r) if kind == WHOLE else 1.0
    if kind in (WHOLE, HEURISTIC) and len(kit.tableau.nonbasic) == moves.genes:
        for j in range(len(z)):
            kit.line.dense[j] = weight * (other[j] - z[j])
        return go_toward(z, moves.box, sparse(kit.line, False)) > 0
    if kind == SIMPLEX:
        _aim_simplex(z, mates, kit)
    elif kind == GEOMETRICAL:
        _aim_geometrical(z, other, a or r, kit)
    else:
        cut = 1 + int(r * (moves.genes - 1)) if kind == SIMPLE else 0
        for k in range(moves.genes):
            donor = mates.z[below(rng, mates.size[0])] if kind == POOL else other
            taken = coin(rng, 0.5) if kind == UNIFORM else k >= cut
            kit.amounts[k] = weight * gene_gap(moves, k, z, donor) if taken else 0.0
    return shift_genes(z, kit)
