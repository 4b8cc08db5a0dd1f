"""The prices of active constraints, against closed forms and HiGHS's duals."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import islands
from islands.problems.builtin import BUILTIN

TARGET = np.array([2.0, 1.0, 2.0, -3.0])


def prices_of(problem, folder, **settings):
    settings = {"seed": 1, "islands": 1, "max_evaluations": 3000, **settings}
    islands.solve(problem, backend="inline", out=folder, **settings)
    return {
        each["name"]: each["price"] for each in islands.open_run(folder).summary()["constraints"]
    }


def distance(x):
    return ((x - TARGET) ** 2).sum()


def in_a_ball(**more):
    """With x[3] at its bound, the best is (3 - √r)² + 9, whose slope at r = 1 is -2."""
    ball = NonlinearConstraint(lambda x: x[:3] @ x[:3], -np.inf, 1, **more.pop("ball", {}))
    limits = {"ball": ball, "idle": LinearConstraint([1, 1, 1, 1], ub=5)}
    return islands.Problem(distance, [(0, 3)] * 4, limits, **more)


def test_a_nonlinear_limit_has_its_multiplier_and_an_idle_one_none(tmp_path):
    assert prices_of(in_a_ball(), tmp_path) == {"ball": pytest.approx(-2, rel=1e-3), "idle": None}


def test_given_gradients_price_it_too(tmp_path):
    ball = {"jac": lambda x: np.append(2 * x[:3], 0)}
    problem = in_a_ball(ball=ball, jac=lambda x: 2 * (x - TARGET))
    assert prices_of(problem, tmp_path)["ball"] == pytest.approx(-2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_maximized_linear_program_has_the_duals_of_highs(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, gains = rng.uniform(0.1, 1, (4, 6)), rng.uniform(1, 2, 6)
    exact = linprog(-gains, rows, np.ones(4), np.ones((1, 6)), [1.7], (0, 1))
    limits = {f"r{i}": LinearConstraint(row, ub=1) for i, row in enumerate(rows)}
    limits["total"] = LinearConstraint(np.ones(6), 1.7, 1.7)
    found = prices_of(islands.Problem(gains.dot, [(0, 1)] * 6, limits, sense="max"), tmp_path)
    assert found.pop("total") is None
    assert [each or 0 for each in found.values()] == pytest.approx(-exact.ineqlin.marginals, 1e-3)


def test_a_simulator_with_six_digits_is_priced_from_its_journal(tmp_path):
    def simulate(x):
        return [float(f"{each:.6g}") for each in (distance(x), x[:3] @ x[:3])]

    problem = islands.Problem(simulate, [(0, 3)] * 4, outputs={"cost": "min", "ball": (None, 1)})
    assert prices_of(problem, tmp_path, max_evaluations=200)["ball"] == pytest.approx(-2, rel=0.05)


def test_a_cliff_away_from_the_answer_does_not_spoil_a_price(tmp_path):
    def simulate(x):
        cost = 1e200 if x[0] < 0.5 else distance(x)
        return [float(f"{each:.6g}") for each in (cost, x[:3] @ x[:3])]

    problem = islands.Problem(simulate, [(0, 3)] * 4, outputs={"cost": "min", "ball": (None, 1)})
    assert prices_of(problem, tmp_path, max_evaluations=200)["ball"] == pytest.approx(-2, rel=0.05)


def test_a_limit_of_zero_on_a_steep_output_is_active_though_it_is_not_quite_met(tmp_path):
    def simulate(x):
        return [float(f"{each:.5g}") for each in (distance(x), 1e7 * (x[:3] @ x[:3] - 1))]

    problem = islands.Problem(simulate, [(0, 3)] * 4, outputs={"cost": "min", "ball": (None, 0)})
    found = prices_of(problem, tmp_path, max_evaluations=100)
    assert found["ball"] == pytest.approx(-2e-7, rel=0.05)
    (ball,) = islands.open_run(tmp_path).summary()["constraints"]
    assert ball["active"]
    assert ball["slack"] > 1e-3


def test_a_genetic_algorithm_is_priced_from_its_journal(tmp_path):
    """The best is (5 - b)² / 3 + 9, whose slope at b = 2 is -2."""
    problem = islands.Problem(distance, [(0, 3)] * 4, {"sum": LinearConstraint([1, 1, 1, 0], ub=2)})
    found = prices_of(problem, tmp_path, algorithm="genocop", log_evaluations=True)
    assert found["sum"] == pytest.approx(-2, rel=0.05)


def test_integers_are_held_at_their_values(tmp_path):
    found = prices_of(BUILTIN["yuan"].make(), tmp_path, max_evaluations=20_000)
    assert found["disc_y2_x3"] == pytest.approx(-0.5724, rel=1e-3)


def test_two_limits_that_say_the_same_have_no_price_each(tmp_path):
    twice = {"a": LinearConstraint([1, 1, 1, 0], ub=2), "b": LinearConstraint([2, 2, 2, 0], ub=4)}
    assert prices_of(islands.Problem(distance, [(0, 3)] * 4, twice), tmp_path) == {
        "a": None,
        "b": None,
    }


def test_a_stepped_cost_has_none(tmp_path):
    limit = {"sum": LinearConstraint([1, 1, 1, 0], ub=2)}
    stepped = islands.Problem(lambda x: -np.floor(x.sum() + 1e-6), [(0, 3)] * 4, limit)
    assert prices_of(stepped, tmp_path) == {"sum": None}
