"""A method that is only listed works in every way of running the search."""

import numpy as np
import pytest

import islands
from islands_core.methods.base import Batch, Proposer
from islands_core.search.auto import Auto

NEEDLE = np.array([5, 7]) / 16


def haystack(x):
    """Nothing leads to its least value, so only a method that tries that very point finds it."""
    return -1.0 if (x == NEEDLE).all() else float((x - 0.9) @ (x - 0.9))


class Diagonal(Proposer):
    """Walks along a line that passes through the needle."""

    option, operators, share = "diagonal", ("diagonal",), 0.3

    def __init__(self, context):
        super().__init__(context)
        self._largest = context.trials.sizes.largest

    def propose(self, room, pending):
        first = int(self.proposed[0])
        steps = np.arange(first, min(first + min(room, self._largest), 10))
        return Batch(np.column_stack([steps, steps + 2]) / 16, first) if len(steps) else None

    def tell(self, tag, points, answered):
        for row in np.flatnonzero(answered):
            self.told.append((tag + row, points.z[row].tolist(), points.cost[row]))


def solved(problem, **settings):
    return islands.solve(problem, backend="inline", **settings)


def asked_and_told(problem, **settings):
    """Each round's values come back in reverse."""
    search = islands.Optimizer(problem, **settings)
    while not search.done:
        for trial in reversed(search.ask(settings["concurrency"])):
            search.tell(trial, haystack(trial.x))
    return search.result


@pytest.mark.parametrize(
    ("run", "concurrency"), [(solved, 1), (solved, 6), (asked_and_told, 1), (asked_and_told, 6)]
)
def test_its_points_are_evaluated_and_told_in_order(monkeypatch, run, concurrency):
    monkeypatch.setattr(Diagonal, "told", [], raising=False)
    monkeypatch.setattr(Auto, "methods", (Diagonal, *Auto.methods))
    problem = islands.Problem(haystack, [(0, 1)] * 2)
    result = run(problem, max_evaluations=60, concurrency=concurrency, seed=1)
    line = [np.array([step, step + 2]) / 16 for step in range(10)]
    assert Diagonal.told == [(step, x.tolist(), haystack(x)) for step, x in enumerate(line)]
    assert (result.fun, result.x.tolist()) == (-1, NEEDLE.tolist())
