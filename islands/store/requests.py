"""What others ask of a running run. It travels through the folder, and so needs no port."""

import time
from typing import Any

from islands.store.folder import Folder
from islands.store.lease import read_status
from islands_core.errors import ProblemError

REQUEST = "request.json"
_PATIENCE, _LOOK_EVERY = 15.0, 0.2  # seconds


def ask(folder: Folder, request: dict[str, Any]) -> bool:
    """Returns whether the run took it in time. If not, it still may."""
    status = read_status(folder)
    if status["state"] != "running":
        raise ProblemError(f"{folder.name} is not running: it is {status['state']}.")
    if (folder.read_json(REQUEST) or {}).get("writer") == status.get("writer"):
        _is_taken_soon(folder)  # an earlier one
    with folder.explained():
        folder.write_json(REQUEST, {**request, "writer": status.get("writer")})
    return _is_taken_soon(folder)


def _is_taken_soon(folder: Folder) -> bool:
    end = time.monotonic() + _PATIENCE
    while (is_waiting := folder.holds(REQUEST)) and time.monotonic() < end:
        time.sleep(_LOOK_EVERY)
    return not is_waiting


def take(folder: Folder, writer: str) -> dict[str, Any] | None:
    """One that was meant for an earlier writer is dropped."""
    if not folder.holds(REQUEST):
        return None
    request = folder.read_json(REQUEST) or {}
    folder.delete(REQUEST)
    return request if request.pop("writer", None) == writer else None
