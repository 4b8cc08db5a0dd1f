"""Several runs at once, in one process and on one cluster."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import ray
from ray.util import placement_group, placement_group_table, remove_placement_group

import islands
from drills.compare import table_in
from islands.cluster.placement import Need
from islands.cluster.reservation import Reservation
from small_runs import BOWL_FILE, inline, on_ray, on_simplex, start_cli, wait_for

# The thread that starts Ray ends while the other is still in the middle of its run.
_THREADS = """
import json, threading, ray, islands

problem = islands.Problem(lambda x: float(x @ x), [(-1, 1)] * 3)
settings = {"algorithm": "genocop", "islands": 2, "generations": 20, "migrate_every": 2}
running, found = [threading.Event(), threading.Event()], {}

def solve(seed, wait):
    def callback(_):
        running[seed].set()
        wait()

    found[seed] = islands.solve(problem, seed=seed, callback=callback, **settings).fun

first = threading.Thread(target=solve, args=(0, running[1].wait), daemon=True)
second = threading.Thread(target=solve, args=(1, first.join), daemon=True)
first.start()
while not ray.is_initialized() and first.is_alive():
    first.join(0.01)
second.start()
second.join()
calm = [islands.solve(problem, seed=seed, backend="inline", **settings).fun for seed in (0, 1)]
print(json.dumps([[found[0], found[1]], calm, ray.is_initialized()]))
"""


@pytest.mark.slow
def test_two_threads_share_the_embedded_ray_until_the_last_is_done():
    env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    command = [sys.executable, "-c", _THREADS]
    run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=600, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    found, calm, still_up = json.loads(run.stdout)
    assert (found, still_up) == (calm, False)


def groups_in(state):
    return [each for each in placement_group_table().values() if each["state"] == state]


def free_cpus():
    return ray.available_resources().get("CPU", 0)


@contextmanager
def other_work(cpus):
    group = placement_group([{"CPU": cpus}])
    try:
        ray.get(group.ready())
        wait_for(lambda: free_cpus() == ray.cluster_resources()["CPU"] - cpus)
        yield
    finally:
        remove_placement_group(group)


def notice_in(out):
    status = out / "status.json"
    return status.exists() and json.loads(status.read_text())["progress"]["notice"]


@pytest.mark.slow
def test_runs_that_each_need_every_cpu_hold_none_while_they_wait_and_take_turns(
    shared_ray, tmp_path
):
    half = ray.cluster_resources()["CPU"] / 2
    settings, outs = {"cpus": half, "generations": 5}, [tmp_path / "a", tmp_path / "b"]
    with ThreadPoolExecutor() as threads, other_work(half):
        runs = [threads.submit(on_ray, on_simplex(), out=out, **settings) for out in outs]
        wait_for(lambda: all(map(notice_in, outs)) or any(run.done() for run in runs))
        assert free_cpus() == half
    calm = inline(on_simplex(), islands=2, generations=5)
    assert [run.result().fun for run in runs] == [calm.fun] * 2
    (event,) = (e for e in table_in(outs[0], "events").to_pylist() if e["kind"] == "waiting")
    assert event["message"] == (
        f"Waiting for {half:g} CPU for each of 2 islands at once; "
        f"free now: {half:g} of {2 * half:g} CPU. Other work holds the rest."
    )


def test_islands_share_the_cores_if_those_that_looked_free_are_gone(shared_ray):
    with other_work(ray.cluster_resources()["CPU"] - 0.5):
        reservation = Reservation("late", {0: Need({}, 1), 1: Need({}, 1)}, with_cpus=True)
        assert reservation.options(0)["num_cpus"] == 1
        wait_for(lambda: reservation.review({0, 1}, set()) == [0, 1])
        assert reservation.options(0)["num_cpus"] == 0
    assert not groups_in("PENDING")


def test_a_run_that_is_cut_short_gives_its_cpus_back(shared_ray):
    def stop(_):
        assert len(groups_in("CREATED")) == 1
        return True

    assert on_ray(on_simplex(), cpus=0.5, generations=10**7, callback=stop).stop == "callback"
    assert not groups_in("CREATED")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"evaluators": 2}, {"asynchronous": True}])
def test_workers_that_do_not_wait_for_each_other_start_with_what_is_free(shared_ray, settings):
    half = ray.cluster_resources()["CPU"] / 2
    with other_work(half):
        assert on_ray(on_simplex(), cpus=half, generations=3, **settings).success


@pytest.mark.slow
def test_a_sweep_runs_side_by_side_and_all_save_at_a_signal(shared_ray, tmp_path):
    (tmp_path / "p.py").write_text(BOWL_FILE.format(pause=0.002, lift=0))
    flags = "-agenocop", "--islands=1", "--generations=150", "--seed=1", "--repeat=3", "--out=r"
    run = start_cli("run", "p.py", *flags, "--address", shared_ray, cwd=tmp_path)
    wait_for(lambda: all(any((tmp_path / f"r/seed-{k}/epochs").glob("*.arrow")) for k in (1, 2)))
    run.terminate()
    run.communicate()
    states = [islands.open_run(tmp_path / f"r/seed-{k}").status["state"] for k in (1, 2)]
    assert (run.returncode, states) == (130, ["interrupted"] * 2)
    again = start_cli("resume", "r", "--address", shared_ray, "--json", cwd=tmp_path)
    problem = islands.load(str(tmp_path / "p.py"))
    calm = [inline(problem, islands=1, generations=150, seed=seed).fun for seed in (1, 2, 3)]
    assert [each["fun"] for each in json.loads(again.communicate()[0])] == calm
