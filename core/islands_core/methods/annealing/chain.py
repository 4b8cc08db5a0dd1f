"""One annealing chain, advanced by a whole batch of neighbours at a time.

Every accepted move that leaves the others' variables alone is applied, which makes a batch worth
nearly as much as so many single steps. The merged point is evaluated with the next batch, and is
given up if the moves did not add up.
"""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Vector, Words
from islands_core.jit.kernels import inlined, kernel
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.linkage import (
    Linkage,
    count_linking,
    is_nogood,
    jump_together,
    learn_links,
)
from islands_core.methods.annealing.penalty import Penalty, adapt_price, merit
from islands_core.numerics.random import below, coin, uniform
from islands_core.operators.mutation.neighbourhood import NEIGHBOURS, NUDGE, vary
from islands_core.operators.statistics import Successes
from islands_core.operators.weights import OperatorWeights, drawn, reweigh
from islands_core.operators.workspace import Workspace
from islands_core.population.population import Population, beats, copy_member, mark_changed
from islands_core.space.layout import Box

MOVES, _TOGETHER = (*NEIGHBOURS, "jump_together"), len(NEIGHBOURS)
HERE, FALLBACK, BEST = ROWS = range(3)  # of `Chain.points`
_QUANTILE = 0.2  # of the uphill steps: the unit of temperature
_LEAST_PACE = 0.02  # at which that quantile is tracked
_FRESH = 0.4  # the share of a batch that should be new points
_FURTHER_PACE, MOST_FURTHER = 0.02, 0.7  # of the chance of one more move, which holds that share
_MEMORY = 0.998  # of the moves' record, per batch
LEVEL_GAIN = 0.02  # what a move along a plateau earns, of the most that a gain does
_GAIN_POWER = 0.25  # so that a small gain earns nearly as much as a large one
# A nudge grows on a success and shrinks on a failure, so that about one in four succeeds.
_WIDER, _NARROWER, _FINEST, _COARSEST = 1.18, 0.95, 1e-12, 0.3
_MORE_MERGES, _RECOVERY = 0.2, 0.02  # after a merge that held; per batch, until two are allowed
_NOGOOD_TRIES = 8  # the last is evaluated all the same
_ROUNDING = 1e-14  # of a sum of moves


@scalars
class ChainState:
    uphill: float = 0.0  # a small uphill step: the unit of temperature
    uphills: float = 0.0  # how many were seen
    fine: float = 0.03  # a nudge's share of the range
    merges: float = 4.0  # how many moves may be applied together
    predicted: float = 0.0  # the merit, if they add up
    further: float = 0.0  # the chance that a neighbour lies one more move away


class Chain(NamedTuple):
    points: Population
    state: ChainState
    record: OperatorWeights
    penalty: Penalty
    linkage: Linkage
    children: Population
    kind: Indices
    successes: Successes
    variables: int


@inlined
def _make_neighbour(chain: Chain, workspace: Workspace, row: int) -> None:
    children, state = chain.children, chain.state
    copy_member(children, row, chain.points, HERE)
    chain.kind[row], going = -1, row > 0
    while going:
        kind = drawn(chain.record.weights, workspace.rng)
        chain.record.tries[kind] += 1
        if (
            jump_together(children.z[row], chain.linkage, workspace)
            if kind == _TOGETHER
            else vary(children.z[row], kind, state.fine, workspace)
        ):
            chain.kind[row] = kind
            mark_changed(children, row)
        going = coin(workspace.rng, state.further)


@kernel
def propose(chain: Chain, workspace: Workspace, fresh: int) -> None:
    """Row 0 of the batch is the chain's own point; the others are its neighbours.

    `fresh` points of the last batch were new. When few are, neighbours lie more moves away.
    """
    children, state = chain.children, chain.state
    lack = _FRESH - fresh / children.size[0]
    state.further = min(max(state.further + _FURTHER_PACE * lack, 0.0), MOST_FURTHER)
    chain.record.prior[_TOGETHER] = count_linking(chain.linkage) > 0
    reweigh(chain.record, _MEMORY, 1)
    avoids_nogoods = chain.points.violation[FALLBACK] == 0
    for row in range(children.size[0]):
        for _ in range(_NOGOOD_TRIES):
            _make_neighbour(chain, workspace, row)
            if not (row and avoids_nogoods and is_nogood(children.z[row], chain.linkage)):
                break


@inlined
def threshold(temperature: float, rng: Words) -> float:
    """A rise stays below it with the chance exp(-rise / temperature): Metropolis's rule."""
    return float(-temperature * np.log(1 - uniform(rng)))


@inlined
def _accepts(rise: float, temperature: float, rng: Words) -> bool:
    return rise <= 0 or rise < threshold(temperature, rng)


@inlined
def tracked_uphill(uphill: float, seen: float, rise: float) -> float:
    pace = max(1 / np.sqrt(seen), _LEAST_PACE)
    return float((uphill or rise) * (1 + pace * (_QUANTILE if rise > uphill else _QUANTILE - 1)))


@inlined
def gain_of(rise: float, uphill: float) -> float:
    return float(min(-rise / (uphill or -rise), 1.0) ** _GAIN_POWER)


@inlined
def _learn(chain: Chain, row: int, rise: float) -> None:
    """Track the size of uphill steps and of useful nudges, and credit the kind of move."""
    state, kind = chain.state, chain.kind[row]
    chain.successes.children[kind] += 1
    chain.successes.improved[kind] += rise < 0
    if kind == NUDGE:
        state.fine = min(max(state.fine * (_WIDER if rise <= 0 else _NARROWER), _FINEST), _COARSEST)
    elif 0 < rise < np.inf:
        state.uphills += 1
        state.uphill = tracked_uphill(state.uphill, state.uphills, rise)
    if rise < 0:
        chain.record.gains[kind] += gain_of(rise, state.uphill)
    elif rise == 0:
        chain.record.gains[kind] += LEVEL_GAIN


@inlined
def _merge(z: Vector, base: Vector, child: Vector, box: Box, variables: int) -> bool:
    """Apply the child's move to z too, if that touches no variable twice and breaks no row."""
    clash = False
    for j in range(variables):
        clash |= (child[j] != base[j]) & (z[j] != base[j])
    for j in range(variables, len(z)):
        clash |= (
            child[j] != base[j] and not box.lower[j] <= z[j] + child[j] - base[j] <= box.upper[j]
        )
    for j in range(0 if clash else len(z)):
        z[j] = child[j] if z[j] == base[j] else z[j] + (child[j] - base[j])
    return not clash


@inlined
def _merge_held(chain: Chain, temperature: float, rng: Words) -> bool:
    """Whether the merged point, now evaluated, stays."""
    points, children, state = chain.points, chain.children, chain.state
    merged = merit(children, 0, chain.penalty)
    rise = merged - max(state.predicted, merit(points, FALLBACK, chain.penalty))
    held = merged < np.inf and _accepts(rise - _ROUNDING * abs(merged), temperature, rng)
    state.merges = (
        min(state.merges + _MORE_MERGES, len(children.cost)) if held else state.merges / 2
    )
    return held


@kernel
def decide(chain: Chain, workspace: Workspace, heat: float) -> None:
    """Take the moves that Metropolis's rule accepts, at `heat` times a small uphill step."""
    points, children, state, rng = chain.points, chain.children, chain.state, workspace.rng
    temperature, size = heat * state.uphill, children.size[0]
    for row in range(size):
        learn_links(chain.linkage, children, row, chain.variables)
        if beats(children, row, points, BEST):
            copy_member(points, BEST, children, row)
    if np.isnan(points.violation[HERE]) and not _merge_held(chain, temperature, rng):
        copy_member(points, HERE, points, FALLBACK)
        return
    copy_member(points, HERE, children, 0)
    adapt_price(chain.penalty, children, 0, children)
    taken, first, here = 0, below(rng, size), merit(children, 0, chain.penalty)
    state.merges = max(state.merges, min(state.merges + _RECOVERY, 2.0))
    for place in range(size):
        row = (first + place) % size
        if chain.kind[row] < 0:
            continue
        if here == np.inf:
            if not beats(points, HERE, children, row):
                copy_member(points, HERE, children, row)
            continue
        there = merit(children, row, chain.penalty)
        rise = there - here
        _learn(chain, row, rise)
        if not _accepts(rise, temperature, rng):
            continue
        if not taken or (state.merges < 2 and there < merit(points, FALLBACK, chain.penalty)):
            copy_member(points, HERE, children, row)
            copy_member(points, FALLBACK, children, row)
            taken, state.predicted = 1, there
        elif taken + 1 <= state.merges and _merge(
            points.z[HERE], children.z[0], children.z[row], workspace.moves.box, chain.variables
        ):
            mark_changed(points, HERE)
            taken, state.predicted = taken + 1, state.predicted + rise
