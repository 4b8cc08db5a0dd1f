"""The greatest of several modelled costs. Each is smooth, where their maximum has kinks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class WorstCase:
    """It serves as a `LocalModel` of one function."""

    models: Sequence[Any]  # `LocalModel`s or `SquaresModel`s
    offsets: Vector  # of all their functions, at the centre; the greatest is 0

    @cached_property
    def _least_known(self) -> Any:
        return max(self.models, key=lambda each: each.slope_covariance(0).diagonal().max())

    @property
    def samples(self) -> Matrix:
        return min((each.samples for each in self.models), key=len)  # type: ignore[no-any-return]

    @property
    def chosen(self) -> Indices:
        return np.asarray(self._least_known.chosen[:1])

    @property
    def amplitude(self) -> Vector:
        return np.array([max(each.amplitude.max() for each in self.models)])

    @property
    def noise(self) -> Vector:
        return np.array([max(each.noise.max() for each in self.models)])

    def slope_covariance(self, function: int) -> Matrix:
        return np.asarray(self._least_known.slope_covariance(0))

    def values(self, points: Matrix) -> Matrix:
        changes = np.hstack([each.values(points) for each in self.models])
        return np.asarray((self.offsets + changes).max(axis=1, keepdims=True))

    def pieces(self, point: Vector) -> tuple[Vector, Matrix]:
        """Each cost's value and gradient."""
        changes, gradients = zip(*(each.linearized(point) for each in self.models))
        return self.offsets + np.concatenate(changes), np.vstack(gradients)

    def linearized(self, point: Vector) -> tuple[Vector, Matrix]:
        values, gradients = self.pieces(point)
        return values[[worst := values.argmax()]], gradients[[worst]]

    def hessian(self, point: Vector, multipliers: Vector) -> Matrix:
        """With a multiplier for each cost; or with one, for the greatest."""
        if len(multipliers) < len(self.offsets):
            worst = int(self.pieces(point)[0].argmax())
            multipliers = multipliers * np.eye(1, len(self.offsets), worst)[0]
        shares = np.split(multipliers, np.cumsum([len(each.chosen) for each in self.models])[:-1])
        terms = [each.hessian(point, own) for each, own in zip(self.models, shares)]
        return np.asarray(sum(terms[1:], terms[0]))
