"""Runs `ray start` on one node, until its input ends or it is told to stop. It leaves nothing.

It is run as a script, with a folder for Ray's files and then Ray's command.
"""

import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36
_GRACE = 5.0  # seconds
_LOOK_EVERY, _LAST_ROUNDS = 0.2, 50  # seconds; looks


def run(folder: str, *command: str) -> int:
    signals = []
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda number, _: signals.append(number))
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)  # whatever detaches itself becomes ours
    try:
        Path(folder).mkdir(0o700)
    except OSError as error:
        sys.exit(f"Cannot make the folder {folder}: {error.strerror}.")
    try:
        ray = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        while ray.poll() is None and not signals:
            if select.select([sys.stdin], [], [], _LOOK_EVERY)[0]:
                break
        if signals:  # Ray ends a driver whose node has gone, and ours may still be saving
            select.select([sys.stdin], [], [], _GRACE)
        return ray.returncode or 0
    finally:
        _end_descendants()
        shutil.rmtree(folder, ignore_errors=True)


def _end_descendants() -> None:
    """Ray holds nothing that a run needs. `ray stop` would end other jobs' Rays too."""
    for _ in range(_LAST_ROUNDS):
        for child in _children():
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return
        time.sleep(_LOOK_EVERY / 4)


def _children() -> list[int]:
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{os.getpid()}\n" in status.read_text(errors="replace"):
                found.append(int(status.parent.name))
    return found


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
