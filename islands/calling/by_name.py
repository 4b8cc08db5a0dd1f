"""Hands a function its point as a dict, and reads derivatives that come back as one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from islands.calling.returned_values import numbers_of
from islands_core.arrays import Matrix, Vector
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem.encoding import Encoding
from islands_core.problem.labelled import fields_of
from islands_core.problem.problem import Problem, parsed


def taking_x(problem: Problem, function: Callable[..., Any], batch: bool) -> Callable[..., Any]:
    if not (encoding := parsed(problem).encoding):
        return function
    decode = encoding.batch if batch else encoding.point
    return lambda x, **keywords: function(decode(x), **keywords)


def by_coordinates(name: str, encoding: Encoding, returned: Any, x: Vector, rows: int) -> Matrix:
    """A jac's derivatives, by the chain rule. Only real variables need any."""
    if (fields := fields_of(returned)) is None:
        raise ProblemError(f"{name} must return a dict of derivatives by the variables' names.")
    parts, found = {part.variable.name: part for part in encoding.parts}, np.zeros((rows, len(x)))
    returned = dict(fields)
    for key in (key for key in returned if key not in parts):
        raise ProblemError(f"{name}: {unknown_name('variable', key, parts)}")
    for key, (variable, coding, columns, _) in parts.items():
        if coding.is_integer:
            continue
        if key not in returned:
            raise ProblemError(f"{name} gave no derivative by {key!r}.")
        given = numbers_of(name, variable.arranged(returned[key], f"{name} by {key!r}"))
        if given.size != rows * variable.count:
            raise ProblemError(
                f"{name} gave {given.size} derivatives by {key!r}, not {rows * variable.count}."
            )
        found[:, columns] = given.reshape(rows, -1) * coding.slopes(x[columns])
    return found
