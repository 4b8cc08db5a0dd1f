"""`resume`: goes on with a run from its last checkpoint."""

import os
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import inf
from typing import Any, Unpack

from scipy.optimize import OptimizeResult

from islands.api.solve import check_problem
from islands.archipelago import serialization
from islands.archipelago.backend import Backend
from islands.archipelago.messages import Event
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.serialization import SavedRun
from islands.archipelago.snapshot import Snapshot, first_snapshot, rank, under_rules
from islands.keywords import ResumeSettings, documented
from islands.preflight.first_task import first_task
from islands.preflight.identity import check_data, check_functions, has_other_code, identity_of
from islands.preflight.journalling import best_call_holds, call_log_for, logs_evaluations
from islands.preflight.unused import warn_of_unused
from islands.problems import files_to_run, reload
from islands.problems.programs.preparation import prepared
from islands.problems.starts.warm_start import with_values_from
from islands.running import description
from islands.running.description import Description
from islands.running.display import printable
from islands.running.driver import (
    Callback,
    Observers,
    backend_for,
    drive,
    with_concurrency,
)
from islands.running.own_exception import OwnExceptions
from islands.running.recorder import Recorder
from islands.running.released_models import (
    misreading_explained,
    restore_columns,
    with_the_runs_columns,
)
from islands.running.resizer import counted
from islands.running.signals import sigterm_as_interrupt
from islands.running.sizes import RESIZES, Sizes
from islands.running.stages import FIRST_POINT, UNCHANGED, announced
from islands.settings import SIZE, Settings, read_settings
from islands.store import checkpoints
from islands.store.call_rows import TRIAL
from islands.store.folder import Folder
from islands.store.journal import OUTDATED_FILES
from islands.store.reader import Log, read_description
from islands.store.start_table import known_points
from islands_core.errors import ProblemError
from islands_core.evaluation.known_points import with_known
from islands_core.evaluation.limits import limits_of
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed
from islands_core.space.presolve import presolve


@documented(ResumeSettings)
def resume(
    path: str | os.PathLike[str],
    problem: Problem | None = None,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    **settings: Unpack[ResumeSettings],
) -> OptimizeResult:
    """Go on with the run in a folder, to the result that it would have reached undisturbed.

    Args:
        path: The run folder.
        problem: The run's problem. If the command line started the run, leave it out: the file
            that `run.json` names is then executed again, so resume only folders that you trust.
        callback: As for `solve`.
        progress: As for `solve`.
        **settings: A new size; new stop rules, which count from the run's beginning (None lifts
            one); and new settings for where and how it runs. The old `address` is not reused.

    Raises:
        ProblemError: If the problem has changed, or another process is writing the folder.
            Until the search has begun, no error changes the folder.
    """
    return resume_run(path, problem, Observers(callback, progress), settings)


def resumed_if_begun(
    problem: Problem, settings: Settings, observers: Observers
) -> OptimizeResult | None:
    """For `resume=True`. The first command's size does not undo a later change of size."""
    if not (settings.out and (folder := Folder(settings.out)).holds("run.json")):
        return None
    first = read_description(folder)["settings"]
    given = {
        name: value
        for name, value in vars(settings).items()
        if name not in ("out", "resume")
        and value not in (None, ())
        and not (name in SIZE and value == first.get(name))
        and not (name == "islands" and value == "auto" and settings.evaluators)
    }
    return resume_run(settings.out, problem, observers, given)


def resume_run(
    path: str | os.PathLike[str],
    problem: Problem | None,
    observers: Observers,
    settings: Mapping[str, Any],
) -> OptimizeResult:
    size = {name: settings[name] for name in SIZE if settings.get(name) is not None}
    size = {name: getattr(read_settings(size), name) for name in size}
    settings = {name: value for name, value in settings.items() if name not in SIZE}
    found = read_description(Folder(path))  # nothing is claimed that is not a run folder
    with OwnExceptions(), sigterm_as_interrupt(), ExitStack() as cleanup:
        recorder = Recorder(os.fspath(path), cleanup, fresh=False)
        recorded = description.resumable(recorder.folder)
        if recorded["planned"].get(description.ASK_AND_TELL):
            raise ProblemError(
                f"{recorder.folder.name} is a search by ask and tell. Reopen it with "
                "islands.Optimizer(problem, out=...)."
            )
        chosen = description.recorded_settings(recorded, settings)
        problem = _problem(problem, recorded["problem"])
        cleanup.enter_context(misreading_explained(found["format"], problem))
        check_data(problem, recorded["problem"]["identity"])
        problem = prepared(problem, chosen)
        recipes = description.recorded_recipes(recorded, problem, chosen)
        recorder.start, damage = checkpoints.latest(recorder.folder)
        saved = serialization.decode(recorder.start.arrays) if recorder.start else None
        follows = replace(chosen, **size).follows
        chosen = with_concurrency(chosen, cleanup)
        backend = backend_for(problem, chosen, cleanup)
        chosen = replace(chosen, log_evaluations=logs_evaluations(problem, chosen))
        damage += recorder.journal.mend(recorder.start.arrays if recorder.start else {})
        recorder.journal.first_answering = recorded.get(OUTDATED_FILES, 0)
        with announced(UNCHANGED if saved else FIRST_POINT, observers.progress):
            if saved:
                task = _saved_task(problem, chosen, saved, recorded, recorder.folder)
                saved = _checked(task, backend, saved, recorded, recorder)
            else:
                task = _first_task(problem, chosen, backend, recorded, recorder)
        job = Job(task, recipes, logged=True, call_log=call_log_for(problem, chosen))
        plan = description.recorded_plan(recorded, job, chosen)
        sizes = Sizes(job, plan, chosen, follows, recorded.get(RESIZES, []))
        snapshot = _at_its_size(saved.snapshot if saved else first_snapshot(plan), sizes)
        if size:
            sizes.plan_change(counted(size, backend, plan), snapshot)
        backend.admit(*sizes.job_and_plan(sizes.latest))
        warn_of_unused(job)
        if drift := _drift(recorded["versions"]):
            warnings.warn(drift, stacklevel=2)
        recorder.description = _described_again(recorded, job, plan, chosen, recorder.folder)
        recorder.describe_sizes(sizes)
        if outdated := recorder.journal.first_answering:
            recorder.description[OUTDATED_FILES] = outdated
        recorder.opening = [Event("damage", note) for note in damage]
        resumed = f"Resumed after {snapshot.epochs:,} epochs. {drift}"
        recorder.opening.append(Event("resume", resumed.rstrip()))
        return drive(
            sizes, snapshot, backend, recorder, observers, saved.interim if saved else None
        )


def _at_its_size(snapshot: Snapshot, sizes: Sizes) -> Snapshot:
    if snapshot.resizes > len(sizes.later):
        raise ProblemError(
            "The run has changed its size, but its run.json does not say so. Start a new run from "
            "this one's best points."
        )
    return under_rules(snapshot, sizes.after(snapshot.resizes)[1])


def _problem(given: Problem | None, recorded: Mapping[str, Any]) -> Problem:
    if given is None and not recorded["source"]:
        raise ProblemError(
            "This run was started from Python, and a run folder holds no code. Pass its problem: "
            "islands.resume(path, problem), or islands resume RUN --problem file.py."
        )
    if given is None:
        with with_the_runs_columns(recorded):
            return reloaded(recorded["source"])
    check_problem(given)
    restore_columns(given, recorded)
    return given


def reloaded(source: Mapping[str, Any]) -> Problem:
    for file in files_to_run(source):
        print(printable(f"Running {file}, which run.json names."), file=sys.stderr, flush=True)
    return reload(source)


def _first_task(
    problem: Problem,
    settings: Settings,
    backend: Backend,
    recorded: Description,
    recorder: Recorder,
) -> Task:
    """For a run that died before its first checkpoint. Its trial calls may be in the journal."""
    source = recorded["problem"].get("start_values", {}).get("source")
    if isinstance(source, str) and parsed(problem).offered is None:
        problem = with_values_from(problem, source)
    had_calls = recorder.journal.earlier(TRIAL).rows is not None
    task = first_task(problem, presolve(problem), settings, backend, recorder.journal)
    if had_calls:
        with backend.trial_calls() as caller:
            check_functions(task, caller, [task.probe], _comparable_identity(problem, recorded))
    return task


def _saved_task(
    problem: Problem, settings: Settings, saved: SavedRun, recorded: Description, folder: Folder
) -> Task:
    space, preflight, seed = presolve(problem), saved.preflight, recorded["seed"]
    limits = limits_of(problem, preflight.sizes, settings.equality_tolerance)
    flags = settings.noisy, settings.evaluate_infeasible
    task = Task(problem, space, limits, seed, *flags, preflight.probe, preflight.spent)
    took_values = "start_values" in recorded["problem"]
    return with_known(task, known_points(Log(folder), limits) if took_values else None)


def _checked(
    task: Task, backend: Backend, saved: SavedRun, recorded: Description, recorder: Recorder
) -> SavedRun:
    """Refuse functions that have changed.

    A fault that showed only in an unfinished epoch may be mended. That epoch then begins again,
    by new calls, and not from the journal.
    """
    identity, snapshot = _comparable_identity(task.problem, recorded), saved.snapshot
    committed = [task.probe, *([snapshot.elite.member] if snapshot.elite else [])]
    later = [each.best for each in (*snapshot.unfinished, saved.interim) if each]
    elite = rank(snapshot.elite) if snapshot.elite else (inf, inf)
    gains = [
        each.member for each in sorted(later, key=rank)[:1] if rank(each) < elite and not task.noisy
    ]
    with backend.trial_calls() as caller:
        check_functions(task, caller, committed, identity)
        try:
            if gains:
                check_functions(task, caller, gains, identity)
        except ProblemError:
            warnings.warn(
                "The functions now give other values at the best point of the unfinished epoch, "
                "so that point is dropped.",
                stacklevel=3,
            )
            recorder.journal.stop_answering()
            return saved._replace(snapshot=replace(snapshot, unfinished=()), interim=None)
        if has_other_code(task.problem, identity):
            least = min(each.cost[0] for each in committed + gains)
            if not best_call_holds(Log(recorder.folder), task, caller, least):
                recorder.journal.stop_answering()
    return saved


def _comparable_identity(problem: Problem, recorded: Description) -> dict[str, str]:
    """Another minor version of Python compiles the same code to other bytes."""
    ours, identity = identity_of(problem), recorded["problem"]["identity"]
    pythons = recorded["versions"].get("python", ""), description.versions()["python"]
    same_bytecode = len({version.rpartition(".")[0] for version in pythons}) == 1
    return {**ours, **identity} if same_bytecode else ours


def _drift(before: Mapping[str, str]) -> str:
    changes = [
        f"{name} {before[name]} (now {now})"
        for name, now in description.versions().items()
        if before.get(name, now) != now
    ]
    if not changes:
        return ""
    return (
        f"The run was last written under {', '.join(changes)}. It goes on from its saved state, "
        "but may not end bit for bit as it would have."
    )


def _described_again(
    recorded: Description, job: Job, plan: RunPlan, settings: Settings, folder: Folder
) -> dict[str, Any]:
    source = recorded["problem"]["source"]
    again = description.describe(job, plan, replace(settings, out=folder.name), source)
    return again | {"created": recorded["created"]}
