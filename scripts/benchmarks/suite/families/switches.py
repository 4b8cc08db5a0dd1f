"""Real amounts that binaries switch on and off, and that must sum to a total."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.random import RandomState
from scipy.optimize import LinearConstraint

from benchmarks.suite.case import quadratic_form
from benchmarks.suite.families.exact import Instance
from islands import Problem
from islands_core.arrays import Matrix, Vector


def plants(random: RandomState, n: int = 16) -> Instance:
    """Separable: a running plant has a least output, a fixed cost and a quadratic one."""
    high = random.uniform(50, 400, n)
    low, demand = high * random.uniform(0.2, 0.5, n), high.sum() * random.uniform(0.3, 0.6)
    fixed, linear = high * random.uniform(2, 12, n), random.uniform(5, 20, n)
    square = random.uniform(2, 10, n) / high

    def cost(z: Matrix) -> Vector:
        return (z[:, :n] * (linear + square * z[:, :n]) + fixed * z[:, n:]).sum(axis=1)

    def prove() -> Vector:
        """For each set of running plants, bisect for the marginal price that meets the demand."""
        on = np.indices([2] * n, float).reshape(n, -1).T
        on = on[(on @ low <= demand) & (demand <= on @ high)]
        price = np.zeros((len(on), 1))
        for step in 0.5 ** np.arange(-5, 45):
            output = on * np.clip((price + step - linear) / (2 * square), low, high)
            price += step * (output.sum(axis=1, keepdims=True) < demand)
        return _cheapest(cost, np.hstack([output, on]))

    least = LinearConstraint(np.hstack([np.eye(n), -np.diag(low)]), lb=0)
    return _switched(cost, high, demand, {"least": least}), prove


def portfolio(random: RandomState, n: int = 30, held: int = 5) -> Instance:
    """Not separable: the least variance from a few of many correlated assets."""
    exposure = random.normal(0.3, 1, (n, 6))
    covariance = exposure @ exposure.T + np.diag(random.uniform(0.5, 3, n))

    def cost(z: Matrix) -> Vector:
        return quadratic_form(covariance, z[:, :n])

    def least_on(size: int) -> Vector:
        """On its own support the optimum is interior, so it solves a linear system."""
        chosen = np.array(list(combinations(range(n), size)))
        shares = np.linalg.solve(covariance[chosen[:, :, None], chosen[:, None]], np.ones(size))
        x = np.zeros((len(chosen), n))
        np.put_along_axis(x, chosen, shares / shares.sum(axis=1, keepdims=True), axis=1)
        x = x[(x >= 0).all(axis=1)]
        return _cheapest(cost, np.hstack([x, x > 0]))

    def prove() -> Vector:
        return _cheapest(cost, np.array([least_on(size + 1) for size in range(held)]))

    few = LinearConstraint(np.repeat([0, 1], n), ub=held)
    return _switched(cost, np.ones(n), 1, {"held": few}), prove


def _cheapest(cost: Callable[[Matrix], Vector], points: Matrix) -> Vector:
    return points[cost(points).argmin()]


def _switched(
    cost: Callable[[Matrix], Vector], high: Vector, total: float, more: dict[str, LinearConstraint]
) -> Problem:
    n = len(high)
    rows = {
        "total": LinearConstraint(np.repeat([1, 0], n), total, total),
        "switch": LinearConstraint(np.hstack([np.eye(n), -np.diag(high)]), ub=0),
    }
    bounds = [(0, most) for most in high] + [(0, 1)] * n
    return Problem(cost, bounds, rows | more, np.repeat([0, 1], n), batch=True)
