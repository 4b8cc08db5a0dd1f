"""`result.front`, and the balanced point that stands for it."""

import numpy as np
from scipy.optimize import OptimizeResult

from islands.archipelago.plan import RunPlan
from islands.archipelago.shared_front import merged
from islands.archipelago.snapshot import Snapshot
from islands_core.arrays import Vector
from islands_core.evaluation.task import Task
from islands_core.numerics.hypervolume import balanced
from islands_core.population.pareto import costs_of
from islands_core.population.population import Population, take


def front_result(
    task: Task, plan: RunPlan, snapshot: Snapshot, best: Population
) -> tuple[OptimizeResult, Population, Vector]:
    """Also the balanced point and its objectives; without a front, `best` and its own."""
    signs, encoding = np.array(plan.signs), task.parsed.encoding
    best = take(best, np.arange(1))
    front = snapshot.front or merged(None, [(0, best)], 0, signs, plan.front_size)
    members = front.members if front else take(best, np.arange(0))
    costs, x = costs_of(members, signs), members.z[:, : plan.variables].copy()
    calls = [task.worst_outputs(task.call_values(members, k)) for k in range(len(x))]
    found = OptimizeResult(
        x=x,
        fun=signs * costs + 0.0,
        objectives=task.parsed.objectives,
        outputs={
            name: np.array([each[name] for each in calls])
            for name in (each.name for each in task.parsed.outputs)
        },
        **({"variables": list(map(encoding.point, x))} if encoding else {}),
    )
    chosen = take(members, np.array([balanced(costs)])) if front else best
    if np.inf in costs_of(chosen, signs):  # as in the first objective, that is no value
        chosen.cost[:] = np.inf
    fun = signs * costs_of(chosen, signs)[0] + 0.0
    return found, chosen, np.where(chosen.cost < np.inf, fun, np.nan)
