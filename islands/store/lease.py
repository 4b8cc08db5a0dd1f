"""Who writes a run folder, and whether that process still lives.

On a disk the operating system's lock says so. Elsewhere the writer renews `status.json`.
"""

import os
import secrets
import socket
import time
from contextlib import suppress
from typing import Any

from filelock import FileLock, Timeout

from islands.store.folder import Folder
from islands_core.errors import ProblemError, RunError

LAPSE = 20.0  # seconds of silence after which a remote folder's writer counts as dead
LOCK, STATUS = ".lock", "status.json"


class Lease:
    def __init__(self, folder: Folder) -> None:
        """Raises `ProblemError` if another process holds the folder."""
        self._folder, self._token = folder, secrets.token_hex(8)
        self._lock = FileLock(folder.local / LOCK, thread_local=False) if folder.local else None
        self._found: dict[str, Any] | None = None
        if not self._acquire():
            status = folder.read_json(STATUS) or {}
            who = (
                f"process {status['pid']} on {status['host']}" if "pid" in status else "another run"
            )
            lapse = "" if self._lock else f", or wait {LAPSE:.0f} s if it has just died"
            raise ProblemError(f"{folder.name} is being written by {who}. Stop that first{lapse}.")

    def renew(self, state: str, progress: dict[str, Any], **more: Any) -> None:
        """Raises `RunError` if the lease lapsed and another writer took it."""
        self.confirm()
        self._announce(state, progress, **more)
        self._found = None

    def confirm(self) -> None:
        if not self._lock and (self._folder.read_json(STATUS) or {}).get("writer") != self._token:
            raise RunError(f"Another process has taken over {self._folder.name}.")

    def release(self) -> None:
        """If nothing was written, the status is again as it was found."""
        if self._lock:
            self._lock.release()
        elif self._found:
            with suppress(OSError, RunError):
                self.confirm()
                self._folder.write_json(STATUS, self._found)

    def _acquire(self) -> bool:
        if self._lock:
            try:
                return bool(self._lock.acquire(timeout=0.5))
            except Timeout:
                return False
        found = self._found = read_status(self._folder)
        if found["state"] == "running":
            return False
        self._announce("running", found.get("progress", {}))
        return True

    def _announce(self, state: str, progress: dict[str, Any], **more: Any) -> None:
        writer = {"writer": self._token, "host": socket.gethostname(), "pid": os.getpid()}
        status = {"state": state, "time": time.time(), **writer, "progress": progress, **more}
        self._folder.write_json(STATUS, status)


def read_status(folder: Folder) -> dict[str, Any]:
    """`status.json`, whose `state` is running, finished, interrupted, failed or dead."""
    alive = _is_locked(folder)  # asked first: a writer unlocks only after its last word
    status = folder.read_json(STATUS) or {"state": "running", "time": 0.0}
    if alive is None:
        alive = time.time() - status.get("time", 0.0) < LAPSE
    if status.get("state", "running") == "running":
        status["state"] = "running" if alive else "dead"
    return status


def _is_locked(folder: Folder) -> bool | None:
    """None if that cannot be known."""
    if not folder.local:
        return None
    if not (folder.local / LOCK).exists():
        return False
    try:
        with FileLock(folder.local / LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return None
