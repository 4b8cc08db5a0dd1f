"""Draws, and their moments by point. Values are the cost, then `g`, then the logged outputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.population.population import Population


class Draws(NamedTuple):
    z: Matrix
    values: Matrix  # without the logged outputs; NaN where there is none
    seed: Indices


class Tally(NamedTuple):
    z: Matrix
    draws: Vector
    mean: Matrix
    squares: Matrix  # of the deviations from the mean, summed
    cubes: Matrix
    least: Matrix
    most: Matrix


class Estimates(NamedTuple):
    z: Matrix
    draws: Vector  # on which each rests
    mean: Matrix
    error: Matrix  # the mean's standard error; NaN if it is not known
    deviation: Matrix  # of one draw


Table = TypeVar("Table", Draws, Tally, Estimates)


def rows_of(table: Table, rows: Indices | Flags | slice) -> Table:
    columns: list[Any] = [column[rows] for column in table]
    return type(table)(*columns)


def stacked(tables: Sequence[Table]) -> Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables)))


def places_in(points: Matrix, wanted: Matrix) -> Indices:
    """For each that is wanted, its first row; or -1."""
    first = {z.tobytes(): row for row, z in reversed(list(enumerate(points + 0.0)))}
    return np.array([first.get(z.tobytes(), -1) for z in wanted + 0.0], np.int64)


def values_of(points: Population) -> Matrix:
    size = points.size[0]
    cost = np.where(points.cost[:size] < np.inf, points.cost[:size], np.nan)
    return np.column_stack([cost, points.g[:size], points.logged[:size]])


@np.errstate(invalid="ignore", over="ignore")
def means_of(values: Matrix, is_known: Flags) -> Matrix:
    """By point, draw and value. A value that never differs stays as it is, to the last bit."""
    first = values[np.arange(len(values)), is_known.argmax(axis=1)]
    shifts = np.where(is_known[:, :, None] & (values != first[:, None]), values - first[:, None], 0)
    return np.asarray(first + shifts.sum(axis=1) / is_known.sum(axis=1).clip(1)[:, None])


def single_draws(z: Matrix, values: Matrix) -> Tally:
    none = np.zeros(values.shape)
    return Tally(z, np.ones(len(z)), values, none, none, values, values)


def undrawn(z: Matrix, width: int) -> Tally:
    none, far = np.zeros((len(z), width)), np.full((len(z), width), np.inf)
    return Tally(z, np.zeros(len(z)), none, none, none, far, -far)


@np.errstate(invalid="ignore", over="ignore")
def pooled(tallies: Sequence[Tally]) -> Tally:
    """A row for each distinct point, in the order in which they first appear."""
    parts = stacked(tallies)
    firsts, owner = np.unique(places_in(parts.z, parts.z), return_inverse=True)
    total = undrawn(parts.z[firsts], parts.mean.shape[1])

    def summed(terms: Matrix) -> Matrix:
        sums = np.zeros(total.mean.shape)
        np.add.at(sums, owner, terms)
        return sums

    draws, each = np.bincount(owner, parts.draws, len(firsts)), parts.draws[:, None]
    np.minimum.at(total.least, owner, parts.least)
    np.maximum.at(total.most, owner, parts.most)
    mean = summed(each / np.maximum(draws, 1)[owner, None] * parts.mean)
    mean = np.where(total.least == total.most, total.least, mean)  # with no rounding
    shift = np.where((each > 0) & (total.least < total.most)[owner], parts.mean - mean[owner], 0)
    squares = summed(parts.squares + each * shift * shift)
    cubes = summed(parts.cubes + shift * (3 * parts.squares + each * shift * shift))
    return Tally(total.z, draws.astype(float), mean, squares, cubes, total.least, total.most)


@np.errstate(all="ignore")
def estimates_of(tally: Tally, borrowed: float = 0.0) -> Estimates:
    """A few draws say little of their spread, so each may borrow so many from the other points."""
    spare = np.maximum(tally.draws - 1, 0)[:, None]
    usual = tally.squares.sum(axis=0) / spare.sum() if borrowed else 0.0
    deviation = np.sqrt((tally.squares + borrowed * usual) / (spare + borrowed))
    error = deviation / np.sqrt(tally.draws)[:, None]
    return Estimates(tally.z, tally.draws, tally.mean, error, deviation)
