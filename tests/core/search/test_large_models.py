"""Hundreds of variables and more: sparse moves, the sparse descent, and islands on one point."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import islands
from islands_core.methods.sparse_annealing.blocks import _block_of

SIDE = 24
PRICES = np.random.default_rng(0).integers(1, 100, (SIDE, SIDE)).astype(float)


def margins(rows, columns):
    sums = sparse.kron(sparse.eye_array(rows), np.ones((1, columns)))
    return sparse.vstack([sums, sparse.kron(np.ones((1, rows)), sparse.eye_array(columns))], "csr")


def bent_price(x):
    return (x @ PRICES.ravel()) ** 1.2


def assignment():
    once = LinearConstraint(margins(SIDE, SIDE), 1, 1)
    return islands.Problem(bent_price, [(0, 1)] * SIDE**2, once, integrality=True, batch=True)


def solved(problem, points, **settings):
    return islands.solve(
        problem, max_evaluations=points, **{"seed": 1, "backend": "inline"} | settings
    )


@pytest.mark.parametrize("options", [{}, {"milp_surrogate": 0}])
def test_an_assignment_under_a_bent_cost_is_solved(options):
    least = PRICES[linear_sum_assignment(PRICES)].sum()
    found = solved(assignment(), 12_000, islands=1, options=options)
    assert found.x @ PRICES.ravel() <= (1.05 if options else 1) * least


def test_a_cost_that_proves_linear_is_solved_whole():
    """Jobs for machines of tight capacity, where short moves and small parts stall."""
    rng = np.random.default_rng(5)
    prices, hours = rng.integers(10, 50, 640), rng.integers(5, 25, (8, 80))
    rules = [
        LinearConstraint(margins(8, 80)[8:], 1, 1),
        LinearConstraint(margins(8, 80)[:8] * hours.ravel(), ub=hours.sum(axis=1) // 10),
    ]
    least = milp(prices, constraints=rules, integrality=1, bounds=(0, 1)).fun
    problem = islands.Problem(lambda x: x @ prices, [(0, 1)] * 640, rules, True, batch=True)
    assert solved(problem, 3000, islands=1).fun == pytest.approx(least)
    assert solved(problem, 3000, islands=1, options={"milp_surrogate": 0}).fun > least + 0.5


def lots(seed):
    """Stocks that balance, amounts that hang on switches, and a capacity with odd weights."""
    rng, (items, days) = np.random.default_rng(seed), (12, 20)
    made, stock, on = (
        sparse.eye_array(items * days, 3 * items * days, k=k * items * days) for k in range(3)
    )
    carried = sparse.kron(sparse.eye_array(items), sparse.eye_array(days, k=-1)) @ stock
    hours = sparse.kron(rng.uniform(0.5, 1.5, (1, items)), sparse.eye_array(days)) @ made
    demand = rng.uniform(0, 10, items * days)
    rules = [
        LinearConstraint(made + carried - stock, demand, demand),
        LinearConstraint(made - 40 * on, ub=0),
        LinearConstraint(hours, ub=130),
    ]
    whole = np.arange(3 * items * days) >= 2 * items * days
    return np.column_stack([0 * whole, np.where(whole, 1, 40)]), rules, whole


@pytest.mark.parametrize("seed", range(2))
def test_every_sparse_move_is_feasible(seed):
    (bounds, rules, whole), seen = lots(seed), []

    def cost(x):
        seen.append(x.copy())
        return 30 * x[:, whole].sum(axis=1) + np.sqrt(x[:, ~whole]).sum(axis=1)

    problem = islands.Problem(cost, bounds, rules, integrality=whole, batch=True)
    found = solved(problem, 6000, islands=2, seed=seed)
    x = np.vstack(seen)
    assert len(x) == 6000
    assert found.fun < 0.8 * cost(x[:1])[0]
    assert ((bounds[:, 0] <= x) & (x <= bounds[:, 1])).all()
    assert (x[:, whole] == x[:, whole].round()).all()
    assert np.abs((rules[0].A @ x.T).T - rules[0].lb).max() < 1e-8
    assert max(((rule.A @ x.T).T - rule.ub).max() for rule in rules[1:]) < 1e-9


def test_islands_merge_their_moves_and_resume_to_the_same_point(tmp_path):
    whole = solved(assignment(), 8000, islands=4, out=tmp_path / "whole")
    log = islands.open_run(tmp_path / "whole").table("operators").to_pydict()
    assert (
        sum(gains for name, gains in zip(log["operator"], log["improved"]) if name == "merge") > 0
    )
    assert whole.estimates["p_f"] > 0
    solved(
        assignment(),
        8000,
        islands=4,
        out=tmp_path / "cut",
        callback=lambda so_far: so_far.evaluations > 3000,
    )
    resumed = islands.resume(tmp_path / "cut", assignment(), backend="inline")
    assert (resumed.fun, resumed.x.tolist()) == (whole.fun, whole.x.tolist())


def teams(cost):
    """Each of 60 people takes one of 10 tasks."""
    once = LinearConstraint(margins(60, 10)[:60], 1, 1)
    return islands.Problem(
        lambda x: cost(x.reshape(-1, 60, 10)), [(0, 1)] * 600, once, integrality=True, batch=True
    )


WISHES = np.random.default_rng(2).random((60, 10))


def test_gains_that_add_up_by_block_are_all_kept():
    """An island's 300 calls would not even try each of the 540 changes once."""
    problem, least = teams(lambda x: (x * WISHES).sum((1, 2))), WISHES.min(axis=1).sum()
    together, apart = (solved(problem, 2400, islands=8, topology=t).fun for t in ("ring", "none"))
    assert together - least < (apart - least) / 5


def test_a_cost_that_does_not_add_up_by_block_does_not_suffer():
    """All islands see the same task as short of people, and together they would crowd it."""
    wanted = np.array([15, 12, 9, 6, 6, 4, 3, 2, 2, 1])
    found = solved(teams(lambda x: ((x.sum(axis=1) - wanted) ** 2).sum(axis=1)), 3000, islands=8)
    assert found.fun == 0


@pytest.mark.parametrize("count", [4, 16, 64])
def test_loose_variables_beside_large_groups_make_no_tiny_block(count):
    """Its island would find nothing new to try."""
    groups = np.r_[np.repeat(np.arange(0, 2000, 100), 100), np.arange(2000, 2150)]
    for seed in range(20):
        blocks = [_block_of(groups, k, count, np.random.default_rng(seed)) for k in range(count)]
        distinct = {tuple(each) for each in blocks}
        assert sorted(j for each in distinct for j in each) == [*range(len(groups))]
        assert min(map(len, distinct)) >= 100


def test_sites_open_as_well_as_close():
    """From a single open site, where a second pays only once many customers have come."""
    at = np.linspace(0, 1, 60)[:, None]
    travel = np.abs(at - np.linspace(0.05, 0.95, 10)).T

    def cost(x):
        return (x["serves"] * travel).sum((1, 2)) + 1.5 * x["open"].sum(1)

    first = np.arange(10) == 0
    problem = islands.Problem(
        cost,
        {"serves": islands.Integer(0, 1, size=(10, 60)), "open": islands.Integer(0, 1, size=10)},
        {
            "served": islands.Linear(lambda x: x["serves"].sum(0), 1, 1),
            "room": islands.Linear(lambda x: x["serves"].sum(1) - 60 * x["open"], high=0),
        },
        x0={"serves": np.outer(first, np.ones(60, int)), "open": 1 * first},
        batch=True,
    )
    subsets = (np.array(each) for each in product([False, True], repeat=10) if any(each))
    least = min(travel[each].min(axis=0).sum() + 1.5 * each.sum() for each in subsets)
    assert solved(problem, 15_000, islands=1, options={"milp_surrogate": 0}).fun <= 1.05 * least


def test_sets_are_recreated_to_cover_each_item_once(tmp_path):
    rng, seen = np.random.default_rng(3), []
    sets = np.hstack([np.eye(10)[rng.permutation(30) // 3] for _ in range(60)])
    prices, once = rng.random(600), LinearConstraint(sets, 1, 1)

    def cost(x):
        seen.append(x @ sets.T)
        return x @ prices

    problem = islands.Problem(
        cost, [(0, 1)] * 600, once, integrality=True, batch=True, x0=1 * (np.arange(600) < 10)
    )
    solved(problem, 1000, islands=1, seed=2, out=tmp_path / "run")
    log = islands.open_run(tmp_path / "run").table("operators").to_pydict()
    assert sum(n for name, n in zip(log["operator"], log["improved"]) if name == "recreate") > 0
    assert (np.vstack(seen) == 1).all()


def shares(jac=None):
    """The nearest point of the simplex, which sorting finds."""
    pull = np.random.default_rng(1).normal(size=400)
    levels = (np.sort(pull)[::-1].cumsum() - 50) / np.arange(1, 401)
    least = ((np.maximum(pull - levels.max(), 0) - pull) ** 2).sum()
    total = LinearConstraint(np.ones(400), 50, 50)
    gradient = jac and (lambda x: jac * (x - pull))
    return islands.Problem(
        lambda x: ((x - pull) ** 2).sum(1), [(0, 5)] * 400, total, batch=True, jac=gradient
    ), least


@pytest.mark.parametrize(("jac", "points"), [(2, 300), (None, 8000)])
def test_the_sparse_descent_ends_at_the_optimum(jac, points):
    problem, least = shares(jac)
    assert solved(problem, points, islands=1).fun == pytest.approx(least, 1e-6)


def test_islands_divide_the_differences_and_resume_to_the_same_point(tmp_path):
    """Each has 750 calls, and one gradient takes 399."""
    problem, least = shares()
    whole = solved(problem, 6000, islands=8)
    assert whole.fun == pytest.approx(least, 1e-5)
    cut = tmp_path / "cut"
    solved(problem, 6000, islands=8, out=cut, callback=lambda so_far: so_far.evaluations > 1000)
    assert islands.resume(cut, problem, backend="inline").x.tolist() == whole.x.tolist()


def test_a_wrong_gradient_gives_way_to_differences():
    problem, least = shares(jac=-2)
    with pytest.warns(UserWarning, match="disagrees"):
        assert solved(problem, 8000, islands=1).fun == pytest.approx(least, 1e-6)


@pytest.mark.slow
def test_islands_learn_who_belongs_together_and_resume_to_the_same_point(tmp_path):
    """Chains of six want one task each. Only the pairs tell which of the 540 moves could gain."""
    people = np.random.default_rng(4).permutation(60).reshape(10, 6)
    problem = teams(lambda x: 50 - (x[:, people[:, 1:]] * x[:, people[:, :-1]]).sum((1, 2, 3)))
    whole = solved(problem, 16_000, islands=2)
    assert whole.fun <= 2
    cut = tmp_path / "cut"
    solved(problem, 16_000, islands=2, out=cut, callback=lambda so_far: so_far.evaluations > 8000)
    assert islands.resume(cut, problem, backend="inline").x.tolist() == whole.x.tolist()


def test_highs_weighs_loads_and_opens_switches():
    """Twelve like sites with a rent and a squared load: the best number of them has a formula."""
    problem = islands.Problem(
        lambda x: (x["serves"].sum(2) ** 2).sum(1) + 140.0 * x["open"].sum(1),
        {"serves": islands.Integer(0, 1, size=(12, 48)), "open": islands.Integer(0, 1, size=12)},
        {
            "served": islands.Linear(lambda x: x["serves"].sum(0), 1, 1),
            "room": islands.Linear(lambda x: x["serves"].sum(1) - 20 * x["open"], high=0),
        },
        batch=True,
    )
    assert solved(problem, 8000, islands=1).fun == min(48**2 / k + 140 * k for k in range(3, 13))
