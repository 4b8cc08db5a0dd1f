"""The parts of a point that are freed for HiGHS. Each rule frees about so many variables in use."""

import numpy as np
from scipy import sparse

from islands_core.arrays import Flags, Indices, Vector
from islands_core.space.space import Space
from islands_core.space.sparse_rows import SparseRows

MOST_FREED = 4000  # variables
_SPREADS = 3  # rows between the first variable of a part and the furthest


class Parts:
    def __init__(self, space: Space, rows: SparseRows, groupings: list[Indices]) -> None:
        self._rows, self._groupings = rows, groupings
        self._pattern = sparse.csr_array(abs(space.form.matrix[:, : space.variables]).sign())
        self.nonzeros = self._pattern.nnz

    def neighbours(self, x: Vector, size: int, rng: np.random.Generator) -> Indices:
        """Variables in use that share rows, and the unused ones in those rows."""
        pattern, is_used = self._pattern, x > self._rows.box.lower
        closeness = self._closeness(is_used, rng)
        order = np.lexsort([rng.random(len(x)), -closeness * rng.random(len(x)), ~is_used])
        is_freed = np.zeros(len(x), bool)
        is_freed[order[: min(size, max(is_used.sum(), 1))]] = True
        touched = pattern.T @ (pattern @ is_freed > 0) / np.maximum(pattern.sum(axis=0), 1)
        order = np.lexsort([rng.random(len(x)), -touched * ~is_used, ~is_freed])
        return self._with_switches(order[(is_freed | (~is_used & (touched > 0)))[order]])

    def groups(self, x: Vector, size: int, rng: np.random.Generator) -> Indices:
        """Whole groups of those that blocks are made of."""
        groups = self._groupings[rng.integers(len(self._groupings))]
        order = (turn := rng.permutation(len(x))[groups]).argsort(kind="stable")
        last = (x > self._rows.box.lower)[order[:-1]].cumsum().searchsorted(size)
        return self._with_switches(order[turn[order] <= turn[order[last]]])

    def reals(self, x: Vector, size: int, rng: np.random.Generator) -> Indices:
        """With the integers as they are, the program is linear, and can have them all."""
        return np.flatnonzero(~self._rows.integer)

    def _closeness(self, is_used: Flags, rng: np.random.Generator) -> Vector:
        """It spreads through the rows from one variable; a short row passes on more."""
        pattern, closeness = self._pattern, np.zeros(len(is_used))
        closeness[(is_used + rng.random(len(is_used))).argmax()] = 1
        lengths = np.maximum(np.diff(pattern.indptr), 1)
        for _ in range(_SPREADS):
            closeness = closeness + pattern.T @ (pattern @ closeness / lengths)
        return closeness

    def _with_switches(self, variables: Indices) -> Indices:
        freed = variables[self._rows.box.width[variables] > 0][:MOST_FREED]
        switches = self._rows.switch_of[freed]
        return np.union1d(freed, switches[switches >= 0])
