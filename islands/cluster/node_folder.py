"""A private folder that a driver's workers share on one node. It goes when the last of them does.

Each worker holds a shared lock on it. A process of its own waits for the exclusive lock and then
removes the folder, so that happens also when the driver and the workers are killed.
"""

import fcntl
import os
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import ray

from islands.cluster.internals import session_folder
from islands_core.errors import RunError

# It forks, because Ray ends a worker's children with the worker.
_REMOVER = """
import fcntl, os, shutil, sys
folder = os.open(sys.argv[1], os.O_RDONLY)
if os.fork() == 0:
    fcntl.flock(folder, fcntl.LOCK_EX)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


@cache
def node_folder() -> Path:
    context = ray.get_runtime_context()
    name = f"islands-{context.get_node_id()[:16]}-{context.get_job_id()}"
    folder = session_folder() / name
    while not _hold(folder):
        pass
    return folder


def _hold(folder: Path) -> bool:
    """Until this process ends. False if the folder was removed meanwhile."""
    made = False
    with suppress(FileExistsError):
        folder.mkdir(0o700)
        made = True
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
    except FileNotFoundError:
        return False
    with suppress(OSError):  # with no locks the remover fails too, and the folder stays
        fcntl.flock(descriptor, fcntl.LOCK_SH)
    status = os.fstat(descriptor)
    if not _is_at(folder, status):
        os.close(descriptor)
        return False
    if status.st_uid != os.geteuid() and not made:
        raise RunError(f"{folder} on {socket.gethostname()} belongs to another user. Remove it.")
    if made:
        command, null = [sys.executable, "-ISc", _REMOVER, str(folder)], subprocess.DEVNULL
        subprocess.call(command, stdin=null, stdout=null, stderr=null, start_new_session=True)
    return True


def _is_at(folder: Path, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(folder.stat(), status)
    except FileNotFoundError:
        return False
