"""The trust region's step, against SLSQP on the same models.

Its length is only about the radius, so SLSQP gets a ball as large as the step that was taken.
"""

import numpy as np
import pytest
from scipy.optimize import minimize

from islands_core.methods.trust_region.coordinates import Polytope
from islands_core.methods.trust_region.models import Fitting, fit_models
from islands_core.methods.trust_region.subproblem import Subproblem

N = 4
START = np.zeros(N)


def subproblem(rng, curvature, room, free=(True,) * N):
    """A cost, two convex limits that have `room` at the centre, and two linear constraints."""
    roots, slopes = rng.normal(size=(3, N, N)) / N, rng.normal(size=(3, N))
    steps = np.vstack([START, rng.normal(size=(40, N))])
    bends = ((steps @ roots) ** 2).sum(axis=2).T * [curvature, 0.3, 0.3]
    values = steps @ slopes.T + bends
    fitting = Fitting(steps, values, values[0], 0.1, np.zeros(3, np.int64), True)
    models = fit_models(fitting, 0, fitting.parts)
    rows = Polytope(rng.normal(size=(2, N)), np.array([-np.inf, -0.5]), np.array([0.3, 0.5]))
    limits = np.full(2, -np.inf), np.full(2, room), np.linalg.norm(slopes[1:], axis=1)
    return Subproblem(models, rows, *limits, np.array(free), np.ones(N))


def cost(problem, step):
    return problem.models.values(step[None])[0, 0]


def slacks(problem, step):
    normals, lower, upper = problem.polytope
    g, at = problem.models.values(step[None])[0, 1:], normals @ step
    return np.concatenate([(problem.upper - g) / problem.slope, upper - at, (at - lower)[1:]])


def by_slsqp(problem, radius):
    found = minimize(
        lambda step: cost(problem, step),
        START,
        method="SLSQP",
        bounds=[(None, None) if each else (0, 0) for each in problem.free],
        constraints={
            "type": "ineq",
            "fun": lambda step: np.append(slacks(problem, step), radius**2 - step @ step),
        },
        tol=1e-9,
    )
    assert found.success
    return found


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("curvature", [1, 20])  # the second puts the best step inside the ball
@pytest.mark.parametrize("free", [(True,) * N, (True, False, True, True)], ids=["free", "fixed"])
def test_on_convex_models_no_step_as_short_is_better(seed, curvature, free):
    problem = subproblem(np.random.default_rng(seed), curvature, 0.2, free)
    step = problem.solve(START).step
    length = np.linalg.norm(step)
    assert slacks(problem, step).min() > -1e-6
    assert not step[~problem.free].any()
    assert step == pytest.approx(by_slsqp(problem, length).x, abs=0.01)
    assert length <= 1.15
    assert cost(problem, step) <= 0.99 * by_slsqp(problem, 0.85).fun


@pytest.mark.parametrize("seed", range(6))
def test_from_outside_the_limits_it_steps_inside_and_lowers_the_cost(seed):
    problem = subproblem(np.random.default_rng(seed), 1, -0.2)
    step = problem.solve(START).step
    assert slacks(problem, step).min() > -1e-6
    assert cost(problem, step) == pytest.approx(
        by_slsqp(problem, np.linalg.norm(step)).fun, rel=0.02
    )


@pytest.mark.parametrize("seed", range(6))
def test_on_a_concave_cost_it_gains_at_least_half_as_much(seed):
    problem = subproblem(np.random.default_rng(seed), -1, 0.2)
    step = problem.solve(START).step
    assert slacks(problem, step).min() > -1e-6
    assert np.linalg.norm(step) < 1.31
    assert cost(problem, step) <= 0.5 * by_slsqp(problem, 1).fun
