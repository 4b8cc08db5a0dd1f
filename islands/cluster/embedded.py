"""A Ray of our own: on loopback, behind a token, silent, and gone afterwards."""

import atexit
import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray

from islands.archipelago.memory import process_limit, shared_limit
from islands.cluster import internals
from islands.cluster.bounded import tidy_up
from islands.cluster.fork_server import IN_USE, IS_POSSIBLE, fork_server
from islands_core.cores import usable_cores

_SHUTDOWN_SECONDS = 15.0
_LONGEST_TEMP = 16  # characters; the paths of Ray's sockets below it are limited to about 100
# Nothing reads this Ray's statistics, and its idle work would come out of the islands' cores.
_LOW_OVERHEAD = {
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_raylet_report_resources_period_milliseconds": "500",
    "RAY_raylet_check_gc_period_milliseconds": "1000",
    "RAY_max_direct_call_object_size": str(8 << 20),  # reports skip the object store
}


_PRIVATE = {
    "RAY_AUTH_MODE": "token",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps every port on loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_worker_niceness": "0",  # else any other program on the machine starves the islands
    **({IN_USE: "1"} if IS_POSSIBLE else {}),
}


class Groundwork:
    """A folder, a token and a fork server. Unlike Ray, they are cheap to start and to give up."""

    def __init__(self) -> None:
        parent = None if len(tempfile.gettempdir()) <= _LONGEST_TEMP else "/tmp"
        scratch = tempfile.TemporaryDirectory("", "islands-", parent, ignore_cleanup_errors=True)
        self.variables = _LOW_OVERHEAD | _PRIVATE | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        with ExitStack() as cleanup:
            self.folder = cleanup.enter_context(scratch)
            self.launcher = cleanup.enter_context(fork_server(self.folder, self.variables))
            self.cleanup = cleanup.pop_all()


@contextmanager
def embedded_ray(early: Groundwork | None = None) -> Iterator[None]:
    """It takes over `early`, unless another Ray has."""
    if not internals.HAS_TOKENS:
        raise internals.cannot_be_private("has no tokens")
    exposed = set() if internals.IS_TESTED else set(internals.exposed_addresses())
    ground = early if early and early.folder else Groundwork()
    below, ground.folder = f"{ground.folder}/ray", ""  # Ray opens its own folder to all users
    with ground.cleanup.pop_all(), environment(ground.variables), ExitStack() as cleanup:
        options = {"include_dashboard": False, "object_store_memory": _object_store_size()}
        if usable_cores() < (os.cpu_count() or 1):  # Ray heeds a cgroup's quota, but no affinity
            options["num_cpus"] = usable_cores()
        with _interrupts_deferred(), internals.isolated_start(ground.launcher):
            cleanup.enter_context(quiet_session("local", **options, _temp_dir=below))
        if not internals.IS_TESTED and (new := set(internals.exposed_addresses()) - exposed):
            raise internals.cannot_be_private(f"listens on {min(new)}")
        yield


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Ray's start cannot safely be cut short, so only a second signal does that."""
    handlers: dict[int, Any] = {}
    received: list[int] = []

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def defer(number: int, _: object) -> None:
        received.append(number)
        restore()

    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, defer)
    try:
        yield
    finally:
        restore()
        for each in received:
            signal.raise_signal(each)


def _object_store_size() -> int | None:
    """Each of Ray's processes maps the whole store, and Ray's own choice overlooks `ulimit`."""
    limit = process_limit()
    return limit.size // 10 if limit != shared_limit() else None


@contextmanager
def quiet_session(address: str, **options: Any) -> Iterator[None]:
    """Ray without its chatter, its SIGTERM handler, or a rebuild of a uv environment."""
    handler = signal.getsignal(signal.SIGTERM)
    with internals.plain_driver(_pass_on_prints), ExitStack() as cleanup:
        cleanup.callback(_shut_down)
        warnings.filterwarnings("ignore", "Tip: In future versions of Ray", FutureWarning)
        ray.init(address, logging_level=logging.ERROR, **options)
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
        yield


def _shut_down() -> None:
    if not tidy_up(internals.shut_down, _SHUTDOWN_SECONDS):
        atexit.unregister(ray.shutdown)  # it would wait for the first


def _pass_on_prints(batch: dict[str, Any], ignore_prefix: bool) -> None:
    """What the user's functions print reaches the screen. Ray's own notices become our events."""
    if batch.get("actor_name") in ("IslandActor", "PartnerActor", "EvaluatorActor"):
        print(*batch["lines"], sep="\n", file=sys.stderr if batch["is_err"] else sys.stdout)


@contextmanager
def environment(variables: dict[str, str]) -> Iterator[None]:
    """Set variables that Ray reads, for a while."""
    before = {name: os.environ.get(name) for name in variables}
    try:
        _apply(dict(variables))
        yield
    finally:
        _apply(before)


def _apply(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    internals.reread_environment()
