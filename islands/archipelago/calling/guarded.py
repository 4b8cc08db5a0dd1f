"""The child process of a `Guard`."""

import ctypes
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from islands.archipelago.calling.pickling import loads
from islands.archipelago.calling.questions import answer, set_up
from islands_core.errors import ProblemError, RunError
from islands_core.evaluation.calls import LocalCalls

_PR_SET_PDEATHSIG = 1


def serve(descriptor: int) -> None:
    if sys.platform == "linux":  # die with the parent, even in the middle of a hung call
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    with Connection(descriptor) as connection, suppress(EOFError, ConnectionError):
        pickled, skip_errors = connection.recv()
        calls = None
        while True:
            try:
                if calls is None:
                    set_up(problem := loads(pickled))
                    calls, reply = LocalCalls(problem, skip_errors), None
                else:
                    reply = answer(calls, connection.recv())
            except (ProblemError, RunError) as error:
                connection.send(error)
                if calls is None:
                    return
            else:
                sys.stdout.flush()
                connection.send(reply)
