import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands.problems.builtin import BUILTIN
from islands_core.algorithms.penalty.penalties import METHODS
from islands_core.space.presolve import presolve
from specimens import Rig

CONSTRAINTS = [
    LinearConstraint([1, 1], ub=2),
    NonlinearConstraint(lambda x: x[:, 0] ** 2, -np.inf, 2.25),
]
PROBLEM = islands.Problem(lambda x: 20 - x @ [2, 1], [(0, 3)] * 2, CONSTRAINTS, batch=True)


def scored(progress=0.5, **options):
    """The first population, scored as in generation 1, and each member's two violations."""
    rig = Rig(PROBLEM, "penalty", options, 60)
    rig.run(0)
    rig.halves[0]._algorithm._penalize_members(progress)
    x = rig.points(members := rig.members())
    return members, np.maximum([x.sum(axis=1) - 2, x[:, 0] ** 2 - 2.25], 0)


@pytest.mark.parametrize(
    ("options", "charge"),
    [
        ({"method": "static", "weight": 7}, lambda f, _: 7 * (f**2).sum(0)),
        ({"method": "dynamic"}, lambda f, _: (0.5 * 1) ** 2 * (f**2).sum(0)),
        ({"method": "ramp"}, lambda f, mean: 1 / 2 * 0.5 * mean * f.sum(0)),
        ({"method": "ramp", "weight": 3, "exponent": 2}, lambda f, mean: 0.75 * mean * f.sum(0)),
        ({"method": "annealing"}, lambda f, _: (f**2).sum(0) / (2 * 1e-3)),
        ({"method": "adaptive", "weight": 4}, lambda f, _: 4 * (f**2).sum(0)),
        ({"method": "death"}, lambda f, _: np.where(f.any(0), np.inf, 0)),
    ],
)
def test_the_score_follows_the_published_formula(options, charge):
    members, violations = scored(**options)
    assert 0 < violations.any(axis=0).sum() < 60
    expected = members.cost + charge(violations, members.cost.mean())
    np.testing.assert_allclose(members.score, expected)


def test_powell_and_skolnick_put_every_feasible_point_first():
    members, violations = scored(method="powell-skolnick", weight=0.01)
    outside = violations.any(axis=0)
    assert members.score[outside].min() > members.score[~outside].max()
    lift = (members.score - members.cost - 0.01 * violations.sum(axis=0))[outside]
    np.testing.assert_allclose(lift, lift[0])


@pytest.mark.parametrize(("weight", "rises"), [(1e-9, True), (1e12, False)])
def test_the_adaptive_weight_moves_against_the_leaders_kind(weight, rises):
    rig = Rig(PROBLEM, "penalty", {"method": "adaptive", "weight": weight})
    rig.run(15)
    factor = rig.state()[0]["penalty:1:adapted.factor"][0]
    assert factor > 1 if rises else factor < 1


@pytest.mark.parametrize("method", METHODS)
def test_each_method_reports_its_best_feasible_point(method):
    given = {"islands": 1, "backend": "inline", "seed": 1, "max_evaluations": 20_000}
    result = islands.solve(PROBLEM, algorithm="penalty", options={"method": method}, **given)
    assert result.success
    assert result.maxcv < 1e-9
    assert 16.5 - 1e-8 <= result.fun == PROBLEM.objective(result.x) < 16.6
    assert (result.nfev < result.evaluations - 1) == (method == "death")


def test_the_ramp_finds_no_feasible_transport_plan_beside_the_trial_point():
    given = {"islands": 2, "backend": "inline", "seed": 1, "generations": 200}
    problem = BUILTIN["transport-a"].make()
    result = islands.solve(problem, algorithm="penalty", options={"preset": "paper"}, **given)
    assert (result.x == presolve(problem).seeds[0, : len(result.x)]).all()


def test_with_the_rows_kept_it_does():
    rig = Rig(BUILTIN["transport-c"].make(), "penalty", {"keep": "rows", "method": "annealing"})
    assert (rig.run(20)[0].log["violation"] == 0).all()


def test_a_choice_in_a_row_counts_as_the_item_that_the_objective_saw():
    calls = []

    def cost(x):
        calls.append((x["share"] - x["size"].sum(), x["share"] + x["size"][0] <= 40.5))
        return calls[-1][0]

    variables = {"size": islands.Choice([10, 20, 40], size=3), "share": islands.Real(0, 1)}
    problem = islands.Problem(cost, variables, ["share + size[0] <= 40.5"])
    given = {"islands": 1, "backend": "inline", "seed": 1, "max_evaluations": 30}
    result = islands.solve(problem, algorithm="penalty", **given)
    assert result.fun == min(value for value, is_feasible in calls if is_feasible)
