"""From the state of a run to what `solve` returns."""

from collections import Counter
from math import inf, isfinite, nan
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from islands.archipelago.plan import RunPlan
from islands.archipelago.snapshot import PAUSE, Snapshot, rank
from islands.problems.programs.preparation import kept_folder
from islands.running.front_result import front_result
from islands.running.noisy_result import judge
from islands_core.arrays import Vector
from islands_core.evaluation.budget import Best, Spent
from islands_core.evaluation.local_model import Fit
from islands_core.evaluation.task import Task
from islands_core.population.population import Population

_FAR = 1e9  # times the range in which a variable's search began
_SAME_FIT = 1.05  # times the answer's sum of squares; slopes at a worse point say too little
_REASONS = {  # of those that ended an island, the first one here is given
    "target": "Reached the target.",
    "unbounded": "The objective gave an infinite value, which nothing can beat.",
    "stall": "Stopped since the best value had stalled.",
    "time_limit": "Reached the time limit.",
    "generations": "Ran all generations.",
    "exhausted": "The search has tried every point: there are no new points to try.",
    "converged": "The search converged.",
    "stuck": "The search finds no new points to try, though some may be left.",
    "max_evaluations": "Spent the budget of evaluations.",
    "max_nfev": "Spent the budget of objective calls.",
    "callback": "Stopped by the callback.",
    "interrupted": "Interrupted.",
    "running": "Still running.",
}
_FRONT_REASONS = {"stall": "Stopped since the front's hypervolume had stalled."}


def result_of(
    task: Task,
    plan: RunPlan,
    snapshot: Snapshot,
    out: str | None,
    stop: str | None = None,
    latest: tuple[Best, Spent, float] | None = None,
) -> OptimizeResult:
    """`stop` and `latest` override what the snapshot says."""
    elite = snapshot.elite or Best(task.best_trial, 0, 1)
    best, spent, seconds = latest or (elite, snapshot.spent, snapshot.seconds)
    (violation, cost), stop = rank(best), stop or _stop(snapshot)
    stop = "unbounded" if stop == "target" and cost == -inf else stop
    member = best_member(task, best)
    fun: Any = float(plan.sign * cost) + 0.0 if cost < inf else nan
    found: dict[str, Any] = {}
    if plan.signs:
        found["front"], member, fun = front_result(task, plan, snapshot, member)
        violation, cost = member.violation[0], member.cost[0]
    success, verdict = bool(violation == 0 and cost < inf), _shortfall(task, member)
    if plan.noisy:
        judged = judge(task, plan, snapshot, member, found.get("front"))
        found, success = found | judged.fields, success and judged.holds
        verdict = judged.note or verdict
    estimates = snapshot.pooled and snapshot.pooled.estimates(plan.genes)
    reason = _FRONT_REASONS.get(stop, _REASONS[stop]) if plan.signs else _REASONS[stop]
    notes: tuple[str, ...] = reason, _stragglers(snapshot, stop), verdict
    notes += _runaway(task, member), _missing_values(spent)
    x, encoding = member.z[0, : plan.variables].copy(), task.parsed.encoding
    return OptimizeResult(
        x=x,
        fun=fun,
        success=success,
        message=" ".join(filter(None, notes)),
        maxcv=task.worst_violation(member)[0],
        nfev=spent.nfev,
        nit=spent.generation,
        evaluations=spent.evaluations,
        nans=spent.nans,
        skipped=spent.skipped,
        stop=stop,
        seconds=seconds,
        seed=plan.seed,
        estimates=estimates and dict(zip(("p_f", "p_h"), estimates)),
        out=out,
        **found,
        **({"variables": encoding.point(x)} if encoding else {}),
        **({"kept": kept} if (kept := kept_folder(task.problem)) else {}),
        **_outputs(task, task.call_values(member)),
        **(_fit(task, snapshot.fit, x, cost) if task.parsed.has_squares else {}),
    )


def _outputs(task: Task, row: Vector) -> dict[str, Any]:
    found: dict[str, Any] = {"outputs": task.worst_outputs(row)} if task.problem.outputs else {}
    if scenarios := task.limits.scenarios:
        calls = map(task.named_outputs, scenarios.split(row[None])[0])
        values = calls if task.problem.outputs else (each["fun"] for each in calls)
        found["scenarios"] = dict(zip(task.parsed.scenario_names, values))
    return found


@np.errstate(invalid="ignore", over="ignore")
def _fit(task: Task, fit: Fit | None, x: Vector, cost: float) -> dict[str, Any]:
    if fit is None or not fit.cost <= _SAME_FIT * cost:
        return {"covariance": None, "undetermined": []}
    slopes = np.ones(len(x))
    for part in task.parsed.parts:
        slopes[part.columns] = part.coding.slopes(x[part.columns])
    return {
        "covariance": fit.covariance * np.outer(slopes, slopes),
        "undetermined": [task.problem.names[j] for j in np.flatnonzero(fit.is_undetermined)],
    }


def best_member(task: Task, best: Best | None) -> Population:
    """Until some point has been judged, the elite is an empty row and no point at all."""
    return best.member if best and isfinite(best.member.violation[0]) else task.best_trial


def _stop(snapshot: Snapshot) -> str:
    if not snapshot.finished:
        return "running"
    endings = Counter(island_state.ending for island_state in snapshot.island_states)
    stop = snapshot.stop if snapshot.stop != PAUSE else None
    stop = stop or (snapshot.verdict and snapshot.verdict.stop)
    return stop or next(reason for reason in _REASONS if endings[reason])


def _stragglers(snapshot: Snapshot, stop: str) -> str:
    count = sum(each.ending in ("max_evaluations", "max_nfev") for each in snapshot.island_states)
    if not count or snapshot.verdict or stop not in ("converged", "exhausted", "stuck"):
        return ""
    return f"Islands that spent their share of the budget first: {count:,}."


def _runaway(task: Task, member: Population) -> str:
    space, x = task.space, member.z[0, : task.space.variables]
    first = np.maximum(np.abs(space.first_lower), np.abs(space.first_upper))[: len(x)]
    for j in np.flatnonzero(np.abs(x) > _FAR * np.maximum(first, 1)):
        return f"The problem may be unbounded: {task.problem.names[j]!r} has reached {x[j]:.3g}."
    return ""


def _shortfall(task: Task, member: Population) -> str:
    if member.violation[0] == 0:
        return "" if member.cost[0] < inf else "The objective gave no value at any point."
    if task.limits.scenarios and member.violation[0] == inf:
        return "No point has had values in all scenarios."
    amount, name = task.worst_violation(member)
    if not name:  # no call has judged the point
        return "No point has a value yet."
    how = f"misses {name!r} by {amount:.6g}" if isfinite(amount) else f"has no value for {name!r}"
    return f"No feasible point was found; the least violating one {how}."


def _missing_values(spent: Spent) -> str:
    counts = {"Points that gave NaN": spent.nans - spent.skipped, "Points skipped": spent.skipped}
    return " ".join(f"{what}: {count:,}." for what, count in counts.items() if count > 0)
