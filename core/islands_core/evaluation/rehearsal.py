"""Tries the user's functions on one point, so that a mistake shows before any process starts."""

import warnings

import numpy as np

from islands_core.arrays import Matrix
from islands_core.evaluation.calls import Calls
from islands_core.inputs import member_names
from islands_core.members import vacancies
from islands_core.orders import Spent
from islands_core.problem import Problem
from islands_core.space.space import Space
from islands_core.task import Limits, Task


def rehearse(
    problem: Problem,
    space: Space,
    calls: Calls,
    *,
    seed: int,
    noisy: bool = False,
    evaluate_infeasible: bool = False,
    equality_tolerance: float = 1e-4,
) -> Task:
    """The point is island 0's first, which takes over its values instead of calling again."""
    z = np.vstack([space.starts, space.seeds])[:1]
    x, skipped = z[:, : space.variables], calls.skipped
    blocks = calls.constraints(x.copy(), None) if problem._nonlinear else []
    limits = limits_of(problem, tuple(block.shape[1] for block in blocks), equality_tolerance)
    probe = vacancies(1, space.coordinates, len(limits.names))
    probe.size[0], probe.z[:], probe.g[:] = 1, z, np.hstack([x[:, :0], *blocks])
    probe.violation[0] = _violation(probe.g, limits)
    called = bool(probe.violation[0] == 0 or evaluate_infeasible)
    cost = problem._sign * calls.objective(x.copy())[0] if called else np.inf
    probe.cost[0] = np.inf if np.isnan(cost) else cost
    missing = bool(np.isnan(cost) or np.isnan(probe.g).any())
    spent = Spent(1, int(called), int(missing), int(calls.skipped > skipped))
    task = Task(problem, space, limits, seed, noisy, evaluate_infeasible, probe, spent)
    if problem.x0 is not None and 0 < probe.violation[0] < np.inf:
        amount, name = task.worst_violation(probe)
        warnings.warn(
            f"The start was infeasible: x0 misses {name!r} by {amount:.3g}. "
            "The search moves from there to feasible points.",
            stacklevel=2,
        )
    return task


def limits_of(problem: Problem, sizes: tuple[int, ...], equality_tolerance: float) -> Limits:
    blocks = list(zip(problem._nonlinear, sizes))
    lower = np.concatenate([[], *(np.broadcast_to(block.lower, size) for block, size in blocks)])
    upper = np.concatenate([[], *(np.broadcast_to(block.upper, size) for block, size in blocks)])
    # A hair under the tolerance, so that it holds however the user's own check rounds.
    slack = np.maximum(equality_tolerance * (1 - 1e-9) - np.abs(np.spacing(lower)), 0)
    slack = np.where(lower == upper, slack, 0.0)
    names = tuple(name for block, size in blocks for name in member_names(block.name, size))
    return Limits(lower - slack, upper + slack, names, sizes)


def _violation(g: Matrix, limits: Limits) -> float:
    if np.isnan(g).any():
        return np.inf
    nearest = np.clip(g, limits.lower, limits.upper)
    return float(np.abs(g[g != nearest] - nearest[g != nearest]).sum())
