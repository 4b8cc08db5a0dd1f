"""From the state of a run to what `solve` returns."""

from collections import Counter
from math import isfinite, nan

from scipy.optimize import OptimizeResult

from islands.archipelago.plan import Plan
from islands.archipelago.snapshot import Snapshot, rank
from islands_core.members import Members
from islands_core.orders import Best, Spent
from islands_core.task import Task

_REASONS = {
    "target": "Reached the target.",
    "stall": "Stopped since the best value had stalled.",
    "time_limit": "Reached the time limit.",
    "generations": "Ran all generations.",
    "max_evaluations": "Spent the budget of evaluations.",
    "max_nfev": "Spent the budget of objective calls.",
    "converged": "The search converged.",
    "exhausted": "The search finds no new points to try.",
    "callback": "Stopped by the callback.",
    "interrupted": "Interrupted.",
    "running": "Still running.",
}


def result_of(
    task: Task,
    plan: Plan,
    snapshot: Snapshot,
    out: str | None,
    stop: str | None = None,
    latest: tuple[Best, Spent, float] | None = None,
) -> OptimizeResult:
    """`stop` and `latest` override what the snapshot says."""
    elite = snapshot.elite or Best(task.probe, 0, 1)
    best, spent, seconds = latest or (elite, snapshot.spent, snapshot.seconds)
    (violation, cost), stop = rank(best), stop or _stop(snapshot)
    # Until some point has been judged, the elite is an empty row and no point at all.
    member = best.member if isfinite(violation) else task.probe
    estimates = snapshot.pooled and snapshot.pooled.estimates(plan.genes)
    notes = _REASONS[stop], _shortfall(task, member), _missing_values(spent)
    return OptimizeResult(
        x=member.z[0, : plan.variables].copy(),
        fun=float(plan.sign * cost) + 0.0 if cost < float("inf") else nan,
        success=bool(violation == 0 and cost < float("inf")),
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
    )


def _stop(snapshot: Snapshot) -> str:
    if not snapshot.finished:
        return "running"
    endings = Counter(standing.ending for standing in snapshot.standings)
    return snapshot.stop or next(reason for reason in _REASONS if endings[reason])


def _shortfall(task: Task, member: Members) -> str:
    if member.violation[0] == 0:
        return "" if member.cost[0] < float("inf") else "The objective gave no value at any point."
    amount, name = task.worst_violation(member)
    how = f"misses {name!r} by {amount:.6g}" if isfinite(amount) else f"has no value for {name!r}"
    return f"No feasible point was found; the least violating one {how}."


def _missing_values(spent: Spent) -> str:
    counts = {"Points that gave NaN": spent.nans - spent.skipped, "Points skipped": spent.skipped}
    return " ".join(f"{what}: {count:,}." for what, count in counts.items() if count > 0)
