"""Decides whether the values that came with start points are those of the problem's functions.

The trial call, which every run makes, is made at one of the points. All values are taken if it
gives what the source says there, and none otherwise.
"""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain

import numpy as np

from islands.preflight.identity import has_other_code
from islands_core.arrays import Flags, Matrix, Vector
from islands_core.evaluation.known_points import placed, shortfalls, with_known
from islands_core.evaluation.request import Caller
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.start_values import KnownPoints, OfferedValues
from islands_core.problem.validation import member_names
from islands_core.space.space import Space

_FEWEST_DIGITS, _MOST_DIGITS = 4, 10  # to which values must agree
_DIGITS_SEEN_IN = 200  # rows


class Unfit(Exception):
    """Why the values cannot be taken."""


def space_for_trial(problem: Problem, space: Space) -> Space:
    """With a point that has a value as the first start point."""
    if (offered := parsed(problem).offered) is None:
        return space
    valued = offered.x[np.isfinite(offered.value) & ~offered.failed]
    have = {x.tobytes() for x in valued}
    stated = (x for x in (() if problem.x0 is None else problem.x0) if x.tobytes() in have)
    for x in chain(stated, valued):
        if (z := placed(space, x)) is not None:
            space = copy(space)
            space.starts = np.vstack([z, space.starts[(space.starts != z).any(axis=1)]])
            break
    return space


def with_checked_values(task: Task, caller: Caller) -> Task:
    """`task` is the trial's result. `caller` gives the constraints' values that are lacking."""
    if (offered := task.parsed.offered) is None:
        return task
    try:
        known = _checked(task, offered, caller)
    except Unfit as why:
        warnings.warn(
            f"The values in {offered.source} are not used: {why}. Its start points are evaluated "
            "again.",
            stacklevel=2,
        )
        return with_known(task, None)
    if offered.identity and has_other_code(task.problem, offered.identity):
        warnings.warn(
            f"The functions' code has changed since {offered.source}, but the trial call gave the "
            "same values, so all are taken. If they differ elsewhere, start from the points alone.",
            stacklevel=2,
        )
    return with_known(task, known)


def _checked(task: Task, offered: OfferedValues, caller: Caller) -> KnownPoints:
    if task.noisy:
        raise Unfit("those of a noisy objective cannot be checked")
    limits, count = task.limits, len(offered.x)
    names, values = call_values(task, offered)
    g_names = limits.names[: limits.checked]
    g = _columns({} if task.parsed.outputs else offered.g, g_names, count)
    places = [placed(task.space, x) for x in offered.x]
    tried = [z is not None and (z == task.probe.z[0]).all() for z in places]
    now = np.r_[task.call_values(task.probe), task.probe.g[0, : limits.checked]]
    if not any(tried) or np.isnan(task.first_call(task.probe)[limits.objective_in_call]):
        raise Unfit("the trial call could not be made at one of its points, or gave no value")
    table = np.hstack([values, g])
    if limits.scenarios:  # the trial call was made in the first alone
        table[:, np.isnan(now)] = np.nan
    _compare(now, table, tried.index(True), [*names, *g_names])
    is_sound = np.array([z is not None for z in places])
    columns = limits.columns
    needed = [columns.objective, *columns.limited, *columns.logged[: columns.further_objectives]]
    is_valued = ~np.isnan(values[:, needed]).any(axis=1) | offered.failed
    values[~is_valued] = np.nan
    g[tried] = task.probe.g[0, : limits.checked]
    lacking = np.flatnonzero(is_sound & is_valued & np.isnan(g).any(axis=1))
    if len(lacking):
        x = np.array([places[row] for row in lacking])[:, : task.space.variables]
        g[lacking] = _constraints_at(task, caller, x)
    kept = is_sound & (is_valued | _is_ruled_out(task, g))
    return KnownPoints(offered.x[kept], values[kept], g[kept], offered.failed[kept])


def call_values(task: Task, offered: OfferedValues) -> tuple[list[str], Matrix]:
    """As a point's row, with their names. Only logged outputs may be lacking."""
    if not task.parsed.outputs:
        return ["the objective"], offered.value[:, None].copy()
    names, given = list[str](), dict(offered.outputs)
    for output, size in task.parsed.outputs_of_a_point(task.limits.output_sizes):
        names += (own := member_names(output.name, size))
        if output.name == task.parsed.objectives[0]:
            given[output.name] = offered.value
        for name in (name for name in own if name not in given and output.kind != "logged"):
            raise Unfit(f"it has none for the output {name!r}")
    values = _columns(given, names, len(offered.x))
    if scenarios := task.limits.scenarios:  # a point counts only with all of them
        costs = scenarios.split(values)[:, :, scenarios.objectives]
        values[np.isnan(costs).any(axis=(1, 2))] = np.nan
    return names, values


def _columns(given: Mapping[str, Vector], names: Sequence[str], count: int) -> Matrix:
    columns = [given.get(name, np.full(count, np.nan)) for name in names]
    return np.array(columns).reshape(len(names), count).T.copy()


def _compare(now: Vector, table: Matrix, row: int, names: Sequence[str]) -> None:
    for name, ours, column in zip(names, now, table.T):
        theirs = column[row]
        if not (np.isnan(theirs) or ours == theirs or abs(ours - theirs) <= _rounding(column, row)):
            raise Unfit(f"at the point tried, {name} is now {ours:.10g} and was {theirs:.10g}")


def _rounding(column: Vector, row: int) -> float:
    """A unit of the last digit that the column shows. Whole numbers count as exact."""
    seen = column[np.isfinite(column)][:_DIGITS_SEEN_IN]
    if not np.isfinite(column[row]):
        return 0.0
    digits = next(
        (
            digits
            for digits in range(_FEWEST_DIGITS, _MOST_DIGITS)
            if (seen % 1).any() and all(float(f"{each:.{digits}g}") == each for each in seen)
        ),
        _MOST_DIGITS,
    )
    return float(max(abs(column[row]), np.median(abs(seen))) * 10.0 ** (1 - digits))


def _constraints_at(task: Task, caller: Caller, x: Matrix) -> Matrix:
    g, rows = np.empty((len(x), task.limits.checked)), np.arange(len(x))
    while len(rows):
        result = caller(replace(task.request(x[rows], "constraints"), reply_after=1.0))
        g[rows], rows = result.values, rows[list(result.pending)]
    return g


def _is_ruled_out(task: Task, g: Matrix) -> Flags:
    """Whether the objective would not be called at each point."""
    limits = task.limits
    missed = shortfalls(g, limits.lower[: limits.checked], limits.upper[: limits.checked])
    return np.asarray((missed.sum(axis=1) > 0) & (not task.evaluate_infeasible))
