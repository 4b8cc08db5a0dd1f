import os
import random
import time

import numpy as np
import pytest
import ray
from ray._private import state
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_info

import islands
from drills.compare import differences, table_in
from small_runs import CENTRE, bowl, inline, on_ray, on_simplex, wait_for

pytestmark = pytest.mark.usefixtures("shared_ray")


@pytest.mark.slow
def test_islands_slowed_at_random_give_the_inline_run(tmp_path):
    def uneven(x):
        time.sleep(0.02 * (random.random() < 0.02))
        return bowl(x)

    settings = {"algorithm": "genocop,fi2pop,auto", "islands": 3, "topology": "complete"}
    settings |= {"max_evaluations": 4000, "migrate_every": 4, "population": 12}
    inline(on_simplex(), **settings, out=tmp_path / "inline")
    seen = []
    on_ray(on_simplex(uneven), **settings, out=tmp_path / "ray", callback=seen.append)
    assert not differences(tmp_path / "ray", tmp_path / "inline")
    assert len(seen) == len(set(table_in(tmp_path / "ray", "epochs")["epoch"].to_pylist()))
    assert ray.is_initialized()
    wait_for(lambda: not state.actors(actor_state_name="ALIVE"))


@pytest.mark.slow
def test_evaluators_share_both_kinds_of_call_and_survive_a_deadly_point(tmp_path):
    def noted(kind, x):
        (tmp_path / f"{kind}-{os.getpid()}").touch()
        time.sleep(0.002)
        return x

    def problem(fail, note):
        limit = NonlinearConstraint(lambda x: note("constraint", x)[3] ** 2, -np.inf, 0.3)
        objective = lambda x: fail() if (x == CENTRE).all() else bowl(note("objective", x))  # noqa: E731
        return on_simplex(objective, limit, x0=[CENTRE[::-1], CENTRE])

    settings = {"algorithm": "penalty", "islands": 1, "generations": 15, "on_error": "skip"}
    settings |= {"log_evaluations": True, "population": 40}
    calm = inline(problem(lambda: 1 / 0, lambda _, x: x), **settings, out=tmp_path / "inline")
    on_ray(problem(lambda: os._exit(1), noted), **settings, evaluators=2, out=tmp_path / "pool")
    assert calm.skipped == 1
    assert not differences(tmp_path / "pool", tmp_path / "inline")
    for kind in ("objective", "constraint"):
        assert len(list(tmp_path.glob(f"{kind}-*"))) >= 3  # the driver's trial, and two workers


def test_a_point_that_kills_its_island_every_time_is_named():
    deadly = lambda x: os._exit(3) if (x == CENTRE).all() else bowl(x)  # noqa: E731
    with pytest.raises(islands.ObjectiveError, match=r"exit code 3.*\[0.1, 0.2, 0.3, 0.4\]"):
        on_ray(on_simplex(deadly, x0=[CENTRE[::-1], CENTRE]), islands=1)


def test_workers_are_set_up_apart_from_the_driver_with_one_thread_each():
    driver = os.getpid()

    def set_up():
        import numba

        threads = {numba.config.NUMBA_NUM_THREADS, *(p["num_threads"] for p in threadpool_info())}
        assert os.getpid() != driver
        return lambda x: max(threads)

    assert on_ray(on_simplex(islands.PerWorker(set_up)), islands=1, generations=1).fun == 1


@pytest.mark.parametrize("asked", [{"gpus": 999}, {"cpus": 5000}, {"resources": {"licence": 1}}])
def test_a_request_that_can_never_be_met_says_so(asked):
    with pytest.raises(islands.ProblemError, match="room for 0"):
        on_ray(on_simplex(), **asked)


def test_a_crash_at_the_very_first_point_spares_the_driver():
    deadly = lambda x: os._exit(3) if (x == CENTRE).all() else bowl(x)  # noqa: E731
    with pytest.raises(islands.ObjectiveError, match="exit code 3"):
        on_ray(on_simplex(deadly, x0=CENTRE))
