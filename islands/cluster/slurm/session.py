"""Starts a Ray head beside the driver, and a node on each other node of the job."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import ray

from islands.cluster import internals
from islands.cluster.embedded import environment, quiet_session
from islands.cluster.slurm import allocation
from islands.cluster.slurm.allocation import Node
from islands.cluster.slurm.time_limit import requeued_in_time
from islands_core.errors import ProblemError, RunError

_START_SECONDS, _STOP_SECONDS, _LOOK_EVERY = 600.0, 10.0, 0.2
_STORE_SHARE, _LEAST_STORE, _USUAL_STORE = 0.1, 80 << 20, 1 << 30  # of the memory; bytes
_LAST_LINES, _MOST_READ = 5, 1 << 20
_QUIET = {
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # even "disabled" is reported otherwise
    "RAY_worker_niceness": "0",
}
# Ray's fixed ports would clash with those of another job on the node.
_ANY_PORTS = "min-worker-port", "max-worker-port", "dashboard-agent-listen-port"


@contextmanager
def slurm_ray() -> Iterator[None]:
    nodes = allocation.nodes()
    if not internals.HAS_TOKENS:
        raise ProblemError(
            "This Ray has no tokens, so any user of the cluster could run code as "
            "you. Install Ray 2.52 or later."
        )
    here = os.environ.get("SLURMD_NODENAME")  # none on a login node, as under salloc
    own = next((node for node in nodes if node.name == here), Node(socket.gethostname(), 0, None))
    others = [node for node in nodes if node is not own]
    host = _address_toward(others[0].name) if others else "127.0.0.1"
    variables = _QUIET | {
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        **({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"} if others else {}),  # 0 means loopback only
    }
    with environment(variables), requeued_in_time(), ExitStack() as cleanup:
        started, (port, client_port) = _Started(cleanup), _free_ports(2)
        started.add(
            own,
            *("--head", f"--node-ip-address={host}", f"--port={port}", "--include-dashboard=false"),
            f"--temp-dir={started.folder}/ray",
            *[f"--ray-client-server-port={client_port}"]
            * bool(find_spec("grpc")),  # else it has none
        )
        started.wait_until(lambda: started.is_up(own))
        for node in others:
            started.add(node, f"--address={host}:{port}", through_srun=True)
        cleanup.enter_context(quiet_session(f"{host}:{port}"))
        started.wait_until(lambda: sum(each["Alive"] for each in ray.nodes()) > len(others))
        yield


class _Started:
    """Each node has a step of its own, so that the others outlive it."""

    def __init__(self, cleanup: ExitStack) -> None:
        # Short, for the paths of Ray's sockets; and not TMPDIR, which the nodes may share.
        self.folder = f"/tmp/islands-{secrets.token_hex(6)}"
        self._processes: dict[Node, subprocess.Popen[bytes]] = {}
        self._outputs: dict[Node, IO[bytes]] = {}
        cleanup.callback(self._stop)

    def add(self, node: Node, *flags: str, through_srun: bool = False) -> None:
        runner = [
            sys.executable,
            "-IS",
            str(Path(__file__).with_name("node_runner.py")),
            self.folder,
        ]
        start = [sys.executable, "-u", "-m", "ray.scripts.scripts", "start", "--block", *flags]
        start += ["--disable-usage-stats", *(f"--{name}=0" for name in _ANY_PORTS), *_limits(node)]
        output = self._outputs[node] = tempfile.TemporaryFile()  # noqa: SIM115
        self._processes[node] = subprocess.Popen(
            [*(_srun(node) if through_srun else []), *runner, *start],
            stdin=subprocess.PIPE,  # it ends with this process
            stdout=output,
            stderr=output,
            env={name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"},
        )

    def is_up(self, node: Node) -> bool:
        return "--block" in self._said(node)  # the heading of the last that `ray start` says

    def wait_until(self, condition: Callable[[], bool]) -> None:
        end = time.monotonic() + _START_SECONDS
        while not condition():
            for node, process in self._processes.items():
                if process.poll() is not None:
                    said = "\n".join(self._said(node).strip().splitlines()[-_LAST_LINES:])
                    raise RunError(f"Ray did not start on the node {node.name}:\n{said}")
            if time.monotonic() > end:
                raise RunError(
                    f"Ray's nodes did not all join within {_START_SECONDS:.0f} s. Check that the "
                    "job's nodes can reach each other's ports."
                )
            time.sleep(_LOOK_EVERY)

    def _said(self, node: Node) -> str:
        return os.pread(self._outputs[node].fileno(), _MOST_READ, 0).decode(errors="replace")

    def _stop(self) -> None:
        for process in self._processes.values():
            if process.stdin:
                process.stdin.close()
        end = time.monotonic() + _STOP_SECONDS
        for node, process in self._processes.items():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(end - time.monotonic(), 0))
            process.kill()  # srun waits long for a node that is off
            process.wait()
            self._outputs[node].close()


def _srun(node: Node) -> list[str]:
    place = f"--nodelist={node.name}", f"--cpus-per-task={node.cpus}", "--nodes=1", "--ntasks=1"
    return ["srun", *place, "--ntasks-per-node=1", "--overlap", "--export=ALL", "--job-name=ray"]


def _limits(node: Node) -> list[str]:
    """Ray would take the machine's, where no cgroup tells it better."""
    memory = (node.megabytes or 0) << 20
    store = max(int(_STORE_SHARE * memory), _LEAST_STORE) if memory else _USUAL_STORE
    rest = [f"--memory={max(memory - store, store)}"] if memory else []
    return [f"--num-cpus={node.cpus}", f"--object-store-memory={store}", *rest]


def _address_toward(node: str) -> str:
    """This machine's, on the network that leads there. No packet is sent."""
    fields = allocation.ask("scontrol", "--oneliner", "show", "node", node).split()
    name = next((each[9:] for each in fields if each.startswith("NodeAddr=")), node)
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((name, 9))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise RunError(f"This machine has no route to the node {node}: {error}") from None


def _free_ports(count: int) -> list[int]:
    with ExitStack() as cleanup:
        sockets = [cleanup.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("", 0))
        return [each.getsockname()[1] for each in sockets]
