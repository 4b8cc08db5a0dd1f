"""Who writes a run folder, and whether that process still lives.

Where the file system has locks, a lock says so. Elsewhere the writer renews `status.json`.
"""

import os
import secrets
import socket
import time
from contextlib import suppress
from threading import RLock
from typing import Any

from islands.store.folder import Folder
from islands.store.lock import Lock, is_locked
from islands_core.errors import ProblemError, RunError

LAPSE = 20.0  # seconds of silence after which a writer without a lock counts as dead
LOCK, STATUS = ".lock", "status.json"


class FolderHeld(ProblemError):
    """By another process."""


class Lease:
    def __init__(self, folder: Folder) -> None:
        """Raises `ProblemError` if another process holds the folder."""
        self._folder, self.token = folder, secrets.token_hex(8)
        self._lock = Lock(folder.local / LOCK) if folder.local else None
        self._locked = self._announced = self._renewed = False
        self._turn = RLock()  # not every store lets one thread read what another is replacing
        self._found: bytes | None = None
        try:
            self._acquire()
        except BaseException:
            self.release()
            raise
        folder.confirm = self.confirm

    def renew(self, state: str, progress: dict[str, Any], **more: Any) -> None:
        """Raises `RunError` if the lease lapsed and another writer took it."""
        with self._turn:
            self.confirm()
            self._announce(state, progress, **more)
        self._renewed = True

    def confirm(self) -> None:
        """Also under a lock, since some shared file systems lock for one node only."""
        if not self._announced:
            return
        with self._turn:
            writer = (self._folder.read_json(STATUS) or {}).get("writer")
        if writer != self.token and (writer or not self._locked):
            raise RunError(f"Another process has taken over {self._folder.name}.")

    def release(self) -> None:
        """If it was never renewed, the folder is again as it was found."""
        self._folder.confirm = None
        if self._announced and not self._renewed:
            with suppress(OSError, RunError):
                self.confirm()
                if self._found is None:
                    self._folder.delete(STATUS)
                else:
                    self._folder.write(STATUS, self._found)
        if self._lock:
            self._lock.release(without_trace=not self._renewed)

    def _acquire(self) -> None:
        taken = self._lock.acquire() if self._lock else None
        self._locked, status = bool(taken), self._folder.read_json(STATUS) or {}
        if taken is False:
            raise self._refusal(status, "")
        if _holds_lease(status, lock_is_free=self._locked):
            raise self._refusal(status, f", or wait {LAPSE:.0f} s if it has just died")
        if not self._locked:
            self._found = self._folder.read(STATUS) if self._folder.holds(STATUS) else None
            self._announce("running", status.get("progress", {}))

    def _refusal(self, status: dict[str, Any], advice: str) -> FolderHeld:
        named = status.get("state") == "running" and "pid" in status
        who = f"process {status['pid']} on {status['host']}" if named else "another run"
        return FolderHeld(
            f"{self._folder.name} is being written by {who}. Stop that first{advice}."
        )

    def _announce(self, state: str, progress: dict[str, Any], **more: Any) -> None:
        writer = {"writer": self.token, "host": socket.gethostname(), "pid": os.getpid()}
        status = {"state": state, "time": time.time(), **writer, "locked": self._locked}
        self._folder.write_json(STATUS, {**status, "progress": progress, **more})
        self._announced = True


def read_status(folder: Folder) -> dict[str, Any]:
    """`status.json`, whose `state` is running, waiting, finished, interrupted, failed or dead."""
    # Asked first: a writer unlocks only after its last word.
    locked = is_locked(folder.local / LOCK) if folder.local else None
    status = folder.read_json(STATUS) or {"state": "running", "time": 0.0}
    if status.get("state", "running") == "running":
        alive = locked or _holds_lease(status, lock_is_free=locked is False)
        status["state"] = "running" if alive else "dead"
    return status


def _holds_lease(status: dict[str, Any], lock_is_free: bool) -> bool:
    """A free lock proves a writer's death only if that writer had the lock."""
    if lock_is_free and status.get("locked", True):
        return False
    return bool(status.get("state") == "running" and time.time() - status.get("time", 0) < LAPSE)
