"""Stops the run shortly before the job's time is up, and then puts the job back in the queue."""

import _thread
import atexit
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from time import monotonic

from islands.cluster.slurm import allocation
from islands_core.errors import RunError

_LONGEST_MARGIN, _MARGIN_SHARE = 120.0, 0.2  # seconds; of the limit
_ASK_EVERY = 300.0  # seconds; the limit may be changed while the job runs
_SLACK = 2.0  # seconds

# Set once a run of this job has saved any progress. Without that, requeueing would never end.
has_advanced = threading.Event()


@contextmanager
def requeued_in_time() -> Iterator[None]:
    is_over = threading.Event()
    threading.Thread(target=_watch, args=[is_over], name="islands-time-limit", daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _watch(is_over: threading.Event) -> None:
    due = inf
    while True:
        with suppress(RunError):  # the last answer stands
            left, limit = allocation.seconds_left_and_limit()
            due = monotonic() + left - min(_MARGIN_SHARE * limit, _LONGEST_MARGIN)
        if due < monotonic() + _SLACK:
            break
        if is_over.wait(min(due - monotonic(), _ASK_EVERY)):
            return
    if is_over.is_set():
        return
    print("The job's time is nearly up, so the run stops.", file=sys.stderr, flush=True)
    atexit.register(_requeue)  # SLURM then ends this process at once
    if callable(signal.getsignal(signal.SIGTERM)):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:
        _thread.interrupt_main()


def _requeue() -> None:
    try:
        if not has_advanced.is_set():
            raise RunError("it has saved no progress. Give the run `out`, and the job more time.")
        print("Putting the job back in the queue.", file=sys.stderr, flush=True)
        sys.stdout.flush()
        allocation.ask("scontrol", "requeue", allocation.job_id())
    except RunError as error:
        print(f"The job is not requeued, since {error}", file=sys.stderr, flush=True)
