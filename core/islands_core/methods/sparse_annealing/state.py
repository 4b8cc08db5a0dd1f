"""The arrays of a sparse annealing chain."""

from typing import NamedTuple

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Indices, Vector
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.penalty import Penalty
from islands_core.methods.sparse_annealing.moves.draft import MOST_CHANGES, Draft, draft_for
from islands_core.methods.sparse_annealing.moves.kinds import applicable_sparse_moves
from islands_core.models.additive import additive_model_for
from islands_core.operators.statistics import Successes
from islands_core.operators.weights import OperatorWeights, weights_for
from islands_core.population.changes import MoveList, move_list_for
from islands_core.population.population import Population
from islands_core.space.sparse_rows import sparse_rows_of

_CHANGES_PER_MOVE = 40  # of the lists' room


@scalars
class SparseChainState:
    heat: float = 0.0  # in small uphill steps
    scheduled_heat: float = 0.0  # before what hard or repeated moves add
    unscreened: float = 1.0  # the share of the calls for moves that the model has not chosen
    is_modelled: bool = False  # its errors are small, as the first island has it
    keeps_to_block: bool = False  # where it can; otherwise moves only begin there
    work: float = 0.0  # that a point may take
    credit: float = 0.0  # likewise; negative after a point that took more
    overdraft: float = 0.0  # beyond so much negative credit, no chain grows
    uphill: float = 0.0  # a small uphill step: the unit of temperature
    uphills: float = 0.0  # how many were seen
    failures: float = 0.0  # moves that usually fail, though free of the block, before one fits
    moves: float = 0.0  # in a batch
    least_moves: float = 0.0  # enough to fill the slots
    most_merged: float = 4.0  # moves of a batch that may be made together
    merged: int = 0  # so many led to the chain's point, which is still to be evaluated
    predicted: float = np.inf  # its merit, if they add up
    batches: int = 0
    walk_length: float = 0.0  # moves that may be made on the model's word alone
    walked: int = 0  # so many were, before this batch
    walk_work: float = 0.0  # that they took, for each point of it


class Proposed(NamedTuple):
    """An entry for each point of the batch. Point r has move r - 1."""

    kind: Indices
    parent: Indices
    sample: Indices
    predicted: Vector
    is_made: Flags
    is_unscreened: Flags


class SparseChain(NamedTuple):
    draft: Draft
    state: SparseChainState
    record: OperatorWeights
    penalty: Penalty
    fallback: Population  # the latest point with a value, for a merge that does not hold
    children: Population
    proposed: Proposed
    moves: MoveList  # the batch's
    links: Indices  # per variable: toward those that the epoch's moves have tied it to
    successes: Successes


def sparse_chain_for(setup: Setup, size: int, successes: Successes) -> SparseChain:
    task, rows = setup.task, sparse_rows_of(setup.task.space)
    share = 1 / setup.islands if setup.island else 1.0  # the first keeps all islands' samples
    proposed = (*np.zeros((3, size), np.int64), np.zeros(size), *np.zeros((2, size), bool))
    return SparseChain(
        draft_for(rows, additive_model_for(task.space, rows.loads, share), setup.rng),
        SparseChainState(),
        weights_for(applicable_sparse_moves(rows)),
        Penalty(),
        fallback=task.group(1),
        children=task.group(size),
        proposed=Proposed._make(proposed),
        moves=move_list_for(size, MOST_CHANGES + _CHANGES_PER_MOVE * size),
        links=np.arange(task.space.variables),
        successes=successes,
    )
