"""Whether a run keeps a journal, and whether a resumed run may answer from it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from islands.archipelago.plan import has_small_budget
from islands.calling.call_log import CallLog
from islands.calling.local import functions_of
from islands.preflight.identity import agree
from islands.problems.programs.program import Program
from islands.settings import Settings
from islands_core.evaluation.request import Caller
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed

if TYPE_CHECKING:
    from islands.store.reader import Log


def logs_evaluations(problem: Problem, settings: Settings) -> bool | None:
    """None: only those calls that turn out to be costly."""
    if settings.log_evaluations is not None:
        return settings.log_evaluations
    functions = [getattr(each, "function", each) for each in functions_of(problem).values()]
    has_program = any(isinstance(each, Program) for each in functions)
    if (
        parsed(problem).outputs
        or has_program
        or settings.evaluators
        or has_small_budget(problem, settings)
    ):
        return True
    return None if settings.out else False


def call_log_for(problem: Problem, settings: Settings) -> CallLog | None:
    """Without a folder, a journal serves only to replace Ray's workers."""
    wanted = logs_evaluations(problem, settings)
    if wanted is False or not (settings.out or settings.backend == "ray"):
        return None
    if wanted is None:
        return CallLog.of(problem, small_budget=False)._replace(only_costly=True)
    # More slots make a larger budget small, but do not make its writes fewer.
    return CallLog.of(problem, has_small_budget(problem, replace(settings, concurrency=1)))


def best_call_holds(run: "Log", task: Task, caller: Caller, elite: float) -> bool:
    """Whether the objective still gives the journal's best value, if that beats the elite's cost.

    That is where a fault that has since been mended would do harm.
    """
    from islands.store.call_table import conditions_in

    sign, best, x, conditions = task.sign, elite, None, None
    for batch in run.batches("evaluations", ["value", "x", "seed", "scenario"]):
        costs = np.nan_to_num(sign * batch["value"].to_numpy(zero_copy_only=False), nan=np.inf)
        if costs.min() < best:
            best, x = costs.min(), batch["x"][costs.argmin()].as_py()
            conditions = conditions_in(batch)[[costs.argmin()]]
    if x is None or task.noisy:
        return True
    request = replace(task.request(np.array([x])), conditions=conditions)
    now = caller(request).values[0, task.limits.objective_in_call]
    return agree(np.nan_to_num([sign * now], nan=np.inf), np.array([best]))
