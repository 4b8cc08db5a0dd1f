"""The only place that calls the user's functions."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.errors import ObjectiveError, ProblemError
from islands_core.problem import Problem


class Calls(Protocol):
    """Evaluates points, a row each, here or elsewhere. The callee may keep or edit the array."""

    skipped: int  # points so far at which a call failed, and whose values are therefore NaN

    def objective(self, points: Matrix) -> Vector: ...

    def constraints(self, points: Matrix, sizes: Sequence[int] | None) -> list[Matrix]:
        """A matrix per nonlinear constraint, a row per point. No `sizes`: accept any width."""


class LocalCalls:
    """Calls them in this process."""

    def __init__(self, problem: Problem, skip_errors: bool = False) -> None:
        self.skipped = 0
        self._problem = problem
        self._skip_errors = skip_errors

    def objective(self, points: Matrix) -> Vector:
        return self._values("The objective", self._problem.objective, points, 1)[:, 0]

    def constraints(self, points: Matrix, sizes: Sequence[int] | None) -> list[Matrix]:
        blocks = self._problem._nonlinear
        widths = sizes or [block.lower.size if block.lower.size > 1 else None for block in blocks]
        return [
            self._values(f"The constraint {block.name!r}", block.function, points, width)
            for block, width in zip(blocks, widths)
        ]

    def _values(
        self, name: str, function: Callable[..., Any], points: Matrix, width: int | None
    ) -> Matrix:
        if not self._problem.batch:
            return self._one_by_one(name, function, points, width)
        try:
            returned = function(points.copy())
        except Exception as error:
            return self._failed(name, error, points, width)
        return _table(name, returned, len(points), width)

    def _one_by_one(
        self, name: str, function: Callable[..., Any], points: Matrix, width: int | None
    ) -> Matrix:
        returned = []
        for i, point in enumerate(points.copy()):
            try:
                value = function(point)
            except Exception as error:
                value = self._failed(name, error, points[i : i + 1], width)[0]
            returned.append(value if isinstance(value, float) and width == 1 else _row(name, value, width))
        return np.array(returned).reshape(len(points), -1)

    def _failed(self, name: str, error: Exception, points: Matrix, width: int | None) -> Matrix:
        if not self._skip_errors:
            theirs = error.__traceback__ and error.__traceback__.tb_next
            trace = "".join(traceback.format_exception(type(error), error, theirs)).rstrip()
            where = "x =" if len(points) == 1 else f"a batch of {len(points)} points, the first"
            raise ObjectiveError(f"{name} failed at {where} {points[0].tolist()}\n{trace}") from error
        self.skipped += len(points)
        return np.full((len(points), width or 1), np.nan)


def _numbers(name: str, returned: Any) -> Matrix:
    try:
        if returned is None or np.iscomplexobj(returned):
            raise TypeError
        return np.array(returned, dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(f"{name} must return real numbers, not {returned!r:.80}.") from None


def _row(name: str, returned: Any, width: int | None) -> Vector | float:
    values = _numbers(name, returned)
    if width is not None and values.size != width:
        wanted = "one number" if width == 1 else f"shape {(width,)}"
        raise ProblemError(f"{name} must return {wanted} for a point, not shape {values.shape}.")
    return values.item() if width == 1 else values.ravel()


def _table(name: str, returned: Any, count: int, width: int | None) -> Matrix:
    plain = type(returned) is np.ndarray and returned.dtype == np.float64
    values = returned if plain else _numbers(name, returned)
    table: Matrix = values[:, None] if values.ndim == 1 else values
    if table.ndim != 2 or len(table) != count or width not in (None, table.shape[1]):
        wanted = (count,) if width in (1, None) else (count, width)
        raise ProblemError(
            f"{name} must return shape {wanted} for a batch of {count}, not shape {values.shape}."
        )
    return table
