"""Imports once what every worker of the embedded Ray needs, and forks the workers.

Importing takes each worker far longer than all else in its start, and forks share the memory.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from islands.cluster import internals
from islands.cluster.code_bundle import limit_threads

IN_USE = "ISLANDS_FORKS_WORKERS"  # set in every process of a Ray that has one
# Elsewhere, system libraries do not survive a fork; under another Ray, a forked worker may hang.
IS_POSSIBLE = sys.platform == "linux" and internals.IS_TESTED
_START = "import sys; from islands.cluster.fork_server import serve; serve(*sys.argv[1:])"
_PRELOADED = (
    "islands.archipelago.island",
    "islands.cluster.coordinator_actor",
    "islands.problems",
    "islands_core.search.auto",
)
_PR_SET_PDEATHSIG = 1
_REMOVALS = 5


@contextmanager
def fork_server(folder: str, variables: dict[str, str]) -> Iterator[list[str]]:
    """Gives the words to put before a worker's command. `folder` must be private."""
    if not IS_POSSIBLE:
        yield []
        return
    address, nowhere = f"{folder}/workers", subprocess.DEVNULL
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(listener.fileno()), folder],
            stdin=subprocess.PIPE,
            stdout=nowhere,
            stderr=nowhere,
            pass_fds=[listener.fileno()],
            start_new_session=True,
            env={"OMP_NUM_THREADS": "1", **os.environ, **variables},
        )
    try:
        yield [sys.executable, "-IS", str(Path(__file__).with_name("worker_launcher.py")), address]
    finally:
        server.kill()
        server.communicate()


def serve(descriptor: str, folder: str) -> None:
    """Until the driver's end of stdin closes, which means that the driver was killed."""
    limit_threads()
    for name in _PRELOADED:
        import_module(name)
    internals.preload_worker()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.socket(fileno=int(descriptor))
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as launcher:
            if os.fork() == 0:
                listener.close()
                _become_worker(launcher)
                return
    if os.fork() == 0:  # the workers end with this process, and Ray's others write until they do
        for _ in range(_REMOVALS):
            shutil.rmtree(folder, ignore_errors=True)
            time.sleep(1)
    os._exit(0)


def _become_worker(launcher: socket.socket) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setpgid(0, 0)  # Ray kills the group of a worker that has ended
    for standard, given in enumerate(socket.recv_fds(launcher, 1, 3)[1]):
        os.dup2(given, standard)
        os.close(given)
    with launcher.makefile() as request:
        command, variables = json.loads(request.readline())
    os.environ.update(variables)
    import_module("numpy.random").seed()  # or a noisy function would draw the same everywhere
    run = internals.worker_main(command)
    launcher.send(b".")
    run()
