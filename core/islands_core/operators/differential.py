"""Success-history differential evolution (Tanabe and Fukunaga 2013) on the genes of a polytope."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.compiled import inlined, kernel
from islands_core.members import Members, beats, copy_member, copy_vector, mark_changed
from islands_core.operators.crossover import gene_gap, shift_genes
from islands_core.operators.kit import Kit
from islands_core.operators.random import below, coin, normal, other_than, rounded, uniform
from islands_core.space.layout import Moves

ARCHIVED, NEXT_SLOT, STALE = range(3)  # places in `Lineage.counts`
_LEADERS = 7  # the guide is the best of so many random members


class Lineage(NamedTuple):
    """What the search has learned; part of the island's state."""

    archive: Matrix  # parents that lost
    history: Matrix  # a row per remembered generation: its mean F and CR
    counts: Indices


class Trials(NamedTuple):
    brood: Members
    drawn: Matrix  # each trial's F and CR


@inlined
def _draw_rates(drawn: Vector, history: Matrix, kit: Kit) -> None:
    remembered = history[below(kit.rng, len(history))]
    drawn[0] = 0.0
    while drawn[0] <= 0:
        drawn[0] = min(remembered[0] + 0.1 * np.tan(np.pi * (uniform(kit.rng) - 0.5)), 1.0)
    drawn[1] = min(max(remembered[1] + 0.1 * normal(kit.rng), 0.0), 1.0)


@inlined
def _within_own_bounds(amount: float, z: Vector, moves: Moves, gene: int) -> float:
    """A gene that is one variable goes only half way to a bound that it would cross."""
    entry = moves.reader.start[gene]
    if moves.reader.start[gene + 1] - entry > 1 or moves.reader.value[entry] != 1:
        return amount
    j, share = moves.reader.column[entry], 1.0 if moves.whole[gene] else 0.5
    low, high = moves.box.lower[j] - z[j], moves.box.upper[j] - z[j]
    return float(low * share if amount < low else high * share if amount > high else amount)


@inlined
def _guide(members: Members, kit: Kit) -> int:
    best = below(kit.rng, members.size[0])
    for _ in range(_LEADERS - 1):
        rival = below(kit.rng, members.size[0])
        best = rival if beats(members, rival, members, best) else best
    return best


@kernel
def make_trials(trials: Trials, members: Members, lineage: Lineage, kit: Kit) -> None:
    """current-to-pbest/1 with binomial crossover, cut at the polytope's faces."""
    moves, rng, size = kit.moves, kit.rng, members.size[0]
    for row in range(size):
        copy_member(trials.brood, row, members, row)
        _draw_rates(trials.drawn[row], lineage.history, kit)
        z, guide = members.z[row], members.z[_guide(members, kit)]
        first = other_than(rng, size, row)
        second = other_than(rng, size + lineage.counts[ARCHIVED], first)
        away = members.z[second] if second < size else lineage.archive[second - size]
        certain = below(rng, moves.genes)
        for k in range(moves.genes):
            amount = 0.0
            if k == certain or coin(rng, trials.drawn[row, 1]):
                gaps = gene_gap(moves, k, z, guide) + gene_gap(moves, k, away, members.z[first])
                amount = trials.drawn[row, 0] * gaps
                amount = float(rounded(rng, amount)) if moves.whole[k] else amount
            kit.amounts[k] = _within_own_bounds(amount, z, moves, k)
        if shift_genes(trials.brood.z[row], kit):
            mark_changed(trials.brood, row)


@inlined
def _archive(lineage: Lineage, z: Vector, kit: Kit) -> None:
    room, held = len(lineage.archive), lineage.counts[ARCHIVED]
    copy_vector(lineage.archive[held if held < room else below(kit.rng, room)], z)
    lineage.counts[ARCHIVED] = min(held + 1, room)


@kernel
def keep_better(
    members: Members, trials: Trials, lineage: Lineage, kit: Kit, successes: Indices
) -> bool:
    """Select, and learn from the winners. Returns whether the population has collapsed."""
    brood, total, f, f_squared, cr = trials.brood, 0.0, 0.0, 0.0, 0.0
    least, most = np.inf, -np.inf
    for row in range(members.size[0]):
        if beats(brood, row, members, row):
            gain = members.cost[row] - brood.cost[row]
            gain = (
                gain
                if members.violation[row] == 0
                else members.violation[row] - brood.violation[row]
            )
            weight = np.sqrt(gain) if gain < np.inf else 1.0
            total, cr = total + weight, cr + weight * trials.drawn[row, 1]
            f, f_squared = (
                f + weight * trials.drawn[row, 0],
                f_squared + weight * trials.drawn[row, 0] ** 2,
            )
            _archive(lineage, members.z[row], kit)
            successes[1] += 1
        if not beats(members, row, brood, row):
            copy_member(members, row, brood, row)
        standing = members.cost[row] if members.violation[row] == 0 else members.violation[row]
        least, most = min(least, standing), max(most, standing)
    successes[0] += members.size[0]
    lineage.counts[STALE] = 0 if total > 0 else lineage.counts[STALE] + 1
    if total > 0:
        slot = lineage.counts[NEXT_SLOT]
        lineage.history[slot, 0], lineage.history[slot, 1] = f_squared / f, cr / total
        lineage.counts[NEXT_SLOT] = (slot + 1) % len(lineage.history)
    return bool(most - least <= 1e-7 * abs(least))
