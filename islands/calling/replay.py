"""Answers requests from the calls that a population made before it was lost."""

import numpy as np

from islands.calling.call_log import conditions_of
from islands.store.call_rows import CallRows
from islands_core.arrays import Flags, Indices, Matrix
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult


class Replay:
    """Each row answers once, so that a second draw at a point is a second row, or a new call."""

    def __init__(self, rows: CallRows) -> None:
        self._rows, self._ends = rows, rows.width.cumsum()
        keys = _keys(rows.x, rows.conditions, rows.of_objective)
        self._order = keys.argsort(kind="stable")
        self._keys = keys[self._order]
        self._used = np.zeros(rows.length, np.int64)  # of equal keys, counted at the first
        self.left = rows.length

    def answer(self, request: EvaluationRequest) -> tuple[list[int], EvaluationResult] | None:
        """Which of the points it knows, and the result for those."""
        keys = _keys(request.points, conditions_of(request), request.function == "objective")
        spans = (self._keys.searchsorted(keys, side).tolist() for side in ("left", "right"))
        found: dict[int, int] = {}
        for point, (first, end) in enumerate(zip(*spans)):
            if first < end and (place := first + self._used[first]) < end:
                self._used[first] += 1
                self.left -= 1
                if self._fits(row := self._order[place], request):
                    found[point] = row
        return (list(found), self._result(list(found.values()), request)) if found else None

    def holds(self, request: EvaluationRequest) -> Flags:
        """Per point: whether a row is left for it."""
        keys = _keys(request.points, conditions_of(request), request.function == "objective")
        first, end = (self._keys.searchsorted(keys, side) for side in ("left", "right"))
        return np.asarray(first + np.append(self._used, 0)[first] < end)

    def _fits(self, row: int, request: EvaluationRequest) -> bool:
        if request.sizes is None:
            return self._rows.sizes[row] is not None
        return bool(self._rows.width[row] == sum(request.sizes))

    def _result(self, found: list[int], request: EvaluationRequest) -> EvaluationResult:
        rows, sizes = self._rows, request.sizes or self._rows.sizes[found[0]]
        values = rows.values[self._ends[found][:, None] + np.arange(-sum(sizes), 0)]
        errors = {k: error for k, error in enumerate(rows.error[found]) if error is not None}
        return EvaluationResult(values, sizes, errors)


def _keys(points: Matrix, conditions: Indices, of_objective: np.ndarray | bool) -> np.ndarray:
    """The bytes of each point, its conditions and its function, as one item that can be sorted."""
    both = np.empty((len(points), points.shape[1] + 1))
    both[:, :-1], both[:, -1] = points, 2 * conditions + of_objective
    return both.view(f"V{both.shape[1] * both.itemsize}").ravel()
