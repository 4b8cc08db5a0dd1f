"""Each kind of problem has stages of its own, which actors go through as one process does."""

import numpy as np
import pytest

import islands
from drills.compare import differences
from islands import Problem
from islands.cluster import backend

LOADS = {"light": 1.0, "middling": 1.5, "heavy": 2.0}
TIMES = np.linspace(0, 2, 12)


def queue(x, seed=None, scenario=1.0):
    noise = np.random.default_rng(seed).normal(0, 0.1, 2)
    return {"cost": x @ [1, 2] + noise[0], "wait": scenario * (1 / x).sum() + noise[1]}


def exact_queue(x, scenario):
    return {"cost": x @ [1, 2], "wait": scenario * (1 / x).sum()}


def decay(x):
    return {"misfit": x[0] * np.exp(-x[1] * TIMES) - 2 * np.exp(-TIMES) + np.sin(9 * TIMES) / 50}


def stated(objective, wait=(None, 3), **how):
    return Problem(objective, [(0.2, 5)] * 2, outputs={"cost": "min", "wait": wait}, **how)


def simplex():
    pull = np.random.default_rng(1).normal(size=400)
    shares = {"x": islands.Real(0, 5, size=400)}
    return Problem(lambda v: ((v["x"] - pull) ** 2).sum(1), shares, "sum(x) = 50", batch=True)


KINDS = {
    "scenarios": (lambda: stated(exact_queue, scenarios=LOADS), {}),
    "seeded scenarios": (lambda: stated(queue, seeded=True, scenarios=LOADS), {}),
    "seeded front": (lambda: stated(queue, "min", seeded=True), {}),
    "seeded to a target": (lambda: stated(queue, seeded=True), {"target": 4}),
    "seeded pairs": (lambda: stated(queue, seeded=True), {"algorithm": "fi2pop"}),
    "squares": (lambda: Problem(decay, [(0.2, 5)] * 2, outputs={"misfit": "squares"}), {}),
    "shared differences": (simplex, {"max_evaluations": 1500}),
}


@pytest.mark.sampled(7)
@pytest.mark.parametrize("kind", KINDS)
def test_ray_gives_the_inline_run(kind, shared_ray, tmp_path):
    problem, own = KINDS[kind]
    settings = {"islands": 3, "max_evaluations": 600, "seed": 1} | own
    islands.solve(problem(), **settings, backend="inline", out=tmp_path / "inline")
    islands.solve(problem(), **settings, address=shared_ray, out=tmp_path / "ray")
    assert differences(tmp_path / "ray", tmp_path / "inline") == []


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_noisy_run_reaches_its_verdict_with_keepers(
    asynchronous, shared_ray, tmp_path, monkeypatch
):
    monkeypatch.setattr(backend, "FEWEST_ISLANDS", 1)
    settings = {"islands": 3, "max_evaluations": 3000, "asynchronous": asynchronous}
    found = islands.solve(stated(queue), noisy=True, **settings, address=shared_ray, out=tmp_path)
    assert found.draws >= 900
    assert found.fun == pytest.approx((1 + np.sqrt(2)) ** 2 / 3, 0.1)
