"""Compiles on several cores. Child processes only fill the disk cache, so they may fail."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any

from islands_core.cores import usable_cores
from islands_core.jit.disk_cache import cache_root
from islands_core.jit.entries import Entry

_MOST_CHILDREN, _ENTRIES_PER_PROCESS = 3, 3  # a child needs as long to start as one takes
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from islands_core.jit.parallel import serve; serve()"
)


def compile_all(entries: Sequence[Entry]) -> list[Any]:
    """Each process takes the next entry that no other has taken."""
    ours = [each for each in entries if each.source.__module__.startswith("islands_core.")]
    children = min(usable_cores() - 1, len(ours) // _ENTRIES_PER_PROCESS - 1, _MOST_CHILDREN)
    with ExitStack() as cleanup:
        with suppress(OSError, pickle.PickleError):
            for _ in range(children if cache_root() else 0):
                _start_child(ours[::-1], cleanup)
        done = [entry.compiled_unless_taken() for entry in entries]
        return [code or entry.compiled() for code, entry in zip(done, entries)]


def serve() -> None:
    parent = os.getppid()
    for module, name, signature in pickle.load(sys.stdin.buffer):
        entry = Entry(getattr(import_module(module), name).py_func, signature)
        if os.getppid() == parent and not entry.is_on_disk:
            entry.compiled_unless_taken()


def _start_child(entries: Sequence[Entry], cleanup: ExitStack) -> None:
    named = [(source.__module__, source.__name__, signature) for source, signature in entries]
    with tempfile.TemporaryFile() as work:
        pickle.dump(named, work)
        work.seek(0)
        command, nowhere = [sys.executable, "-c", _START, *map(str, sys.path)], subprocess.DEVNULL
        child = subprocess.Popen(command, stdin=work, stdout=nowhere, stderr=nowhere)
    cleanup.callback(child.wait)
    cleanup.callback(child.kill)
