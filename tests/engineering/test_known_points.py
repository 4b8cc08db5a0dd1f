"""An `Optimizer` learns of points that it did not ask for."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import islands
from islands import Optimizer, Problem, ProblemError, Real

RULES = {"sum": "x0 + x1 <= 1.5", "disc": NonlinearConstraint(lambda x: x @ x, 0, 2.5)}
KNOWN = np.random.default_rng(3).uniform(0, 0.7, (40, 4))


def bowl(x):
    return float(np.square((x - 0.3) * [1, 2, 3, 4]).sum() + (x[0] - x[1]) ** 2)


def problem(high=1, **more):
    return Problem(None, [(0, high)] * 4, RULES, **more)


def run(search, function=bowl):
    asked = []
    while not search.done:
        for trial in search.ask():
            asked.append(trial.x)
            search.tell(trial, function(trial.x))
    return asked


@pytest.mark.parametrize("source", ["add", "file"])
def test_known_points_are_free_never_asked_for_and_help(source, tmp_path):
    stated, how = problem(), {"max_evaluations": 35, "target": 1e-6, "seed": 1}
    if source == "file":
        rows = np.column_stack([KNOWN, [*map(bowl, KNOWN)]])
        np.savetxt(tmp_path / "known.csv", rows, "%.17g", ",", header="x0,x1,x2,x3,value")
        stated = islands.load(stated, start=tmp_path / "known.csv")
    search = Optimizer(stated, **how, out=tmp_path / "run")
    for x in KNOWN if source == "add" else ():
        search.add(x, bowl(x))
    assert (search.result.fun, search.result.nfev) == (min(map(bowl, KNOWN)), 0)
    asked = run(search := Optimizer(stated, out=tmp_path / "run"))
    assert not any((x == KNOWN).all(axis=1).any() for x in asked)
    assert search.result.stop == "target"
    assert len(asked) == search.result.nfev < len(run(Optimizer(problem(), **how))) / 2


def test_a_point_added_on_the_way_is_followed_and_survives_a_spent_budget():
    def two_wells(x):
        return min(np.square(x - 0.1).sum() + 1, 50 * np.square(x - [0.7, 0.7, 0.9, 0.1]).sum())

    search = Optimizer(problem(x0=[0.2] * 4), max_evaluations=45, seed=1)
    for _ in range(8):
        (trial,) = search.ask()
        search.tell(trial, two_wells(trial.x))
    search.add(x := np.array([0.72, 0.68, 0.85, 0.15]), two_wells(x))
    search.add(x, two_wells(x))  # again, as a script does that is run twice
    assert len(run(search, two_wells)) == 37
    assert search.result.fun < 0.01
    search.add([0, 0, 0, 0], -1)
    assert (search.result.fun, search.result.nfev) == (-1, 45)


@pytest.mark.parametrize(
    ("x", "value", "words"),
    [
        ([1, 1, 0, 0], 1, "misses 'sum' by 0.5"),
        ([0.5, 0.9, 1, 1], 1, "misses 'disc' by 0.56"),
        ([0, 0, 2, 0], 1, "'x2' is outside its bounds"),
        ([0, 0], 1, "shape"),
        ([0, 0, 0, 0.5], [1, 2], "one number|single"),
        ([0, 0, 0, 0], 7, "known with other values"),
    ],
)
def test_a_bad_point_is_refused_by_name_and_changes_nothing(x, value, words):
    search = Optimizer(problem(), seed=1)
    search.add([0, 0, 0, 0], 5)
    with pytest.raises(ProblemError, match=words):
        search.add(x, value)
    assert search.result.fun == 5
    assert len(search.ask(2)) == 2


@pytest.mark.sampled(2)
@pytest.mark.parametrize("concurrency", [1, 4])
def test_a_trial_is_told_with_the_point_that_was_tried(concurrency, tmp_path):
    how = {"max_evaluations": 48, "concurrency": concurrency, "seed": 1, "out": tmp_path}
    search, tried = Optimizer(problem(), **how), []
    while not search.done:
        for trial in search.ask(concurrency)[::-1]:
            tried.append(x := np.floor(trial.x * 50) / 50)
            search.tell(trial, bowl(x), x=x)
            search = Optimizer(problem(), out=tmp_path) if len(tried) % 7 == 0 else search
    assert len(tried) == search.result.nfev == 48
    assert search.result.fun == min(map(bowl, tried)) == bowl(search.result.x) < 0.05
    assert (
        islands.open_run(tmp_path).table("evaluations")["x"].to_pylist() == np.array(tried).tolist()
    )


def test_reopening_may_widen_bounds_and_move_limits(tmp_path):
    def measure(x):
        return {"cost": -x["a"] - x["b"], "heat": x["a"] + 2 * x["b"]}

    def stated(high, hottest, **more):
        space = {"a": Real(0, high), "b": Real(0, high, **more)}
        return Problem(None, space, outputs={"cost": "min", "heat": (None, hottest)})

    first = run(Optimizer(stated(1, 2), max_evaluations=15, seed=1, out=tmp_path), measure)
    search = Optimizer(stated(1, 1.9), max_evaluations=16, out=tmp_path)
    assert search.result.fun == min(-x["a"] - x["b"] for x in first if measure(x)["heat"] <= 1.9)
    (waiting,) = search.ask()
    search = Optimizer(stated(3, 4), max_evaluations=40, out=tmp_path)
    search.tell(waiting, measure(waiting.x))
    assert not any(x in first for x in run(search, measure))
    assert search.result.fun == pytest.approx(-3.5, abs=1e-3)
    assert len(islands.open_run(tmp_path).table("evaluations")) == search.result.nfev == 40
    assert Optimizer(stated(0.5, 4), out=tmp_path).result.x.max() <= 0.5
    with pytest.raises(ProblemError, match="differs in its"):
        Optimizer(stated(3, 4, step=0.5), out=tmp_path)


def test_draws_and_scenarios_can_be_added():
    rng = np.random.default_rng(0)
    search = Optimizer(problem(), max_evaluations=30, noisy=True, seed=1)
    for x in np.tile(KNOWN, (2, 1)):
        search.add(x, bowl(x) + rng.normal(0, 0.05))
    assert len(run(search, lambda x: bowl(x) + rng.normal(0, 0.05))) == 30
    assert bowl(search.result.x) < 0.05
    search = Optimizer(problem(scenarios={"low": 0, "high": 1}), max_evaluations=30, seed=1)
    search.add(KNOWN[0], 3, "low")
    assert not search.result.success
    search.add(KNOWN[0], 4, "high")
    assert search.result.fun == 4
    with pytest.raises(ProblemError, match="Name one of the scenarios"):
        search.add(KNOWN[1], 3)


WORKER = """
import sys, islands
search = islands.Optimizer(islands.Problem(None, [(0, 1)] * 2), max_evaluations=40, out=sys.argv[1])
while trials := search.ask():
    search.tell(trials[0], ((trials[0].x - 0.3) ** 2).sum())
    print(trials[0].number)
"""


def test_processes_that_share_a_folder_take_turns(tmp_path):
    command = [sys.executable, "-W", "ignore", "-c", WORKER, tmp_path / "run"]
    workers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    numbers = [each.communicate()[0].split() for each in workers]
    assert [each.returncode for each in workers] == [0, 0]
    assert sorted(map(int, numbers[0] + numbers[1])) == list(range(40))
    assert islands.open_run(tmp_path / "run").summary()["best"]["value"] < 1e-3
