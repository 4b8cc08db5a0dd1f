"""The run folder of an `Optimizer`. It is held only while a call of ask or tell writes to it."""

import random
import secrets
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from islands.archipelago import log_rows, serialization
from islands.archipelago.messages import EpochCommit, Heartbeat
from islands.archipelago.snapshot import InterimBest
from islands.archipelago.tracker import Tracker
from islands.ask_tell.ledger import Ledger, Told
from islands.ask_tell.stepping import AllTold, SteppedSearch
from islands.calling.call_log import Answered, CallLog
from islands.running.description import ASK_AND_TELL
from islands.store import checkpoints
from islands.store.call_rows import TRIAL, Place
from islands.store.call_table import conditions_in
from islands.store.checkpoints import Checkpoint
from islands.store.chunks import Chunk
from islands.store.folder import Folder
from islands.store.journal import TABLE, Journal
from islands.store.lease import STATUS, FolderHeld
from islands.store.reader import Log
from islands.store.writer import Entry, RunState, Writer, claimed
from islands_core.arrays import Vector
from islands_core.evaluation.request import (
    EvaluationRequest,
    EvaluationResult,
    points_and_conditions,
)

_PATIENCE, _PAUSE = 300, (0.01, 0.1)  # seconds, while another process has the folder


class StoredSearch:
    def __init__(self, location: str) -> None:
        self.folder, self._revision = Folder(location), ""
        self._checkpoint: Checkpoint | None = None  # the latest; only its number and extents count

    @property
    def exists(self) -> bool:
        return self.folder.holds("run.json")

    @contextmanager
    def held(self) -> Iterator[None]:
        """Processes take turns. A run of `solve` would hold it for too long to wait."""
        with ExitStack() as stack:
            deadline = time.monotonic() + _PATIENCE
            while True:
                try:
                    self._lease = stack.enter_context(claimed(self.folder, not self.exists, True))
                    break
                except FolderHeld:
                    planned = (self.folder.read_json("run.json") or {}).get("planned")
                    if time.monotonic() > deadline or (planned and not planned.get(ASK_AND_TELL)):
                        raise
                    time.sleep(random.SystemRandom().uniform(*_PAUSE))
            self._journal = Journal(self.folder, self._lease.confirm)
            yield

    @property
    def was_changed(self) -> bool:
        """By another `Optimizer`, since this one last read or wrote it."""
        return self._found_revision() != self._revision

    def _found_revision(self) -> str:
        return str((self.folder.read_json(STATUS) or {}).get("progress", {}).get("revision", ""))

    def read(self, ledger: Ledger) -> Checkpoint | None:
        """The latest state. The ledger gets all that was told."""
        self._checkpoint, _ = checkpoints.latest(self.folder)
        self._revision, ledger.told, ledger.added = self._found_revision(), {}, {}
        columns = ["island", "x", "value", "outputs", "error", "sizes", "seed", "scenario"]
        table = Log(self.folder).table(TABLE, columns)
        for call, conditions in zip(table.to_pylist(), conditions_in(table).tolist()):
            values = np.array(call["outputs"] or [call["value"]], float)
            key = np.array(call["x"] + [conditions] * (conditions >= 0)).tobytes()
            known = None if np.isnan(values).all() else values
            ledger.told[key] = Told(known, tuple(call["sizes"]), call["error"])
            if call["island"] is None:
                ledger.added[key] = None
        return self._checkpoint

    def log(
        self, search: SteppedSearch, calls: Sequence[tuple[Vector, Told]], asked_at: float | None
    ) -> None:
        """Those that were never asked for belong to no island."""
        seconds = np.array([0.0 if asked_at is None else max(time.time() - asked_at, 0.0)])
        generation, answers = search.snapshot.spent.generation, []
        for call, told in calls:
            values, errors = told.row(told.sizes)[None], {0: told.error} if told.error else {}
            result = EvaluationResult(values, told.sizes, errors, (), seconds, socket.gethostname())
            points, conditions = points_and_conditions(call[None], search.plan.variables)
            request = EvaluationRequest(points, generation=generation, conditions=conditions)
            answers.append(Answered.of(request, result))
        log = CallLog.of(search.job.task.problem, small_budget=True)
        if answers and (rows := log.rows(answers, with_sizes=True)):
            self._journal.encoding = search.job.task.parsed.encoding
            place = TRIAL if asked_at is None else Place(0, "main", 0)
            self._journal.write(place, rows, durably=True)

    def save(
        self,
        search: SteppedSearch,
        ledger: Ledger,
        description: dict[str, Any],
        commits: Sequence[EpochCommit],
        has_other_trials: bool,
    ) -> None:
        """Only the status is written if nothing else has changed."""
        told = search.with_all_told()
        progress, early = self._progress(search, ledger, told), _early_rows(search, told)
        if not (commits or has_other_trials or early or search.snapshot.finished):
            files = (self.folder.read_json(STATUS) or {}).get("files", {})
            self._lease.renew(_state(search), progress, files=files | {TABLE: self._journal.files})
            return
        task, snapshot, start = search.job.task, search.snapshot, self._checkpoint
        chunks = [chunk for commit in commits for chunk in commit.chunks]
        if len(commits) == snapshot.epochs:  # the search has begun, or begun again
            chunks, start = log_rows.of_problem(task) + chunks, start and start._replace(extents={})
        state = RunState(serialization.encode(snapshot, task, None) | ledger.saved(), early)
        writer = Writer(
            self.folder, self._lease, description, start, lambda: progress, self._journal
        )
        writer.put(Entry(chunks, lambda: state))
        result = dict(search.result(self.folder.name)) if snapshot.finished else None
        writer.close(_state(search), result)
        self._checkpoint = writer.latest

    def _progress(self, search: SteppedSearch, ledger: Ledger, told: AllTold) -> dict[str, Any]:
        self._revision = secrets.token_hex(8)
        tracker = Tracker(search.job, search.plan, told.snapshot)
        tracker.hear(Heartbeat(0, told.spent, told.best))
        figures = tracker.progress()
        notice = f"Trials outstanding: {len(ledger.outstanding):,}."
        return figures | {"started": True, "notice": notice, "revision": self._revision}


def _early_rows(search: SteppedSearch, told: AllTold) -> list[Chunk]:
    """For readers: the gains of values that wait for an older trial."""
    (snapshot, best, spent), plan, rows = told, search.plan, []
    interim = InterimBest(best, 0, snapshot.epochs, spent.evaluations, snapshot.seconds)
    if best.member.violation[0] < np.inf and interim.stands(snapshot, plan.noisy):
        rows.append(log_rows.of_interim(plan, snapshot, interim))
    if snapshot.front and (snapshot.front.epoch == snapshot.epochs).any():
        front = log_rows.of_front(plan, snapshot, snapshot.front)
        when = {"epoch": snapshot.epochs, "total_evaluations": spent.evaluations}
        rows.append(front._replace(columns=front.columns | when))
    return rows


def _state(search: SteppedSearch) -> str:
    return "finished" if search.snapshot.finished else "waiting"
