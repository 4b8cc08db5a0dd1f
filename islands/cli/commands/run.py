"""`islands run`."""

from typing import Annotated, Any

import typer

from islands.cli.closing import attended, close, exit_code, new_folder
from islands.cli.flags import (
    AsJson,
    Objective,
    ProblemSpec,
    Quiet,
    Start,
    given_settings,
    with_settings,
)
from islands.settings import SLURM, read_settings

_MOST_REPEATS = 10_000


@with_settings()
def command(
    problem: ProblemSpec,
    objective: Objective = None,
    start: Start = None,
    repeat: Annotated[
        int, typer.Option(min=1, max=_MOST_REPEATS, metavar="N", help="Run N seeds.")
    ] = 1,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="A run for each of these values, and for each seed."),
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Solve a problem."""
    with attended(as_json):
        from islands.running.display import showing_stage

        with showing_stage("Loading the problem", not quiet):
            from islands.api.solve import start_run
            from islands.problems import load
            from islands.running.driver import Observers

            loaded = load(problem, objective, start)
        given = given_settings(flags, loaded.settings)
        if given.get("out") is None and not given.get("resume"):
            given["out"] = new_folder(problem, given.get("address") == SLURM)
        settings = read_settings(given)
        if repeat == 1 and not vary:
            observers = Observers(progress=not quiet)
            results = [start_run(loaded.problem, settings, observers, loaded.source)]
        else:
            from islands.cli.sweeping import run_all
            from islands.running import sweep
            from islands.store.folder import Folder

            planned = sweep.planned(loaded.source, given, sweep.factors_in(vary or []), repeat)
            more = {"resume": settings.resume, "address": settings.address}
            with sweep.recorded(planned, Folder(given["out"])):
                results = run_all(planned, given["out"], loaded.problem, more, not quiet)
    close(results, loaded.problem.names, as_json)
    raise exit_code(results)
