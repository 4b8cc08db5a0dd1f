"""A few of the kills that scripts/chaos and scripts/test-cluster make by the dozen."""

import json
from contextlib import suppress
from random import Random
from unittest.mock import patch

import ray
from ray._private import ray_constants, worker
from ray._private.node import Node
from ray._private.parameter import RayParams

import islands
from drills.chaos import Case, Trial
from drills.compare import differences, table_in
from islands.problems import load
from small_runs import BOWL_FILE, inline, start_cli, wait_for


def test_kills_of_a_partner_the_coordinator_and_the_driver_change_nothing(shared_ray, tmp_path):
    trial = Trial(Case("fi2pop,genocop", "transport-c"), tmp_path, seed=1)
    killed, faults = trial.run(["Partner", "Coordinator", "driver"], Random(1))
    assert (killed.total(), faults) == (3, [])
    assert {"restart", "resume"} <= set(table_in(trial.out, "events")["kind"].to_pylist())


def test_auto_fills_a_cluster_and_a_lost_node_changes_nothing(shared_ray, tmp_path):
    def epochs():
        with suppress(islands.ProblemError):
            return islands.open_run(out).status.get("progress", {}).get("epochs")

    cores, out = int(ray.cluster_resources()["CPU"]), tmp_path / "stormy"
    pause = f"0.01 * __import__('os').path.exists({str(slow := tmp_path / 'slow')!r})"
    (file := tmp_path / "p.py").write_text(BOWL_FILE.format(pause=pause, lift=0))
    slow.touch()
    node = _join(shared_ray, cores)
    try:
        flags = (
            "--islands=auto",
            f"--cpus={cores}",
            "-a",
            "genocop",
            "--seed=1",
            "--generations=200",
        )
        run = start_cli(
            "run", file, *flags, "--migrate-every=3", "--address", shared_ray, "--out", out
        )
        wait_for(lambda: epochs() or run.poll() is not None)
    finally:
        node.kill_all_processes(check_alive=False, wait=True)
    spare = _join(shared_ray, cores)
    try:
        slow.unlink()
        said = run.communicate(timeout=300)[1]
    finally:
        spare.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)
    assert run.returncode == 0, said
    assert json.loads((out / "run.json").read_text())["settings"]["islands"] == 2
    assert "restart" in table_in(out, "events")["kind"].to_pylist()
    inline(
        load(str(file)).problem, islands=2, generations=200, migrate_every=3, out=tmp_path / "calm"
    )
    assert not differences(out, tmp_path / "calm")


def _join(address, cores):
    """`ray.cluster_utils` can add nodes only to a head of its own, which is not a silent one."""
    temp = worker._global_node.get_temp_dir_path()
    params = RayParams(
        gcs_address=address,
        num_cpus=cores,
        node_ip_address="127.0.0.1",
        temp_dir=temp,
        object_store_memory=100 << 20,
        include_log_monitor=False,
    )
    with patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False):
        node = Node(params, head=False, shutdown_at_exit=False, spawn_reaper=True)
    wait_for(lambda: any(each["NodeID"] == node.node_id for each in ray.nodes()))
    return node
