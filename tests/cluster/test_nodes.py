"""Nodes that die, join late or have GPUs: further raylets beside the shared Ray."""

import json
import os
import shutil
from contextlib import contextmanager, suppress
from unittest.mock import patch

import pytest
import ray
from ray._private import ray_constants, worker
from ray._private.node import Node
from ray._private.parameter import RayParams

import islands
from drills.compare import differences, table_in
from islands.problems import load
from small_runs import bowl, inline, on_ray, on_simplex, start_cli, wait_for

# The folder of marks is hidden, so that it does not travel with the problem's file.
_PROBLEM = """
import pathlib, time
import islands, ray

def cost(x):
    marks = pathlib.Path({marks!r})
    if (marks / "slow").exists() and ray.is_initialized():
        (marks / ray.get_runtime_context().get_node_id()).touch()
        time.sleep(0.02)
    return float(x @ x)

problem = islands.Problem(cost, [(-1, 1)] * 4)
"""
_SETTINGS = {"algorithm": "genocop", "seed": 1, "generations": 120, "migrate_every": 3}


class SlowRun:
    """On the command line. It dawdles until `equals_inline` is asked."""

    def __init__(self, folder, address, *flags):
        self.marks, self.out, self._file = folder / ".marks", folder / "run", folder / "p.py"
        self.marks.mkdir()
        (self.marks / "slow").touch()
        self._file.write_text(_PROBLEM.format(marks=str(self.marks)))
        flags += tuple(f"--{key.replace('_', '-')}={value}" for key, value in _SETTINGS.items())
        self._run = start_cli("run", self._file, *flags, "--address", address, "--out", self.out)
        self.wait_for(self._epochs)

    def wait_for(self, condition):
        wait_for(lambda: condition() or self._run.poll() is not None)

    def equals_inline(self, count, **settings):
        calm = self._hurry()
        inline(load(str(self._file)).problem, **_SETTINGS, **settings, islands=count, out=calm)
        return not differences(self.out, calm)

    def equals_its_replay(self):
        (calm := self._hurry()).mkdir()
        shutil.copy(self.out / "run.json", calm)
        islands.resume(calm, backend="inline")
        return not differences(self.out, calm)

    def sizes(self):
        described = json.loads((self.out / "run.json").read_text())
        return [each["islands"] for each in (described["settings"], *described.get("resizes", ()))]

    def _hurry(self):
        """Returns a place for the run to compare it with."""
        (self.marks / "slow").unlink()
        said = self._run.communicate(timeout=300)[1]
        assert self._run.returncode == 0, said
        return self.out.with_name("calm")

    def _epochs(self):
        with suppress(islands.ProblemError):
            return islands.open_run(self.out).status.get("progress", {}).get("epochs")


@contextmanager
def another_node(address, **resources):
    """`ray.cluster_utils` can add nodes only to a head of its own, which is not a silent one."""

    def alive():
        return any(each["NodeID"] == node.node_id and each["Alive"] for each in ray.nodes())

    params = RayParams(
        gcs_address=address,
        node_ip_address="127.0.0.1",
        temp_dir=worker._global_node.get_temp_dir_path(),
        object_store_memory=100 << 20,
        include_log_monitor=False,
        **resources,
    )
    with patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False):
        node = Node(params, head=False, shutdown_at_exit=False, spawn_reaper=True)
    try:
        wait_for(alive)
        yield node
    finally:
        node.kill_all_processes(check_alive=False, wait=True)
        wait_for(lambda: not alive())


@pytest.mark.slow
def test_auto_fills_a_cluster_and_a_lost_node_changes_nothing(shared_ray, tmp_path):
    cores = int(ray.cluster_resources()["CPU"])
    with another_node(shared_ray, num_cpus=cores):
        run = SlowRun(tmp_path, shared_ray, "--islands=auto", f"--cpus={cores}")
    run.wait_for(lambda: len(run.sizes()) > 1)
    assert run.equals_its_replay()
    assert run.sizes() == [2, 1]
    assert "restart" in table_in(run.out, "events")["kind"].to_pylist()


@pytest.mark.slow
def test_auto_takes_a_node_that_joins_and_gives_way_when_it_goes(shared_ray, tmp_path):
    cores = int(ray.cluster_resources()["CPU"])
    run = SlowRun(tmp_path, shared_ray, "--islands=auto", f"--max-workers={cores + 1}")
    with another_node(shared_ray, num_cpus=2):
        run.wait_for(lambda: len(run.sizes()) > 1)
    run.wait_for(lambda: len(run.sizes()) > 2)
    assert run.equals_its_replay()
    assert run.sizes() == [cores, cores + 1, cores]


@pytest.mark.slow
def test_evaluators_use_a_node_that_joins_later(shared_ray, tmp_path):
    cores = int(ray.cluster_resources()["CPU"])
    run = SlowRun(tmp_path, shared_ray, "--islands=1", "--evaluators=2", f"--cpus={cores}")
    with another_node(shared_ray, num_cpus=cores) as node:
        run.wait_for((mark := run.marks / node.node_id).exists)
        assert run.equals_inline(1, log_evaluations=True)
    assert mark.exists()


@pytest.mark.slow
def test_each_island_sees_a_gpu_of_its_own_and_so_does_its_partner(shared_ray, tmp_path):
    def noting(x):
        (tmp_path / str(os.getpid())).write_text(os.environ["CUDA_VISIBLE_DEVICES"])
        return bowl(x)

    with another_node(shared_ray, num_cpus=4, num_gpus=2):  # Ray takes their number on trust
        on_ray(on_simplex(noting), algorithm="fi2pop", gpus=1, generations=2)
    _, *workers = sorted(tmp_path.iterdir(), key=os.path.getmtime)  # the first made the trial call
    assert sorted(each.read_text() for each in workers) == ["0", "0", "1", "1"]


@pytest.mark.slow
def test_a_fixed_count_of_islands_moves_to_a_node_that_joins(shared_ray, tmp_path):
    count = int(ray.cluster_resources()["CPU"]) + 1
    run = SlowRun(tmp_path, shared_ray, f"--islands={count}")
    with another_node(shared_ray, num_cpus=2) as node:
        run.wait_for((mark := run.marks / node.node_id).exists)
        assert run.equals_inline(count)
    assert mark.exists()
    assert "share cores" in " ".join(table_in(run.out, "events")["message"].to_pylist())
