"""Runs a sweep's runs, for `run` and `resume`: as many at once as the cluster has room for."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from typing import Any

from islands.api.resume import resume_run
from islands.api.solve import start_run
from islands.archipelago.plan import with_islands
from islands.calling.threads import in_thread
from islands.running.display import printable
from islands.running.driver import Interrupted, Observers
from islands.running.signals import sigterm_as_interrupt
from islands.running.sweep import Sweep
from islands.settings import Settings, read_settings
from islands.store.folder import Folder
from islands_core.problem.problem import Problem

_MOST_AT_ONCE = 32  # each has a coordinator beside the driver
_LOOK_EVERY, _SAVING_SECONDS = 1.0, 25.0


def run_all(
    sweep: Sweep, location: str, problem: Problem, more: Mapping[str, Any], progress: bool
) -> list[Any]:
    """`more` holds settings for all. Without `resume` among them, they are those of a resume."""
    runs = sweep.runs(location)
    settings = [read_settings({**each, **more}) for each in runs]

    def run(number: int, observers: Observers) -> Any:
        out = runs[number]["out"]
        if "resume" not in more and Folder(out).holds("run.json"):
            return resume_run(out, problem, observers, more)
        return start_run(problem, settings[number], observers, sweep.source)

    with sigterm_as_interrupt(), ExitStack() as cleanup:
        room = _room(problem, settings, cleanup)
        if room() > 1:
            return _side_by_side(run, len(runs), room, progress)
        results = []
        for number in range(len(runs)):
            results.append(run(number, Observers(progress=progress)))
            if results[-1].stop == "interrupted":
                break
        return results


def _room(problem: Problem, runs: list[Settings], cleanup: ExitStack) -> Callable[[], int]:
    """How many may run at once. The runs share one Ray, which `cleanup` ends."""
    if all(each.backend == "inline" for each in runs):
        return lambda: 1
    from islands.cluster.backend import runs_at_once
    from islands.cluster.connection import kept_open

    cleanup.enter_context(kept_open())
    if any(each.backend == "inline" or each.follows for each in runs):
        return lambda: 1
    largest = max((with_islands(problem, each) for each in runs), key=lambda each: each.workers)
    return lambda: min(runs_at_once(largest, cleanup), _MOST_AT_ONCE)


def _side_by_side(
    run: Callable[[int, Observers], Any], count: int, room: Callable[[], int], progress: bool
) -> list[Any]:
    """If one fails or is stopped, the others save and stop too."""
    observers, waiting = Observers(interrupt=(interrupt := threading.Event())), deque(range(count))
    begun: list[Future[Any]] = []
    running: set[Future[Any]] = set()
    try:
        while waiting or running:
            while waiting and len(running) < room():
                begun.append(in_thread("islands-run", run, waiting.popleft(), observers))
                running.add(begun[-1])
            ended, running = wait(running, _LOOK_EVERY, FIRST_COMPLETED)
            for result in (each.result() for each in ended):
                if result.stop == "interrupted":
                    return [result]
                if progress:
                    done = f"Runs ended: {len(begun) - len(running):,} of {count:,}"
                    print(printable(f"{done}, the last {result.out}."), file=sys.stderr, flush=True)
    except KeyboardInterrupt as bare:
        interrupt.set()
        ended, running = wait(running, _SAVING_SECONDS)[0], set()
        errors = (each.exception() for each in ended)
        raise next((each for each in errors if isinstance(each, Interrupted)), bare) from None
    finally:
        interrupt.set()
        wait(running, _SAVING_SECONDS)
    return [each.result() for each in begun]
