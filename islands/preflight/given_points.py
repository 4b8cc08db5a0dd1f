"""Refuses a point that the user gives, if the objective may not see it, by what it breaks."""

import numpy as np

from islands_core.arrays import Vector
from islands_core.errors import ProblemError
from islands_core.evaluation.known_points import placed
from islands_core.evaluation.request import Caller
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed
from islands_core.space.space import Space


def within_rows(problem: Problem, space: Space, x: Vector) -> Vector:
    """The point as a call would get it."""
    if (z := placed(space, x)) is not None:
        return np.array(z[: len(x)])
    (lower, upper), rows = problem.bounds.T, parsed(problem).linear
    for j in np.flatnonzero(~((lower <= x) & (x <= upper))):
        raise ProblemError(f"{problem.names[j]!r} is outside its bounds.")
    for j in np.flatnonzero(problem.integrality & (x % 1 != 0)):
        raise ProblemError(f"{problem.names[j]!r} is not among the values that it can take.")
    values = rows.matrix @ x
    if (missed := np.maximum(rows.lower - values, values - rows.upper)).max(initial=0) > 0:
        raise ProblemError(f"It misses {rows.names[missed.argmax()]!r} by {missed.max():.3g}.")
    raise ProblemError("It breaks a precedence, or has an item twice.")


def within_constraints(task: Task, caller: Caller, x: Vector) -> Vector:
    x, limits = within_rows(task.problem, task.space, x), task.limits
    if limits.checked and not task.evaluate_infeasible:
        g = np.full(len(limits.names), np.nan)
        g[: limits.checked] = caller(task.request(x[None], "constraints")).values[0]
        missed = np.nan_to_num(limits.beyond(g)[: limits.checked], nan=np.inf, posinf=np.inf)
        if missed.max() > 0:
            raise ProblemError(
                f"It misses {limits.names[missed.argmax()]!r} by {missed.max():.3g}."
            )
    return x
