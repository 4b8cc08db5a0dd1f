"""Every use of Ray's private parts.

Each is looked up when it is needed. If it is gone, the public way takes its place. Where that way
would start a Ray that is open to others or calls outside addresses, the error names the version.
"""

import runpy
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from inspect import signature
from ipaddress import ip_address
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from islands_core.errors import RunError

TESTED_VERSION = "2.61"  # only there are workers forked, and the raylet's command changed
IS_TESTED = ray.__version__.startswith(f"{TESTED_VERSION}.")
HAS_TOKENS = tuple(map(int, ray.__version__.split(".")[:2])) >= (2, 52)

_CONSTANTS = "ray._private.ray_constants"
_NODE = "ray._private.node:Node"
_SERVICES = "ray._private.services"
_WORKER = "ray._private.worker"
_WORKER_SCRIPT = "ray._private.workers.default_worker"
_HEAD_RESOURCE, _HEAD_SECONDS = "node:__internal_head__", 30
_IDLE = "import os, time\nparent = os.getppid()\nwhile os.getppid() == parent: time.sleep(1)"
_AGENT_PORTS = "metrics-agent-port", "metrics_export_port", "dashboard_agent_listen_port"


class UnsupportedRay(RunError):
    """The installed Ray lacks a private part."""


class AutoscalerReport(NamedTuple):
    refused: list[Mapping[str, float]]  # the requests that it has turned down


def is_client() -> bool:
    """Whether this process reaches the cluster through ray://, and so is on no node."""
    try:
        return not _find(_WORKER, "global_worker.connected")
    except UnsupportedRay:
        return bool(ray.util.client.ray.is_connected())


def started_head() -> bool:
    """Whether this process started the Ray that is up. If unknown, it counts as a cluster."""
    try:
        return bool(_find(_WORKER, "_global_node.is_head")())
    except UnsupportedRay:
        return False


def may_be_node() -> bool:
    """False only if this machine is known to run no node. Otherwise `ray.init` will tell."""
    try:
        return bool(_find(_SERVICES, "find_node_ids")())
    except UnsupportedRay:
        return True


def free_resources() -> list[Mapping[str, float]]:
    """Of each node; or, in the public way, of the cluster as if it were one node."""
    if is_client():  # Ray's private state exists only on a node
        return [ray.available_resources()]
    try:
        return list(_find("ray._private.state", "available_resources_per_node")().values())
    except UnsupportedRay:
        return [ray.available_resources()]


def autoscaler_report() -> AutoscalerReport | None:
    """None if no autoscaler adds nodes, or if it cannot be asked: the size then counts as fixed."""
    if is_client():
        return None
    try:
        reply = _find("ray.core.generated.autoscaler_pb2", "GetClusterStatusReply")
        status = reply.FromString(_find(_WORKER, "global_worker.gcs_client.get_cluster_status")())
        managed = any(node.instance_id for node in status.cluster_resource_state.node_states)
        if not (managed and _find("ray.autoscaler.v2.utils", "is_autoscaler_v2")()):
            return None
        if not status.HasField("autoscaling_state") or _head_only_watches(_session_name()):
            return None
        state = status.autoscaling_state
        groups = state.infeasible_gang_resource_requests
        requests = chain(state.infeasible_resource_requests, *(each.requests for each in groups))
        return AutoscalerReport([dict(each.resources_bundle) for each in requests])
    except (UnsupportedRay, AttributeError, ValueError):  # the latter two, of a field of the reply
        return None


def reread_environment() -> None:
    """Ray caches its settings and its token. It needs the mode refreshed before the token."""
    if not HAS_TOKENS:
        return
    _find("ray._raylet", "Config.initialize")("")
    _find("ray._raylet", "AuthenticationTokenLoader.instance")().reset_cache()


@contextmanager
def isolated_start(launcher: list[str]) -> Iterator[None]:
    """A Ray started in this block listens on loopback, and has no part that calls out.

    If the block fails, its processes are ended: Ray keeps no hold on those of a failed start.
    `launcher` goes before the command that starts a worker.
    """
    start_plainly, undo = _find(_SERVICES, "start_ray_process"), ExitStack()

    def start_process(command: list[str], kind: str, *more: Any, **options: Any) -> Any:
        command = _raylet_command(command, launcher) if kind == "raylet" and IS_TESTED else command
        started = start_plainly(command, kind, *more, **options)
        undo.callback(started.process.wait)
        undo.callback(started.process.kill)
        return started

    with (
        undo,
        _replaced(_CONSTANTS, "ENABLE_RAY_CLUSTER", False),
        _replaced(_CONSTANTS, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # The API server asks the cloud's metadata addresses, even with statistics off.
        _replaced(_NODE, "start_api_server", _do_nothing),
        _replaced(_NODE, "start_monitor", _do_nothing),
        _replaced(_SERVICES, "start_ray_process", start_process),
    ):
        yield
        undo.pop_all()


def exposed_addresses() -> Iterator[str]:
    """Those beyond loopback on which this process listens, or one that it has started."""
    psutil = import_module("psutil")  # Ray brings its own
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            sockets = getattr(process, "net_connections", None) or process.connections
            for each in sockets("tcp"):
                if each.status == "LISTEN" and not _is_loopback(each.laddr.ip):
                    yield f"{each.laddr.ip}:{each.laddr.port}"


def _is_loopback(ip: str) -> bool:
    return ip_address(ip.removeprefix("::ffff:")).is_loopback


def cannot_be_private(reason: str) -> UnsupportedRay:
    return UnsupportedRay(
        f"Ray {ray.__version__} {reason}, so islands cannot keep its own Ray private. Install "
        f'ray=={TESTED_VERSION}.*, give the address of a cluster, or use backend="inline".'
    )


def shut_down() -> None:
    waits = "wait_for_processes" in signature(ray.shutdown).parameters
    ray.shutdown(**{"wait_for_processes": True} if waits else {})


def session_folder() -> Path:
    """Where this node keeps Ray's files."""
    if hasattr(context := ray.get_runtime_context(), "get_temp_dir"):
        return Path(context.get_temp_dir())
    return Path(_find(_WORKER, "_global_node.get_temp_dir_path")())


def preload_serializers() -> None:
    """What Ray imports, if it is installed, when a process stores its first object."""
    for name in "ray._common.pydantic_compat", "starlette.datastructures":
        with suppress(ImportError):
            import_module(name)


def preload_worker() -> None:
    import_module(_WORKER_SCRIPT)
    preload_serializers()


def worker_main(command: list[str]) -> Callable[[], object]:
    """What Ray's command for a plain worker would run, for a process that was forked instead."""
    script = str(import_module(_WORKER_SCRIPT).__file__)
    sys.argv = [each for each in command[command.index(script) :] if "--language=" not in each]
    reread_environment()
    return partial(runpy.run_path, script, run_name="__main__")


@contextmanager
def plain_driver(print_batch: Callable[..., None]) -> Iterator[None]:
    """Workers' output goes to `print_batch`, no uv environment is rebuilt, and SIGTERM stays ours.

    Failing that, Ray prints in its own way, heeds the variable of the same name, and exits on a
    SIGTERM that comes while it starts.
    """
    replacements = (
        (_WORKER, "print_to_stdstream", print_batch),
        (_CONSTANTS, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        ("ray._private.utils", "set_sigterm_handler", _do_nothing),
    )
    with ExitStack() as cleanup:
        for owner, name, value in replacements:
            with suppress(UnsupportedRay):
                cleanup.enter_context(_replaced(owner, name, value))
        yield


def _session_name() -> str:
    if hasattr(context := ray.get_runtime_context(), "get_session_name"):
        return str(context.get_session_name())
    return str(_find(_WORKER, "_global_node.session_name"))


@cache
def _head_only_watches(session: str) -> bool:
    """KubeRay gives instance ids to a fixed cluster too, whose monitor reports as an autoscaler.

    Only that monitor's command line tells them apart. A real autoscaler has a configuration, or
    runs in another container.
    """
    on_head = ray.remote(num_cpus=0, resources={_HEAD_RESOURCE: 0.001})(_runs_bare_monitor)
    try:
        return bool(on_head.remote(session).future().result(_HEAD_SECONDS))
    except (RayError, TimeoutError):
        return False


def _runs_bare_monitor(session: str) -> bool:
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            command = file.read_text(errors="replace")
            if "/autoscaler/v2/monitor.py" in command and session in command:
                return "--autoscaling-config" not in command
    return False


def _raylet_command(command: list[str], launcher: list[str]) -> list[str]:
    """The raylet waits for an agent that we do not need, and gives up on a busy machine."""
    flag, idle = (
        "--python_worker_command=",
        subprocess.list2cmdline([sys.executable, "-ISc", _IDLE]),
    )
    launched = f"{flag}{subprocess.list2cmdline(launcher)} " if launcher else flag
    return [  # of two equal flags, the later counts
        *(each.replace(flag, launched, 1) for each in command),
        f"--dashboard_agent_command={idle}",
        *(f"--{name}=-1" for name in _AGENT_PORTS),
    ]


def _do_nothing(*arguments: Any, **options: Any) -> None:
    pass


@contextmanager
def _replaced(owner: str, name: str, value: object) -> Iterator[None]:
    before = _find(owner, name)
    setattr(resolve_name(owner), name, value)
    try:
        yield
    finally:
        setattr(resolve_name(owner), name, before)


def _find(owner: str, name: str) -> Any:
    path = f"{owner}.{name}" if ":" in owner else f"{owner}:{name}"
    try:
        return resolve_name(path)
    except (ImportError, AttributeError):
        raise cannot_be_private(f"has no {path.replace(':', '.')}") from None
