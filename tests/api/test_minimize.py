import inspect
import json
import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    differential_evolution,
    rosen,
)

from islands import ProblemError, minimize

BOX = [(-2, 2)] * 2


def shifted(x, centre, floor):
    return ((x.T - centre) ** 2).sum(axis=-1) + floor


def test_scipys_parameters_come_in_scipys_order():
    theirs = list(inspect.signature(differential_evolution).parameters)
    assert list(inspect.signature(minimize).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": Bounds([-2, -2], [2, 2])},
        {"constraints": LinearConstraint([[1, 1]], -np.inf, 1), "x0": [0, 0]},
        {
            "constraints": (
                NonlinearConstraint(lambda x: x[0] ** 2 + x[1], -np.inf, 1),
                Bounds(0, 0.6),
            )
        },
        {"integrality": [True, False]},
        {"bounds": pd.DataFrame({"low": [-2, -2], "high": [0.5, 2]}, index=["a", "b"])},
        {"constraints": {LinearConstraint([[1, 1]], -np.inf, 1), Bounds(0, 0.6)}},
        {"vectorized": True, "constraints": NonlinearConstraint(lambda x: x**2, 0, [0.25, 4])},
    ],
    ids=["bounds", "linear", "nonlinear", "integrality", "frame", "set", "vectorized"],
)
@pytest.mark.filterwarnings("ignore::UserWarning:scipy")
def test_changing_the_import_is_enough(arguments):
    stated = {"func": shifted, "bounds": BOX, "args": ([0.7, 1.2], 3), "rng": 1, **arguments}
    ours = minimize(**stated)
    theirs = differential_evolution(**stated, tol=1e-7, polish=False, updating="deferred")
    assert ours.success
    assert ours.x == pytest.approx(theirs.x, abs=2e-3)
    assert ours.fun <= theirs.fun + 1e-8


def test_a_vectorized_function_gets_a_column_per_point():
    shapes = set()
    minimize(lambda x: shapes.add(x.shape) or rosen(x), [(0, 2)] * 3, vectorized=True, maxiter=40)
    assert {shape[0] for shape in shapes} == {3}
    assert max(shape[1] for shape in shapes) > 3


def test_maxiter_and_popsize_are_scipys_ceiling():
    calls = []
    result = minimize(
        lambda x: calls.append(os.getpid()) or rosen(x), BOX, maxiter=9, popsize=4, rng=1
    )
    assert (result.nfev, result.nit, calls) == (80, 9, [os.getpid()] * 80)
    assert minimize(rosen, BOX, maxiter=10_000, rng=1).stop == "converged"


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["rng", "seed"])
@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_any_seed_of_scipys_fixes_the_result(name, make):
    first, again, other = (
        minimize(rosen, BOX, maxiter=2, **{name: make(n)}).fun for n in (1, 1, 2)
    )
    assert first == again != other


def test_tuning_arguments_cost_one_warning():
    with pytest.warns(UserWarning, match="strategy, polish, init") as caught:
        minimize(rosen, BOX, (), "rand1bin", 2, tol=0, polish=False, init="sobol")
    assert [each.filename for each in caught] == [__file__]


def test_a_first_population_is_used():
    assert minimize(rosen, BOX, init=[[0, 0], [1, 1]], x0=[2, 2], maxiter=1).fun == 0


def test_both_kinds_of_callback_can_stop_the_run(capsys):
    seen = []

    def modern(intermediate_result):
        seen.append(intermediate_result.x)
        raise StopIteration

    def classic(xk, convergence):
        seen.append(xk)
        return 0 < convergence < 1

    results = [minimize(rosen, BOX, callback=each, disp=True, rng=1) for each in (modern, classic)]
    assert [each.stop for each in results] == ["callback"] * 2
    assert np.array_equal(seen, [each.x for each in results])
    assert capsys.readouterr().out.count(f"f(x)= {results[0].fun}") == 2


def test_our_own_settings_pass_through(tmp_path):
    result = minimize(
        fun=rosen, bounds=BOX, algorithm="genocop", generations=7, out=tmp_path / "run"
    )
    assert (result.nit, result.stop) == (7, "generations")
    assert (tmp_path / "run/result.json").exists()
    with pytest.raises(ProblemError, match="Did you mean 'islands'"):
        minimize(rosen, BOX, island=2)


@pytest.mark.slow
def test_workers_move_the_calls_and_leave_the_result(tmp_path, shared_ray):
    def marking(x):
        (tmp_path / str(os.getpid())).touch()
        return rosen(x)

    spread = minimize(marking, BOX, maxiter=10, rng=1, workers=2, islands=2)
    assert spread.x.tolist() == minimize(rosen, BOX, maxiter=10, rng=1, islands=2).x.tolist()
    assert len({each.name for each in tmp_path.iterdir()} - {str(os.getpid())}) >= 2


def test_the_plain_map_stays_in_this_process_and_overrides_vectorized():
    seen = []
    with pytest.warns(UserWarning, match="workers overrides vectorized"):
        result = minimize(lambda x: seen.append(x.shape) or 0, BOX, vectorized=True, workers=map)
    assert seen == [(2,)] * result.nfev


def test_a_results_population_starts_another_run():
    first = minimize(rosen, BOX, maxiter=5, rng=1)
    assert minimize(rosen, BOX, maxiter=5, init=first.population, rng=2).fun <= first.fun


def test_a_misspelt_argument_of_scipys_is_recognized():
    with pytest.raises(ProblemError, match="Did you mean 'maxiter'"):
        minimize(rosen, BOX, max_iter=3)


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_is_called_spent_only_if_it_was(seed):
    result = minimize(rosen, [(0, 2)] * 2, rng=seed)
    assert (result.stop == "max_evaluations") == (result.evaluations == 1001 * 30)


def test_a_strategy_that_scipy_refuses_is_refused():
    with pytest.raises(ProblemError, match="Did you mean 'best1bin'"):
        minimize(rosen, BOX, strategy="best1bim")


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_may_be_the_dicts_of_scipys_minimize(vectorized):
    rules = [
        {"type": "eq", "fun": lambda x: x.sum(axis=0) - 100},
        {"type": "ineq", "fun": lambda x, least: x[2] - least, "args": (30,)},
    ]
    result = minimize(
        lambda x: [1, 2, 3] @ x, [(0, 100)] * 3, constraints=rules, vectorized=vectorized, rng=1
    )
    assert result.x == pytest.approx([70, 0, 30], abs=1e-3)


@pytest.mark.parametrize("given", [{"tol": 0.01}, {"tol": 1e-6}, {"tol": 0, "atol": 1e-3}])
@pytest.mark.parametrize("variables", [2, 5])
def test_a_tolerance_ends_the_search_about_as_early_as_scipys(given, variables):
    stated = {"func": lambda x: rosen(x) + 1, "bounds": [(-2, 2)] * variables, "rng": 1, **given}
    ours, theirs = minimize(**stated), differential_evolution(**stated)
    assert (ours.stop, ours.fun) == ("converged", pytest.approx(1, abs=max(given.values())))
    assert ours.nfev < 4 * theirs.nfev


def test_a_run_that_met_its_tolerance_is_recorded_as_converged(tmp_path):
    result = minimize(shifted, BOX, (0.5, 3), tol=0.01, rng=1, out=tmp_path / "run")
    assert result.nfev < minimize(shifted, BOX, (0.5, 3), rng=1).nfev / 4
    assert json.loads((tmp_path / "run/result.json").read_text())["stop"] == "converged"


def test_a_tolerance_waits_for_a_feasible_point():
    never = NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, -1)
    assert minimize(rosen, BOX, constraints=never, tol=1, maxiter=50).stop == "max_evaluations"


def test_a_tolerance_must_be_a_number():
    with pytest.raises(ProblemError, match="atol must be a number"):
        minimize(rosen, BOX, atol="1e-3")


@pytest.mark.slow
def test_workers_leave_the_end_and_the_population(shared_ray):
    stated = {"func": shifted, "bounds": BOX, "args": (0.5, 3), "tol": 0.01, "rng": 1, "islands": 2}
    here, spread = minimize(**stated), minimize(**stated, workers=2)
    assert (spread.stop, spread.nfev) == ("converged", here.nfev)
    assert np.array_equal(spread.population, here.population)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_population_is_ranked_and_has_its_own_values(sense):
    seen, disc = [], NonlinearConstraint(lambda x: x @ x, 0, 1)

    def watch(intermediate_result):
        seen.append(intermediate_result)

    last = minimize(rosen, BOX, constraints=disc, maxiter=200, rng=1, sense=sense, callback=watch)
    for result in seen[0], last:
        points, sign = result.population, 1 if sense == "min" else -1
        values = [rosen(x) if x @ x <= 1 else sign * np.inf for x in points]
        assert len(np.unique(points, axis=0)) == len(points) > 10
        assert points[0].tolist() == result.x.tolist()
        assert result.population_energies.tolist() == values == sorted(values, reverse=sign < 0)


def test_constr_has_each_constraints_violations_in_the_given_order():
    constraints = [
        NonlinearConstraint(lambda x: [x[0] + 5, x[1]], -np.inf, [1, 9]),
        LinearConstraint([[1, 1], [1, -1], [0, 1]], -9, 9),
        {"type": "ineq", "fun": lambda x: -7},
        Bounds(-3, 3),
    ]
    result = minimize(rosen, BOX, constraints=constraints, maxiter=5, rng=1)
    missed = result.x[0] + 5 - 1
    assert [each.tolist() for each in result.constr] == [[missed, 0], [0, 0, 0], [7], [0, 0]]
    assert result.constr_violation == max(missed, 7)
    assert result.message.endswith(f"MAXCV = {result.maxcv:g}")
