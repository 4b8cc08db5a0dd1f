"""Real flows on a random network with capacities."""

from collections.abc import Callable

import numpy as np
from numpy.random import RandomState
from scipy.optimize import LinearConstraint

from benchmarks.suite.case import quadratic_form, weighted_sum
from benchmarks.suite.families.exact import Instance, convex_optimum, mixed_optimum
from islands import Problem
from islands_core.arrays import Matrix, Vector


def concave(random: RandomState, nodes: int = 16, arcs: int = 60) -> Instance:
    """Separable: each arc charges the lower of a spot rate, and a fee plus a bulk rate."""
    balance, capacity = _network(random, nodes, arcs)
    spot = random.uniform(10, 40, arcs)
    bulk = spot * random.uniform(0.05, 0.3, arcs)
    fee = (spot - bulk) * random.uniform(1, 5, arcs)

    def cost(x: Matrix) -> Vector:
        return np.minimum(spot * x, fee + bulk * x).sum(axis=1)

    def prove() -> Vector:
        one, none = np.eye(arcs), np.zeros((arcs, arcs))
        rows = [  # over the spot flow, the bulk flow, and whether the fee is paid
            LinearConstraint(balance.A @ np.hstack([one, one, none]), balance.lb, balance.ub),
            LinearConstraint(np.hstack([one, one, none]), ub=capacity),
            LinearConstraint(np.hstack([none, one, -np.diag(capacity)]), ub=0),
        ]
        upper, whole = np.r_[capacity, capacity, np.ones(arcs)], np.repeat([0, 0, 1], arcs)
        parts = mixed_optimum(np.r_[spot, bulk, fee], rows, upper, whole).reshape(3, arcs)
        return (parts[0] + parts[1]).round()  # the vertices of a network are whole

    return _problem(cost, balance, capacity), prove


def congested(random: RandomState, nodes: int = 16, arcs: int = 60) -> Instance:
    """Not separable: a node's cost grows with the square of all that passes through it."""
    balance, capacity = _network(random, nodes, arcs)
    rates, touches = random.uniform(1, 20, arcs), np.abs(balance.A)
    form = touches.T * random.uniform(0.05, 1, nodes) @ touches
    form += np.diag(random.uniform(0.05, 1, arcs))

    def cost(x: Matrix) -> Vector:
        return weighted_sum(rates, x) + quadratic_form(form, x)

    return _problem(cost, balance, capacity), lambda: convex_optimum(form, rates, balance, capacity)


def _network(random: RandomState, nodes: int, arcs: int) -> tuple[LinearConstraint, Vector]:
    """A ring with random chords; the supplies are those of a random flow."""
    chords = [(i, j) for i in range(nodes) for j in range(nodes) if (j - i) % nodes > 1]
    ring = [(i, (i + 1) % nodes) for i in range(nodes)]
    tails, heads = np.vstack([ring, random.permutation(chords)[: arcs - nodes]]).T
    incidence = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    capacity = random.randint(8, 31, arcs)
    supply = incidence @ random.randint(0, capacity)
    return LinearConstraint(incidence, supply, supply), capacity.astype(float)


def _problem(
    cost: Callable[[Matrix], Vector], balance: LinearConstraint, capacity: Vector
) -> Problem:
    return Problem(cost, [(0, most) for most in capacity], {"node": balance}, batch=True)
