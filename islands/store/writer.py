"""The one writer of a run folder.

A thread does the writing, so that it overlaps the search, goes on during a slow call, and is
never cut short by Ctrl-C. A checkpoint follows the rows that it covers, and records how far each
table reached: a resume drops what lies beyond, and the replay writes it again. Only the journal
keeps all its rows.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, Queue
from threading import Thread
from time import monotonic
from typing import Any, NamedTuple

from islands.store import checkpoints, requests
from islands.store.checkpoints import Checkpoint
from islands.store.chunks import Chunk
from islands.store.folder import Folder, sync_folder
from islands.store.journal import TABLE, Journal
from islands.store.lease import LOCK, STATUS, Lease
from islands.store.parts import Parts
from islands.store.schemas import FORMAT, SCHEMAS
from islands_core.arrays import State
from islands_core.errors import ProblemError, RunError

_BEAT = 1.0  # seconds between renewals of the status, and at least between checkpoints
_REST = 30  # times as long as a checkpoint took passes before the next, up to _LONGEST_REST
_LONGEST_REST = 30.0
_REST_WITHIN_EPOCH = 10  # beats between checkpoints that add no rows


class RunState(NamedTuple):
    arrays: State
    provisional: Sequence[Chunk]  # rows for readers, which a resume drops


class Entry(NamedTuple):
    chunks: Sequence[Chunk]
    state: Callable[[], RunState] | None = None  # gives the run's state after these rows
    description: dict[str, Any] | None = None  # a new one, which that state may rely on


@contextmanager
def claimed(folder: Folder, fresh: bool, may_be_taken: bool = False) -> Iterator[Lease]:
    """Hold the folder. A fresh one in which no run began is left as it was found.

    If it `may_be_taken`, another process may have begun the run there meanwhile.
    """
    existed = folder.local is None or folder.local.exists()
    try:
        if fresh:
            _make_room(folder, may_be_taken)
        lease = Lease(folder)
    except OSError as error:
        raise ProblemError(f"Cannot write to {folder.name}: {error.strerror or error}") from None
    try:
        if fresh:
            _make_room(
                folder, may_be_taken
            )  # another run may have come and gone while we waited for the lease
        yield lease
    finally:
        folder.confirm = None  # no run is at stake now, so a store that is down is not waited for
        with suppress(OSError, RunError):
            if fresh and not folder.holds("run.json"):
                lease.confirm()  # it may have lapsed during a slow start
                _clear_away(folder, existed)
        lease.release()


def _make_room(folder: Folder, may_be_taken: bool) -> None:
    if folder.holds(""):
        raise ProblemError(f"{folder.name} is a file. Choose a new or empty folder for the run.")
    found = set(folder.sizes()) - {STATUS}
    if "run.json" in found and may_be_taken:
        return
    if "run.json" in found:
        raise ProblemError(
            f"{folder.name} already holds a run. Choose another folder, or resume that run."
        )
    if found:
        raise ProblemError(f"{folder.name} is not empty. Choose a new or empty folder for the run.")
    if folder.local:
        missing = [each for each in (folder.local, *folder.local.parents) if not each.exists()]
        folder.local.mkdir(parents=True, exist_ok=True)
        for made in missing:
            sync_folder(made.parent)


def _clear_away(folder: Folder, existed: bool) -> None:
    folder.delete(STATUS)
    folder.delete(LOCK)
    if folder.local and not existed:
        folder.local.rmdir()


def write_description(folder: Folder, description: dict[str, Any]) -> None:
    folder.write_json("run.json", {"format": FORMAT, "tables": [*SCHEMAS], **description})


def withdraw(folder: Folder) -> None:
    """Remove what a new run wrote during its trial calls."""
    for name in folder.sizes(TABLE):
        folder.delete(f"{TABLE}/{name}")
    folder.delete_folder(TABLE)
    folder.delete("run.json")


class Writer:
    def __init__(
        self,
        folder: Folder,
        lease: Lease,
        description: dict[str, Any],
        start: Checkpoint | None,
        progress: Callable[[], dict[str, Any]],
        journal: Journal,
    ) -> None:
        """Write `run.json`, and go on from the checkpoint `start`."""
        self._folder, self._lease, self._progress = folder, lease, progress
        self._journal = journal
        self.latest = start
        self._number = start.number + 1 if start else 0
        self._extents = start.extents if start else {}
        self._state: Callable[[], RunState] | None = None
        self._unsaved, self._commit_due, self._beat_due = False, 0.0, monotonic() + _BEAT
        self.has_moved_on = False  # the last entry's `state` would now give a later one
        self._moved_on_due = monotonic() + _REST_WITHIN_EPOCH * _BEAT
        self.requests: deque[dict[str, Any]] = deque()  # for the driver to take
        self._error: Exception | None = None
        self._queue: Queue[Entry | None] = Queue(4)
        with self._folder.explained():
            lease.renew("running", progress())
            write_description(folder, description)
            folder.delete("result.json")
        self._thread = Thread(target=self._work, name="islands-writer", daemon=True)
        self._thread.start()

    def put(self, entry: Entry) -> None:
        self.check()
        self._queue.put(entry)

    def check(self) -> None:
        """Raise whatever stopped the writing."""
        if self._error:
            raise self._error

    def close(self, state: str, result: dict[str, Any] | None = None) -> None:
        """Commit all that was put, and say how the run ended."""
        self._queue.put(None)
        self._thread.join()
        self.check()
        with self._folder.explained():
            if result is not None:
                self._folder.write_json("result.json", result)
            files = {name: parts.extent.files for name, parts in self._parts.items()}
            files[TABLE] = self._journal.files
            self._lease.renew(state, self._progress(), files=files)

    def _work(self) -> None:
        entries, tables = iter(self._next, None), [name for name in SCHEMAS if name != TABLE]
        try:
            with self._folder.explained():
                for subfolder in ("checkpoints", *tables):
                    self._folder.delete_unfinished(subfolder)
                self._journal.begin()
                self._parts = {
                    name: Parts(self._folder, name, self._extents.get(name)) for name in tables
                }
                for entry in entries:
                    self._take(entry)
                self._journal.flush()
                self._unsaved |= self.has_moved_on
                self._commit()
        except Exception as error:
            self._error = error
            for _ in entries:  # so that `put` never blocks
                pass

    def _next(self) -> Entry | None:
        try:
            return self._queue.get(timeout=_BEAT / 4)
        except Empty:
            return Entry(())

    def _take(self, entry: Entry) -> None:
        if monotonic() >= self._beat_due:
            self._lease.renew("running", self._progress())
            self._beat_due = monotonic() + _BEAT
            if request := requests.take(self._folder, self._lease.token):
                self.requests.append(request)
        if entry.description:
            self._lease.confirm()
            write_description(self._folder, entry.description)
        for chunk in entry.chunks:
            self._parts[chunk.table].append(chunk)
        self._state = entry.state or self._state
        self._unsaved |= bool(entry.chunks or entry.state)
        self._unsaved |= self.has_moved_on and monotonic() >= self._moved_on_due
        if monotonic() >= self._commit_due:
            self._commit()

    def _commit(self) -> None:
        if not (self._unsaved and self._state):
            return
        began = monotonic()
        self._lease.confirm()
        self.has_moved_on, self._moved_on_due = False, began + _REST_WITHIN_EPOCH * _BEAT
        arrays, provisional = self._state()  # first, so that the journal has all that it counts
        self._journal.flush()
        for parts in self._parts.values():
            parts.flush()
        # The extents of a later release's tables are passed on.
        extents = self._extents | {name: parts.extent for name, parts in self._parts.items()}
        self.latest = Checkpoint(self._number, arrays | self._journal.saved(), extents)
        checkpoints.save(self._folder, self.latest)
        for name, parts in self._parts.items():
            parts.show_provisional([chunk for chunk in provisional if chunk.table == name])
        # The first commit pays for imports, which says nothing of the next.
        rest = min(_REST * (monotonic() - began), _LONGEST_REST) if self._commit_due else 0.0
        self._commit_due = monotonic() + max(rest, _BEAT)
        self._number, self._unsaved = self._number + 1, False
