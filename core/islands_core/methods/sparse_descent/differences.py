"""The cost's slopes at one point, by a call along each gene. Islands can divide the genes."""

import numpy as np
from scipy import sparse

from islands_core.algorithms.base import Setup
from islands_core.arrays import Vector
from islands_core.population.changes import Slopes
from islands_core.population.population import fill_unevaluated, overwrite, take
from islands_core.space.layout import Moves, expanded

PROBE = 1e-7  # of the ranges
_SMALLEST_BATCH, _LARGEST_BATCH, _BATCHES = 8, 64, 4  # the last, in an island's share of the genes


class Differences:
    def __init__(self, setup: Setup, moves: Moves) -> None:
        self._setup, space = setup, setup.task.space
        self._directions = expanded(moves.directions, space.coordinates)[: moves.genes]
        self.point, self.slopes = setup.task.group(1), np.full(moves.genes, np.nan)
        self.is_owed = np.zeros(moves.genes, bool)  # other islands leave these genes to this one
        size = min(max(moves.genes // (setup.islands * _BATCHES), _SMALLEST_BATCH), _LARGEST_BATCH)
        self._probes = setup.task.group(max(size, setup.concurrency))
        self._evaluate = setup.evaluator.attach(self._probes)

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.slopes).any()

    def forget(self) -> None:
        self.slopes[:], self.is_owed[:] = np.nan, False

    def probe(self) -> None:
        """One batch. A call that fails counts as level."""
        wanted = np.flatnonzero(self.is_owed if self.is_owed.any() else np.isnan(self.slopes))
        genes = wanted[: int(min(len(self._probes.cost), max(self._setup.evaluator.left, 1)))]
        lengths = self._lengths(directions := self._directions[genes])
        fill_unevaluated(self._probes, self.point.z + lengths[:, None] * directions.toarray())
        self._evaluate()
        slopes = (self._probes.score[: len(genes)] - self.point.cost[0]) / lengths
        self.slopes[genes], self.is_owed[genes] = np.where(np.isfinite(slopes), slopes, 0), False

    def found(self) -> Slopes:
        return Slopes(take(self.point, np.arange(1)), self.slopes.copy())

    def take_share(self, pooled: Slopes) -> None:
        """Of the genes that no island has probed yet."""
        overwrite(self.point, 0, pooled.point, 0)
        shares = np.array_split(np.flatnonzero(np.isnan(pooled.values)), self._setup.islands)
        self.slopes[:], self.is_owed[:] = pooled.values, False
        self.is_owed[shares[self._setup.island]] = True

    def _lengths(self, directions: sparse.csr_array) -> Vector:
        """To the side with more room."""
        box, z = self._setup.task.space.box, self.point.z[0]
        j, rate = directions.indices, directions.data
        ends = np.sort([(box.lower - z)[j] / rate, (box.upper - z)[j] / rate], axis=0)
        back, forth, wanted = (
            np.minimum.reduceat(np.abs(each), directions.indptr[:-1])
            for each in (*ends / 2, PROBE * np.maximum(box.width, np.abs(z))[j] / rate)
        )
        return np.where(
            forth >= np.minimum(back, wanted), np.minimum(forth, wanted), -np.minimum(back, wanted)
        )
