"""What islands that share one point send each other: their changes, and what they have learned."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.population.population import Population
from islands_core.population.ranking import rank

FEATURES = 3  # of each curve in the cost's model
_LARGE, _LEAST_LARGE = 3, 12  # times the usual island's largest move; variables
_FEW = 4  # islands


class MoveList(NamedTuple):
    """Compressed rows, of which the first `size[0]` are in use. No variable is twice in one."""

    start: Indices
    variable: Indices
    before: Vector
    after: Vector
    residual: Vector  # per move: what it added to the cost, beyond the model's prediction
    threshold: Vector  # the rise up to which it is accepted
    size: Indices


class Samples(NamedTuple):
    """Compressed rows: by how much a move changed each feature, and the cost.

    Between the moves stand the steps of the point that they were made from.
    """

    start: NDArray[np.int32]
    feature: NDArray[np.int32]
    amount: NDArray[np.float32]
    change: Vector  # NaN until it is known
    paired: NDArray[np.float32]  # how much of it the model then put down to pairs
    is_step: Flags


class PairTerms(NamedTuple):
    """An entry for each charge on two groups of binaries; see `models.pairs`."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    shift: NDArray[np.int32]
    weight: Vector


class Lead(NamedTuple):
    """What the first island tells the others. It alone fits the cost's model."""

    weights: Matrix
    pairs: PairTerms
    heat: float
    unscreened: float  # the share of the calls for moves that the model has not chosen
    is_modelled: bool  # the model's errors are small


class Slopes(NamedTuple):
    """Of the cost along each gene, at the point of the first island's descent."""

    point: Population
    values: Vector  # NaN where no island has probed yet


class Changes(NamedTuple):
    """Of one island in an epoch; or of all, as the moves that the best one's point lacks."""

    point: Population
    moves: MoveList
    samples: Samples | None = None  # which the others send the first
    uphill: float = 0.0  # the unit of temperature
    way: int = 0  # in which the next epoch's work is to be divided; see `Blocks`
    epoch: int = 0
    lead: Lead | None = None
    slopes: Slopes | None = None


def move_list_for(moves: int, changes: int) -> MoveList:
    return MoveList(
        np.zeros(moves + 1, np.int64),
        np.zeros(changes, np.int64),
        np.zeros(changes),
        np.zeros(changes),
        np.zeros(moves),
        np.zeros(moves),
        np.zeros(1, np.int64),
    )


def moves_between(before: Vector, after: Vector, part: Indices, rise: float) -> MoveList:
    """One for each part in which the points differ. Their residuals divide the rise by size."""
    changed = np.flatnonzero(before != after)
    changed = changed[part[changed].argsort(kind="stable")]
    lengths = np.unique(part[changed], return_counts=True)[1]
    return _move_list(
        lengths, changed, before[changed], after[changed], rise * lengths / max(len(changed), 1)
    )


def chosen_moves(moves: MoveList, is_chosen: Flags) -> MoveList:
    lengths = np.diff(moves.start)
    entries = (
        each[np.repeat(is_chosen, lengths)] for each in (moves.variable, moves.before, moves.after)
    )
    return _move_list(lengths[is_chosen], *entries, moves.residual[is_chosen])


def joined_moves(lists: Sequence[MoveList]) -> MoveList:
    """Of lists without spare room."""
    columns = (
        (np.diff(each.start), each.variable, each.before, each.after, each.residual)
        for each in (move_list_for(0, 0), *lists)
    )
    return _move_list(*map(np.concatenate, zip(*columns)))


def _move_list(lengths: Indices, *columns: NDArray[Any]) -> MoveList:
    variable, before, after, residual = columns
    start, count = np.append(0, lengths.cumsum()), len(lengths)
    return MoveList(start, variable, before, after, residual, np.zeros(count), np.array([count]))


def _joined_samples(sent: Sequence[Samples]) -> Samples:
    columns = ((np.diff(start), *others) for start, *others in sent)
    lengths, *entries = map(np.concatenate, zip(*columns))
    return Samples(np.append(0, lengths.cumsum()).astype(np.int32), *entries)


def _first_with_a_large_move(ranked: Sequence[Changes]) -> int:
    """Or else the first. A site's closing would clash with any other island's point, and among
    many islands its own is seldom the best."""
    longest = np.array([np.diff(each.moves.start).max(initial=0) for each in ranked])
    usual = np.sort(longest)[(len(ranked) - 1) // 2]
    return int((longest > max(_LARGE * usual, _LEAST_LARGE)).argmax()) * (len(ranked) > _FEW)


def _pooled_slopes(sent: Sequence[Changes]) -> Slopes | None:
    if not (asked := next((each.slopes for each in sent if each.lead), None)):
        return None
    found = (each.slopes for each in sent if each.slopes)
    values = [each.values for each in found if np.array_equal(each.point.z, asked.point.z)]
    return Slopes(asked.point, np.fmax.reduce(values))


def pooled_changes(sent: Sequence[Changes], epoch: int) -> Changes:
    """Where two moves clash, that of the island with the better point comes first."""
    others = sorted(sent, key=lambda each: rank(each.point))
    best = others.pop(_first_with_a_large_move(others))
    samples = [each.samples for each in sent if each.samples]
    return Changes(
        best.point,
        joined_moves([each.moves for each in others]),
        _joined_samples(samples) if samples else None,
        sum(each.uphill for each in sent) / max(sum(each.uphill > 0 for each in sent), 1),
        best.way,
        epoch,
        next((each.lead for each in sent if each.lead), None),
        _pooled_slopes(sent),
    )
