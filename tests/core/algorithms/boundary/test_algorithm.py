"""Declared surfaces with optima in closed form."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import ProductConstraint, SphereConstraint
from specimens import Rig

PULL = np.array([3.0, -4, 12])
CASES = {
    "product": ([1, 2, 4], [(0, 50)] * 3, [ProductConstraint(lb=27)], 18),
    "unbounded product": ([1, 2, 4], [(0, None)] * 3, [ProductConstraint(lb=27e6)], 1800),
    "product equality": ([1, 2, 4], [(0.1, 50)] * 3, [ProductConstraint(27, 27)], 18),
    "product at a bound": ([1, 1, 1], [(0, 1), (0, 9), (0, 9)], [ProductConstraint(lb=25)], 11),
    "negative product": ([1, -1], [(0, 9), (-9, 0)], [ProductConstraint(ub=-4)], 4),
    "product with signs": ([1, 1, -1], [(-3, 3)] * 3, [ProductConstraint(1, 1)], -6 - 1 / 9),
    "sphere": (PULL, [(-9, 9)] * 3, [SphereConstraint(ub=4)], -26),
    "far sphere": (PULL, [(None, None)] * 3, [SphereConstraint(ub=4, center=1e3)], 11e3 - 26),
    "shell": ([1, 1], [(0, 5)] * 2, [SphereConstraint(4, 9)], 2),
    "sphere and row": (
        [-1, -1],
        [(0, 9)] * 2,
        [SphereConstraint(ub=25), LinearConstraint([1, 0], ub=3)],
        -7,
    ),
    "sphere and curve": (
        [-1, -1],
        [(0, 9)] * 2,
        [SphereConstraint(ub=25), NonlinearConstraint(lambda x: x[:, 0] ** 3, 64, np.inf)],
        -7,
    ),
    "sphere and equality": (
        [1, 2, 6],
        [(-9, 9)] * 3,
        [SphereConstraint(ub=14), LinearConstraint([1, 1, 1], 0, 0)],
        -14,
    ),
    "some variables": (
        [3, 1, 4, -1],
        [(-9, 9), (2, 7), (-9, 9), (0, 3)],
        [SphereConstraint(ub=1, variables=[0, 2])],
        -6,
    ),
    "one variable": ([1, 1], [(-9, 9)] * 2, [SphereConstraint(ub=4, variables=[1])], -11),
}


def problem_for(name, seen):
    weights, bounds, constraints, _ = CASES[name]

    def cost(x):
        seen.extend(x.copy())
        return (x * weights).sum(axis=1)

    return islands.Problem(cost, bounds, constraints, batch=True)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_reached_along_the_surface(name):
    seen, (_, _, constraints, optimum) = [], CASES[name]
    rig = Rig(problem_for(name, seen), "boundary")
    best = rig.finish(evaluations=30_000, generations=1500)[0].best.member
    assert best.cost[0] == pytest.approx(optimum, rel=1e-4)
    surface = constraints[0]
    values = surface.fun(np.array(seen[1:]))  # the first is presolve's
    on_either = [np.isclose(values, limit, rtol=1e-9) for limit in (surface.lb, surface.ub)]
    assert np.mean(np.any(on_either, axis=0)) > 0.99


@pytest.mark.parametrize("name", ["product", "sphere", "far sphere", "negative product"])
def test_rounding_never_puts_a_child_outside(name):
    (result,) = Rig(problem_for(name, []), "boundary", {"crossover": 0.7}).run(300)
    assert result.spent.nfev >= result.spent.evaluations - 1


@pytest.mark.parametrize(
    ("surface", "phi"), [(ProductConstraint(lb=0.75), np.log), (SphereConstraint(ub=30), np.square)]
)
@pytest.mark.parametrize(("parents", "weighted"), [(2, False), (2, True), (4, False), (4, True)])
def test_a_child_is_the_weighted_mean_of_its_parents_under_phi(surface, phi, parents, weighted):
    options = {"crossover": 1, "mutation": 0, "parents": parents, "weighted": weighted}
    rig = Rig(islands.Problem(sum, [(0.1, 10)] * 5, surface), "boundary", options)
    rig.run(0)
    algorithm, members = rig.halves[0]._algorithm, rig.members()
    algorithm._breed(0.0)
    rates, last_child = algorithm._rates, algorithm._offspring.children.z[-1]
    assert 0 not in rates.mates  # presolve's point, which is off the surface
    assert rates.weights.sum() == pytest.approx(1)
    assert (np.ptp(rates.weights) > 0) == weighted
    np.testing.assert_allclose(
        phi(last_child), rates.weights @ phi(members.z[rates.mates]), atol=1e-9
    )


def test_an_integer_off_the_surface_is_searched_too():
    problem = islands.Problem(
        lambda x: (x[2] - 6) ** 2 - x[0] - x[1],
        [(0, 9)] * 3,
        SphereConstraint(ub=2, variables=[0, 1]),
        integrality=[0, 0, 1],
    )
    best = Rig(problem, "boundary").finish(evaluations=5000)[0].best.member
    np.testing.assert_allclose(best.z[0], [1, 1, 6], atol=1e-3)


@pytest.mark.parametrize(
    ("surface", "integrality", "cause"),
    [
        (ProductConstraint(lb=0), False, "at 0"),
        (SphereConstraint(ub=100), False, "does not pass through the bounds"),
        (SphereConstraint(ub=1), True, "integer variables on the surface"),
        (SphereConstraint(ub=1, variables=[5]), False, "do not fit"),
    ],
)
def test_a_surface_that_cannot_be_searched_is_refused(surface, integrality, cause):
    problem = islands.Problem(sum, [(0, 2)] * 3, surface, integrality)
    with pytest.raises(islands.ProblemError, match=cause):
        islands.solve(problem, algorithm="boundary", backend="inline")
