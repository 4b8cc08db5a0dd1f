"""What a run tells its folder."""

import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from islands.archipelago import log_rows, serialization
from islands.archipelago.messages import EpochCommit, Event, Heartbeat
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import Snapshot
from islands.archipelago.tracker import Tracker
from islands.running.description import describe
from islands.running.sizes import RESIZES, Sizes
from islands.settings import Settings
from islands.store.call_rows import TRIAL
from islands.store.checkpoints import Checkpoint
from islands.store.chunks import Chunk, row
from islands.store.folder import Folder
from islands.store.journal import Journal
from islands.store.writer import Entry, RunState, Writer, claimed, withdraw, write_description
from islands_core.errors import ObjectiveError, ProblemError, RunError
from islands_core.evaluation.task import Task

_TRIAL_BEAT = 2.0  # seconds between renewals of the status during the trial calls


class Recorder:
    def __init__(self, location: str, cleanup: ExitStack, fresh: bool) -> None:
        """Claims the folder, but changes nothing in it before `begin`."""
        self.folder = Folder(location)
        self.description: dict[str, Any] = {}
        self.start: Checkpoint | None = None
        self.opening: list[Event] = []  # what happened before `begin`
        self._fresh, self._lease = fresh, cleanup.enter_context(claimed(self.folder, fresh))
        self._writer: Writer | None = None
        self.journal = Journal(self.folder, self._lease.confirm)
        self._trial: dict[str, Any] | None = None  # its last progress, once it has been announced
        cleanup.push(self._leave_trial)

    def announce_trial(self, progress: dict[str, Any]) -> None:
        """The first time, a new folder becomes a run that can be resumed."""
        if self._trial is None:
            self._trial = progress
            try:
                self._lease.renew("running", progress)
                write_description(self.folder, self.description)
            except OSError as error:
                reason = error.strerror or error
                raise ProblemError(f"Cannot write to {self.folder.name}: {reason}") from None
        elif progress["trial"]["seconds"] >= self._trial["trial"]["seconds"] + _TRIAL_BEAT:
            self._trial = progress
            with suppress(OSError, RunError):  # the next write reports it
                self._lease.renew("running", progress)

    def _leave_trial(self, kind: type[BaseException] | None, *_: Any) -> None:
        """If no search began, the folder stays only for calls that a stop would waste."""
        if self._trial is None or self._writer:
            return
        with suppress(OSError, RunError):
            self._lease.confirm()
            if kind and issubclass(kind, KeyboardInterrupt) and self.journal.files:
                self._lease.renew("interrupted", {})
            elif kind and issubclass(kind, ObjectiveError) and self._has_paid_call():
                self._lease.renew("failed", {})
            else:
                withdraw(self.folder)

    def _has_paid_call(self) -> bool:
        rows = self.journal.earlier(TRIAL).rows
        return rows is not None and bool(rows.of_objective.any())

    def describe(
        self, job: Job, plan: RunPlan, settings: Settings, source: Mapping[str, Any] | None
    ) -> None:
        self.journal.encoding = job.task.parsed.encoding
        self.description = describe(job, plan, replace(settings, out=self.folder.name), source)

    def attach(self, task: Task, plan: RunPlan, tracker: Tracker) -> None:
        """A new run is recorded from now on; a resumed one from `begin`, as it may yet fail."""
        self._task, self._plan, self._tracker = task, plan, tracker
        self.journal.encoding = task.parsed.encoding
        if self._fresh:
            self.begin()

    def begin(self) -> None:
        if self._writer:
            return
        self._writer = Writer(
            self.folder,
            self._lease,
            self.description,
            self.start,
            self._tracker.progress,
            self.journal,
        )
        chunks = [] if self.start else log_rows.of_problem(self._task)
        self.commit(EpochCommit(self._tracker.snapshot, chunks, self.opening))

    def commit(self, commit: EpochCommit) -> None:
        self.begin()
        snapshot, chunks, events = commit
        noted = [_event_row(event, snapshot.epochs) for event in events]
        self._put(Entry(chunks + noted, partial(self._state, snapshot)))

    def event(self, event: Event) -> None:
        if self._writer:
            self._put(Entry([_event_row(event, self._tracker.snapshot.epochs)]))
        else:
            self.opening.append(event)

    def next_request(self) -> dict[str, Any] | None:
        return self._writer.requests.popleft() if self._writer and self._writer.requests else None

    def describe_sizes(self, sizes: Sizes) -> None:
        settings = self.description["settings"] | {"evaluators": sizes.settings.evaluators}
        later = {RESIZES: [each._asdict() for each in sizes.later]} if sizes.later else {}
        others = {name: part for name, part in self.description.items() if name != RESIZES}
        self.description = others | {"settings": settings} | later
        self._put(Entry([], description=self.description))

    def hear(self, heartbeat: Heartbeat) -> None:
        if self._writer:
            self._writer.check()
            self._writer.has_moved_on |= heartbeat.unfinished is not None

    def end(
        self, state: str, result: dict[str, Any] | None = None, last: Event | None = None
    ) -> None:
        if self._writer:
            try:
                if last:
                    self.event(last)
            finally:
                self._writer.close(state, result)

    def _state(self, snapshot: Snapshot) -> RunState:
        """The writer asks at each checkpoint, so an interrupt's best point is in the last one."""
        interim = self._tracker.interim(snapshot)
        rows = [log_rows.of_interim(self._plan, snapshot, interim)] if interim else []
        latest = self._tracker.with_unfinished(snapshot)
        return RunState(serialization.encode(latest, self._task, interim), rows)

    def _put(self, entry: Entry) -> None:
        if self._writer:
            self._writer.put(entry)


def _event_row(event: Event, epochs: int) -> Chunk:
    message = event.message.encode(errors="backslashreplace").decode()
    return row(
        "events", time=time.time(), epoch=epochs, **event._replace(message=message)._asdict()
    )
