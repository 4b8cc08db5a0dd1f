"""Searches nothing: it calls each start point, in all scenarios. `islands evaluate` runs it."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup
from islands_core.population.population import fill_unevaluated

_ROUNDS, _FEWEST = 8, 64  # of calls in a generation, so that few slots wait for its last call


@dataclass(frozen=True)
class GivenOptions:
    pass


class GivenPoints(Algorithm):
    name, Options = "given", GivenOptions
    uneven = takes_permutations = takes_fronts = True

    def __init__(self, setup: Setup, options: GivenOptions) -> None:
        super().__init__(setup, options)
        scenarios = setup.task.limits.calls_per_point
        size = ceil(max(_ROUNDS * setup.concurrency, _FEWEST) / scenarios)
        self._batch, self._done = setup.task.group(size), np.zeros(1, np.int64)
        everywhere = np.ones((size, scenarios), bool)
        self._evaluate = setup.evaluator.attach(self._batch, scenarios=everywhere)
        self._own = setup.task.space.starts[setup.island :: setup.islands]
        self.can_move = True
        self.keep("given", 1, done=self._done)

    def start(self) -> None:
        self.step(0.0)

    def step(self, progress: float) -> None:
        fill_unevaluated(self._batch, self._own[self._done[0] :][: len(self._batch.cost)])
        self._evaluate()
        for row in range(self._batch.size[0]):
            self.admit(self._batch, row)
        self._done += self._batch.size[0] * (not self.setup.evaluator.is_late)
        self.has_tried_all = bool(self._done[0] == len(self._own))
        self.can_move = not self.has_tried_all
