"""Models several functions around one point, from samples at any distance, exact or noisy.

Each is a Gaussian process: a linear trend, quadratic and cubic terms, and a variance per sample
that stands for noise and, further out, for the terms left out. So near samples are interpolated
and far ones fade. With few samples this is Powell's least-norm quadratic; with many, a regression.
How noisy and how nearly quadratic each function is follows from the likelihood of the nearest
samples, given the others.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.numerics.dense import cholesky, lengths, product, regress, solve_upper, times
from islands_core.numerics.portable import log2

UNSEEN = 1e8  # the variance of a slope that no sample shows
_JITTER = 1e-12
_MOST_CUBIC = 0.5
_NEAR = 6  # samples beyond one per dimension, by which a smoothing is judged
_FEWEST_SPARE = 3  # samples beyond the trend's, without which likelihood says nothing


class Smoothing(NamedTuple):
    reach: float  # the distance, in ranges, at which cubic terms match quadratic ones
    least_cubic: float  # their variance, like the noise's, over that of the quadratic terms
    noise: float  # at the trust region's edge


SMOOTHINGS = (
    *(Smoothing(reach, 0, noise) for reach in (1, 1e4, 0.2) for noise in (1e-10, 1e-4, 1e-2, 1)),
    # For functions that bend on every scale, as near a pole or a kink.
    *(Smoothing(0.2, 0.1, noise) for noise in (1e-6, 1e-1)),
)
_PENALTY = 4.0  # bits of likelihood that another needs to be preferred to the first
_CUT_PENALTY = 8.0  # and that values need to be read with their outliers cut down
_OUTLYING = 10.0  # times the change that nearer samples lead one to expect
_WILD, _CUT = 10, 3  # if a value is so many times beyond that, outliers are cut to a part of it
_NEARER, _USUAL = 5, 0.75  # those samples, or so many beyond one per dimension; their quantile
_LEAST_DISTANCE = 0.1  # radii: a nearer sample may change as much as one there
_DENSE_DIMENSION = 3  # at which the Hessian's entries and its diagonal's own have equal shares
_TINY = 1e-300  # keeps a logarithm's argument from 0


class _Fit(NamedTuple):
    upper: Matrix  # the Cholesky factor of the samples' covariance
    whitened: Matrix  # the trend's terms and the values, divided by that
    r: Matrix  # of their QR factorization
    squares: Vector  # per function: what the near samples add to the residual
    volume: float  # and to the determinant's logarithm


@dataclass(frozen=True)
class LocalModel:
    """Points are offsets from the centre, in units of the trust region's radius."""

    samples: Matrix
    trend: Matrix  # a column per function: its value at the centre, then its slopes
    quadratic: Matrix  # a row per sample and a column per function: the dual weights
    cubic: Matrix
    amplitude: Vector  # per function: the size of its quadratic terms
    chosen: Indices  # per function: its place in `SMOOTHINGS`
    factors: dict[int, Matrix]  # by that place: the R of the trend

    @property
    def noise(self) -> Vector:
        """Per function: the standard deviation of what is not smooth."""
        return self.amplitude * np.sqrt([SMOOTHINGS[k].noise for k in self.chosen])

    def only(self, functions: slice) -> "LocalModel":
        names = "trend", "quadratic", "cubic", "amplitude", "chosen"
        return replace(self, **{name: getattr(self, name)[..., functions] for name in names})

    def slope_covariance(self, function: int) -> Matrix:
        """In units of its squared amplitude. One exact sample at the edge gives about 1."""
        r = self.factors[self.chosen[function]][1:, 1:]
        inverse = solve_upper(r, np.eye(len(r)))
        return product(inverse, inverse.T)

    def values(self, points: Matrix) -> Matrix:
        """The change from the centre, a row per point."""
        inner, kernel = _kernel(points, self.samples)
        curved = product(kernel, self.quadratic) + product(kernel * inner, self.cubic)
        return product(points, self.trend[1:]) + curved

    def linearized(self, point: Vector) -> tuple[Vector, Matrix]:
        """The change from the centre, and the Jacobian."""
        inner, dense = times(self.samples, point), _shares(len(point))[1]
        kernel = times(self._axial, point * point) + dense * inner * inner
        weights = self.quadratic + inner[:, None] * self.cubic
        along = (2 * dense * inner)[:, None] * weights + kernel[:, None] * self.cubic
        basis = np.concatenate([self.samples, self._axial * (2 * point)])
        jacobian = self.trend[1:].T + product(np.concatenate([along, weights]).T, basis)
        return times(self.trend[1:].T, point) + times(weights.T, kernel), jacobian

    def hessian(self, point: Vector, multipliers: Vector) -> Matrix:
        """Of the functions' weighted sum, leaving out a small part of the cubic terms."""
        y, dense = self.samples, _shares(len(point))[1]
        bend = times(y, point) * times(self.cubic, multipliers)
        weights = times(self.quadratic, multipliers) + bend
        hessian = product(y.T * (2 * dense * (weights + 2 * bend)), y)
        hessian.flat[:: len(point) + 1] += 2 * times(self._axial.T, weights)
        return hessian

    @cached_property
    def _axial(self) -> Matrix:
        return _axial_terms(self.samples)


def fit(
    samples: Matrix, values: Matrix, radius: float, chosen: Indices | None, as_vector: bool = False
) -> LocalModel | None:
    """The samples come nearest first, and `values` are changes from the centre.

    `chosen` keeps each function's smoothing; with None, all are tried. None if all fail.
    Functions that count `as_vector` have one unit and one smoothing.
    """
    count, dimension = samples.shape
    spare, functions = count - dimension - 1, values.shape[1]
    near = max(min(spare, _NEAR + dimension), 0)
    owner, values, handicap = _readings(samples, values, 0 if as_vector else near)
    samples, values, size = samples[::-1].copy(), values[::-1], np.abs(values).max(axis=0)
    size[:] = size.max() if as_vector else size
    size[size == 0] = 1
    inner, kernel = _kernel(samples, samples)
    columns = np.column_stack([np.ones(count), samples, values / size])
    if spare < _FEWEST_SPARE:
        chosen = np.zeros(functions, np.int64)
    tried = range(len(SMOOTHINGS)) if chosen is None else np.unique(chosen).tolist()
    attempts = {
        k: _fit(inner, kernel, columns, dimension, near, *_scaled(k, radius)) for k in tried
    }
    if not (fits := {k: each for k, each in attempts.items() if each}):
        return None
    places, deviance = np.array(list(fits)), np.full((len(SMOOTHINGS), len(owner)), np.inf)
    unexplained = np.array([each.squares for each in fits.values()])
    deviance[places] = near * log2(unexplained.sum(1, keepdims=True) if as_vector else unexplained)
    deviance[places] += np.array([[each.volume + _PENALTY * (k > 0)] for k, each in fits.items()])
    if chosen is not None:
        deviance[np.arange(len(SMOOTHINGS))[:, None] != chosen[owner]] = np.inf
    least = deviance.min(axis=0) + 2 * near * log2(size) + handicap
    order = np.lexsort([least, owner])
    column = order[np.searchsorted(owner[order], np.arange(functions))]
    if not np.isfinite(least[column]).all():
        return None
    chosen, size = deviance.argmin(axis=0)[column], size[column]
    trend, weights = np.zeros((dimension + 1, functions)), np.zeros((count, functions))
    amplitude, factors = np.zeros(functions), {}
    for k in np.unique(chosen).tolist():
        own, (upper, whitened, r, squares, _) = chosen == k, fits[k]
        factors[k], theirs = r[:, : dimension + 1], dimension + 1 + column[own]
        trend[:, own] = solve_upper(factors[k], r[:, theirs])
        residual = whitened[:, theirs] - product(whitened[:, : dimension + 1], trend[:, own])
        weights[:, own] = solve_upper(upper, residual)
        amplitude[own] = np.sqrt(squares[column[own]] / max(near, 1))
    if spare < _FEWEST_SPARE:  # no curvature has shown yet, so assume a usual one
        amplitude = np.maximum(amplitude, radius * np.abs(trend[1:]).max(axis=0))
    cubic = weights * size * [_scaled(k, radius)[0] for k in chosen]
    return LocalModel(
        samples, trend * size, weights * size, cubic, amplitude * size, chosen, factors
    )


def _readings(samples: Matrix, values: Matrix, judged: int) -> tuple[Indices, Matrix, Vector]:
    """Each function as it is, and also with its wild values cut down.

    One sample beside a pole would ruin any polynomial. Returns whose each column is, the columns,
    and the bits of deviance that each must make up for: the Jacobian of the cut, and a penalty.
    """
    owner, columns, handicap = [np.arange(values.shape[1])], [values], [np.zeros(values.shape[1])]
    distance = lengths(samples)
    growth = np.maximum(distance, _LEAST_DISTANCE)[:, None] + np.square(distance)[:, None]
    for near in (_NEARER, samples.shape[1] + _NEARER) if judged >= _FEWEST_SPARE else ():
        rates = np.sort((np.abs(values) / growth)[:near], axis=0)
        most = _OUTLYING * rates[int(_USUAL * len(rates))] * growth
        wild = np.flatnonzero((most[0] > 0) & (np.abs(values) > _WILD * most).any(axis=0))
        excess = np.maximum(np.abs(values[:, wild]) / most[:, wild], 1)
        owner.append(wild)
        columns.append(values[:, wild] / np.where(excess > 1, _CUT * excess, 1))
        handicap.append(2 * log2(excess[:judged]).sum(axis=0) + _CUT_PENALTY)
    return np.concatenate(owner), np.hstack(columns), np.concatenate(handicap)


def _scaled(place: int, radius: float) -> tuple[float, float]:
    """The variances of the cubic terms and of the noise."""
    reach, least, noise = SMOOTHINGS[place]
    return min(max((radius / reach) ** 2, least), _MOST_CUBIC), noise


def _shares(dimension: int) -> tuple[float, float, float]:
    """Of the quadratic variance: a common curvature, all entries alike, and the diagonal's own."""
    dense = 0.5 / (1 + dimension / _DENSE_DIMENSION)
    return 0.5, dense, 0.5 - dense


def _axial_terms(samples: Matrix) -> Matrix:
    """What a sample's covariance with a point owes to the squares of that point's coordinates."""
    mean, _, diagonal = _shares(samples.shape[1])
    squares: Matrix = np.square(samples)
    terms: Matrix = diagonal * squares + mean * squares.sum(axis=1, keepdims=True)
    return terms


def _kernel(points: Matrix, samples: Matrix) -> tuple[Matrix, Matrix]:
    """The inner products, and the covariance of the quadratic terms."""
    inner, dense = product(points, samples.T), _shares(points.shape[1])[1]
    return inner, product(np.square(points), _axial_terms(samples).T) + dense * inner * inner


def _fit(
    inner: Matrix,
    kernel: Matrix,
    columns: Matrix,
    dimension: int,
    near: int,
    cubic: float,
    noise: float,
) -> _Fit | None:
    covariance, higher = kernel * (1 + cubic * inner), cubic * inner.diagonal()
    own = covariance.diagonal() * (1 + _JITTER) + kernel.diagonal() * higher * higher + noise
    np.fill_diagonal(covariance, own)
    if (factored := cholesky(covariance, columns)) is None:
        return None
    upper, whitened = factored
    prior = np.eye(dimension, columns.shape[1], 1) / math.sqrt(UNSEEN)
    far, _ = regress(np.vstack([whitened[: len(inner) - near], prior]), dimension + 1)
    r, residual = regress(np.vstack([far, whitened[len(inner) - near :]]), dimension + 1)
    squares = np.einsum("ij,ij->j", residual, residual) + _TINY
    growth = np.append(upper.diagonal()[len(inner) - near :], r.diagonal() / far.diagonal())
    return _Fit(upper, whitened, r, squares, 2 * _log2_product(growth))


def _log2_product(factors: Vector) -> float:
    fractions, exponents = np.frexp(factors)
    return math.log2(max(math.prod(fractions.tolist()), _TINY)) + int(exponents.sum())
