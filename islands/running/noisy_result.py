"""What the result of a noisy run says of its errors, and of the limits that are in doubt."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from islands.archipelago.noise import criteria_at, standing_at
from islands.archipelago.plan import RunPlan
from islands.archipelago.snapshot import Snapshot
from islands_core.arrays import Vector
from islands_core.evaluation.limits import Limits
from islands_core.evaluation.noise.criteria import Criteria
from islands_core.evaluation.noise.tally import places_in
from islands_core.evaluation.noise.verdict import Doubt, doubts
from islands_core.evaluation.task import Task
from islands_core.population.population import Population

_MOST_NAMED = 3
_UNJUDGED = "No fresh draws were made at this point, so its values may be too good."


class Judged(NamedTuple):
    fields: dict[str, Any]
    holds: bool  # every limit, at the confidence that was asked for
    note: str


def judge(
    task: Task, plan: RunPlan, snapshot: Snapshot, member: Population, front: OptimizeResult | None
) -> Judged:
    """Gives the front its errors too."""
    found, by = standing_at(plan, snapshot), criteria_at(plan, snapshot)
    has_limits = len(by.limits.names) > by.limits.checked
    row = int(places_in(found.points.z, member.z[:1])[0]) if found else -1
    if front is not None and found:
        rows = places_in(found.points.z[:, : plan.variables], front.x)
        each = [_by_name(task, found.points.error[row], found.points.mean[row]) for row in rows]
        front["errors"] = {name: np.array([own[name] for own in each]) for name in front.outputs}
    if not (found and snapshot.findings) or row < 0:
        unknown = np.full(1 + member.g.shape[1] + member.logged.shape[1], np.nan)
        note = _UNJUDGED * bool(member.violation[0] == 0 and member.cost[0] < inf)
        return Judged(
            {"errors": _by_name(task, unknown, unknown), "draws": 1}, not has_limits, note
        )
    fields = {
        "errors": _by_name(task, found.points.error[row], found.points.mean[row]),
        "draws": round(found.points.draws[row]),
    }
    if found.sources[row] != "verdict":
        return Judged(fields, not has_limits, _UNJUDGED)
    fresh, scatter = snapshot.findings.fresh, snapshot.findings.scatter
    in_doubt = doubts(fresh, int(places_in(fresh.z, member.z[:1])[0]), scatter, by)
    return Judged(fields, not in_doubt, _in_words(in_doubt, by, found.leaders))


def _by_name(task: Task, errors: Vector, means: Vector) -> dict[str, Any]:
    if not task.problem.outputs:
        return {"fun": float(errors[0])}
    return task.worst_outputs(_in_order(task.limits, errors), _in_order(task.limits, means))


def _in_order(limits: Limits, values: Vector) -> Vector:
    g, logged = np.split(values[1:], [len(limits.names)])
    return limits.columns.in_order(values[0], g[limits.checked :], logged)


def _in_words(in_doubt: list[Doubt], by: Criteria, answers: int) -> str:
    if not in_doubt:
        return ""
    parts = [
        f"the mean of {each.name!r} misses its limit"
        if each.is_missed
        else f"{each.name!r} may miss its limit"
        for each in in_doubt[:_MOST_NAMED]
    ]
    parts += [f"{len(in_doubt) - _MOST_NAMED:,} more are in doubt"] * (len(in_doubt) > _MOST_NAMED)
    sure = f"{100 * by.confidence:g}% confidence"
    words = f"The limits are not shown to hold at {sure}: {'; '.join(parts)}."
    calls = answers * max(each.more_calls for each in in_doubt)
    if any(each.is_missed for each in in_doubt) or calls == inf:
        return f"{words} A search with at least twice the calls may find a point that meets them."
    return f"{words} About {float(f'{calls:.2g}'):,.0f} more calls would settle it."
