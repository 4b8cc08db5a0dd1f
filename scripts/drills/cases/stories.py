"""What users do with a problem. Each story raises `Fault` where the product breaks a promise."""

import io
import shutil
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from itertools import count
from pathlib import Path
from random import Random
from typing import Any
from unittest.mock import patch

import islands
from drills.cases import check_folder
from drills.cases.case import Case
from drills.cases.check_result import check_answer, check_best, check_counts, check_same
from drills.cases.noise import RandomSimulator, check_means
from drills.cases.outputs import Crash
from drills.cases.simulator import Call, Simulator, require
from drills.cases.statement import problem_of
from islands.cli import main

_REPORTED = 0.05  # of the folders; a report takes longer than all the rest of a case


def solve(case: Case, rng: Random, folder: Path) -> None:
    simulator, out = Simulator(case), rng.choice([None, folder / "run"])
    result = _solved(simulator, out)
    if out:
        _read(simulator, out, result, rng)


def stop_and_resume(case: Case, rng: Random, folder: Path) -> None:
    calm = _solved(undisturbed := Simulator(case), None)
    simulator, out = Simulator(case), folder / "run"
    problem, result = problem_of(simulator), None
    for attempt in range(stops := rng.choice([1, 1, 2]) + 1):
        is_last = attempt == stops - 1
        callback = _plant_stop(simulator, rng, 0 if is_last else calm.nfev)
        try:
            if (out / "run.json").exists():
                result = islands.resume(out, problem, callback=callback)
            else:  # a stop in the trial call leaves a folder only if there is a call to keep
                require(not (simulator.calls and _keeps_a_journal(case)), "Calls were lost")
                result = _solve(problem, case, out, callback=callback)
        except KeyboardInterrupt as stop:
            require(not is_last, "An interrupt came from nowhere")
            result = getattr(stop, "result", None)
        except islands.ObjectiveError as error:
            if is_last or not isinstance(error, Crash):
                raise
        if result:
            check_answer(simulator, result)
    check_same(result, calm)
    check_folder.check_files(simulator, out, result, undisturbed.calls)
    _analyse(simulator, out, result, rng)


def resize(case: Case, rng: Random, folder: Path) -> None:
    """It goes on at other sizes, and its `run.json` alone then leads to the same result."""
    simulator, out = Simulator(case), folder / "run"
    problem, fewest = problem_of(simulator), len(case.settings.get("algorithm", ())) or 1

    def at_some_epoch(_: Any) -> bool:
        return rng.random() < 0.4

    result = _solve(problem, case, out, callback=at_some_epoch)
    for callback in [at_some_epoch] * rng.choice([0, 0, 1, 2]) + [None]:
        choices = {"islands": range(fewest, 7), "population": (2, 5, 24), "concurrency": (1, 3, 8)}
        size = {
            name: rng.choice(choices[name]) for name in rng.sample([*choices], rng.randint(1, 3))
        }
        check_answer(simulator, result)
        result = islands.resume(out, problem, callback=callback, **size)
    check_answer(simulator, result)
    require(result.evaluations <= case.settings["max_evaluations"], "Over budget")
    _analyse(simulator, out, result, rng)
    (folder / "again").mkdir()
    shutil.copy(out / "run.json", folder / "again")
    replayed = Simulator(case)
    check_same(islands.resume(folder / "again", problem_of(replayed)), result)
    check_best(replayed, result)


def _keeps_a_journal(case: Case) -> bool:
    is_costly = case.returns != "number" or case.settings["max_evaluations"] <= 1000
    return case.settings.get("log_evaluations", is_costly)


def _plant_stop(simulator: Simulator, rng: Random, calls: int) -> Any:
    """At one of so many calls, often one of the first. Returns the callback, if it takes one."""
    simulator.before_call = lambda: None
    ways = ["interrupt", "signal", "callback"] + ["crash"] * (
        "on_error" not in simulator.case.settings
    )
    way, numbers = rng.choice(ways), count()
    if not calls:
        return None
    due = rng.randrange(min(calls, rng.choice([4, calls])))
    if way == "callback":
        return lambda result: len(simulator.calls) > due

    def stop() -> None:
        if next(numbers) != due:
            return
        if way == "signal":
            signal.raise_signal(signal.SIGTERM)
        elif way == "interrupt":
            raise KeyboardInterrupt
        elif not simulator.case.batch:  # its points are tried again one by one, and then pass
            raise Crash("the licence has lapsed")

    simulator.before_call = stop
    return None


def ask_and_tell(case: Case, rng: Random, folder: Path) -> None:
    simulator, out = Simulator(case), rng.choice([None, folder / "run"])
    problem, waiting = problem_of(simulator), []
    search = islands.Optimizer(problem, out=out, **case.settings)
    while not search.done:
        if not waiting or rng.random() < 0.4:
            waiting += search.ask(rng.choice([1, 1, 2, 5]))
            require(waiting or search.done, "There is no trial, and yet the search is not done")
        asked = len(simulator.calls) + len(waiting)
        require(asked <= case.settings["max_evaluations"], "Trials beyond the budget", asked)
        if out and rng.random() < 0.15:
            search = islands.Optimizer(problem, out=out)
        numbers = [each.number for each in search.outstanding]
        require(numbers == [each.number for each in waiting], "outstanding is wrong", numbers)
        if waiting:
            trial = waiting.pop(rng.randrange(len(waiting)))
            simulator.calls.append(
                call := simulator.call(simulator.allowed(simulator.point(trial.x)))
            )
            failed = rng.choice([None, Crash("no reading")])
            value = failed if call.values is None else simulator.returned([call.values], False)
            search.tell(rng.choice([trial, trial.number]), value)
        if search.done or rng.random() < 0.3:
            _check(simulator, search.result, has_free_checks=True)
        if out and rng.random() < 0.05:
            check_folder.check_summary(simulator, islands.open_run(out).summary(), search.result)
    _check(simulator, search.result, has_free_checks=True)
    if out:
        _read(simulator, out, search.result, rng)


def warm_start(case: Case, rng: Random, folder: Path) -> None:
    simulator, source = Simulator(case), folder / "first"
    first = _solved(simulator, source)
    if not first.success:
        return
    has_journal = bool(check_folder.rows_of(source, "evaluations"))
    if table := rng.choice([None, None, "solutions", "evaluations" if has_journal else None]):
        _command("export", source, "--format", "csv", "--table", table)
        source = source / "export" / f"{table}.csv"
    known, simulator.calls = simulator.calls, []
    simulator.case = replace(case, settings=case.settings | {"seed": rng.randrange(1000)})
    with warnings.catch_warnings(record=True) as heard:
        problem = islands.load(problem_of(simulator), start=source)
        result = _solve(problem, simulator.case, out := folder / "second")
    for each in heard:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    check_answer(simulator, result, known)
    check_counts(simulator, result, has_free_checks=True)
    # A journal's file may begin with a call that failed. The run then says so, and starts afresh.
    is_afresh = table == "evaluations" and any("not used" in str(each.message) for each in heard)
    knows_all = has_journal and table != "solutions" and not is_afresh
    check_best(simulator, result, known if knows_all else ())
    if not (case.has_front or is_afresh):
        sign = case.objectives[0].sign
        require(
            sign * result.fun <= sign * first.fun, "The start was better", result.fun, first.fun
        )
    _read(simulator, out, result, rng, known)


def with_noise(case: Case, rng: Random, folder: Path) -> None:
    """Seeded: calmly, and then with a stop; or by ask and tell."""
    budget = min(case.settings["max_evaluations"] * rng.choice([1, 3, 6]), 400)
    case, out = replace(case, settings=case.settings | {"max_evaluations": budget}), folder / "run"
    calm = _solve(problem_of(simulator := RandomSimulator(case), seeded=True), case, None)
    check_means(simulator, calm)
    problem = problem_of(simulator := RandomSimulator(case), seeded=True)
    if case.settings["algorithm"] == ["auto"] and budget <= 60 and rng.random() < 0.5:
        result = _told_draws(simulator, problem, rng, out)
    else:
        try:
            _solve(problem, case, out, callback=_plant_stop(simulator, rng, calm.nfev))
        except (KeyboardInterrupt, islands.ObjectiveError):
            require(simulator.before_call.__name__ == "stop", "An interrupt came from nowhere")
        simulator.before_call = lambda: None
        check_same(result := _solve(problem, case, out, resume=True), calm)
    run = islands.open_run(out)
    summary, solutions = run.summary(), run.solutions(5)
    require(summary["spent"]["nfev"] == result.nfev, "The summary counts otherwise", summary)
    if result.success and not case.has_front:
        values = summary["best"]["value"], solutions["value"][0].as_py()
        require(values == (result.fun,) * 2, "The folder has another answer", values, result.fun)
    _command("summary", out)
    _command("export", out, "--format", "csv")
    if rng.random() < _REPORTED:
        check_folder.check_report(Path(run.report()).read_text())


def _told_draws(
    simulator: RandomSimulator, problem: islands.Problem, rng: Random, out: Path
) -> Any:
    case, waiting = simulator.case, []
    taken = {"seed", "concurrency", "max_evaluations", "max_nfev", "target", "on_error"}
    search = islands.Optimizer(
        problem, out=out, **{k: case.settings[k] for k in taken & {*case.settings}}
    )
    while not search.done:
        if not waiting or rng.random() < 0.4:
            waiting += search.ask(rng.choice([1, 1, 2, 5]))
            require(waiting or search.done, "There is no trial, and yet the search is not done")
        if rng.random() < 0.05:
            search = islands.Optimizer(problem, out=out)
        if waiting:
            trial = waiting.pop(rng.randrange(len(waiting)))
            call = simulator.draw(simulator.allowed(simulator.point(trial.x)), trial.seed)
            simulator.calls.append(call)
            search.tell(trial, call.values and simulator.returned([call.values], False))
    check_means(simulator, search.result, has_free_checks=True)
    return search.result


STORIES = {
    each.__name__: each
    for each in (solve, stop_and_resume, resize, ask_and_tell, warm_start, with_noise)
}


def _solve(problem: islands.Problem, case: Case, out: Path | None, **more: Any) -> Any:
    return islands.solve(problem, backend="inline", out=out, **case.settings, **more)


def _solved(simulator: Simulator, out: Path | None) -> Any:
    result = _solve(problem_of(simulator), simulator.case, out)
    _check(simulator, result)
    return result


def _check(simulator: Simulator, result: Any, has_free_checks: bool = False) -> None:
    check_answer(simulator, result)
    check_best(simulator, result)
    check_counts(simulator, result, has_free_checks)


def _read(
    simulator: Simulator, out: Path, result: Any, rng: Random, known: Sequence[Call] = ()
) -> None:
    check_folder.check_files(simulator, out, result, simulator.calls)
    _analyse(simulator, out, result, rng, known)


def _analyse(
    simulator: Simulator, out: Path, result: Any, rng: Random, known: Sequence[Call] = ()
) -> None:
    run = islands.open_run(out)
    check_folder.check_summary(simulator, run.summary(), result)
    check_folder.check_solutions(simulator, run.solutions(5).to_pylist(), result, known)
    if rng.random() < 0.3:
        _command("summary", out)
        _command("export", out, "--format", kind := rng.choice(["csv", "csv", "parquet"]))
        if kind == "csv":
            rows = check_folder.csv_rows(out / "export" / "solutions.csv")
            check_folder.check_solutions(simulator, rows, result, known)
    if rng.random() < _REPORTED:
        with warnings.catch_warnings(action="error"):
            check_folder.check_report(Path(run.report()).read_text())
    require(not run.damaged, "The folder counts as damaged", run.damaged)


def _command(*arguments: Any) -> None:
    with (
        patch.object(sys, "argv", ["islands", *map(str, arguments)]),
        warnings.catch_warnings(),  # the command prints them in its own way
        redirect_stdout(io.StringIO()),
        redirect_stderr(complaints := io.StringIO()),
    ):
        try:
            main()
        except SystemExit as ended:
            said = complaints.getvalue()
            require(not (ended.code or said), f"islands {arguments[0]} complained", said)
