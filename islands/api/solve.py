"""`solve`: checks everything that can be checked, and only then starts a run."""

import inspect
import secrets
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import inf
from time import perf_counter
from typing import Any, Unpack

from scipy.optimize import OptimizeResult

from islands.archipelago.plan import Job, plan_for, points_per_island, recipes_for, with_islands
from islands.archipelago.snapshot import first_snapshot
from islands.keywords import SolveSettings, documented
from islands.preflight.first_task import first_task, untried_task
from islands.preflight.journalling import call_log_for, logs_evaluations
from islands.preflight.unused import warn_of_unused
from islands.problems.programs.preparation import prepared
from islands.running.driver import (
    Callback,
    Observers,
    backend_for,
    drive,
    with_concurrency,
)
from islands.running.own_exception import OwnExceptions
from islands.running.signals import sigterm_as_interrupt
from islands.running.sizes import Sizes
from islands.running.stages import FIRST_POINT, PREPARING, announced
from islands.settings import Settings, for_problem, read_settings
from islands_core.errors import ProblemError
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed
from islands_core.space.presolve import presolve


@documented(SolveSettings)
def solve(
    problem: Problem,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    **settings: Unpack[SolveSettings],
) -> OptimizeResult:
    """Search for the problem's best feasible point.

    Args:
        problem: What to optimize.
        callback: Called in this process after each epoch, with the result so far. It stops the
            run by returning True or raising `StopIteration`.
        progress: Whether to show a live display, on stderr or in a notebook.
        **settings: Such as `algorithm`, `islands`, `max_evaluations`, `seed`, `backend` and `out`.

    Returns:
        SciPy's `OptimizeResult`, with `x`, `fun`, `success`, `message`, `maxcv`, `nfev`, `nit`,
        `evaluations`, `nans`, `skipped`, `stop`, `seconds`, `seed`, `estimates` and `out`;
        `front`, with several objectives, of which `x` and `fun` are then a balanced point;
        `variables`, the answer by name, if the bounds are a dict;
        `outputs`, their values at `x` by name, if the problem declares any;
        `scenarios`, those values in each, if the problem has any;
        `covariance` and `undetermined`, of the variables in a sum of squares;
        `errors` and `draws`, under noise: the means' standard errors, and their count; and
        `kept`, the folder in which a program keeps its calls, if it keeps any.

    Raises:
        ProblemError: If the input is wrong, or no point meets the linear constraints.
        ObjectiveError: If one of your functions fails. It is of your exception's class too.
        RunError: If the run cannot go on for another reason.
        KeyboardInterrupt: On Ctrl-C or SIGTERM, after a checkpoint. Once the search has begun,
            its `result` is the result so far.
    """
    with OwnExceptions():
        return start_run(problem, read_settings(settings), Observers(callback, progress))


def start_run(
    problem: Problem,
    settings: Settings,
    observers: Observers,
    source: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """`source` is recorded, so that a resume can load the problem again."""
    check_problem(problem)
    settings = for_problem(settings, problem)
    if settings.resumes:
        from islands.api.resume import resumed_if_begun

        if (result := resumed_if_begun(problem, settings, observers)) is not None:
            return result
    problem, follows = prepared(problem, settings), settings.follows
    with sigterm_as_interrupt(), ExitStack() as cleanup:
        settings = with_islands(problem, with_concurrency(settings, cleanup))
        recipes = recipes_for(problem, settings, points_per_island(problem, settings))
        recorder = None
        if settings.out:
            from islands.running.recorder import Recorder

            recorder = Recorder(settings.out, cleanup, fresh=True)
        with announced(PREPARING, observers.progress):
            began = perf_counter()
            space = presolve(problem, settings.time_limit or inf)
            presolving = perf_counter() - began
            backend = backend_for(problem, settings, cleanup)
        if settings.islands == "auto":
            widths = [len(recipe.algorithm.roles) for recipe in recipes]
            settings = replace(settings, islands=backend.room(widths))
            recipes = recipes_for(problem, settings, points_per_island(problem, settings))
        settings = replace(
            settings,
            algorithm=tuple(recipe.algorithm.name for recipe in recipes),
            seed=secrets.randbits(32) if settings.seed is None else settings.seed,
            log_evaluations=logs_evaluations(problem, settings),
        )
        if recorder:
            untried = Job(untried_task(problem, space, settings), recipes, logged=True)
            recorder.describe(untried, plan_for(untried.task, settings, recipes), settings, source)
        status, journal = (recorder.announce_trial, recorder.journal) if recorder else (None, None)
        with announced(FIRST_POINT, observers.progress, status):
            task = first_task(problem, space, settings, backend, journal)
        if settings.log_evaluations is None and not (journal and journal.files):
            settings = replace(settings, log_evaluations=False)  # the trial call was quick
        job = Job(task, recipes, bool(settings.out), call_log_for(problem, settings))
        plan = plan_for(job.task, settings, recipes)
        backend.admit(job, plan)
        _warn_of_unused_starts(task, points_per_island(problem, settings))
        warn_of_unused(job)
        if recorder:
            recorder.describe(job, plan, settings, source)
        snapshot = replace(first_snapshot(plan), seconds=presolving)
        return drive(Sizes(job, plan, settings, follows), snapshot, backend, recorder, observers)


def check_problem(problem: object, needs_objective: bool = True) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"The problem must be an islands.Problem, not a {type(problem).__name__}. "
            "State one as islands.Problem(objective, bounds, constraints)."
        )
    if needs_objective and problem.objective is None:
        raise ProblemError(
            "The problem has no objective. Give it one, or tell its values to islands.Optimizer."
        )
    if needs_objective and problem.seeded and not _takes(problem.objective, "seed"):
        raise ProblemError(
            "The problem is seeded, so its objective must take a seed, as in "
            "def simulate(x, seed). If it draws its own, leave seeded out and set noisy."
        )
    if needs_objective and problem.scenarios and not _takes(problem.objective, "scenario"):
        raise ProblemError(
            "The problem has scenarios, so its objective must take one, as in "
            "def simulate(x, scenario)."
        )


def _takes(objective: Any, keyword: str) -> bool:
    try:
        inspect.signature(objective).bind_partial(None, **{keyword: 0})
    except ValueError:  # some compiled functions have no signature
        return True
    except TypeError:
        return False
    return True


def _warn_of_unused_starts(task: Task, points: float) -> None:
    problem = task.problem
    known = {x.tobytes() for x in taken.x} if (taken := parsed(problem).known) else set()
    count = 0 if problem.x0 is None else sum(x.tobytes() not in known for x in problem.x0)
    if count > max(points, 1):
        warnings.warn(
            f"There are {count:,} start points, but the budget gives an island only "
            f"{points:,.0f} evaluations, so some are never tried. Raise it, or use fewer islands.",
            stacklevel=4,
        )
