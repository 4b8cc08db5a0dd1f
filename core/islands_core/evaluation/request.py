"""The one request that asks for values of the user's functions, and its one reply."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Flags, Indices, Matrix, Vector

# "jac" asks for all of `Problem._jacs` at one point, each flattened; a size of 0 leaves one out.
Function = Literal["objective", "constraints", "jac"]


@dataclass(slots=True)
class EvaluationRequest:
    points: Matrix  # a row each; a caller must neither keep nor edit the array
    function: Function = "objective"
    sizes: Sequence[int] | None = (1,)  # how many values each function returns, if known
    seconds: float = inf  # after which the values are no longer wanted
    reply_after: float = inf  # seconds; a caller that goes point by point may leave the rest
    generation: int = 0  # of the population that asks
    timed: bool = False  # the result is to say how long each call took, and where
    may_fail: bool = False  # a call that raises gives NaN, whatever `on_error` says
    unseen: Sequence[int] = ()  # the places in `sizes` that no trial call has shown
    conditions: Indices | None = None  # per point: its seed and scenario, as one number

    def only(self, rows: slice | Sequence[int] | Flags) -> "EvaluationRequest":
        conditions = None if self.conditions is None else self.conditions[rows]
        return replace(self, points=self.points[rows], conditions=conditions)

    def part(self, rows: slice | Sequence[int]) -> "EvaluationRequest":
        """For some of the points, all of which are to be answered."""
        return replace(self.only(rows), reply_after=inf)

    @property
    def calls(self) -> Matrix:
        return calls_of(self.points, self.conditions)


def calls_of(points: Matrix, conditions: Indices | None) -> Matrix:
    """A row for each call, whose bytes identify it: the point, and then any conditions."""
    return points if conditions is None else np.column_stack([points, conditions])


def points_and_conditions(calls: Matrix, variables: int) -> tuple[Matrix, Indices | None]:
    has_any = calls.shape[1] > variables
    return calls[:, :variables], calls[:, variables].astype(np.int64) if has_any else None


@dataclass(slots=True)
class EvaluationResult:
    values: Matrix  # a row per point; NaN where a call failed, or was not made
    sizes: Sequence[int]  # how many of the columns each function gave
    errors: Mapping[int, str] = field(default_factory=dict)  # by row: why it was skipped
    pending: Sequence[int] = ()  # the rows that were given to no function
    seconds: Vector | None = None  # per row, if timed; NaN where there is no call to log
    node: str | NDArray[Any] = ""  # the host that made the calls, or each row's

    @property
    def first_error(self) -> str:
        return self.errors[min(self.errors)] if self.errors else ""


# Calls the user's functions: in this process, in a guarded child, or on a pool of workers.
Caller = Callable[[EvaluationRequest], EvaluationResult]


@runtime_checkable
class DirectCaller(Protocol):
    """A caller that can do without a request and a result, which cost a cheap formula a tenth."""

    has_batch_objective: bool  # in this process, and with one value a point

    def write_objective(self, points: Matrix, values: Vector) -> Mapping[int, str] | None:
        """Fill in the values. Returns why rows were skipped, if any may have been."""


def assembled(
    request: EvaluationRequest, parts: Sequence[tuple[Sequence[int], EvaluationResult]]
) -> EvaluationResult:
    """One result from those for some rows each. Rows that none of them answers are pending."""
    sizes = parts[0][1].sizes if parts else request.sizes or ()
    values = np.full((len(request.points), sum(sizes)), np.nan)
    errors: dict[int, str] = {}
    pending = set(range(len(values)))
    for rows, part in parts:
        values[list(rows)] = part.values
        errors |= {rows[row]: error for row, error in part.errors.items()}
        pending -= set(rows) - {rows[row] for row in part.pending}
    result = EvaluationResult(values, sizes, errors, sorted(pending))
    if request.timed:
        result.seconds, result.node = np.full(len(values), np.nan), np.full(len(values), "", object)
        for rows, part in parts:
            if part.seconds is not None:
                result.seconds[list(rows)], result.node[list(rows)] = part.seconds, part.node
    return result
