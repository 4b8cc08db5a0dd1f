"""Runs `--islands auto` under Ray's own autoscaler, whose nodes are processes of this machine.

The cluster grows from no workers to its maximum, loses a node, and shrinks to none after the run.
"""

import argparse
import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import ray

from benchmarks.publish import publish, table, verdict
from drills.apart import (
    RUN,
    WORK,
    dawdle,
    epochs_of,
    equals_inline,
    events_of,
    go_apart,
    shell,
    status_of,
    wait_for,
)
from islands.cluster.embedded import quiet_session

_WORKERS, _CPUS, _SOON = 3, 2, 3  # the last in epochs
_HEAD_ID = "f" * 51 + "0" * 5  # the provider numbers its nodes from this one
_STORE = 100 << 20
_NOTES_ITS_NODE = """
import pathlib, ray

def noting(x):
    if ray.is_initialized():
        pathlib.Path("{work}/.used-" + ray.get_runtime_context().get_node_id()).touch()
    return cost(x)

problem = islands.Problem(noting, problem.bounds)
"""
_NO_COMMANDS = (
    "initialization",
    "setup",
    "head_setup",
    "worker_setup",
    "head_start_ray",
    "worker_start_ray",
)


def _configuration() -> dict:
    provider = dict.fromkeys(
        ("use_node_id_as_ip", "disable_node_updaters", "launch_multiple"), True
    )
    provider |= {
        "type": "fake_multinode",
        "head_node_id": _HEAD_ID,
        "disable_launch_config_check": True,
    }
    worker = {"resources": {"CPU": _CPUS, "object_store_memory": _STORE}, "max_workers": _WORKERS}
    kinds = {"ray.head.default": {"resources": {"CPU": 0}, "max_workers": 0}, "worker": worker}
    return {
        "cluster_name": "drill",
        "provider": provider,
        "available_node_types": {name: own | {"node_config": {}} for name, own in kinds.items()},
        "head_node_type": "ray.head.default",
        "max_workers": _WORKERS,
        "idle_timeout_minutes": 0.5,
        "upscaling_speed": _WORKERS,
        "cluster_synced_files": [],
        "file_mounts_sync_continuously": False,
        **{f"{name}_commands": [] for name in _NO_COMMANDS},
        **{name: {} for name in ("auth", "docker", "file_mounts")},
    }


def _start_head() -> None:
    # The provider takes its defaults from a file that Ray's wheel lacks.
    provider = Path(ray.__file__).parent / "autoscaler/_private/fake_multi_node"
    shutil.copytree(provider, copy := Path("/run/provider"))
    (copy / "example.yaml").write_text(json.dumps(_configuration()))
    shell(f"mount --bind {copy} {provider}")
    own = {
        "RAY_FAKE_CLUSTER": "1",
        "AUTOSCALER_UPDATE_INTERVAL_S": "2",
        "RAY_enable_autoscaler_v2": "1",
    }
    own |= dict.fromkeys(("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"), _HEAD_ID)
    flags = f"--num-cpus=0 --object-store-memory={_STORE} --autoscaling-config={copy}/example.yaml"
    command = f"ray start --head --include-dashboard=false {flags} >head.out 2>&1"
    subprocess.run(command, shell=True, check=True, env=os.environ | own)


class Watch:
    """Notes the epochs at which each node came, and was first used."""

    def __init__(self) -> None:
        self.came: dict[str, int] = {}
        self.used: dict[str, int] = {}

    def workers(self) -> list[dict]:
        up = [each for each in ray.nodes() if each["Alive"] and each["NodeID"] != _HEAD_ID]
        for each in up:
            self.came.setdefault(each["NodeID"], epochs_of("run"))
        for mark in WORK.glob(".used-*"):
            self.used.setdefault(mark.name.removeprefix(".used-"), epochs_of("run"))
        return up

    def is_full(self) -> bool:
        are_used = [each["NodeID"] in self.used for each in self.workers()] == [True] * _WORKERS
        return are_used and status_of("run")["progress"]["island_count"] == _WORKERS * _CPUS


def _rows() -> list[tuple[str, bool]]:
    watch, flags = (
        Watch(),
        "--islands auto --address auto --migrate-every 20 --max-evaluations 60000",
    )
    run = subprocess.Popen(f"{RUN} {flags} --out run >run.out 2>&1", shell=True)
    wait_for(lambda: watch.is_full() or run.poll() is not None, "the cluster to grow")
    if run.returncode is not None:
        raise SystemExit(Path("run.out").read_text())
    shell(f"pkill -KILL -f '[r]aylet/raylet.*--node_id={(lost := watch.workers()[0]['NodeID'])}'")
    wait_for(lambda: lost not in [each["NodeID"] for each in watch.workers()], "the node to go")
    wait_for(watch.is_full, "its successor")
    before = epochs_of("run")
    wait_for(lambda: epochs_of("run") > before, "the run to go on")
    dawdle(False)
    has_ended = run.wait() == 0 and "restart" in events_of("run")
    delay = max(watch.used[node] - epoch for node, epoch in watch.came.items())
    wait_for(lambda: not watch.workers(), "the cluster to shrink")
    described = json.loads(Path("run/run.json").read_text())
    sizes = [each["islands"] for each in (described["settings"], *described["resizes"])]
    return [
        (f"It outlives a node, and ends; its islands were {', '.join(map(str, sizes))}", has_ended),
        (f"Each node is used within {_SOON} epochs; the longest wait was {delay}", delay <= _SOON),
        ("No call is made on the head", _HEAD_ID not in watch.used),
        (
            "The workers then go, and the recorded sizes give the same run inline",
            equals_inline("run"),
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/test-autoscaler", description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    os.environ.update(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0", RAY_TMPDIR="/run")
    go_apart("drills.autoscaler")
    with Path("plant.py").open("a") as problem:
        problem.write(_NOTES_ITS_NODE.format(work=WORK))
    dawdle(True)
    _start_head()
    with quiet_session("auto"):
        rows = _rows()
    shown = table(["Case", "Holds"], [(what, verdict(holds)) for what, holds in rows])
    publish("test-autoscaler", shown, given.write)
    sys.exit(not all(holds for _, holds in rows))


if __name__ == "__main__":
    main()
