"""Shares a total of evaluations among the islands, so that together they never exceed it."""

from math import ceil, isfinite

import numpy as np

from islands_core.arrays import Matrix
from islands_core.evaluation.budget import Budget, Spent


def even_quotas(budget: Budget, spent: Matrix, count: int) -> Matrix:
    """A row per island: what it has spent of evaluations and nfev, plus its part of the rest.

    Only the first `count` have a part.
    """
    quotas, numbers = np.full(spent.shape, np.inf), np.arange(len(spent))
    for k, total in enumerate((budget.evaluations, budget.nfev)):
        if isfinite(total):
            each, extra = divmod(max(total - spent[:, k].sum(), 0), count)
            quotas[:, k] = spent[:, k] + each * (numbers < count) + (numbers < extra)
    return quotas


class QuotaBalancer:
    """Moves quota from slow islands to fast ones, so that all finish at about the same time.

    An island's quota changes only between its epochs, and grows only by what others gave up.
    """

    def __init__(self, budget: Budget, quotas: Matrix, spent: list[Spent]) -> None:
        self._totals, self._quotas = (budget.evaluations, budget.nfev), quotas
        self._spent = np.array([each.budgeted for each in spent], float)
        self._all_spent, self._promised = self._spent.sum(axis=0), quotas.sum(axis=0)

    def rebalance(self, island: int, spent: Spent, alone: bool) -> bool:
        """Set the quota of an island that has just reported. Returns whether it has any left."""
        self._all_spent += spent.budgeted - self._spent[island]
        self._spent[island] = spent.budgeted
        all_evaluations, _ = self._all_spent
        share = 1.0 if alone else spent.evaluations / max(all_evaluations, 1)
        for k, total in enumerate(self._totals):
            if isfinite(total):
                others = self._promised[k] - self._quotas[island, k]
                fair = spent.budgeted[k] + ceil(share * (total - self._all_spent[k]))
                self._quotas[island, k] = min(fair, total - others)
                self._promised[k] = others + self._quotas[island, k]
        return bool((self._quotas[island] > self._spent[island]).all())
