"""What can be learned about a problem before a run, a finding at a time."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from islands.api.solve import check_problem, solve
from islands.archipelago.plan import budget_of, points_per_island, recipes_for, with_islands
from islands.calling.pickling import check_loads, dumps_for
from islands.preflight.first_task import first_task
from islands.preflight.timed_calls import TimedCalls
from islands.problems.programs.preparation import kept_folder, prepared
from islands.problems.programs.program import Program
from islands.settings import DEFAULT_ISLANDS, Settings, for_problem
from islands_core.algorithms import registry
from islands_core.arrays import Flags, Matrix, Vector
from islands_core.errors import ProblemError
from islands_core.evaluation.task import Task
from islands_core.problem.problem import (
    Problem,
    entries_by_name,
    kind_counts,
    parsed,
    with_arguments,
)
from islands_core.search.plan import outline
from islands_core.space.highs import LinearProgram
from islands_core.space.presolve import presolve
from islands_core.space.space import Space
from islands_core.space.sparse_elimination import solve_equalities
from islands_core.space.tightening import exact_bounds, implied_bounds

_SEARCH: dict[str, Any] = {
    "max_evaluations": 20_000,
    "time_limit": 10,
    "islands": 1,
    "seed": 0,
    "target": 0,
}
_MOST_TIGHTENED = 200  # variables; each takes two linear programs

Finding = tuple[str, Any]


def findings(problem: Problem, settings: Settings) -> Iterator[Finding]:
    """Raises what a run with these settings would raise, after all that can still be found."""
    check_problem(problem)
    settings = with_islands(problem, for_problem(settings, problem))
    problem = prepared(problem, settings)
    yield "sizes", _sizes(problem)
    space = presolve(problem)
    yield "rank", _rank(space)
    yield from _ranges(problem, space)
    with ExitStack() as cleanup:
        calls = TimedCalls(problem, settings, cleanup)
        task = first_task(problem, space, settings, calls)
        x, shortfall = _feasible_point(task, settings)
        named = entries_by_name(problem, x)
        yield "point", {"feasible": not shortfall, "x": named, "message": shortfall}
        yield from _evaluation(task, calls, x[None], not shortfall)
    yield "shipping", (shipping := _shipping(problem))
    yield "plan", _plan(problem, settings)
    yield "auto", _first_effort(by_island := _outline(task, settings))
    yield "islands", by_island
    if not shipping["possible"] and settings.backend == "ray":
        raise ProblemError(shipping["reason"])


def _sizes(problem: Problem) -> dict[str, Any]:
    rows, kinds = parsed(problem).stated_rows, kind_counts(problem)
    return {
        "sense": problem.sense,
        "variables": sum(kinds.values()),
        "integers": kinds.get("integer", 0),
        "kinds": kinds,
        "rows": len(rows.names),
        "equalities": int((rows.lower == rows.upper).sum()),
        "nonzeros": rows.matrix.nnz,
        "nonlinear": len(parsed(problem).nonlinear),
    }


def _rank(space: Space) -> dict[str, int]:
    form = space.form
    is_variable = np.arange(space.coordinates) < space.variables
    stated = replace(
        form,
        matrix=form.matrix[form.slacks :, : space.variables],
        rhs=form.rhs[form.slacks :],
        lower=form.lower[is_variable],
    )
    rank = len(solve_equalities(stated, space.unit[is_variable]).basic)
    return {"rank": rank, "redundant": len(stated.rhs) - rank, "freedom": space.genes}


def _ranges(problem: Problem, space: Space) -> Iterator[Finding]:
    """Both as the rows leave them, not only as the bounds state them."""
    n, (moves, _) = space.variables, space.moves()
    moved = np.diff(moves.through.start)[:n] > 0
    values = entries_by_name(problem, space.seeds[0, :n])
    fixed = (problem.names[j] for j in np.flatnonzero(~moved))
    yield "fixed", {name: values[name] for name in fixed if name in values}
    first = np.column_stack([space.first_lower, space.first_upper])
    yield "unbounded", {problem.names[j]: first[j] for j in np.flatnonzero(_endless(space))}


def _endless(space: Space) -> Flags:
    form, n = space.form, space.variables
    box = implied_bounds(form)
    wanted = np.isinf(box[1] - box[0]) & (np.arange(space.coordinates) < n)
    if 0 < wanted.sum() <= _MOST_TIGHTENED and len(form.rhs):
        box = exact_bounds(form, LinearProgram(form, space.unit), box, wanted, space.seeds)
    return np.array(np.isinf(box[1] - box[0])[:n])


def _feasible_point(task: Task, settings: Settings) -> tuple[Vector, str]:
    """Presolve's, or one from a short search that leaves the objective alone; and what it lacks."""
    problem, probe, limits = task.problem, task.probe, task.limits
    if ((limits.lower <= probe.g[0]) & (probe.g[0] <= limits.upper))[: limits.checked].all():
        return probe.z[0, : task.space.variables], ""
    calling = {key: getattr(settings, key) for key in ("on_error", "evaluation_timeout")}
    found = solve(
        with_arguments(
            problem,
            objective=partial(_nothing, problem.batch),
            outputs=None,
            seeded=False,
            scenarios=None,
            across="worst",
        ),
        backend="inline",
        equality_tolerance=settings.equality_tolerance,
        **calling,
        **_SEARCH,
    )
    return found.x, "" if found.success else found.message


def _nothing(batch: bool, x: Any) -> Any:
    return np.zeros(len(next(iter(x.values())) if isinstance(x, dict) else x)) if batch else 0.0


def _evaluation(task: Task, calls: TimedCalls, x: Matrix, feasible: bool) -> Iterator[Finding]:
    problem, values = task.problem, None
    found = dict.fromkeys(("value", "objective_seconds", "constraint_seconds"))
    if task.limits.checked:
        warm = not any(isinstance(each.function, Program) for each in parsed(problem).nonlinear)
        found["constraint_seconds"] = calls.timed(task.request(x, "constraints"), warm).seconds
    if feasible:
        warm = not (task.parsed.outputs or isinstance(problem.objective, Program))
        result, found["objective_seconds"] = calls.timed(task.request(x), warm)
        values = result.values[0]
        found["value"] = float(values[task.limits.objective_in_call])
    yield "evaluation", found
    if scenarios := task.parsed.scenarios:
        yield "scenarios", {"names": list(scenarios.names), "across": scenarios.across}
    if problem.outputs:
        yield "outputs", _outputs(task, values)
    if feasible and (kept := kept_folder(problem)):
        yield "kept", kept


def _outputs(task: Task, values: Vector | None) -> dict[str, Any]:
    """Each one's role and limits; and its value and whether that meets them, if there is one."""
    limits = task.limits
    known = np.full(sum(limits.call_sizes), np.nan) if values is None else values
    places = (limits.scenarios or limits.columns).limited
    lower, upper = (each[limits.checked :][: len(places)] for each in (limits.lower, limits.upper))
    met = np.ones(len(known))
    met[places] = (lower <= known[places]) & (known[places] <= upper)
    named, verdicts = task.named_outputs(known), task.named_outputs(met)
    return {
        each.name: {
            "role": each.kind,
            "low": each.lower.tolist(),
            "high": each.upper.tolist(),
            "value": None if values is None else named[each.name],
            "met": None if values is None else bool(np.all(verdicts[each.name])),
        }
        for each in task.parsed.outputs
    }


def _shipping(problem: Problem) -> dict[str, Any]:
    try:
        check_loads(pickled := dumps_for(problem, problem))
        return {"possible": True, "bytes": len(pickled)}
    except ProblemError as error:
        return {"possible": False, "reason": str(error)}


def _plan(problem: Problem, settings: Settings) -> dict[str, Any]:
    recipes = recipes_for(problem, settings, points_per_island(problem, settings))
    budget = budget_of(problem, settings)
    return {
        "islands": settings.islands,
        "populations": {recipe.algorithm.name: recipe.population for recipe in recipes},
        "max_evaluations": min(budget.evaluations, budget.nfev),
        "until_converged": budget.until_converged,
    }


def _outline(task: Task, settings: Settings) -> list[dict[str, Any]]:
    """Of `auto`, whichever algorithm is chosen."""
    if set(settings.algorithm) - {registry.DEFAULT}:
        settings = replace(settings, algorithm=(), options={})
    if settings.islands == "auto":
        settings = replace(settings, islands=DEFAULT_ISLANDS)
    recipe, *_ = recipes_for(task.problem, settings, points_per_island(task.problem, settings))
    return outline(task, recipe)


def _first_effort(by_island: list[dict[str, Any]]) -> dict[str, float]:
    """Over all those islands, for each option."""
    firsts = [
        {each["models"][0]: 1.0} if each["model_calls"] else each["shares"] for each in by_island
    ]
    options = [each.name for each in fields(registry.find(registry.DEFAULT).Options)]
    names = dict.fromkeys([*options, *(name for each in firsts for name in each)])
    return {name: fmean(each.get(name, 0) for each in firsts) for name in names}
