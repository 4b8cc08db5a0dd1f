"""Which calls a run logs and how promptly, and their rows."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from islands.store.call_rows import CallRows, selected
from islands_core.arrays import Indices, Matrix
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult
from islands_core.problem.problem import Problem, parsed

# Seconds in calls that are worth a write. A small budget can afford one for nearly every call.
COSTLY, _COSTLY_ON_A_SMALL_BUDGET = 0.1, 0.002
_BATCHED = 10  # times a costly call's seconds may go into quick calls between two writes
_LONGEST_ERROR = 4000  # characters


def conditions_of(request: EvaluationRequest) -> Indices:
    given = request.conditions
    return np.full(len(request.points), -1) if given is None else given.copy()


class Answered(NamedTuple):
    """A request and its result, copied, since callers reuse their arrays."""

    of_objective: bool
    generation: int
    x: Matrix
    conditions: Indices
    values: Matrix
    result: EvaluationResult
    time: float

    @classmethod
    def of(cls, request: EvaluationRequest, result: EvaluationResult) -> "Answered":
        arrays = request.points.copy(), conditions_of(request), result.values.copy()
        return cls(
            request.function == "objective", request.generation, *arrays, result, time.time()
        )


class CallLog(NamedTuple):
    costly: float  # seconds
    objective: int | None  # its place among the outputs, if there are any
    only_costly: bool = False  # where the budget suggests quick calls, but the first was not

    @classmethod
    def of(cls, problem: Problem, small_budget: bool) -> "CallLog":
        places = (k for k, output in enumerate(parsed(problem).outputs) if output.is_objective)
        return cls(_COSTLY_ON_A_SMALL_BUDGET if small_budget else COSTLY, next(places, None))

    @property
    def most_held(self) -> float:
        """Seconds of quick calls that may wait for one write."""
        return _BATCHED * self.costly

    def wants(self, result: EvaluationResult) -> bool:
        """A large batch of quick points is no costly call."""
        if result.seconds is None or not self.only_costly:
            return result.seconds is not None
        seconds = result.seconds[~np.isnan(result.seconds)]
        return bool(seconds.sum() >= self.costly and seconds.mean() >= self.costly / _BATCHED)

    def rows(self, answers: Sequence[Answered], with_sizes: bool = False) -> CallRows | None:
        """Of the calls that have a time. Beside `outputs`, quick constraints are no evaluations."""
        lengths = [len(each.x) for each in answers]

        def repeated(values: list[Any], kind: type | None = None) -> Any:
            return np.fromiter(values, kind or type(values[0]), len(values)).repeat(lengths)

        errors, first = np.full(sum(lengths), None), 0
        for each, length in zip(answers, lengths):
            for row, error in each.result.errors.items():
                errors[first + row] = _storable(error)
            first += length
        width = repeated([each.values.shape[1] for each in answers])
        values = np.concatenate([each.values.ravel() for each in answers])
        of_objective = repeated([each.of_objective for each in answers])
        column = repeated([self._objective_column(each) for each in answers])
        sizes = [list(each.result.sizes) if with_sizes else None for each in answers]
        value = np.full(len(width), np.nan)
        value[of_objective] = values[(width.cumsum() - width + column)[of_objective]]
        nodes = [each.result.node for each in answers]
        rows = CallRows(
            of_objective=of_objective,
            of_outputs=of_objective & (self.objective is not None),
            generation=repeated([each.generation for each in answers]),
            x=np.concatenate([each.x for each in answers]),
            conditions=np.concatenate([each.conditions for each in answers]),
            value=value,
            seconds=np.concatenate([np.asarray(each.result.seconds) for each in answers]),
            time=repeated([each.time for each in answers]),
            node=repeated(nodes, object)
            if all(isinstance(each, str) for each in nodes)
            else np.concatenate([np.full(n, each, object) for n, each in zip(lengths, nodes)]),
            error=errors,
            sizes=repeated(sizes, object),
            width=width,
            values=values,
        )
        wanted = rows.seconds >= np.where(of_objective | (self.objective is None), 0.0, COSTLY)
        return rows if wanted.all() else selected(rows, wanted) if wanted.any() else None

    def _objective_column(self, answered: Answered) -> int:
        return int(sum(answered.result.sizes[: self.objective])) if self.objective else 0


def _storable(error: str) -> str:
    """A traceback says most at its ends."""
    if len(error) > _LONGEST_ERROR:
        error = f"{error[: _LONGEST_ERROR // 2]} ... {error[-_LONGEST_ERROR // 2 :]}"
    return error.encode(errors="backslashreplace").decode()
