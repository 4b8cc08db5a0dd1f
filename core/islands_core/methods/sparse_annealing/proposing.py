"""Each point of a batch is the most promising of as many moves as a fixed amount of work allows.

A move that the model is sure of is made at once, so that the batch's later points follow it. A good
model also makes moves before the batch, which one call then checks.
"""

import numpy as np

from islands_core.jit.kernels import inlined, kernel
from islands_core.methods.annealing.chain import gain_of
from islands_core.methods.sparse_annealing.move_list import add_move, link_variables, replay
from islands_core.methods.sparse_annealing.moves.draft import Draft, begin_move, note_sample, undo
from islands_core.methods.sparse_annealing.moves.ejection import Style
from islands_core.methods.sparse_annealing.moves.kinds import SWITCH, make_move
from islands_core.methods.sparse_annealing.state import SparseChain
from islands_core.models.additive import note_point
from islands_core.numerics.linear_algebra import copy_vector
from islands_core.numerics.random import coin, uniform
from islands_core.operators.weights import drawn, reweigh
from islands_core.population.population import mark_changed

_WALK_SHARE, _PATIENCE = 0.7, 0.7  # of the work, at most; of a point's, without a move
_SURE = 2.0  # of the model's usual errors
_LENGTH, _MOST_LENGTH, _TENURE = 12, 600, 20  # of an ejection chain, which grows with failures
_BREADTH, _BREADTH_RANGE = 4, 16  # the latter is a factor
_GREED, _GREED_RANGE = 0.1, 30  # per small uphill step
_MOST_TRIES, _TRIES_PER_KIND, _FAILURE_PACE = 40, 4, 0.01
_CONFINED_TRIES = 12  # before a move may leave the block; fewer where even free ones fail
_MOVE_WORK = 40  # besides the entries that it looks at
_FORGOTTEN = 1e-4  # of the moves' record, per point


@inlined
def _style(chain: SparseChain, kind: int, failures: int, is_unscreened: bool) -> Style:
    """A switch moves so much that only the greediest way has a chance."""
    draft, state, least = chain.draft, chain.state, 1.0 * (kind == SWITCH)
    may_try_harder = not draft.tally.is_confined and state.credit > -state.overdraft
    hardness = 1 + max(failures + state.failures - 1, 0.0) * may_try_harder
    length = int(min(_LENGTH * hardness, _MOST_LENGTH))
    breadth = int(_BREADTH * _BREADTH_RANGE ** max(uniform(draft.rng), least) * hardness**2)
    greed = _GREED * _GREED_RANGE ** max(uniform(draft.rng), least)
    greed /= max(state.uphill, draft.model.fit.error)
    return Style(length, breadth, _TENURE, 0.0 if is_unscreened or not greed < np.inf else greed)


@inlined
def _doubt(draft: Draft) -> float:
    """By how much the move may beat its prediction, for its least known variable."""
    fewest = np.inf
    for j in draft.changed[: draft.tally.changes]:
        fewest = min(fewest, draft.model.visits[j])
    return float(draft.model.fit.change / (1 + fewest) ** 2)


@inlined
def _walk(chain: SparseChain, allowed: float) -> None:
    """Anneals on the model alone, for as many moves as it has lately been right about."""
    draft, state, tally = chain.draft, chain.state, chain.draft.tally
    began, temperature = tally.work, state.heat * state.uphill
    state.walked, end = 0, began + _PATIENCE * state.work
    while state.walked + 1 <= state.walk_length and tally.work < min(began + allowed, end):
        before, tally.work = tally.work, tally.work + _MOVE_WORK
        kind = drawn(chain.record.weights, draft.rng)
        tally.is_confined = kind != SWITCH and state.keeps_to_block
        fits = make_move(draft, kind, _style(chain, kind, 0, False))
        rise, chain.moves.size[0] = tally.predicted, 0
        threshold = -temperature * np.log(1 - uniform(draft.rng))
        if fits and rise < threshold and add_move(chain.moves, draft):
            link_variables(chain.links, chain.moves, 0)
            state.walked, state.predicted = state.walked + 1, state.predicted + rise
            chain.record.gains[kind] += gain_of(rise, state.uphill) if rise < 0 else 0.0
            end = tally.work + _PATIENCE * state.work
            begin_move(draft)
        undo(draft)
        chain.record.tries[kind] += (tally.work - before) / state.work
    state.walk_work = (tally.work - began) / max(state.moves, state.least_moves)


@inlined
def _choose(chain: SparseChain, row: int) -> bool:
    """Put the most promising move at the end of the list. Returns whether there was any."""
    draft, state, proposed, moves = chain.draft, chain.state, chain.proposed, chain.moves
    tally, temperature, sure = (
        draft.tally,
        state.heat * state.uphill,
        -_SURE * draft.model.fit.error,
    )
    is_unscreened = coin(draft.rng, state.unscreened) or not state.uphill
    kind, began = drawn(chain.record.weights, draft.rng), tally.work
    allowed, least = state.work - state.walk_work + state.credit / len(proposed.kind), np.inf
    confined_tries = (_CONFINED_TRIES - state.failures) * state.keeps_to_block
    failures, free_failures, is_sure = 0, 0, False
    while failures < _MOST_TRIES and (least == np.inf or tally.work - began < allowed):
        before, tally.work = tally.work, tally.work + _MOVE_WORK
        tally.is_confined = kind != SWITCH and failures < confined_tries
        if make_move(draft, kind, _style(chain, kind, free_failures, is_unscreened)):
            threshold = -temperature * np.log(1 - uniform(draft.rng))
            hoped = tally.predicted - threshold - _doubt(draft)
            if hoped < least:
                moves.size[0], is_sure = row - 1, tally.predicted - threshold < sure
                least = hoped if add_move(moves, draft) else np.inf
                moves.threshold[row - 1] = threshold
        failures += least == np.inf
        free_failures += least == np.inf and not tally.is_confined and kind != SWITCH
        undo(draft)
        chain.record.tries[kind] += (tally.work - before) / state.work
        if least < np.inf and (is_unscreened or is_sure):
            break
        if least == np.inf and failures % _TRIES_PER_KIND == 0:
            kind = drawn(chain.record.weights, draft.rng)
    spent = tally.work - began
    state.failures += _FAILURE_PACE * (free_failures - state.failures)
    state.credit = min(state.credit + state.work - spent, 0.0)
    chain.record.tries[kind] += max(1 - spent / state.work, 0.0)  # a call costs as much
    proposed.kind[row], proposed.is_unscreened[row] = kind, is_unscreened
    proposed.is_made[row] = is_sure
    return bool(least < np.inf)


@inlined
def _put(chain: SparseChain, row: int) -> None:
    copy_vector(chain.children.z[row, : len(chain.draft.x)], chain.draft.x)
    mark_changed(chain.children, row)


@kernel
def propose(chain: SparseChain) -> None:
    """Row 0 of the batch is the chain's own point."""
    draft, proposed, row, parent = chain.draft, chain.proposed, 1, 0
    reweigh(chain.record, 1 - _FORGOTTEN * chain.state.moves, 1)
    begin_move(draft)
    _walk(chain, _WALK_SHARE * chain.state.work * chain.state.moves)
    _put(chain, 0)
    note_point(draft.model, draft.x)
    for _ in range(int(max(chain.state.moves, chain.state.least_moves))):
        chain.moves.size[0] = row - 1
        if _choose(chain, row) and replay(draft, chain.moves, row - 1, False):
            _put(chain, row)
            proposed.parent[row], proposed.sample[row] = parent, note_sample(draft)
            proposed.predicted[row] = draft.tally.predicted
            if proposed.is_made[row]:
                parent = row
                begin_move(draft)
                note_point(draft.model, draft.x)
            row += 1
        undo(draft)
    chain.children.size[0] = row
