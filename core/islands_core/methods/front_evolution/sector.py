"""Every island knows the whole front, and works mostly on its own sector of it."""

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.fronts.mating import Sector
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.population.pareto import costs_of

_FROM_FRONT = 0.5  # the share of parents
_LEAST_SECTOR = 0.05  # of the front


class Survey:
    def __init__(self, host: Algorithm, spans: Vector) -> None:
        front = host.setup.evaluator.findings.front
        assert front is not None
        self._setup, self._members, self._front = host.setup, host.members, front
        self.spans, self.sector = spans, Sector(share=_FROM_FRONT)

    @np.errstate(over="ignore")
    def update(self) -> None:
        """Measure the objectives' ranges, and divide the front by equal numbers of points."""
        costs, setup = self._front.costs, self._setup
        if len(costs) <= len(self.spans):
            costs = np.vstack([costs, costs_of(self._members, setup.task.parsed.signs)])
            costs = costs[np.isfinite(costs).all(axis=1)]
        if not len(costs):
            return
        spans = costs.max(axis=0) - costs.min(axis=0)
        self.spans[:] = np.where(spans > 0, spans.clip(max=np.finfo(float).max), self.spans)
        places, width = np.sort(self._places(costs)), max(1 / setup.islands, _LEAST_SECTOR)
        middle = (setup.island + 1 / 2) / setup.islands
        first, last = (int((middle + side * width / 2) * len(places)) for side in (-1, 1))
        self.sector.low = places[first - 1] if first > 1 else -np.inf
        self.sector.high = places[last] if last < len(places) - 1 else np.inf

    def own_rows(self) -> Indices:
        places = self._places(self._front.costs)
        rows = np.flatnonzero((self.sector.low <= places) & (places <= self.sector.high))
        return rows if len(rows) else np.arange(len(places))

    def _places(self, costs: Matrix) -> Vector:
        """Along the front, on the scale of a `Sector`."""
        return np.asarray(costs[:, 0] / self.spans[0] - costs[:, 1] / self.spans[1])
