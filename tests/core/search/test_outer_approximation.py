import itertools
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import Problem
from one_island import best_by_auto, only
from specimens import Rig, specimen

PLANTS = 6
FIXED, YIELD = np.random.default_rng(5).uniform([[1], [1]], [[3], [4]], (2, PLANTS))
DEMAND = 9.0


def plants(output=lambda x: YIELD @ np.log1p(x[:PLANTS])):
    """A plant must be open to be fed, and its output grows as the logarithm of its feed."""
    switches = LinearConstraint(np.hstack([np.eye(PLANTS), -50 * np.eye(PLANTS)]), ub=0)
    return Problem(
        lambda x: x[:PLANTS].sum() + FIXED @ x[PLANTS:],
        [(0, 50)] * PLANTS + [(0, 1)] * PLANTS,
        [switches, NonlinearConstraint(output, DEMAND, np.inf)],
        [0] * PLANTS + [1] * PLANTS,
    )


def cheapest_plants():
    """Open plants share one price of output, which gives their feeds in closed form."""
    costs = []
    for chosen in map(np.flatnonzero, itertools.product([0, 1], repeat=PLANTS)):
        if (rates := YIELD[chosen]).size:
            feeds = rates * np.exp((DEMAND - rates @ np.log(rates)) / rates.sum()) - 1
            costs += [feeds.sum() + FIXED[chosen].sum()] * bool((feeds >= 0).all())
    return min(costs)


def test_it_opens_the_right_plants():
    assert best_by_auto(plants(), 1500, "outer_approximation") == pytest.approx(
        cheapest_plants(), 1e-5
    )


@pytest.mark.parametrize("log_evaluations", [False, True])
def test_a_constraint_may_fail_where_the_linear_rows_do_not_hold(log_evaluations, tmp_path):
    failures = []

    def output(x):
        if (x[:PLANTS] > 50 * x[PLANTS:] + 1e-9).any():
            failures.append(x)
            return math.log(-1)
        return YIELD @ np.log1p(x[:PLANTS])

    result = islands.solve(
        plants(output),
        backend="inline",
        seed=1,
        islands=1,
        max_evaluations=2500,
        options=only("outer_approximation", "sqp"),
        log_evaluations=log_evaluations,
        out=tmp_path / "run",
    )
    assert failures
    assert (result.success, result.nans, result.evaluations) == (True, 0, 2500)


def test_it_solves_products_of_integers():
    """Two patterns, each cut some number of times, must cover three orders."""
    orders, widths = np.array([17, 11, 8]), np.array([2, 3, 4])
    patterns = [p for p in itertools.product(range(6), repeat=3) if widths @ p <= 11]
    optimum = min(
        a + b
        for first, second in itertools.combinations_with_replacement(np.array(patterns), 2)
        for a, b in itertools.product(range(13), repeat=2)
        if min(a * first + b * second - orders) >= 0 and a + b <= 12
    )
    fits = LinearConstraint(np.hstack([np.zeros((2, 2)), np.kron(np.eye(2), widths)]), ub=11)
    covered = NonlinearConstraint(lambda x: x[0] * x[2:5] + x[1] * x[5:], orders, np.inf)
    problem = Problem(lambda x: x[0] + x[1], [(0, 12)] * 2 + [(0, 5)] * 6, [fits, covered], True)
    assert best_by_auto(problem, 900, "outer_approximation") == optimum


@pytest.mark.parametrize("method", ["outer_approximation", "cma", "annealing"])
def test_an_epoch_replays_bit_for_bit(method):
    def rig():
        if method == "annealing":
            rule = NonlinearConstraint(lambda x: (x[:5] + x[5:]) % 3, 0, 0)
            problem = Problem(lambda x: (x - 20.2) @ (x - 20.2), [(0, 60)] * 10, rule, True)
        else:
            problem = (
                plants() if method == "outer_approximation" else specimen("curved", 2).problem()
            )
        return Rig(problem, "auto", only(method), population=30)

    first, states = rig(), []
    for _ in range(4):
        (result,) = first.run(7)
        states.append(first.state())
    assert result.spent.evaluations > 60
    for before, after in itertools.pairwise(states):
        again = rig()
        again.restore(before)
        again.run(7)
        np.testing.assert_equal(again.state(), after)
