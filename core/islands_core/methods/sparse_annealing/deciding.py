"""Metropolis's rule, for a batch of moves.

All accepted moves are made that still fit, with each rise corrected by the model for the moves
before it. The next batch evaluates the result, which is given up if they did not add up.
"""

import numpy as np

from islands_core.jit.kernels import inlined, kernel
from islands_core.methods.annealing.chain import LEVEL_GAIN, gain_of, tracked_uphill
from islands_core.methods.annealing.penalty import adapt_price, merit
from islands_core.methods.sparse_annealing.move_list import link_variables, replay
from islands_core.methods.sparse_annealing.moves.draft import begin_move, load_point, undo
from islands_core.methods.sparse_annealing.moves.kinds import SHIFT, SWITCH
from islands_core.methods.sparse_annealing.state import SparseChain
from islands_core.models.additive import learn
from islands_core.numerics.random import uniform
from islands_core.population.changes import MoveList
from islands_core.population.population import Population, copy_member

_LOST, _SIZE_PACE = 0.1, 0.03  # a batch grows until that share of its accepted moves clash
_RELOAD_EVERY = 256  # batches, before rounding piles up in the rows' values
_MORE_MERGED = 0.2  # after a merge that held
_EXCESS_PER_MOVE = 0.25  # temperatures, by which merged moves may miss their sum
_RIGHT = 0.3  # small uphill steps, by which a walk may miss its prediction
_LONGER, _SHORTER, _FIRST_WALK = 1.1, 0.7, 0.2  # factors, and moves
_ROUNDING = 1e-12  # of that sum


@inlined
def _rise(chain: SparseChain, row: int) -> float:
    children, penalty = chain.children, chain.penalty
    return merit(children, row, penalty) - merit(children, chain.proposed.parent[row], penalty)


@inlined
def _learn(chain: SparseChain, row: int) -> None:
    state, proposed, children, rise = chain.state, chain.proposed, chain.children, _rise(chain, row)
    kind, change = proposed.kind[row], children.cost[row] - children.cost[proposed.parent[row]]
    if proposed.sample[row] >= 0 and abs(change) < np.inf:
        learn(chain.draft.model, proposed.sample[row], change)
    chain.successes.children[kind] += 1
    chain.successes.improved[kind] += rise < 0
    if proposed.is_unscreened[row] and kind not in (SHIFT, SWITCH) and 0 < rise < np.inf:
        state.uphills += 1
        state.uphill = tracked_uphill(state.uphill, state.uphills, rise)
    if rise <= 0:
        chain.record.gains[kind] += gain_of(rise, state.uphill) if rise else LEVEL_GAIN


@inlined
def _merge_held(chain: SparseChain) -> bool:
    state, merged = chain.state, merit(chain.children, 0, chain.penalty)
    excess = merged - max(state.predicted, merit(chain.fallback, 0, chain.penalty))
    allowed = _EXCESS_PER_MOVE * state.merged - np.log(1 - uniform(chain.draft.rng))
    held = not excess > allowed * state.heat * state.uphill + _ROUNDING * abs(state.predicted)
    most = min(state.most_merged + _MORE_MERGED, len(chain.proposed.kind))
    state.most_merged = most if held else state.most_merged / 2
    is_right = abs(merged - state.predicted) <= _RIGHT * state.uphill
    longer = min(_LONGER * state.walk_length + _FIRST_WALK, 2 * (state.walked + 1))
    state.walk_length = longer if is_right else _SHORTER * state.walk_length
    return held


@inlined
def try_move(chain: SparseChain, moves: MoveList, number: int, backward: bool) -> bool:
    draft, state = chain.draft, chain.state
    fits = replay(draft, moves, number, backward)
    rise = moves.residual[number] + draft.tally.predicted
    is_made = fits and (backward or rise <= moves.threshold[number])
    if is_made:
        begin_move(draft)
    if is_made and not backward:
        state.merged, state.predicted = state.merged + 1, state.predicted + rise
    undo(draft)
    return is_made


@kernel
def decide(chain: SparseChain) -> None:
    state, proposed, children, moves = chain.state, chain.proposed, chain.children, chain.moves
    size, held = children.size[0], _merge_held(chain)
    lost, accepted = 0 if held else state.merged, 0
    if held:
        copy_member(chain.fallback, 0, children, 0)
    else:  # the batch's moves may do as well from there
        load_point(chain.draft, chain.fallback.z[0])
    adapt_price(chain.penalty, chain.fallback, 0, children)
    state.merged, state.predicted = 0, merit(chain.fallback, 0, chain.penalty)
    for turn in range(1 - size, size):  # first backward, to take back what was made in error
        row, rise = abs(turn), _rise(chain, abs(turn)) if turn else np.nan
        is_made = turn != 0 and held and proposed.is_made[row]
        is_accepted = turn != 0 and rise <= moves.threshold[row - 1]
        if turn > 0:
            moves.residual[row - 1] = rise - proposed.predicted[row]
            if merit(children, row, chain.penalty) < merit(chain.fallback, 0, chain.penalty):
                copy_member(chain.fallback, 0, children, row)
            state.predicted += rise if is_made and is_accepted else 0.0
        is_due = is_accepted and not is_made and state.merged <= state.most_merged
        if (is_due if turn > 0 else is_made and not is_accepted) and try_move(
            chain, moves, row - 1, turn < 0
        ):
            is_made = proposed.is_made[row] = turn > 0
        accepted += turn > 0 and is_accepted
        lost += turn > 0 and is_accepted != is_made
        if turn > 0 and (proposed.is_made[row] or rise < 0):  # the fallback may have it too
            link_variables(chain.links, moves, row - 1)
    for row in range(1, size):
        _learn(chain, row)
    growth = 1 + _SIZE_PACE * (_LOST * accepted - lost)
    state.moves = min(max(growth * state.moves, state.least_moves), len(proposed.kind) - 1)
    state.batches += 1
    if state.batches % _RELOAD_EVERY == 0:
        load_point(chain.draft, chain.draft.x)


@kernel
def go_to(chain: SparseChain, point: Population) -> None:
    load_point(chain.draft, point.z[0])
    copy_member(chain.fallback, 0, point, 0)
    chain.state.merged, chain.state.predicted = 0, merit(point, 0, chain.penalty)
