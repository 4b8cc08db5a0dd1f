import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from islands import Problem
from islands.problems.builtin import BUILTIN
from islands_core.epoch.messages import EpochInput
from islands_core.evaluation.budget import Budget
from one_island import island, search
from polytopes import polytope


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", ["plain", "degenerate", "thin", "scaled"])
@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_it_reaches_the_vertex_that_highs_finds_and_never_leaves_the_polytope(kind, seed):
    shape = polytope(kind, seed)
    cost = np.random.default_rng(seed).normal(size=len(shape.unit))
    matrix = shape.matrix * shape.unit
    size = np.abs(matrix).max(axis=1)
    rows = LinearConstraint(matrix / size[:, None], shape.lower / size, shape.upper / size)
    found = search(shape.problem(lambda x: x / shape.unit @ cost), points=8000)
    optimum = milp(cost, constraints=rows, bounds=Bounds(0, 3)).fun
    assert found.best.member.cost[0] == pytest.approx(optimum, abs=1e-3)


def test_circuits_reach_the_quadratic_optimum_where_a_fixed_basis_stalls():
    problem = BUILTIN["transport-c"].make()
    with_circuits, without = (
        search(problem, points=60_000, population=10, options={"circuits": circuits})
        for circuits in (True, False)
    )
    assert with_circuits.best.member.cost[0] == pytest.approx(2535.2928, rel=1e-4)
    assert without.best.member.cost[0] > 2540


@pytest.mark.slow
def test_rounding_does_not_drift_in_a_million_generations():
    """On a flat cost every child replaces its parent, so errors pile up as fast as they can."""
    matrix = np.random.default_rng(0).uniform(0.1, 1, (2, 5))
    totals, worst = matrix.sum(axis=1) / 3, [0.0]

    def flat(points):
        worst[0] = max(worst[0], abs(points[0].dot(matrix[0]) / totals[0] - 1))
        return np.zeros(len(points))

    problem = Problem(flat, [(0, 1)] * 5, LinearConstraint(matrix, totals, totals), batch=True)
    result = island(problem, population=2).run(EpochInput(10**6, Budget(generations=10**6)))
    assert result.spent.evaluations > 1_500_000
    assert not result.log["violation"].any()
    assert worst[0] < 1e-12
