"""Runs one population with nothing of the product around it."""

from islands_core.algorithms import registry
from islands_core.evaluation.calls import LocalCalls
from islands_core.evaluation.rehearsal import rehearse
from islands_core.orders import Budget, Orders
from islands_core.space.presolve import presolve
from islands_core.subpopulation import Subpopulation


def island(problem, algorithm="genocop", points=1e4, seed=1, population=None, options=None, **more):
    calls = LocalCalls(problem)
    task = rehearse(problem, presolve(problem), calls, seed=seed, **more)
    (recipe,) = registry.recipes([algorithm], options or {}, problem, population, points)
    return Subpopulation(task, recipe, 0, "main", calls)


def search(problem, algorithm="genocop", points=10_000, **more):
    """The outcome of one epoch that spends the whole budget."""
    orders = Orders(10**9, Budget(evaluations=points))
    return island(problem, algorithm, points, **more).run(orders)
