"""Sobol's total indices from scattered points, by a sparse expansion in orthonormal polynomials.

Each term adds its squared coefficient to the variance, so the indices are sums of those. Terms are
chosen one at a time, for as long as that lowers the leave-one-out error.
"""

from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from islands_core.arrays import Indices, Matrix, Vector

_DEGREE, _DEGREE_TOGETHER = 10, 4  # of one variable, alone and with others
_MOST_CANDIDATES, _MOST_TERMS, _PATIENCE = 1500, 120, 8
_FITS, _LEFT_OUT = 8, 0.25
_EXACT = 1e-12  # of the values' variance


class Shares(NamedTuple):
    """An entry per variable."""

    total: Vector
    error: Vector


class Expansion:
    def __init__(self, points: Matrix, levels: Indices) -> None:
        """The box is from -1 to 1. `levels` are the values that a variable has there; 0 for all."""
        self._degrees = _candidates(np.where(levels > 0, levels - 1, _DEGREE))
        self._terms = np.ones((len(points), len(self._degrees)))
        for column, count, degrees in zip(points.T, levels, self._degrees.T):
            self._terms *= _polynomials(column, count)[:, degrees]
        self._weights = np.abs(points).max(axis=1).clip(1) ** -3.0  # those outside count less

    def shares(self, values: Vector, is_noisy: bool) -> Shares:
        """NaN is no value. The errors come from fits that each leave some points out."""
        known, rng = np.flatnonzero(np.isfinite(values)), np.random.default_rng(0)
        values = values - np.median(values[known])
        values /= np.abs(values[known]).max()
        terms, values = self._terms * self._weights[:, None], values * self._weights
        found, missed = [], []
        for _ in range(_FITS):
            unseen, seen = np.split(rng.permutation(known), [int(_LEFT_OUT * len(known))])
            coefficients = _sparse_fit(terms[seen], values[seen])
            variance = max(np.square(coefficients[1:]).sum(), _EXACT)
            found.append(np.square(coefficients) @ (self._degrees > 0) / variance)
            missed.append(
                np.square(terms[unseen] @ coefficients - values[unseen]).mean() / variance
            )
        spread = 2 * np.std(found, axis=0, ddof=1) * np.sqrt(1 / _LEFT_OUT - 1)
        unexplained = 0.0 if is_noisy else np.median(missed)
        return Shares(np.median(found, axis=0), np.minimum(spread + unexplained, 1))


def _polynomials(column: Vector, levels: int) -> Matrix:
    """A column per degree; orthonormal over the variable's values."""
    plain = legvander(column, _DEGREE)
    if not levels:
        return np.asarray(plain * np.sqrt(2 * np.arange(_DEGREE + 1) + 1))
    grid = legvander(np.linspace(-1, 1, levels), min(levels - 1, _DEGREE)) / np.sqrt(levels)
    _, triangle = np.linalg.qr(grid)
    return np.asarray(plain[:, : len(triangle)] @ np.linalg.inv(triangle) * triangle[0, 0])


def _candidates(highest: Indices) -> Indices:
    """A row of degrees for each term: the constant, and then the simplest first."""
    together = range(1, _DEGREE_TOGETHER + 1)
    shapes: list[tuple[int, ...]] = [(k,) for k in range(1, _DEGREE + 1)]
    shapes += [*product(together, repeat=2), *product((1, 2), repeat=3)]
    shapes.sort(key=lambda shape: sum(shape) + 2 * len(shape))
    terms = (
        (list(variables), shape)
        for shape in [(), *shapes]
        for variables in combinations(range(len(highest)), len(shape))
        if (highest[list(variables)] >= shape).all()
    )
    degrees = np.zeros((len(chosen := [*islice(terms, _MOST_CANDIDATES)]), len(highest)), int)
    for row, (variables, shape) in zip(degrees, chosen):
        row[variables] = shape
    return degrees


def _sparse_fit(terms: Matrix, values: Vector) -> Vector:
    """Forward selection, which begins with the first term."""
    count = len(values)
    basis, chosen = np.zeros((min(_MOST_TERMS, count // 2), count)), list[int]()
    squares = np.square(terms).sum(axis=0)
    unspanned, rest, leverage, errors = (
        squares.copy(),
        values.copy(),
        np.zeros(count),
        list[float](),
    )
    for k in range(len(basis)):
        is_new = unspanned > 1e-9 * squares
        gains = np.square(rest @ terms) / np.where(is_new, unspanned, np.inf)
        if k and (not gains.any() or errors[-1] < _EXACT or k > np.argmin(errors) + _PATIENCE):
            break
        chosen.append(int(gains.argmax()) if k else 0)
        along = terms[:, chosen[-1]]
        for _ in range(2):
            along = along - basis[:k].T @ (basis[:k] @ along)
        basis[k] = along = along / np.linalg.norm(along)
        rest, leverage = rest - along * (along @ rest), leverage + along**2
        unspanned -= np.square(along @ terms)
        # The choice among so many terms flatters the error, the more the more are chosen.
        errors.append(np.square(rest / (1 - leverage).clip(1e-3)).mean() * np.exp(6 * k / count))
    kept, coefficients = chosen[: np.argmin(errors) + 1], np.zeros(terms.shape[1])
    coefficients[kept] = np.linalg.lstsq(terms[:, kept], values)[0]
    return coefficients
