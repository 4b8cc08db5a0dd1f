"""Tries the user's functions on one point, so that a mistake shows before any process starts."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Vector
from islands_core.evaluation.budget import Spent
from islands_core.evaluation.conditions import in_scenarios
from islands_core.evaluation.gate import excess
from islands_core.evaluation.limits import Limits, limits_of
from islands_core.evaluation.output_sizes import (
    KnownSizes,
    assumed,
    blocks_of,
    filled_out,
    hides_size,
    sizes_after,
)
from islands_core.evaluation.request import Caller, EvaluationRequest, EvaluationResult
from islands_core.evaluation.task import Task
from islands_core.population.population import Population, empty_population, take
from islands_core.problem.problem import Problem, cost_sign, parsed
from islands_core.space.space import Space

_MOST_TRIES = 20
_FOR_A_LENGTH = 0.1  # of the budget, once the other outputs have had values


class _Trial(NamedTuple):
    z: Vector
    g: Vector  # of the constraint functions
    call: EvaluationResult | None  # of the objective


def preflight(
    problem: Problem,
    space: Space,
    caller: Caller,
    *,
    seed: int,
    noisy: bool = False,
    evaluate_infeasible: bool = False,
    equality_tolerance: float = 1e-4,
    spare: float = 0,
    feasible_points: Iterable[Vector] = (),
) -> Task:
    """The point is island 0's first, which takes over its values instead of calling again.

    Only a call shows how many values each output has. So if that point does not show them all,
    the `feasible_points` are tried. `spare` is how many more island 0's budget would cover.
    """
    z = np.vstack([space.starts, space.seeds])[0]
    errors: list[str] = []
    g, sizes, more = np.zeros(0), tuple[int, ...](), 0
    if parsed(problem).nonlinear:
        first = caller(EvaluationRequest(z[None, : space.variables], "constraints", None))
        errors += first.errors.values()
        g, sizes, more = _sized(problem, space, caller, first, spare)
    checked = limits_of(problem, sizes, equality_tolerance)
    unseen = [k for k, block in enumerate(blocks_of(g, sizes)) if hides_size(block)]

    def trial(z: Vector, g: Vector) -> _Trial:
        if not (excess(g, checked.lower, checked.upper) == 0 or evaluate_infeasible):
            return _Trial(z, g, None)
        call_sizes = None if parsed(problem).outputs else (1,)
        request = EvaluationRequest(z[None, : space.variables], sizes=call_sizes)
        if parsed(problem).scenarios:
            request.conditions = in_scenarios(None, np.zeros(1, np.int64))
        return _Trial(z, g, caller(request))

    trials = [at_start := trial(z, g)]
    others, most = iter(feasible_points), min(spare + (not at_start.call), _MOST_TRIES)
    while None in (known := _known_sizes(problem, trials)) and len(trials) <= most:
        if sum(map(_gave_values, trials)) > 1 + _FOR_A_LENGTH * spare:
            break
        if (x := next(others, None)) is None:
            break
        space.repair_drift(z := space.form.extend(x))
        if not any((z == each.z).all() for each in trials):
            if sizes:
                g = caller(EvaluationRequest(x[None], "constraints", sizes, unseen=unseen)).values[
                    0
                ]
            trials.insert(len(trials) if _gave_values(trials[0]) else 0, trial(z, g))
    sizes += assumed(known)
    limits = limits_of(problem, sizes, equality_tolerance)
    probe, calls = _as_population(trials, problem, limits), [t.call for t in trials if t.call]
    failures = [*errors[:1], *(call.first_error for call in calls if call.errors)]
    missing = sum(_lacks_a_value(each, limits) for each in trials)
    evaluations = len(calls) if parsed(problem).outputs else 1 + more
    spent = Spent(evaluations, len(calls), missing, len(failures))
    why = failures[-1] if failures else ""
    task = Task(problem, space, limits, seed, noisy, evaluate_infeasible, probe, spent, why)
    start = take(probe, np.flatnonzero([each is at_start for each in trials]))
    if problem.x0 is not None and 0 < start.violation[0] < np.inf:
        amount, name = task.worst_violation(start)
        warnings.warn(
            f"The start was infeasible: x0 misses {name!r} by {amount:.3g}. "
            "The search moves from there to feasible points.",
            stacklevel=2,
        )
    return task


def constraint_sizes(problem: Problem, space: Space, caller: Caller) -> tuple[int, ...]:
    """For a search whose objective cannot be tried."""
    if not parsed(problem).nonlinear:
        return ()
    x = np.vstack([space.starts, space.seeds])[:1, : space.variables]
    first = caller(EvaluationRequest(x, "constraints", None))
    return _sized(problem, space, caller, first, _MOST_TRIES)[1]


def _known_sizes(problem: Problem, trials: list[_Trial]) -> KnownSizes:
    known: KnownSizes = [each.stated_size for each in parsed(problem).outputs]
    for call in (each.call for each in trials if each.call):
        known = sizes_after(parsed(problem).outputs, known, call.values[0], call.sizes)
    return known


def _gave_values(trial: _Trial) -> bool:
    return trial.call is not None and not np.isnan(trial.call.values).all()


def _values(trial: _Trial, limits: Limits) -> Vector:
    if trial.call is None:
        return np.full(sum(limits.call_sizes), np.nan)
    return filled_out(trial.call.values[0], trial.call.sizes, limits.call_sizes)


def _row(trial: _Trial, limits: Limits, every: bool = False) -> Vector:
    """With `every`, as if all scenarios had given the first one's values."""
    if not (scenarios := limits.scenarios):
        return _values(trial, limits)
    calls = np.full((1, scenarios.count, scenarios.width), np.nan)
    calls[0, : scenarios.count if every else 1] = _values(trial, limits)
    return np.asarray(scenarios.joined(calls)[0])


def _lacks_a_value(trial: _Trial, limits: Limits) -> bool:
    in_call = trial.call and limits.columns.lack_a_value(_row(trial, limits, True)[None])[0]
    return bool(in_call or np.isnan(trial.g).any())


@np.errstate(over="ignore", invalid="ignore")
def _as_population(trials: list[_Trial], problem: Problem, limits: Limits) -> Population:
    columns, checked = limits.columns, limits.checked
    probe = empty_population(len(trials), len(trials[0].z), len(limits.names), len(columns.logged))
    probe.size[0] = len(trials)
    for row, (z, g, call) in enumerate(trials):
        values = _row(trials[row], limits)
        probe.z[row], probe.logged[row] = z, values[columns.logged]
        probe.g[row] = np.concatenate([g, values[columns.limited]])
        known = probe.g[row] if call else probe.g[row, :checked]
        violation = excess(known, limits.lower, limits.upper)
        probe.violation[row] = np.inf if np.isnan(violation) else violation
        probe.cost[row] = columns.costs(values[None], cost_sign(problem))[0]
        if call and limits.calls_per_point > 1:  # it has been called in the first scenario alone
            probe.violation[row] = probe.cost[row] = np.inf
    return probe


def _sized(
    problem: Problem, space: Space, caller: Caller, first: EvaluationResult, spare: float
) -> tuple[Vector, tuple[int, ...], int]:
    """A call that was skipped, or gave one NaN, hides its number of values, so ask elsewhere.

    Returns the values, each function's true width, and the number of further points that it took.
    """
    blocks, widths = _blocks(first), list(first.sizes)
    rng, n = np.random.default_rng(0), space.variables
    unknown = {
        k
        for k, (block, stated) in enumerate(zip(blocks, parsed(problem).nonlinear))
        if stated.lower.size == 1 and hides_size(block)
    }
    tries = 0
    while unknown and tries < min(spare, _MOST_TRIES):
        x, tries = rng.uniform(space.first_lower[:n], space.first_upper[:n]), tries + 1
        x = np.clip(np.where(problem.integrality, np.rint(x), x), *problem.bounds.T)
        x[space.kinds.ordered] = space.seeds[0, space.kinds.ordered]
        found = _blocks(caller(EvaluationRequest(x[None], "constraints", None)))
        for k in [k for k in unknown if not np.isnan(found[k]).all()]:
            widths[k] = len(found[k])
            unknown.remove(k)
    values = [np.broadcast_to(block, width) for block, width in zip(blocks, widths)]
    return np.concatenate(values), tuple(widths), tries


def _blocks(result: EvaluationResult) -> list[Vector]:
    return blocks_of(result.values[0], result.sizes)
