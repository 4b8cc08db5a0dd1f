"""The slopes at an island's best point, kept for the log. Constraints' prices follow from them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector

_NEARLY = 0.02
_LEAST_GAIN = 1e-10  # of the cost; a model no better placed than that is not logged again


class SlopesAt(NamedTuple):
    z: Vector
    cost: float
    steps: Matrix  # a row per direction
    cost_slopes: Vector  # per step
    g_slopes: Matrix  # per step and nonlinear constraint


class Fit(NamedTuple):
    """What the residuals' slopes say of the variables, at a point with this sum of squares."""

    cost: float
    is_measured: bool  # by calls of their own
    covariance: Matrix  # of the coordinates
    is_undetermined: Flags


def better_fit(fits: Iterable[Fit | None]) -> Fit | None:
    """That of the best point; but one that was measured at nearly as good a point goes first."""
    known = (each for each in fits if each)
    return min(known, key=lambda each: each.cost * (1 - _NEARLY * each.is_measured), default=None)


class LatestModel:
    def __init__(self) -> None:
        self.least_cost = np.full(1, np.inf)  # at which one was taken
        self._model: SlopesAt | None = None

    def wants(self, cost: float) -> bool:
        return bool(cost < self.least_cost[0] - _LEAST_GAIN * abs(cost))

    def take(self, model: SlopesAt) -> None:
        self._model, self.least_cost[0] = model, model.cost

    def drain(self) -> SlopesAt | None:
        model, self._model = self._model, None
        return model
