from itertools import combinations, permutations

import numpy as np
import pytest

import islands
from islands import Permutation, Problem, ProblemError
from islands_core.evaluation import evaluator
from islands_core.jit.kernels import bind


def keeps(order, before):
    return not any(pair in before for pair in combinations(list(order)[::-1], 2))


def solved(problem, **settings):
    return islands.solve(problem, seed=1, backend="inline", **settings)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(4))
def test_every_move_keeps_them_without_the_gate(seed, monkeypatch):
    """The gate sees each point that is bred, and here counts a broken one as a failure."""
    rng, bred = np.random.default_rng(seed), []
    size, density = int(rng.choice([3, 9, 20])), rng.choice([0.1, 0.4, 1])
    before = {pair for pair in combinations(rng.permutation(size), 2) if rng.random() < density}
    weights = rng.random((2, size, size))

    def watched(kernel, *fixed, **more):
        if kernel is not evaluator.reject_broken_orders:
            return bind(kernel, *fixed, **more)
        gate, members = bind(kernel, *fixed), fixed[0]
        return lambda: bred.extend(members.z[: members.size[0], 1 : 1 + size].tolist()) or gate()

    def cost(x):
        assert keeps(x["order"], before)
        first, second = weights[:, range(size), x["order"]].sum(axis=1)
        return {"a": first + x["t"] + x["free"][0], "b": second - x["t"]}

    monkeypatch.setattr(evaluator, "bind", watched)
    bounds = {"t": (0, 1), "order": Permutation(size, before=before), "free": Permutation(3)}
    problem = Problem(cost, bounds, outputs={"a": "min", "b": "min" if seed % 4 == 3 else None})
    assert solved(problem, max_evaluations=[40, 20_000][seed > 1], islands=1 + seed % 2).success
    orders = [order for order in set(map(tuple, bred)) if sorted(order) == [*range(size)]]
    assert orders
    assert all(keeps(order, before) for order in orders)


def test_few_orders_are_each_tried_once():
    before, seen = {("cut", "weld"), ("weld", "paint")}, []
    items = ["paint", "weld", "cut", "cut", "pack"]
    bounds = {"order": Permutation(items, before=iter(before))}
    problem = Problem(lambda x: seen.append(tuple(x["order"])) or len(seen), bounds)
    solved(islands.load(problem, objective=problem.objective), max_evaluations=500)
    assert sorted(seen) == sorted({each for each in permutations(items) if keeps(each, before)})


def test_a_chain_leaves_one_order():
    chain = Permutation(12, before=[(k + 1, k) for k in range(11)])
    result = solved(Problem(lambda x: x["order"][0], {"order": chain}), max_evaluations=300)
    assert (result.fun, result.nfev) == (11, 1)


def test_a_start_that_breaks_one_is_mended():
    bounds, seen = {"order": Permutation(4, before=[(3, 1)])}, []
    problem = Problem(
        lambda x: seen.append(x["order"].tolist()) or 0, bounds, x0={"order": [2, 1, 0, 3]}
    )
    with pytest.warns(UserWarning, match="x0 broke a precedence"):
        solved(problem, max_evaluations=5)
    assert seen[0] == [2, 3, 1, 0]


@pytest.mark.parametrize(
    ("before", "cause"),
    [
        ([(0, 1), (3, 0), (1, 3), (1, 2)], "No order has 1 before 3 before 0 before 1"),
        ([(2, 2)], "2 before 2"),
        ([(0, 4)], "Unknown item 4"),
        ((0, 1), "list of pairs"),
        ([(0, 1, 2)], "list of pairs"),
        ({0: 1}, "list of pairs"),
    ],
)
def test_wrong_precedences_are_named(before, cause):
    with pytest.raises(ProblemError, match=f"Variable 'order': before: .*{cause}"):
        Problem(len, {"order": Permutation(4, before=before)})
