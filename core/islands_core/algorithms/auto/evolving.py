"""Differential evolution on the island's population, begun afresh whenever it has collapsed."""

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.seeding import evaluate_first, scatterer
from islands_core.arrays import Indices
from islands_core.compiled import bind
from islands_core.members import named_arrays
from islands_core.operators.differential import STALE, Lineage, Trials, keep_better, make_trials
from islands_core.operators.kit import Kit

_REMEMBERED = 6
_MOST_STALE = 40  # generations without one better trial


class Evolving:
    def __init__(self, host: Algorithm, kit: Kit, successes: Indices) -> None:
        self._setup, self._members = host.setup, host.members
        members, size = host.members, host.setup.population
        counts = np.zeros(3, np.int64)
        self._lineage = Lineage(np.zeros_like(members.z), np.zeros((_REMEMBERED, 2)), counts)
        host.arrays |= named_arrays("lineage", self._lineage)
        trials = Trials(host.setup.task.group(size), np.zeros((size, 2)))
        self._scatter = scatterer(host.setup, members, kit)
        self._evaluate_members = host.setup.evaluator.attach(members)
        self._make = bind(make_trials, trials, members, self._lineage, kit)
        self._evaluate = host.setup.evaluator.attach(trials.brood)
        self._keep = bind(keep_better, members, trials, self._lineage, kit, successes)

    def start(self) -> None:
        self._members.size[0] = self._setup.population
        self._forget()
        evaluate_first(self._setup, self._members, self._evaluate_members)

    def step(self, left: float) -> float:
        self._make()
        self._evaluate()
        over = self._keep() or self._lineage.counts[STALE] > _MOST_STALE
        if over and not self._setup.task.noisy:
            self._forget()
            self._evaluate_members()
        return 0.2 * self._setup.population

    def _forget(self) -> None:
        self._lineage.counts[:], self._lineage.history[:] = 0, (0.5, 0.6)
        self._scatter()
