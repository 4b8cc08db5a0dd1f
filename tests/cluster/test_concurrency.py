"""The pool makes calls ahead of their requests, and the result is that of an inline run."""

import time
import zlib

import numpy as np
import pytest
import ray
from scipy.optimize import NonlinearConstraint

import islands
from drills.compare import differences, table_in
from small_runs import bowl, inline, on_ray, on_simplex

pytestmark = pytest.mark.usefixtures("shared_ray")


def uneven(function):
    return lambda x: time.sleep(0.001 * 30 ** (zlib.crc32(x.tobytes()) / 2**32)) or function(x)


def checked_bowl(x):
    assert x[3] ** 2 <= 0.1
    return bowl(x)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("logged", [True, False])
def test_uneven_calls_on_fewer_evaluators_give_the_inline_run(tmp_path, logged):
    def problem(slowed):
        limit = NonlinearConstraint(slowed(lambda x: x[3] ** 2), -np.inf, 0.1)
        return on_simplex(slowed(checked_bowl), limit)

    settings = {"algorithm": "auto", "islands": 1, "max_evaluations": 200, "concurrency": 8}
    settings["log_evaluations"] = logged
    calm = inline(problem(lambda each: each), **settings, out=tmp_path / "inline")
    on_ray(problem(uneven), **settings, evaluators=3, out=tmp_path / "pool")
    assert not differences(tmp_path / "pool", tmp_path / "inline")
    assert calm.fun == pytest.approx((0.4 - 0.1**0.5) ** 2 * 4 / 3, rel=1e-4)


@pytest.mark.slow
def test_quick_and_costly_calls_of_a_pool_are_each_logged_once(tmp_path):
    def now_and_then_costly(x):
        time.sleep(0.11 if zlib.crc32(x.tobytes()) % 100 == 0 else 0)
        return bowl(x)

    settings = {"algorithm": "genocop", "islands": 2, "population": 40, "max_evaluations": 1500}
    settings |= {"concurrency": 3, "log_evaluations": True}
    inline(on_simplex(bowl), **settings, out=tmp_path / "inline")
    on_ray(on_simplex(now_and_then_costly), **settings, evaluators=3, out=tmp_path / "pool")
    assert not differences(tmp_path / "pool", tmp_path / "inline")
    seconds = table_in(tmp_path / "pool", "evaluations")["seconds"].to_numpy()
    assert 0 < np.sum(seconds >= 0.1) < len(seconds) / 10


@pytest.mark.slow
def test_later_calls_go_on_while_one_is_stuck(tmp_path):
    """The call ends only when those of later batches have. An inline run gives their order."""
    (marks := tmp_path / ".marks").mkdir()
    settings = {"algorithm": "auto", "islands": 1, "max_evaluations": 200, "concurrency": 32}
    order = []

    def noted(x):
        order.append(x.tobytes().hex())
        return float(((x - 0.3) ** 2).sum())

    inline(islands.Problem(noted, [(0, 1)] * 2), **settings)
    stuck, *later = order[100:120]

    def cost(x):
        name, deadline = x.tobytes().hex(), time.monotonic() + 60
        while name == stuck and not all((marks / each).exists() for each in later):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        (marks / name).touch()
        return float(((x - 0.3) ** 2).sum())

    result = on_ray(islands.Problem(cost, [(0, 1)] * 2), **settings, evaluators=2)
    assert sorted(each.name for each in marks.iterdir()) == sorted(order)
    assert result.evaluations == len(order) == 200


@pytest.mark.slow
def test_auto_takes_an_evaluator_for_each_cpu_and_records_that(tmp_path):
    result = islands.solve(on_simplex(), evaluators="auto", max_evaluations=30, out=tmp_path)
    recorded, cpus = islands.open_run(tmp_path).info["settings"], ray.cluster_resources()["CPU"]
    assert (recorded["evaluators"], recorded["concurrency"], recorded["islands"]) == (cpus, cpus, 1)
    longer = islands.resume(tmp_path, on_simplex(), backend="inline", max_evaluations=60)
    assert longer.fun <= result.fun
    assert islands.open_run(tmp_path).info["settings"]["concurrency"] == cpus
    assert table_in(tmp_path, "evaluations").num_rows == 60
