"""The built-in problems that the suite uses."""

from functools import partial

from scipy.optimize import NonlinearConstraint

from benchmarks.suite.case import Builders, Case
from islands import Problem
from islands.problems.builtin import BUILTIN


def _transport(name: str) -> Case:
    entry = BUILTIN[name]
    return Case(name, entry.make(), entry.best_known, 1e-4 * entry.best_known, 320_000)


def _keane(budget: int, name: str) -> Case:
    """The product is an ordinary black box here, not a declared surface."""
    entry = BUILTIN[name]
    stated = entry.make()
    product = stated.constraints["product"]
    hidden = stated.constraints | {
        "product": NonlinearConstraint(product.fun, product.lb, product.ub)
    }
    problem = Problem(stated.objective, stated.bounds, hidden, sense="max", batch=True)
    return Case(name, problem, entry.best_known, 1e-4, budget)


def _yuan(name: str) -> Case:
    entry = BUILTIN[name]
    return Case(name, entry.make(), entry.best_known, 4.579583 - entry.best_known, 50_000)


BUILDERS: Builders = {
    **{f"transport-{letter}": _transport for letter in "acde"},
    "keane-20": partial(_keane, 120_000),
    "keane-50": partial(_keane, 900_000),
    "yuan": _yuan,
}
