"""A seeded problem in a folder, on Ray, as a program and under ask and tell."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest

import islands
from drills.compare import differences
from islands import Problem, ProblemError, Program


def simulate(x, seed):
    noise = np.random.default_rng(seed).normal(0, 0.1, 2)
    return {"cost": x @ [1, 2] + noise[0], "wait": (1 / x).sum() + noise[1]}


def queue(objective=simulate):
    outputs = {"cost": "min", "wait": (None, 2)}
    return Problem(objective, [(0.2, 5)] * 2, outputs=outputs, seeded=True)


def solve(problem, **settings):
    return islands.solve(
        problem, **{"max_evaluations": 240, "seed": 1, "backend": "inline"} | settings
    )


@pytest.mark.sampled(2)
@pytest.mark.parametrize("stop_at", [30, 200])
@pytest.mark.parametrize("algorithm", ["auto", "fi2pop"])
def test_a_stopped_run_ends_as_a_calm_one_and_repeats_no_call(tmp_path, algorithm, stop_at):
    made = []

    def stopping(x, seed):
        if len(made) == stop_at and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        made.append(seed)
        time.sleep(0.003 * (stop_at - 20 < len(made) <= stop_at))  # so that they count as costly
        return simulate(x, seed)

    settings = {"algorithm": algorithm, "islands": 2}
    calm = solve(queue(), out=tmp_path / "calm", **settings)
    with pytest.raises(KeyboardInterrupt):
        solve(queue(stopping), out=tmp_path / "cut", **settings)
    resumed = islands.resume(tmp_path / "cut", queue(stopping))
    assert (resumed.fun, resumed.errors) == (calm.fun, calm.errors)
    assert len(made) == 241  # with the resume's check of the trial call
    assert differences(tmp_path / "cut", tmp_path / "calm") == []


def test_a_resume_notices_other_values_and_the_loss_of_seeds(tmp_path):
    solve(queue(), out=tmp_path, max_evaluations=20)
    with pytest.raises(ProblemError, match="other values"):
        islands.resume(tmp_path, queue(lambda x, seed: simulate(x, seed + 1)), max_evaluations=30)
    with pytest.raises(ProblemError, match="use of seeds"):
        islands.resume(tmp_path, Problem(sum, [(0.2, 5)] * 2, outputs=queue().outputs))


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("count", "evaluators"), [(1, 2), (2, 0)])
def test_ray_gives_the_inline_result(tmp_path, shared_ray, count, evaluators):
    """An island that has ended its search is needed again for the verdict."""
    size = {"islands": count, "concurrency": max(2 * evaluators, 1)}
    solve(queue(), **size, out=tmp_path / "inline")
    on_ray = {"backend": "ray", "address": shared_ray, "evaluators": evaluators}
    solve(queue(), **size, **on_ray, out=tmp_path / "ray")
    assert differences(tmp_path / "ray", tmp_path / "inline") == []


def test_the_folder_shows_means(tmp_path, command):
    result = solve(queue(), out="run", max_evaluations=3000, islands=2)
    run = islands.open_run("run")
    calls = run.table("evaluations").to_pylist()
    assert all(
        simulate(np.array(c["x"]), c["seed"] or 0)["cost"] == c["value"] for c in calls[::97]
    )
    means = run.summary()["means"]
    assert (means["source"], means["draws"]) == ("verdict", result.draws)
    wait = means["outputs"]["wait"]
    assert (wait["mean"], wait["error"]) == (result.outputs["wait"], result.errors["wait"])
    assert wait["high"] - wait["low"] == pytest.approx(2 * 1.962 * wait["error"], rel=1e-3)
    best, *others = run.solutions(50).to_pylist()
    assert (best["value"], best["draws"], best["like_best"]) == (result.fun, result.draws, True)
    for each in others:
        apart = abs(each["value"] - best["value"]) / np.hypot(each["error"], best["error"])
        assert each["like_best"] == (apart < 2) or 1.9 < apart < 13
    assert "95% interval" in command("summary", "run")
    assert "Mean, and its error" in Path(run.report()).read_text()


def test_trials_have_seeds_and_may_be_told_in_any_order(tmp_path):
    settings = {"max_evaluations": 90, "seed": 1, "concurrency": 4, "out": tmp_path}
    search, calls = islands.Optimizer(queue(None), **settings), []
    while not search.done:
        trials = search.ask(4)
        if len(calls) in range(40, 44):
            search = islands.Optimizer(queue(None), out=tmp_path)
        for trial in trials[::-1]:
            calls.append((*trial.x, trial.seed))
            search.tell(trial, simulate(trial.x, trial.seed))
    assert len(set(calls)) == search.result.nfev == 90
    assert search.result.draws == 30
    assert search.result.x @ [1, 2] < 3.4  # 2.914 at the limit


def test_an_optimizer_takes_noise_without_seeds():
    rng, problem = np.random.default_rng(0), Problem(None, [(-2, 2)] * 2)
    search = islands.Optimizer(problem, noisy=True, max_evaluations=80, seed=1)
    while trials := search.ask():
        assert trials[0].seed is None
        search.tell(trials[0], ((trials[0].x - 0.5) ** 2).sum() + rng.normal(0, 0.3))
    assert search.result.x == pytest.approx([0.5, 0.5], abs=0.15)


_PROGRAM = (
    "import random, sys; _, width, seed = sys.argv; "
    "print((float(width) - 1) ** 2 + random.Random(int(seed)).random())"
)


def test_a_program_gets_its_seed(tmp_path, command):
    run_file = f"""
seeded = true
objective = [{sys.executable!r}, "-S", "-c", "{_PROGRAM}", "{{{{width}}}}", "{{{{seed}}}}"]
[variables]
width = [0, 3]
"""
    (tmp_path / "run.toml").write_text(run_file)
    said = command(
        "run", "run.toml", "--backend=inline", "--max-evaluations=30", "--seed=1", "--out=run"
    )
    assert "from 5 draws" in said
    assert islands.open_run("run").summary()["best"]["x"]["width"] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "names", "message"),
    [(["{{a}}"], ["a"], "would not get its seed"), (["{{seed}}"], ["seed"], "variable named seed")],
)
def test_a_program_that_cannot_get_its_seed_is_refused(arguments, names, message):
    with pytest.raises(ProblemError, match=message):
        solve(Problem(Program(["echo", *arguments], names), [(0, 1)], seeded=True))


def test_a_failure_names_its_seed():
    with pytest.raises(islands.ObjectiveError, match=r"with seed \d+, failed at x"):
        solve(Problem(lambda x, seed: 1 / (not seed), [(0, 1)], seeded=True))


def test_check_notices_noise_that_was_not_declared(tmp_path, cli):
    (tmp_path / "p.py").write_text(
        "import islands, random\nproblem = islands.Problem(lambda x: random.random(), [(0, 1)])"
    )
    assert "set noisy=True" in cli("check", "p.py")[2]
    assert "set noisy=True" not in cli("check", "p.py", "--noisy")[2]
