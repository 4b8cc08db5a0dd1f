"""Functions' slopes at a point, and how sure they are, from scattered values around it.

Each function is a plane plus a Gaussian process of curvature, higher terms and noise. Their sizes
are chosen for each function by restricted maximum likelihood. So near points count where values
are exact, and far ones where they are rounded or the function is flat.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from islands_core.arrays import Matrix, Vector

# Both as multiples of the curvature.
_NOISES = 10.0 ** np.arange(-10, 3, 0.5)
_HIGHER_TERMS = 0.03, 0.3, 3.0
_UNSEEN = 1e-7  # of the offsets' widest spread
_SPARE_POINTS = 3  # beyond the unknowns, to measure a fit's error by


class FittedSlopes(NamedTuple):
    directions: Matrix  # orthonormal rows, which span the offsets
    slopes: Matrix  # per function and direction
    variances: Vector  # per function; times its shape, the covariance of its slopes
    shapes: list[Matrix]

    def covariance(self, weights: Vector) -> Matrix:
        """Of the slopes of a weighted sum of the functions."""
        terms = zip(weights**2 * self.variances, self.shapes)
        return sum((size * shape for size, shape in terms if size), np.zeros_like(self.shapes[0]))


def fitted_slopes(offsets: Matrix, changes: Matrix) -> FittedSlopes | None:
    """Both have a row per point; offsets should be under 1. None if the points are too few."""
    _, spread, directions = np.linalg.svd(offsets, full_matrices=False)
    directions = directions[spread > _UNSEEN * spread[0]]
    plane = np.column_stack([offsets @ directions.T, np.ones(len(offsets))])
    if not len(directions) or (spare := len(plane) - plane.shape[1]) < _SPARE_POINTS:
        return None
    count = changes.shape[1]
    slopes, variances = np.zeros((count, len(directions))), np.zeros(count)
    shapes, least_misfit = [np.eye(len(directions))] * count, np.full(count, np.inf)
    for kernel in _kernels(offsets):
        root = cholesky(kernel, lower=True)
        basis, triangle = np.linalg.qr(solve_triangular(root, plane, lower=True))
        along = basis.T @ (whitened := solve_triangular(root, changes, lower=True))
        variance = np.maximum(np.square(whitened - basis @ along).sum(axis=0) / spare, 1e-300)
        volume = np.log(np.abs(np.r_[root.diagonal(), triangle.diagonal()])).sum()
        misfit = spare / 2 * np.log(variance) + volume
        if (is_better := misfit < least_misfit).any():
            inverse = np.linalg.inv(triangle)[:-1]
            shape = inverse @ inverse.T
            shapes = [shape if better else old for better, old in zip(is_better, shapes)]
            slopes[is_better] = (inverse @ along).T[is_better]
            variances[is_better], least_misfit[is_better] = variance[is_better], misfit[is_better]
    return FittedSlopes(directions, slopes, variances, shapes)


def _kernels(offsets: Matrix) -> Iterator[Matrix]:
    """How the points' departures from the plane may go together."""
    inner = offsets @ offsets.T
    squared = inner.diagonal()
    curvature = inner**2 + 0.3 * np.outer(squared, squared)
    higher = inner**3 + np.diag(0.1 * squared**3 + 10 * squared**4)
    for size in _HIGHER_TERMS:
        smooth = curvature + size**2 * higher
        for noise in _NOISES:
            yield smooth + np.diag(noise**2 + 1e-11 * smooth.diagonal())
