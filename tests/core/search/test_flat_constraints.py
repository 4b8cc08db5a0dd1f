import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import Problem
from one_island import best_by_auto


def test_a_count_of_holdings_is_met_and_the_best_few_are_found():
    """With independent returns, each asset's weight is inverse to its variance."""
    variance = np.random.default_rng(2).uniform(1, 9, 30)
    count = NonlinearConstraint(lambda w: np.count_nonzero(w, axis=1), 0, 4)
    rules = [LinearConstraint(np.ones(30), 1, 1), count]
    problem = Problem(lambda w: (w * w) @ variance, [(0, 1)] * 30, rules, batch=True)
    optimum = 1 / (1 / np.sort(variance)[:4]).sum()
    assert best_by_auto(problem, 8000) == pytest.approx(optimum, 1e-6)


def catalogue():
    """Six parts, each on a diagonal of its table, so that no variable can change alone."""
    prices = np.random.default_rng(0).random((6, 9))

    def gaps(x):
        return 1.0 * (x[:, 6:] != x[:, :6] * 4 % 9)

    def cost(x):
        return prices[np.arange(6), x[:, :6].astype(int)].sum(axis=1)

    rule = NonlinearConstraint(gaps, 0, 0)
    problem = Problem(cost, [(0, 8)] * 12, rule, True, batch=True, x0=np.zeros(12))
    return problem, prices.min(axis=1).sum()


def test_annealing_changes_together_the_integers_that_a_constraint_ties():
    problem, optimum = catalogue()
    assert best_by_auto(problem, 3000, "annealing") == pytest.approx(optimum)


def test_the_option_of_a_removed_method_is_still_taken():
    given = {"max_evaluations": 2000, "seed": 1, "backend": "inline", "islands": 1}
    problem = Problem(lambda x: ((x - 3.3) ** 2).sum(1), [(0, 9)] * 4, integrality=True, batch=True)
    assert islands.solve(problem, options={"sieving": 2}, **given).x.tolist() == [3] * 4


def test_an_equality_that_is_written_as_two_inequalities_is_met_exactly():
    pull = np.array([0.1, 0.2, 0.3, 0.7])
    pair = NonlinearConstraint(lambda x: [x.sum() - 3.3, 3.3 - x.sum()], 0, np.inf)
    problem = Problem(lambda x: (x - pull) @ (x - pull), [(0, 5)] * 4, pair)
    assert best_by_auto(problem, 1500, "sqp") == pytest.approx(2**2 / 4, 1e-8)
