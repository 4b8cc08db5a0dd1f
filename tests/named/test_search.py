import itertools

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, linear_sum_assignment

import islands
from islands import Choice, Integer, Permutation, Problem, ProblemError, Real
from islands.calling.local import LocalCaller
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.preflight import preflight
from islands_core.problem.problem import with_arguments
from islands_core.space.presolve import presolve

ALLOYS = {"steel": 0.0, "brass": 1.0, "zinc": 2.0}


def solved(problem, **settings):
    return islands.solve(problem, **{"seed": 0, "backend": "inline", **settings})


def everything():
    """Its functions fail at any point that breaks a bound or a row."""

    def cost(x):
        assert sorted(x["order"]) == [*range(6)]
        assert x["rate"] + x["other"] <= 0.01
        assert x["depth"] + 2 * x["gauge"] + x["tube"] / 10 <= 6 - (x["alloy"] == "steel")
        assert x["share"].sum() == pytest.approx(1, abs=1e-9)
        assert x["gauge"] * 10 == round(x["gauge"] * 10)
        assert 1e-6 <= x["free"] <= 1
        assert x["depth"] * x["ribs"] <= 40
        logs = np.log10([x["rate"], x["other"], x["free"]]) - [-5, -3, -2]
        numbers = logs @ logs + (x["share"] ** 2).sum() - x["depth"] + abs(x["ribs"] - 20) / 10
        items = ALLOYS[x["alloy"]] * 2 + (x["paint"] != "red") + abs(x["tube"] - 20) / 5
        return numbers + items + x["gauge"] + np.abs(x["order"] - [3, 1, 4, 0, 5, 2]).sum()

    bounds = {name: Real(1e-6, 1, log=True) for name in ("rate", "other", "free")}
    bounds |= {"depth": (0, 3), "gauge": Real(0.6, 4, step=0.1), "share": Real(0, 1, size=3)}
    bounds |= {"ribs": Integer(1, 100, log=True), "tube": Choice([10, 20, 40])}
    bounds |= {"alloy": Choice(ALLOYS), "paint": Choice(["red", "tan"]), "order": Permutation(6)}
    rows = ["rate + other <= 0.01", "sum(share) = 1"]
    rows += ["depth + 2 gauge + tube / 10 <= 6 - (alloy == 'steel')"]
    return Problem(
        cost, bounds, [*rows, NonlinearConstraint(lambda x: x["depth"] * x["ribs"], 0, 40)]
    )


OPTIMUM = 1 / 3 - 1.8 + 0.6


def test_all_kinds_together_reach_the_optimum_through_feasible_points_alone():
    found = solved(everything(), max_evaluations=40_000)
    assert found.fun == pytest.approx(OPTIMUM, abs=1e-5)
    assert found.variables["rate"] == pytest.approx(1e-5, rel=0.01)


@pytest.mark.parametrize("settings", [{}, {"concurrency": 8}, {"noisy": True}])
def test_a_small_budget_keeps_to_them_too(settings):
    found = solved(everything(), max_evaluations=160, **settings)
    assert found.success
    assert found.evaluations <= 160


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"max_evaluations": 6000}, {"max_evaluations": 80, "concurrency": 4}]
)
def test_ray_gives_the_inline_result(shared_ray, settings):
    pool = {"evaluators": 1} if "concurrency" in settings else {"islands": 2}
    inline = solved(everything(), **settings, islands=pool.get("islands"))
    remote = solved(everything(), **settings, **pool, backend="ray", address=shared_ray)
    assert (remote.x == inline.x).all()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("budget", [100, 8000])
def test_a_resumed_run_ends_where_an_undisturbed_one_does(tmp_path, budget):
    stops = iter([False, True])
    first = solved(
        everything(), max_evaluations=budget, out=tmp_path, callback=lambda _: next(stops)
    )
    assert first.evaluations < budget
    resumed = islands.resume(tmp_path, everything())
    assert (resumed.x == solved(everything(), max_evaluations=budget).x).all()


def test_three_rates_and_a_choice_in_150_trials():
    def cost(x):
        away = np.log10(x["rates"]) - [-5, -3, -1.5] + 0.2 * ALLOYS[x["alloy"]]
        return away @ away + (x["alloy"] != "brass")

    bounds = {"rates": Real(1e-7, 1, log=True, size=3), "alloy": Choice(ALLOYS)}
    assert solved(Problem(cost, bounds), max_evaluations=150).fun < 1e-8


@pytest.mark.parametrize("concurrency", [1, 4])
def test_a_number_whose_range_a_choice_sets_is_searched_inside_that_range(concurrency):
    problem = Problem(
        lambda x: (x["heat"] - 7) ** 2 + (x["oven"] == "gas"),
        {"oven": Choice(["gas", "coal"]), "heat": (1, 9)},
        ["heat <= 5 + 4 * (oven == 'coal')", "heat >= 1 + 4 * (oven == 'coal')"],
    )
    found = solved(problem, max_evaluations=50, concurrency=concurrency)
    assert (found.stop, found.variables["oven"]) == ("max_evaluations", "coal")
    assert found.variables["heat"] == pytest.approx(7, abs=0.01)


def test_a_tour_around_a_circle():
    cities = np.exp(2j * np.pi * np.random.default_rng(0).permutation(40) / 40)

    def length(x):
        return np.abs(cities[x["tour"]] - cities[np.roll(x["tour"], 1, axis=1)]).sum(axis=1)

    found = solved(Problem(length, {"tour": Permutation(40)}, batch=True), max_evaluations=20_000)
    assert found.fun == pytest.approx(80 * np.sin(np.pi / 40))


def test_an_assignment_as_scipy_solves_it():
    costs = np.random.default_rng(0).random((14, 14))
    problem = Problem(lambda x: costs[range(14), x["to"]].sum(), {"to": Permutation(14)})
    best = costs[linear_sum_assignment(costs)].sum()
    assert solved(problem, max_evaluations=20_000).fun == pytest.approx(best)


@pytest.mark.parametrize("budget", [None, 500])
def test_few_points_are_each_tried_once_and_the_run_ends(budget):
    seen = []
    problem = Problem(
        lambda x: (
            seen.append((*x["order"], x["alloy"])) or x["order"] @ [1, 5, 2, 7] + ALLOYS[x["alloy"]]
        ),
        {"order": Permutation(4), "alloy": Choice(ALLOYS), "only": Choice(["one"])},
    )
    found = solved(problem, islands=1, max_evaluations=budget)
    assert (found.fun, found.stop) == (12, "exhausted")
    assert len(seen) == len(set(seen)) == 72


@pytest.mark.parametrize("limit", [1, 1.25])
def test_rows_on_decimal_steps_and_catalogues_match_enumeration(limit):
    def cost(x):
        assert x["a"] + x["b"] <= limit
        return -x["a"] - 1.1 * x["b"] + (x["a"] - 0.3) ** 2

    tubes, grid = [0.1, 0.4, 0.7, 1.2], [k / 10 for k in range(11)]
    problem = Problem(cost, {"a": Real(0, 1, step=0.1), "b": Choice(tubes)}, f"a + b <= {limit}")
    best = min(cost({"a": a, "b": b}) for a, b in itertools.product(grid, tubes) if a + b <= limit)
    assert solved(problem).fun == best


def test_a_limit_that_floats_overshoot_is_kept_and_the_user_is_told():
    bounds = dict.fromkeys("ab", Real(0, 1, step=0.1))
    with pytest.warns(UserWarning, match="write 0.300000001"):
        problem = Problem(lambda x: x["a"] + x["b"], bounds, "a + b <= 0.3", sense="max")
    assert solved(problem).fun == 0.2
    assert solved(with_arguments(problem, constraints="a + b <= 0.300000001")).fun == pytest.approx(
        0.3
    )


def test_a_jac_by_name_goes_through_the_log_scale():
    calls = []

    def jac(x):
        calls.append(x)
        return {"rate": 2 * np.log(x["rate"] / 1e-4) / x["rate"], "v": 2 * (x["v"] - 0.3)}

    def cost(x):
        return np.log(x["rate"] / 1e-4) ** 2 + ((x["v"] - 0.3) ** 2).sum()

    bounds = {"rate": Real(1e-9, 1, log=True), "v": Real(0, 1, size=3)}
    with np.testing.assert_no_warnings():
        found = solved(Problem(cost, bounds, jac=jac), max_evaluations=8000, target=1e-12)
    assert calls
    assert found.stop == "target"


def test_the_papers_algorithms_take_what_they_can_and_name_the_others():
    bounds = {"alloy": Choice(ALLOYS), "gauge": Real(1, 4, step=0.5)}
    problem = Problem(lambda x: ALLOYS[x["alloy"]] - x["gauge"], bounds, "gauge <= 3")
    for name in ("reid", "fi2pop", "penalty"):
        found = solved(problem, algorithm=name, generations=40)
        assert found.variables == {"alloy": "steel", "gauge": 3}
    with pytest.raises(ProblemError, match=r"genocop cannot .* 'alloy'. These can: auto, reid"):
        solved(problem, algorithm="genocop")
    with pytest.raises(ProblemError, match=r"reid cannot .* 'order'. These can: auto"):
        solved(Problem(len, {"order": Permutation(4)}), algorithm="reid")


def test_the_gate_stops_what_is_no_permutation():
    problem = Problem(lambda x: x["order"][0], {"order": Permutation(3)})
    task = preflight(problem, presolve(problem), caller := LocalCaller(problem), seed=0)
    evaluator, members = Evaluator(task, caller), task.group(3)
    evaluator.begin_epoch(Budget())
    members.z[:], members.violation[:] = [[2, 0, 1], [1, 1, 0], [0.4, 1, 2]], np.nan
    assert evaluator.attach(members)() == 1
    assert members.cost.tolist() == [2, np.inf, np.inf]
