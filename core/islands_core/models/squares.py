"""A sum of squares, from a model of each residual: Gauss and Newton's, and what curvature shows."""

from dataclasses import dataclass

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.models.local_regression import LocalModel, fit
from islands_core.numerics.dense import length, lengths, product, regress, times

_WILD = 30  # times the change that the nearer samples lead one to expect
_LEAST_DISTANCE = 0.1  # radii
_RIDGE = 1e-150  # keeps a factorization from dividing by 0


@dataclass(frozen=True)
class SquaresModel:
    """It serves as a `LocalModel` of one function."""

    residuals: LocalModel  # of their changes; many are rotated into few
    centre: Vector

    @property
    def samples(self) -> Matrix:
        return self.residuals.samples

    @property
    def chosen(self) -> Indices:
        return self.residuals.chosen[:1]

    @property
    def amplitude(self) -> Vector:
        return self._in_sum(self.residuals.amplitude)

    @property
    def noise(self) -> Vector:
        return self._in_sum(self.residuals.noise)

    def _in_sum(self, errors: Vector) -> Vector:
        return np.array([2 * length(self.centre * errors) + length(errors) ** 2])

    def slope_covariance(self, function: int) -> Matrix:
        return self.residuals.slope_covariance(0)

    def values(self, points: Matrix) -> Matrix:
        changes = self.residuals.values(points)
        return np.asarray(np.einsum("ij,ij->i", changes, 2 * self.centre + changes)[:, None])

    def linearized(self, point: Vector) -> tuple[Vector, Matrix]:
        change, jacobian = self.residuals.linearized(point)
        gradient = 2 * times(jacobian.T, self.centre + change)
        return times(change[None], 2 * self.centre + change), gradient[None]

    def hessian(self, point: Vector, multipliers: Vector) -> Matrix:
        change, jacobian = self.residuals.linearized(point)
        bends = self.residuals.hessian(point, self.centre + change)
        return np.asarray(2 * multipliers[0] * (product(jacobian.T, jacobian) + bends))


def fit_squares(
    samples: Matrix, residuals: Matrix, centre: Vector, radius: float, chosen: int | None
) -> SquaresModel | None:
    """As `fit`, but the residuals are as they were returned."""
    changes = residuals - centre
    is_tame = _are_tame(samples, lengths(changes))
    vectors = np.vstack([centre, changes[is_tame]])
    if len(centre) > 2 * len(vectors):  # only their span matters, and sums of squares in it
        columns = np.vstack([vectors.T, _RIDGE * np.eye(len(vectors))])
        vectors = regress(columns, len(vectors))[0].T
    same = None if chosen is None else np.full(vectors.shape[1], chosen)
    model = fit(samples[is_tame], vectors[1:], radius, same, as_vector=True)
    return SquaresModel(model, vectors[0]) if model else None


def _are_tame(samples: Matrix, changes: Vector) -> np.ndarray:
    """One sample beside a pole would ruin the model."""
    distance = lengths(samples)
    rates = changes / (np.maximum(distance, _LEAST_DISTANCE) + np.square(distance))
    nearer = np.sort(rates[: samples.shape[1] + 2])
    usual = nearer[int(0.75 * len(nearer))]
    is_tame = (rates <= _WILD * usual) | (usual == 0)
    return np.asarray(is_tame | (is_tame.sum() <= samples.shape[1]))
