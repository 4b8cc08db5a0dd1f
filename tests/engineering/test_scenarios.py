"""Load cases: the answer holds in all, and the calls go to those that bind."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, linprog

import islands
from drills.compare import differences
from islands import Choice, Integer, Problem, ProblemError, Real
from small_runs import inline as run_inline

inline = partial(run_inline, algorithm="auto")

ANGLES = {f"{degrees} deg": np.radians(degrees) for degrees in range(0, 360, 18)}
OUTPUTS = {"gain": "max", "reach": (None, 1), "angle": None}
BOX = [(-2, 2)] * 2


def polygon(calls=None, **more):
    """Twenty half-planes, of which two meet at the optimum."""

    def simulate(x, scenario):
        if calls is not None:
            calls.append((*x, scenario))
        reach = x[0] * np.cos(scenario) + x[1] * np.sin(scenario)
        return {"gain": 2 * x[0] + x[1], "reach": reach, "angle": scenario}

    return Problem(simulate, BOX, outputs=OUTPUTS, scenarios=ANGLES, **more)


NORMALS = np.array([[np.cos(each), np.sin(each)] for each in ANGLES.values()])
MOST = -linprog([-2, -1], NORMALS, np.ones(20), bounds=BOX).fun


@pytest.mark.parametrize("concurrency", [1, 8])
def test_the_calls_go_to_the_scenarios_that_bind(concurrency):
    calls = []
    result = inline(polygon(calls), max_evaluations=900, concurrency=concurrency)
    assert result.success
    assert result.fun == pytest.approx(MOST, rel=1e-4)
    assert len(calls) == len(set(calls)) == result.nfev == result.evaluations <= 900
    assert {each[2] for each in calls if each[:2] == tuple(result.x)} == set(ANGLES.values())
    counts = Counter(each[2] for each in calls)
    assert counts[ANGLES["18 deg"]] > 1.5 * np.mean([*counts.values()])
    reach = [each["reach"] for each in result.scenarios.values()]
    assert reach == pytest.approx(NORMALS @ result.x)
    assert result.outputs["reach"] == max(reach) <= 1


def farthest(x, scenario):
    return np.square(x - scenario).sum()


@pytest.mark.parametrize(("across", "best"), [("worst", [2, 1.5]), ("mean", [1.25, 1.0])])
def test_the_objective_is_the_worst_or_the_mean(across, best):
    sites = np.array([[0, 0], [4, 0], [0, 3], [1, 1.0]])
    problem = Problem(farthest, [(-5, 9)] * 2, scenarios=list(sites), across=across)
    result = inline(problem, max_evaluations=300)
    assert result.x == pytest.approx(best, abs=2e-3)
    assert [*result.scenarios] == ["0", "1", "2", "3"]
    costs = [*result.scenarios.values()]
    assert result.fun == pytest.approx(max(costs) if across == "worst" else np.mean(costs))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.integers(20, 400),
    st.sampled_from(["auto", "auto", "fi2pop", "penalty"]),
    st.sampled_from([1, 1, 5]),
    st.booleans(),
    st.integers(0, 99),
)
def test_no_success_misses_a_scenario_and_no_budget_is_passed(
    budget, algorithm, concurrency, is_gated, seed
):
    calls, disc = [], NonlinearConstraint(lambda x: x @ x, 0, 3)
    problem = polygon(calls, constraints=["x0 - x1 <= 1", *[disc] * is_gated])
    how = {"algorithm": algorithm, "concurrency": concurrency, "islands": 1, "seed": seed}
    result = inline(problem, max_evaluations=budget, **how)
    assert len(calls) == result.nfev <= budget
    if algorithm != "penalty":
        assert all(a - b <= 1 and (a * a + b * b <= 3 or not is_gated) for a, b, _ in calls)
    if result.success:
        assert (NORMALS @ result.x <= 1 + 1e-15).all()
        assert len({each[2] for each in calls if each[:2] == tuple(result.x)}) == 20


def test_islands_on_a_large_budget_spare_most_calls_and_resume_exactly(tmp_path):
    def simulate(x, scenario):
        reach = x @ [np.cos(scenario), np.sin(scenario)]
        return {"gain": x @ [2, 1], "reach": reach, "angle": np.full(len(x), scenario)}

    problem = Problem(simulate, BOX, outputs=OUTPUTS, scenarios=ANGLES, batch=True)
    how = {"generations": 60, "islands": 2, "migrate_every": 10}
    whole = inline(problem, **how)
    inline(problem, **how, out=tmp_path, callback=lambda result: result.nit >= 20)
    resumed = islands.resume(tmp_path, problem)
    assert whole.fun == pytest.approx(MOST, rel=1e-5)
    assert (resumed.fun, resumed.nfev) == (whole.fun, whole.nfev)
    journal = islands.open_run(tmp_path).table("evaluations")
    assert len(journal) < 10 * len({tuple(x) for x in journal["x"].to_pylist()})


@pytest.mark.slow
def test_evaluators_on_ray_give_the_inline_run(tmp_path, shared_ray):
    disc = NonlinearConstraint(lambda x: x @ x, 0, 3)
    problem, how = polygon(constraints=disc), {"max_evaluations": 200, "concurrency": 6}
    inline(problem, **how, out=tmp_path / "inline")
    inline(problem, **how, evaluators=2, backend="ray", address=shared_ray, out=tmp_path / "ray")
    assert differences(tmp_path / "ray", tmp_path / "inline") == []
    assert len(islands.open_run(tmp_path / "ray").table("evaluations")) == 200


def test_choices_and_integers():
    def simulate(x, scenario):
        strength = {"steel": 3, "wood": 1}[x["stuff"]] * x["ribs"] * x["depth"] ** 2
        price = {"steel": 5, "wood": 1}[x["stuff"]] * x["depth"] + x["ribs"]
        return {"price": price, "stress": scenario["load"] / strength}

    space = {"stuff": Choice(["steel", "wood"]), "ribs": Integer(1, 6), "depth": Real(0.5, 9)}
    cases = [{"load": load} for load in (10, 50, 20, 30)]
    outputs = {"price": "min", "stress": (None, 1)}
    result = inline(Problem(simulate, space, outputs=outputs, scenarios=cases), max_evaluations=300)
    assert result.fun == pytest.approx(2 + 5, rel=0.02)


def test_a_scenario_that_fails_rules_the_point_out():
    def simulate(x, scenario):
        if scenario == "icy" and x[0] > 0.6:
            raise ValueError("it froze")
        return -x[0]

    problem = Problem(simulate, [(0, 1)], scenarios=["mild", "warm", "icy"], x0=[0.1])
    result = inline(problem, max_evaluations=150, on_error="skip")
    assert 0.55 < result.x[0] <= 0.6
    with pytest.raises(ValueError, match="in the scenario 'icy', failed"):
        inline(problem, max_evaluations=150)


def test_under_noise_it_is_the_means_that_count():
    def simulate(x, seed, scenario):
        noise = np.random.default_rng([seed, scenario]).normal(0, 0.3, 2)
        return {"cost": (x[0] - scenario) ** 2 + noise[0], "level": x[1] + scenario + noise[1]}

    outputs = {"cost": "min", "level": (None, 3)}
    problem = Problem(simulate, [(-3, 3)] * 2, outputs=outputs, seeded=True, scenarios=[0, 1, 2])
    result = inline(problem, max_evaluations=1500)
    assert result.success
    assert result.nfev <= 1500
    assert result.x[1] + 2 <= 3
    assert result.x[0] == pytest.approx(1, abs=0.15)
    assert result.fun == max(each["cost"] for each in result.scenarios.values())
    assert result.errors["level"] == pytest.approx(0.3 / np.sqrt(result.draws), rel=0.2)
    assert result.draws > 150


def test_a_front_holds_in_all():
    def simulate(x, scenario):
        return {"a": x[0] + scenario, "b": (1 - x[0]) ** 2 + x[1], "room": x[1] - scenario}

    outputs = {"a": "min", "b": "min", "room": (0, None)}
    problem = Problem(simulate, [(0, 1)] * 2, outputs=outputs, scenarios=[0.1, 0.3, 0.2])
    front = inline(problem, max_evaluations=450).front
    assert len(front.x) > 10
    assert front.fun[:, 0] == pytest.approx(front.x[:, 0] + 0.3)
    assert 0.3 <= front.x[:, 1].min() <= np.median(front.x[:, 1]) < 0.32


@pytest.mark.parametrize("count", [7])
def test_trials_have_a_scenario_and_outlast_the_process(count, tmp_path):
    problem, how = polygon(), {"max_evaluations": 500, "seed": 1, "concurrency": count}
    search, rounds = islands.Optimizer(problem, **how, out=tmp_path), 0
    while not search.done:
        trials = search.ask(count)
        if (rounds := rounds + 1) % 40 == 0:
            trials = (search := islands.Optimizer(problem, out=tmp_path)).outstanding
        for trial in trials[::-1]:
            search.tell(trial, problem.objective(trial.x, trial.scenario))
        if search.result.fun > MOST * (1 - 1e-3) and search.result.success:
            break
    assert search.result.fun == pytest.approx(MOST, rel=1e-3)
    assert (NORMALS @ search.result.x <= 1).all()


def test_the_folder_says_which_scenario_binds_and_starts_another_run(tmp_path, cli):
    result = inline(polygon(), max_evaluations=400, out=tmp_path / "run")
    run = islands.open_run(tmp_path / "run")
    found = run.summary()["scenarios"]
    assert found["outputs"] == result.scenarios
    assert found["worst"]["reach"] in ("18 deg", "36 deg")
    assert sum(found["calls"].values()) == result.nfev
    active = [each["name"] for each in run.summary()["constraints"] if each["active"]]
    assert active == ["reach (18 deg)", "reach (36 deg)"]
    assert "binds" in cli("summary", tmp_path / "run")[1]
    assert cli("report", tmp_path / "run")[0] == 0
    assert cli("export", tmp_path / "run", "--format", "csv")[0] == 0
    assert '"18 deg"' in (tmp_path / "run/export/evaluations.csv").read_text()
    best = run.solutions(10)
    assert (NORMALS @ np.array([best["x0"], best["x1"]]) <= 1 + 1e-15).all()
    calls = []
    warm = islands.load(polygon(calls), start=tmp_path / "run")
    assert inline(warm, max_evaluations=20).fun >= result.fun
    assert sum(each[:2] == tuple(result.x) for each in calls) <= 1


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"scenarios": {}}, "0 scenarios"),
        ({"scenarios": "hot"}, "must map names"),
        ({"scenarios": range(10**9)}, "from 1 to 1,000"),
        ({"scenarios": {1: 0, "1": 2}}, "a name of its own"),
        ({"scenarios": [1], "across": "meen"}, "mean"),
        ({"across": "mean"}, "no scenarios"),
        ({"scenarios": range(50)}, "50 calls in all scenarios"),
    ],
)
def test_bad_scenarios_are_refused(more, words):
    with pytest.raises(ProblemError, match=words):
        inline(Problem(farthest, BOX, **more), max_evaluations=30)


def test_the_objective_must_take_one_and_a_resume_must_have_the_same(tmp_path):
    with pytest.raises(ProblemError, match="must take one"):
        inline(Problem(lambda x: 0, BOX, scenarios=[1, 2]))
    inline(Problem(farthest, BOX, scenarios=[1, 2]), max_evaluations=30, out=tmp_path)
    with pytest.raises(ProblemError, match="differs in its scenarios"):
        islands.resume(tmp_path, Problem(farthest, BOX, scenarios=[1, 3]), max_evaluations=60)
