"""Runs a sweep's runs in turn, for `run` and `resume`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from islands.api.resume import resume
from islands.api.solve import start_run
from islands.running.driver import Observers
from islands.running.sweep import Sweep
from islands.settings import read_settings
from islands.store.folder import Folder
from islands_core.problem.problem import Problem


def run_all(
    sweep: Sweep, location: str, problem: Problem, more: Mapping[str, Any], progress: bool
) -> list[Any]:
    """`more` holds settings for all. Without `resume` among them, they are those of a resume."""
    results, runs = [], sweep.runs(location)
    with _one_ray(any(read_settings({**each, **more}).backend == "ray" for each in runs)):
        for own in runs:
            if "resume" not in more and Folder(own["out"]).holds("run.json"):
                results.append(resume(own["out"], problem, progress=progress, **more))
            else:
                settings, observers = read_settings({**own, **more}), Observers(progress=progress)
                results.append(start_run(problem, settings, observers, sweep.source))
            if results[-1].stop == "interrupted":
                break
    return results


def _one_ray(is_needed: bool) -> AbstractContextManager[None]:
    if not is_needed:
        return nullcontext()
    from islands.cluster.connection import kept_open

    return kept_open()
