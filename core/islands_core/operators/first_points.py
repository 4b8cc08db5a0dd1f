"""Spreads points through the feasible set, by random walks from presolve's seeds."""

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.compiled import inlined, kernel
from islands_core.members import FIRST, Members, copy_vector
from islands_core.operators.kit import Kit
from islands_core.operators.lines import pooled
from islands_core.operators.mutation import UNIFORM, Pace, mutate_along
from islands_core.operators.random import below, coin, uniform
from islands_core.operators.repair import exchange
from islands_core.space.layout import Box
from islands_core.space.space import Space

_SWEEPS = 2
_MOST_EXCHANGES = 400


def within_first_range(kit: Kit, space: Space) -> Kit:
    """The kit with each unbounded side of a variable closed."""
    box, n = kit.moves.box, space.variables
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[:n] = np.where(np.isinf(space.form.lower), space.first_lower, lower)[:n]
    upper[:n] = np.where(np.isinf(space.form.upper), space.first_upper, upper)[:n]
    return kit._replace(moves=kit.moves._replace(box=Box(lower, upper, box.width)))


@inlined
def _mix(z: Vector, seeds: Matrix, kit: Kit) -> None:
    """A random convex combination, which leans on a few seeds."""
    total = 0.0
    for s in range(len(seeds)):
        weight = uniform(kit.rng) ** 4 + 1e-3
        total += weight
        for j in range(len(z)):
            z[j] += weight / total * (seeds[s, j] - z[j])


@inlined
def _sweep(z: Vector, kit: Kit) -> None:
    """Draw each gene afresh within its range, and as many other directions."""
    moves, first = kit.moves, below(kit.rng, kit.moves.genes)
    for i in range(2 * moves.genes):
        k = (first + i // 2) % moves.genes if i % 2 else below(kit.rng, len(moves.whole))
        if not (moves.whole[k] and coin(kit.rng, 0.3)):  # or a binary would flip every time
            mutate_along(z, pooled(moves, k), UNIFORM, Pace(1.0, False, 0.0), kit)


@kernel
def scatter(members: Members, seeds: Matrix, kit: Kit) -> None:
    """Fill the rows in use with new points, marked for evaluation."""
    for row in range(members.size[0]):
        z = members.z[row]
        copy_vector(z, seeds[below(kit.rng, len(seeds))])
        if len(kit.tableau.nonbasic) == kit.moves.genes:
            _mix(z, seeds, kit)
        for _ in range(_SWEEPS):
            _sweep(z, kit)
        members.violation[row], members.origin[row] = np.nan, FIRST


@kernel
def stir(members: Members, kit: Kit) -> None:
    """Walk on by exchange moves, which go where single steps cannot."""
    moves = kit.moves
    for row in range(members.size[0]):
        moved = 0
        for _ in range(min(40 * moves.genes, 10 * _MOST_EXCHANGES)):
            k = below(kit.rng, len(moves.whole))
            if moves.whole[k] and moved < min(moves.genes, _MOST_EXCHANGES):
                moved += exchange(members.z[row], k, moves, kit.rng, kit.backup)
