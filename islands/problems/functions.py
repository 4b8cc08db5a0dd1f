"""Finds the function that a flag or a run file names, and puts it on a problem."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from islands.problems.programs.program import Program
from islands.problems.python_file import defined_in, split_spec
from islands.problems.run_files.toml_tables import Kinds, typed
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem.problem import Problem, parsed, with_arguments
from islands_core.problem.surfaces import ProductConstraint, SphereConstraint
from islands_core.problem.validation import with_function

Function = Callable[..., Any]
_PROGRAM: dict[str, Kinds] = {
    "command": (list, str),  # `Program` says why text will not do
    "templates": (list, dict, str),
    "files": (list, dict, str),
    "results": str,
    "patterns": (dict, str),
    "prefixes": str,
    "exit_codes": (list, int),
    "keep": (str, list),
    "keep_in": str,
}


@dataclass(frozen=True)
class PointByPoint:
    """A function of one point, among functions that take batches."""

    function: Function

    def __call__(
        self, points: Matrix | dict[str, Any], seed: Indices | None = None, **scenario: Any
    ) -> list[Any]:
        each: Any = points
        if isinstance(points, dict):
            columns = (
                column.tolist() if column.ndim == 1 else column for column in points.values()
            )
            each = [dict(zip(points, row)) for row in zip(*columns)]
        if seed is None:
            return [self.function(point, **scenario) for point in each]
        return [
            self.function(point, seed=own, **scenario) for point, own in zip(each, seed.tolist())
        ]


@dataclass(frozen=True)
class BatchOfOne:
    """A function of batches, among functions that take one point."""

    function: Function

    def __call__(self, point: Vector | dict[str, Any]) -> Any:
        if isinstance(point, dict):
            return np.asanyarray(self.function({k: _one_row(v) for k, v in point.items()}))[0]
        return np.asanyarray(self.function(point[None]))[0]


def _one_row(value: Any) -> Any:
    is_numeric = isinstance(value, np.ndarray | int | float)
    return np.asarray(value)[None] if is_numeric else np.fromiter([value], object)


class Functions:
    """Runs each Python file once, however many of its functions are asked for."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self.names, self._folder = tuple(parsed(problem).declared or problem.names), folder
        self._files: dict[Path, dict[str, Any]] = {}
        self.fields = scenarios.fields if (scenarios := parsed(problem).scenarios) else []

    def find(self, spec: Any) -> Function:
        """`spec` is a function, `file.py:name`, or a program's argument list or table."""
        if isinstance(spec, dict):
            return self._program(typed(spec, _PROGRAM))
        if isinstance(spec, list | tuple):
            return Program(spec, (*self.names, *self.fields), self._folder)
        function: Function = spec if callable(spec) else self._in_file(spec)
        with suppress(TypeError, ValueError):  # some compiled functions have no signature
            if "names" in inspect.signature(function).parameters:
                return partial(function, names=self.names)
        return function

    def _program(self, stated: dict[str, Any]) -> Program:
        if "command" not in stated:
            raise ProblemError('A program needs a line like command = ["solver", "beam.inp"].')
        return Program(names=(*self.names, *self.fields), folder=self._folder, **stated)

    def _in_file(self, spec: Any) -> Any:
        path, name = split_spec(str(spec))
        if path.suffix != ".py" or not name:
            raise ProblemError(
                f"{spec!r:.80} must name a function, as in cost.py:cost. In a run file it may "
                'also be a program with its arguments, as in ["python", "simulate.py"].'
            )
        if path not in self._files:
            module = sys.modules[defined_in(self._folder / path, "__name__")]
            self._files[path] = {key: it for key, it in vars(module).items() if callable(it)}
        if name not in self._files[path]:
            raise unknown_name(f"function of {path}:", name, self._files[path])
        return self._files[path][name]


def with_objective(problem: Problem, objective: Function, batch: bool = False) -> Problem:
    if not parsed(problem).nonlinear:
        return with_arguments(problem, objective=objective, batch=batch)
    if not problem.batch or batch:
        return with_arguments(problem, objective=objective)
    if not (parsed(problem).outputs or isinstance(objective, Program)):
        return with_arguments(problem, objective=PointByPoint(objective))
    # Such calls are costly, and a batch in which one fails would be called again.
    constraints = {name: _for_points(each) for name, each in problem.constraints.items()}
    return with_arguments(problem, objective=objective, constraints=constraints, batch=False)


def check_batch(problem: Problem, batch: bool) -> None:
    if batch and not problem.batch:
        raise ProblemError("batch is true, but the problem's functions take one point at a time.")


def _for_points(constraint: Any) -> Any:
    takes_either = isinstance(constraint, ProductConstraint | SphereConstraint)
    if takes_either or not isinstance(constraint, NonlinearConstraint):
        return constraint
    return with_function(constraint, BatchOfOne(constraint.fun))


def for_batches(constraint: Any) -> Any:
    if not isinstance(constraint, NonlinearConstraint):
        return constraint
    return with_function(constraint, PointByPoint(constraint.fun))
