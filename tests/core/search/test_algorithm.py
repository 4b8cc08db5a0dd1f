import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp

import islands
from islands import Problem
from one_island import best_by_auto as best
from one_island import search
from polytopes import KINDS, polytope


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_no_tactic_leaves_the_polytope(kind, seed):
    assert search(polytope(kind, seed).problem(), "auto", 2000).best.member.violation[0] == 0


def test_the_polish_follows_a_nonlinear_equality_and_stays_on_it():
    pull = np.arange(1.0, 7)

    def cost(x):
        assert abs(x @ x - 1) <= 1e-4
        return pull @ x

    problem = Problem(cost, [(-2, 2)] * 6, NonlinearConstraint(lambda x: x @ x, 1, 1))
    assert best(problem, 600, "sqp") == pytest.approx(-np.sqrt(pull @ pull * (1 + 1e-4)))


def test_the_polish_copes_with_variables_that_a_binary_pins():
    """Two plants, of which one may run: the other's output has no room at all."""
    rows = LinearConstraint([[1, 0, -5, 0], [0, 1, 0, -5], [0, 0, 1, 1]], ub=[0, 0, 1])
    bounds = [(0, 5), (0, 5), (0, 1), (0, 1)]
    problem = Problem(lambda x: (x[0] - 2) ** 2 + (x[1] - 3) ** 2, bounds, rows, [0, 0, 1, 1])
    assert best(problem, 500, "sqp") == pytest.approx(4, abs=1e-9)


def test_the_model_solves_a_knapsack_whose_profits_are_hidden():
    rng = np.random.default_rng(3)
    weights, profits = rng.integers(1, 50, (2, 30)), rng.uniform(1, 9, 30)
    rows = LinearConstraint(weights, ub=weights.sum(axis=1) // 3)
    optimum = -milp(-profits, constraints=rows, bounds=Bounds(0, 1), integrality=1).fun
    problem = Problem(lambda x: profits @ x, [(0, 1)] * 30, rows, True, "max")
    assert best(problem, 1200, "milp_surrogate") == pytest.approx(optimum)


def test_annealing_solves_a_quadratic_assignment():
    traffic, distance = np.random.default_rng(4).integers(0, 9, (2, 7, 7))
    epoch_input = map(list, itertools.permutations(range(7)))
    optimum = min((traffic * distance[order][:, order]).sum() for order in epoch_input)
    once = LinearConstraint(np.vstack([np.repeat(np.eye(7), 7, 1), np.tile(np.eye(7), 7)]), 1, 1)

    def cost(x):
        return (traffic * (x.reshape(7, 7) @ distance @ x.reshape(7, 7).T)).sum()

    assert best(Problem(cost, [(0, 1)] * 49, once, True), 3000, "annealing") == optimum


def test_evolution_finds_the_bottom_of_a_rugged_bowl():
    def rugged(x):
        return ((x - 1) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1)))).sum(axis=1)

    assert best(Problem(rugged, [(-5, 5)] * 6, batch=True), 30_000, "differential_evolution") < 1e-6


def test_with_no_budget_it_stops_when_converged():
    problem = Problem(lambda x: ((x - 0.3) ** 2).sum() + 1, [(0, 1)] * 4)
    result = islands.solve(problem, backend="inline", seed=1)
    assert (result.stop, result.fun) == ("converged", pytest.approx(1))
    assert result.evaluations < 20_000


def test_five_hundred_simulations_are_enough_for_a_smooth_cost():
    problem = Problem(lambda x: x @ x, [(0, 1)] * 8, LinearConstraint(np.ones(8), 1, 1))
    result = islands.solve(problem, backend="inline", seed=1, max_evaluations=500)
    assert result.fun == pytest.approx(1 / 8)
