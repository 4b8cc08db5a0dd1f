"""`islands resume`."""

from typing import Annotated, Any

import typer

from islands.cli.closing import attended, close, exit_code
from islands.cli.flags import AsJson, Quiet, RunFolder, given_settings, with_settings
from islands.settings import SIZE, STOP_RULES, WHERE_AND_HOW


@with_settings(SIZE + STOP_RULES + WHERE_AND_HOW)
def command(
    run: RunFolder,
    problem: Annotated[
        str | None, typer.Option(help="The run's problem, if it has moved or came from Python.")
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    **flags: Any,
) -> None:
    """Go on with a run or a sweep that was stopped, or extend one.

    This executes the problem's file again, so resume only folders that you trust. Stop rules
    count from the run's beginning, and the value `none` lifts one.
    """
    with attended(as_json):
        from islands.running.display import showing_stage

        with showing_stage("Loading the run", not quiet):
            from islands.api.resume import reloaded, resume
            from islands.cli.sweeping import run_all
            from islands.problems import load
            from islands.running.sweep import recorded_in
            from islands.store.folder import Folder
            from islands.store.reader import Log

            stated = None if problem is None else load(problem).problem
        given, names = given_settings(flags, {}), None
        if sweep := recorded_in(Folder(run)):
            results = run_all(sweep, run, stated or reloaded(sweep.source), given, not quiet)
        else:
            results = [resume(run, stated, progress=not quiet, **given)]
            names = Log(Folder(run)).table("variables")["name"].to_pylist()
    close(results, names, as_json)
    raise exit_code(results)
