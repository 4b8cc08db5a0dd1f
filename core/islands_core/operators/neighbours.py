"""The moves of local search, for any mixture of variables."""

import numpy as np

from islands_core.arrays import Vector
from islands_core.compiled import inlined, inner, kernel
from islands_core.members import Members, copy_member, copy_vector, mark_changed
from islands_core.operators.edges import edge
from islands_core.operators.kit import Kit
from islands_core.operators.lines import Direction, advance, pooled, span
from islands_core.operators.random import below, coin, other_than, uniform
from islands_core.operators.repair import exchange, fits_integers, mend
from islands_core.space.layout import Moves

NEIGHBOURS = ("jump", "boundary", "nudge", "exchange", "swap", "imitate")
JUMP, BOUNDARY, NUDGE, EXCHANGE, SWAP, IMITATE = range(6)
_TRIES = 60
_MENDED_TRIES = 3
_EDGE_SHARE = 0.25


@inlined
def _promising(z: Vector, kit: Kit, tried: int) -> int:
    """A direction of the pool. Where most are blocked, one through a coordinate that is in use."""
    moves, rng = kit.moves, kit.rng
    for _ in range(_TRIES if tried >= 3 else 0):
        j = below(rng, len(z))
        first, end = int(moves.through.start[j]), int(moves.through.start[j + 1])
        if z[j] > moves.box.lower[j] and end > first:
            return int(np.int64(moves.through.column[first + below(rng, end - first)]))
    return below(rng, len(moves.whole))


@inlined
def _step(low: float, high: float, direction: Direction, kind: int, fine: float, kit: Kit) -> float:
    r = uniform(kit.rng)
    end = high if low == 0 or (high > 0 and coin(kit.rng, 0.5)) else low
    if kind == BOUNDARY:
        return end
    size = r * abs(end) if kind == JUMP else min(fine * (high - low) * 100**r / 10, abs(end))
    return float(np.sign(end) * (np.ceil(size) if direction.whole else size))


@inlined
def _slide(z: Vector, kind: int, fine: float, kit: Kit) -> bool:
    moves, tableau = kit.moves, kit.tableau
    for tried in range(_TRIES):
        if tableau.entries.size and coin(
            kit.rng, _EDGE_SHARE * len(tableau.nonbasic) / moves.genes
        ):
            direction = edge(tableau, below(kit.rng, len(tableau.nonbasic)), kit.line)
        else:
            direction = pooled(moves, _promising(z, kit, tried))
        low, high = span(z, moves.box, direction)
        if low < high:
            advance(z, moves.box, direction, _step(low, high, direction, kind, fine, kit))
            return True
    return False


@inlined
def _steppable(z: Vector, kit: Kit) -> int:
    """A whole direction along which one step keeps the integers within their bounds, or -1."""
    for tried in range(_TRIES // 2):
        k = _promising(z, kit, tried)
        direction = pooled(kit.moves, k)
        for step in (1.0, -1.0):
            if direction.whole and fits_integers(z, kit.moves, direction, step):
                return k
    return -1


@inlined
def _own_variable(moves: Moves, gene: int) -> int:
    return int(np.int64(moves.reader.column[moves.reader.start[gene]]))


@inlined
def _trade(z: Vector, both: bool, kit: Kit) -> bool:
    """One gene takes another's value, and with `both` the other way too: for like variables."""
    moves, box = kit.moves, kit.moves.box
    first = below(kit.rng, moves.genes)
    second = other_than(kit.rng, moves.genes, first)
    i, j = _own_variable(moves, first), _own_variable(moves, second)
    gap = z[j] - z[i]
    if gap == 0 or moves.whole[first] != moves.whole[second]:
        return False
    if not (box.lower[i] <= z[j] <= box.upper[i] and box.lower[j] <= z[i] <= box.upper[j]):
        return False
    copy_vector(kit.backup, z)
    advance(z, box, pooled(moves, first), gap)
    advance(z, box, pooled(moves, second), -gap if both else 0.0)
    if mend(z, kit.backup, moves, kit.rng):
        return True
    copy_vector(z, kit.backup)
    return False


@inner
def vary(z: Vector, kind: int, fine: float, kit: Kit) -> bool:
    """Make one move; a nudge goes about `fine` of the range. Returns whether z changed."""
    if kind < EXCHANGE:
        return _slide(z, kind, fine, kit)
    for _ in range(_MENDED_TRIES):
        if kind == EXCHANGE:
            k = _steppable(z, kit)
            moved = k >= 0 and exchange(z, k, kit.moves, kit.rng, kit.backup)
        else:
            moved = _trade(z, kind == SWAP, kit)
        if moved:
            return True
    return False


@inlined
def draw(weights: Vector, kit: Kit) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    mark, kind = uniform(kit.rng) * total, 0
    while kind < len(weights) - 1 and mark >= weights[kind]:
        mark, kind = mark - weights[kind], kind + 1
    return kind


@kernel
def kick(brood: Members, centre: Members, weights: Vector, kit: Kit, moves: int) -> None:
    """Make each row of the brood the centre after so many moves, of kinds drawn by weight."""
    for row in range(brood.size[0]):
        copy_member(brood, row, centre, 0)
        made = 0
        for _ in range(4 * moves):
            made += made < moves and vary(brood.z[row], draw(weights, kit), 0.03, kit)
        mark_changed(brood, row)
