"""Whole numbers under dense equalities, which random points almost never meet."""

from collections.abc import Iterator

import numpy as np
from numpy.random import RandomState
from scipy.optimize import LinearConstraint

from benchmarks.suite.case import quadratic_form, weighted_sum
from benchmarks.suite.families.exact import Instance, mixed_optimum
from islands import Problem
from islands_core.arrays import Matrix, Vector


def wavy(random: RandomState, n: int = 30, most: int = 9) -> Instance:
    """Separable: a parabola with ripples in each variable."""
    rows = _equalities(random, n, most)
    centre, weight = random.uniform(0, most, n), random.uniform(0.5, 3, n)
    frequency = random.uniform(1, 3, n)

    def terms(x: Matrix) -> Matrix:
        return weight * (x - centre) ** 2 + 5 * (1 + np.sin(frequency * x))

    def prove() -> Vector:
        levels = np.arange(most + 1.0)
        amount = np.kron(levels, np.eye(n))  # from one binary per level and variable
        choose = LinearConstraint(np.tile(np.eye(n), most + 1), 1, 1)
        balance = LinearConstraint(rows.A @ amount, rows.lb, rows.ub)
        return (
            amount @ mixed_optimum(terms(levels[:, None]).ravel(), [choose, balance], 1, 1).round()
        )

    bounds = [(0, most)] * n
    return Problem(lambda x: terms(x).sum(axis=1), bounds, {"sum": rows}, True, batch=True), prove


def coupled(random: RandomState, n: int = 16, most: int = 5) -> Instance:
    """Not separable, not convex: random pairs of variables pay for their product."""
    rows = _equalities(random, n, most)
    form = np.triu(random.uniform(0, 4, (n, n)) * (random.rand(n, n) < 0.5))
    rates = random.uniform(1, 10, n)

    def cost(x: Matrix) -> Vector:
        return weighted_sum(rates, x) + quadratic_form(form, x)

    def prove() -> Vector:
        finalists = np.array([x[cost(x).argmin()] for x in _all_points(rows, n, most) if len(x)])
        return finalists[cost(finalists).argmin()]

    return Problem(cost, [(0, most)] * n, {"sum": rows}, True, batch=True), prove


def _equalities(random: RandomState, n: int, most: int) -> LinearConstraint:
    matrix = random.randint(1, 10, (3, n))
    rhs = matrix @ random.randint(0, most + 1, n)
    return LinearConstraint(matrix, rhs, rhs)


def _all_points(rows: LinearConstraint, n: int, most: int) -> Iterator[Matrix]:
    """Meet in the middle: pair each first half with the second halves that complete its sums."""
    halves = np.indices([most + 1] * (n // 2), np.int8).reshape(n // 2, -1).T
    digits = (rows.A.sum(axis=1).max() * most + 1) ** np.arange(len(rows.A))
    first, second = (halves @ part for part in np.split(digits @ rows.A, 2))
    order = np.argsort(second)
    ends = [np.searchsorted(second[order], digits @ rows.lb - first, s) for s in ("left", "right")]
    for chunk in np.array_split(np.arange(len(halves)), 50):
        start, counts = ends[0][chunk], ends[1][chunk] - ends[0][chunk]
        partners = np.arange(counts.sum()) + np.repeat(start - counts.cumsum() + counts, counts)
        yield np.hstack([halves[np.repeat(chunk, counts)], halves[order[partners]]]).astype(float)
