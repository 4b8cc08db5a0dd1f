"""Calls a point again, once, if the differences around it look like noise."""

import numpy as np

from islands_core.algorithms.base import Setup, note_contradiction
from islands_core.population.population import Population, fill_unevaluated

_JUMP = 1e-4  # of the cost's range so far; a smooth cost changes a thousand times less


class NoiseCheck:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._again = setup, setup.task.group(1)
        self._evaluate = setup.evaluator.attach(self._again)
        self.is_done = np.full(1, setup.island > 0 or setup.task.parsed.has_front)

    def look_at(self, point: Population, probes: Population, step: float) -> None:
        """The probes lie a `step` from the point, in its variables' units."""
        if self.is_done[0] or not point.cost[0] < np.inf:
            return
        evaluator, costs = self._setup.evaluator, probes.cost[probes.cost < np.inf]
        extent = abs(evaluator.state.counts.first_cost - point.cost[0]) + abs(point.cost[0])
        changes = np.abs(costs - point.cost[0])
        self.is_done[0] = len(costs) > 0  # the first gradient is as good a sign as any
        if (
            len(costs)
            and changes.min() > 0
            and np.median(changes) > max(_JUMP, 1e3 * step) * extent > 0
        ):
            evaluator.findings.forget(point.z[0])
            fill_unevaluated(self._again, point.z)
            self._evaluate()
            note_contradiction(self._setup, point, self._again, 0)
