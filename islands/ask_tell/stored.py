"""The run folder of an `Optimizer`. It is held only while a call of ask or tell writes to it."""

import secrets
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from islands.archipelago import log_rows, serialization
from islands.archipelago.messages import EpochCommit, Heartbeat
from islands.archipelago.snapshot import InterimBest
from islands.archipelago.tracker import Tracker
from islands.ask_tell.ledger import Ledger, Told
from islands.ask_tell.stepping import AllTold, SteppedSearch
from islands.calling.call_log import Answered, CallLog
from islands.store import checkpoints
from islands.store.call_rows import Place
from islands.store.checkpoints import Checkpoint
from islands.store.chunks import Chunk
from islands.store.folder import Folder
from islands.store.journal import TABLE, Journal
from islands.store.lease import STATUS
from islands.store.reader import Log
from islands.store.writer import Entry, RunState, Writer, claimed
from islands_core.arrays import Vector
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult, points_and_seeds


class StoredSearch:
    def __init__(self, location: str) -> None:
        self.folder, self._revision = Folder(location), ""
        self._checkpoint: Checkpoint | None = None  # the latest; only its number and extents count

    @property
    def exists(self) -> bool:
        return self.folder.holds("run.json")

    @contextmanager
    def held(self) -> Iterator[None]:
        with claimed(self.folder, fresh=not self.exists) as self._lease:
            self._journal = Journal(self.folder, self._lease.confirm)
            yield

    @property
    def was_changed(self) -> bool:
        """By another `Optimizer`, since this one last read or wrote it."""
        return self._found_revision() != self._revision

    def _found_revision(self) -> str:
        return str((self.folder.read_json(STATUS) or {}).get("progress", {}).get("revision", ""))

    def read(self) -> tuple[Checkpoint | None, dict[bytes, Told]]:
        """The latest state, and all that was told."""
        self._checkpoint, _ = checkpoints.latest(self.folder)
        self._revision, told = self._found_revision(), dict[bytes, Told]()
        columns = ["x", "value", "outputs", "error", "sizes", "seed"]
        for call in Log(self.folder).table(TABLE, columns).to_pylist():
            values = np.array(call["outputs"] or [call["value"]], float)
            has_values = not np.isnan(values).all()
            told[np.array(call["x"] + [call["seed"]] * (call["seed"] is not None)).tobytes()] = (
                Told(values if has_values else None, tuple(call["sizes"]), call["error"])
            )
        return self._checkpoint, told

    def log(
        self, search: SteppedSearch, call: Vector, told: Told, sizes: Sequence[int], asked_at: float
    ) -> None:
        values = np.full(sum(sizes), np.nan) if told.values is None else told.values
        seconds = np.array([max(time.time() - asked_at, 0.0)])
        errors = {0: told.error} if told.error else {}
        result = EvaluationResult(values[None], sizes, errors, (), seconds, socket.gethostname())
        points, seeds = points_and_seeds(call[None], search.plan.variables)
        request = EvaluationRequest(
            points, generation=search.snapshot.spent.generation, seeds=seeds
        )
        log = CallLog.of(search.job.task.problem, small_budget=True)
        if rows := log.rows([Answered.of(request, result)], with_sizes=True):
            self._journal.encoding = search.job.task.parsed.encoding
            self._journal.write(Place(0, "main", 0), rows, durably=True)

    def save(
        self,
        search: SteppedSearch,
        ledger: Ledger,
        description: dict[str, Any],
        commits: Sequence[EpochCommit],
        has_new_trials: bool,
    ) -> None:
        """Only the status is written if nothing else has changed."""
        told = search.with_all_told()
        progress, early = self._progress(search, ledger, told), _early_rows(search, told)
        if not (commits or has_new_trials or early or search.snapshot.finished):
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
