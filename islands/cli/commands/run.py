"""`islands run`."""

import re
import secrets
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from islands.cli.closing import attended, close, exit_code
from islands.cli.flags import (
    AsJson,
    Objective,
    ProblemSpec,
    Quiet,
    Start,
    given_settings,
    with_settings,
)
from islands.settings import Settings, read_settings
from islands_core.errors import ProblemError

_MOST_REPEATS = 10_000


@with_settings()
def command(
    problem: ProblemSpec,
    objective: Objective = None,
    start: Start = None,
    repeat: Annotated[
        int, typer.Option(min=1, max=_MOST_REPEATS, metavar="N", help="Run N seeds in a row.")
    ] = 1,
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
        settings = read_settings(given_settings(flags, loaded.settings))
        if settings.resume and repeat > 1 and settings.seed is None:
            raise ProblemError("--resume with --repeat needs --seed, by which it finds the runs.")
        settings = replace(settings, out=settings.out or _new_folder(problem))
        with _one_ray(settings, repeat):
            results, observers = [], Observers(progress=not quiet)
            for each in _repeated(settings, repeat):
                results.append(start_run(loaded.problem, each, observers, loaded.source))
                if results[-1].stop == "interrupted":
                    break
    close(results, loaded.problem.names, as_json)
    raise exit_code(results)


def _new_folder(spec: str) -> str:
    name = re.sub(r"[^\w-]+", "-", Path(spec).name.partition(".")[0])[:40]
    return f"runs/{name}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def _repeated(settings: Settings, repeat: int) -> list[Settings]:
    from islands.store.folder import Folder, child_location

    if repeat == 1 or settings.out is None:
        return [settings]
    if (folder := Folder(settings.out)).holds("run.json"):
        raise ProblemError(f"{folder.name} already holds a run. Choose another folder.")
    first = secrets.randbits(32) if settings.seed is None else settings.seed
    return [
        replace(settings, seed=seed, out=child_location(settings.out, f"seed-{seed}"))
        for seed in range(first, first + repeat)
    ]


def _one_ray(settings: Settings, repeat: int) -> AbstractContextManager[None]:
    if repeat == 1 or settings.backend == "inline":
        return nullcontext()
    from islands.cluster.connection import kept_open

    return kept_open()
