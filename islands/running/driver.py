"""The driver's part in a run: it passes a backend's news to the folder, display and callback."""

import threading
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

from scipy.optimize import OptimizeResult

from islands.archipelago.backend import Backend
from islands.archipelago.inline import InlineBackend
from islands.archipelago.messages import EpochCommit, Event, Heartbeat
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import PAUSE, InterimBest, Snapshot
from islands.archipelago.tracker import Tracker
from islands.running.resizer import Resizer, StopRequested
from islands.running.results import result_of
from islands.running.sizes import Sizes
from islands.settings import Settings
from islands_core.errors import ProblemError, RunError
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem

if TYPE_CHECKING:
    from islands.running.recorder import Recorder
    from islands.store.journal import Journal

Callback = Callable[[OptimizeResult], object]


class StopRule(Protocol):
    """One that the driver tests after each epoch, and that sees the islands' states."""

    @property
    def may_stop(self) -> bool: ...

    def has_converged(self, task: Task, snapshot: Snapshot) -> bool:
        """Called before the callback."""


@dataclass(frozen=True)
class Observers:
    """Who follows the run in the calling process."""

    callback: Callback | None = None
    progress: bool = False
    stop_rule: StopRule | None = None
    interrupt: threading.Event | None = None  # for a run in a thread, which hears no signals

    def __post_init__(self) -> None:
        check_callback(self.callback)


def check_callback(callback: object) -> None:
    if callback is not None and not callable(callback):
        raise ProblemError(f"callback must be callable, not a {type(callback).__name__}.")


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: OptimizeResult) -> None:
        super().__init__(result.message)
        self.result = result


def with_concurrency(settings: Settings, cleanup: ExitStack) -> Settings:
    """With numbers for `evaluators` and `concurrency`."""
    if settings.evaluators == "auto":
        from islands.cluster.backend import with_evaluators

        settings = with_evaluators(settings, cleanup)
    return replace(settings, concurrency=settings.slots)


def backend_for(problem: Problem, settings: Settings, cleanup: ExitStack) -> Backend:
    if settings.backend == "inline":
        return InlineBackend(problem, settings, cleanup)
    from islands.cluster.backend import RayBackend

    return RayBackend(problem, settings, cleanup)


def drive(
    sizes: Sizes,
    snapshot: Snapshot,
    backend: Backend,
    recorder: "Recorder | None",
    observers: Observers,
    interim: InterimBest | None = None,
) -> OptimizeResult:
    job, plan = sizes.after(snapshot.resizes)
    if observers.stop_rule and not job.logged:  # islands report their states only for the log
        job, plan = replace(job, logged=True), replace(plan, sample_every=0)
    tracker = Tracker(job, plan, snapshot, interim)
    resizer = Resizer(sizes, backend, recorder, tracker) if recorder else None
    driver = _Driver(job, plan, tracker, recorder, resizer, observers, _journal(job, recorder))
    try:
        if recorder:
            recorder.attach(job.task, plan, tracker)
        with _display(driver.tracker) if observers.progress else nullcontext():
            while not (tracker.snapshot.finished or driver.stop):
                if resizer and resizer.is_due:
                    driver.job, driver.plan = resizer.resize()
                    continue
                backend.run(driver.job, driver.plan, tracker.snapshot, driver)
                if not tracker.snapshot.is_at_rest:
                    break
    except StopRequested:
        driver.give_up("interrupted", Event("interrupt", "Stopped by `islands stop`."))
        return driver.result("interrupted")
    except KeyboardInterrupt:
        driver.give_up("interrupted", Event("interrupt", "Stopped by Ctrl-C or SIGTERM."))
        raise Interrupted(driver.result("interrupted")) from None
    except BaseException as error:
        with suppress(RunError):
            driver.give_up("failed", Event("failure", str(error) or type(error).__name__))
        raise
    return driver.finish(driver.stop)


def _journal(job: Job, recorder: "Recorder | None") -> "Journal | None":
    if not job.call_log:
        return None
    from islands.store.journal import Journal

    return recorder.journal if recorder else Journal(None)


def _display(tracker: Tracker) -> AbstractContextManager[Any]:
    from islands.running.display import showing

    return showing(tracker.progress)


@dataclass
class _Driver:
    job: Job
    plan: RunPlan
    tracker: Tracker
    recorder: "Recorder | None"
    resizer: Resizer | None
    observers: Observers
    journal: "Journal | None"
    stop: str | None = None  # if the callback has ended the run
    _warned_of: set[str] = field(default_factory=set)

    @property
    def every_epoch(self) -> bool:
        rule = self.observers.stop_rule
        return self.observers.callback is not None or bool(rule and rule.may_stop)

    @property
    def is_recorded(self) -> bool:
        return self.recorder is not None

    def with_unfinished(self, snapshot: Snapshot) -> Snapshot:
        return self.tracker.with_unfinished(snapshot)

    def wants_pause(self) -> bool:
        if self.observers.interrupt and self.observers.interrupt.is_set():
            raise KeyboardInterrupt
        return self.resizer is not None and self.resizer.wants_pause()

    def starting(self, ready: int) -> None:
        self.tracker.ready = ready

    def started(self) -> None:
        self.tracker.start()
        if self.recorder:
            self.recorder.begin()

    def commit(self, commit: EpochCommit) -> bool:
        commit = commit._replace(snapshot=self._under_stop_rule(commit.snapshot))
        if self.recorder:
            self.recorder.commit(commit)
        elif self.journal:
            states = enumerate(commit.snapshot.island_states)
            self.journal.forget({i: each.spent.generation for i, each in states if not each.ending})
        self.tracker.commit(commit.snapshot)
        for event in commit.events:
            topic = event.message if event.kind == "jac" else event.kind  # each names a function
            if topic not in self._warned_of:  # the log has the rest
                self._warned_of.add(topic)
                warnings.warn(event.message, stacklevel=2)
        if self._asked_to_stop() and not commit.snapshot.finished:
            self.stop = "callback"
        return not (self.stop or commit.snapshot.is_at_rest)

    def _under_stop_rule(self, snapshot: Snapshot) -> Snapshot:
        rule = self.observers.stop_rule
        if not (rule and rule.has_converged(self.job.task, snapshot)) or snapshot.finished:
            return snapshot
        stop = "converged" if snapshot.stop in (None, PAUSE) else snapshot.stop
        return replace(snapshot, stop=stop, last_epoch=snapshot.epochs - 1)

    def heartbeat(self, heartbeat: Heartbeat) -> None:
        self.tracker.hear(heartbeat)
        if self.recorder:
            self.recorder.hear(heartbeat)
        self.wants_pause()  # so that a stop need not wait for the epoch's end

    def event(self, event: Event) -> None:
        self.tracker.announce(event)
        if self.recorder:
            self.recorder.event(event)

    def result(self, stop: str | None) -> OptimizeResult:
        out = self.recorder.folder.name if self.recorder else None
        latest = self.tracker.latest() if stop == "interrupted" else None
        snapshot = self.tracker.snapshot
        if interim := self.tracker.interim(snapshot):
            snapshot = replace(snapshot, elite=interim.best)
        return result_of(self.job.task, self.plan, snapshot, out, stop, latest)

    def finish(self, stop: str | None) -> OptimizeResult:
        result = self.result(stop)
        if self.recorder:
            self.recorder.begin()  # a resume may find nothing left to do
            self.recorder.end("finished", dict(result))
        return result

    def give_up(self, state: str, event: Event) -> None:
        self.tracker.keep_latest()
        if self.recorder:
            self.recorder.end(state, last=event)

    def _asked_to_stop(self) -> bool:
        callback = self.observers.callback
        try:
            return callback is not None and bool(callback(self.result(None)))
        except StopIteration:
            return True
