import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp, minimize

from islands import ProblemError
from islands.problems.builtin import BUILTIN
from islands_core.problem.surfaces import ProductConstraint, SphereConstraint


def value(problem, x):
    return problem.objective(np.array([x], dtype=float))[0]


def linear_rows(problem):
    rows = [c for c in problem.constraints.values() if isinstance(c, LinearConstraint)]
    return LinearConstraint(
        np.vstack([c.A for c in rows]),
        np.concatenate([c.lb for c in rows]),
        np.concatenate([c.ub for c in rows]),
    )


def nonlinear_constraints(problem):
    return [c for c in problem.constraints.values() if isinstance(c, NonlinearConstraint)]


def polish(problem, start, bounds=None):
    sign = 1 if problem.sense == "min" else -1
    found = minimize(
        lambda x: sign * value(problem, x),
        start,
        method="SLSQP",
        bounds=problem.bounds if bounds is None else bounds,
        constraints=list(problem.constraints.values()),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return sign * found.fun


def best_whole_flows(problem):
    """HiGHS picks one whole value per route, each priced by the objective itself."""
    choices = [(j, v) for j, (_, high) in enumerate(problem.bounds) for v in range(int(high) + 1)]
    route, amount = np.array(choices).T
    flows = np.eye(49)[route] * amount[:, None]
    base = value(problem, np.zeros(49))
    rows = linear_rows(problem)
    one_each = LinearConstraint(sparse.csr_array(np.eye(49)[route].T), 1, 1)
    balance = LinearConstraint(rows.A @ flows.T, rows.lb, rows.ub)
    found = milp(problem.objective(flows) - base, constraints=[one_each, balance], integrality=1)
    return found.fun + base


@pytest.mark.parametrize("name", BUILTIN)
def test_a_value_has_the_same_bits_in_any_batch_and_after_pickling(name):
    problem = BUILTIN[name].make()
    low, high = problem.bounds[:, 0], np.minimum(problem.bounds[:, 1], 200)
    points = np.random.default_rng(0).uniform(low, high, (1201, len(low)))
    for function in [problem.objective, *(c.fun for c in nonlinear_constraints(problem))]:
        whole, shipped = function(points), pickle.loads(pickle.dumps(function))
        assert whole.shape == (1201,)
        for size in (1, 3, 40):
            parts = [shipped(points[i : i + size].copy()) for i in range(0, 1201, size)]
            assert np.array_equal(np.concatenate(parts), whole)


def test_the_catalogue_loads_neither_numba_nor_ray():
    code = "import sys, islands.problems.builtin; sys.exit(bool({'numba', 'ray'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_papers_transport_solution_costs_42_under_its_own_steps():
    table_8 = [
        [20.00, 0.00, 0.00, 1.93, 1.63, 1.47, 1.97],
        [0.00, 20.00, 2.88, 1.76, 1.47, 1.89, 0.00],
        [0.00, 0.00, 17.12, 1.90, 1.99, 1.10, 2.89],
        [0.00, 0.00, 0.00, 16.26, 0.85, 1.38, 1.51],
        [0.00, 0.00, 0.00, 0.00, 19.65, 0.00, 0.35],
        [0.00, 0.00, 0.00, 0.43, 0.41, 19.16, 0.00],
        [0.00, 0.00, 0.00, 0.72, 0.00, 0.00, 19.28],
    ]
    problem = BUILTIN["transport-a"].make()
    rows = linear_rows(problem)
    assert value(problem, np.ravel(table_8)) == 42
    assert rows.A @ np.ravel(table_8) == pytest.approx(rows.lb, abs=0.011)


@pytest.mark.parametrize(
    ("letter", "flow", "shape"),
    [
        *[("a", x, g) for x, g in [(0, 0), (2, 0), (2.001, 1), (4, 1), (10, 4), (20, 5)]],
        *[("b", x, g) for x, g in [(2, 0.4), (7, 1), (15, 2)]],
        ("f", 2, 4),
        ("f", 6, 0),
    ],
)
def test_a_route_costs_its_rate_times_the_shape(letter, flow, shape):
    problem = BUILTIN[f"transport-{letter}"].make()
    assert value(problem, np.eye(49)[1] * flow) == pytest.approx(21 * shape)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["transport-a", "transport-b", "transport-d", "transport-integer"])
def test_highs_finds_the_stated_transport_optimum(name):
    assert best_whole_flows(BUILTIN[name].make()) == pytest.approx(
        BUILTIN[name].best_known, abs=1e-4
    )


def test_a_convex_solver_finds_the_quadratic_transport_optimum():
    problem = BUILTIN["transport-c"].make()
    rates, rows = problem.objective(np.eye(49)) / 1000, linear_rows(problem)
    found = minimize(
        lambda x: (rates @ x**2, 2 * rates * x),
        np.ones(49),
        jac=True,
        method="SLSQP",
        bounds=problem.bounds,
        constraints=LinearConstraint(rows.A[1:], rows.lb[1:], rows.ub[1:]),
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert value(problem, found.x) == pytest.approx(BUILTIN["transport-c"].best_known, abs=1e-4)


def test_yuan_gives_the_papers_value_at_the_papers_point():
    problem = BUILTIN["yuan"].make()
    point = np.array([0.199998178908325, 0.799999776184869, 1.90787728616851, 1, 1, 0, 1])
    assert value(problem, point) == pytest.approx(4.579588292413069, abs=1e-12)
    assert all(c.fun(point) <= c.ub for c in nonlinear_constraints(problem))


def test_yuan_has_its_optimum_over_all_sixteen_convex_subproblems():
    problem = BUILTIN["yuan"].make()
    values = [
        polish(problem, [0, 0, 0, *y], [(0, None)] * 3 + list(zip(y, y)))
        for y in itertools.product((0, 1), repeat=4)
    ]
    assert min(values) == pytest.approx(BUILTIN["yuan"].best_known, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "start"),
    [("keane-20", [3.0] * 8 + [0.45] * 12), ("sphere-20", [0.2] * 20), ("colville", [2.0] * 4)],
)
def test_a_local_solver_in_the_right_basin_reaches_the_best_known(name, start):
    assert polish(BUILTIN[name].make(), start) == pytest.approx(BUILTIN[name].best_known, abs=1e-6)


@pytest.mark.parametrize("name", ["sine-a", "sine-b", "sine-c"])
def test_a_grid_per_variable_finds_the_sine_optimum(name):
    problem, best = BUILTIN[name].make(), np.zeros(10)
    for axis in np.eye(10):
        grid = np.linspace(0, np.pi, 8001)
        for width in (4e-4, 0):
            peak = grid[problem.objective(np.outer(grid, axis)).argmax()]
            grid = peak + np.linspace(-width, width, 2001)
        best += peak * axis
    assert value(problem, best) == pytest.approx(BUILTIN[name].best_known, abs=1e-5)


CONTROL_CHANGES = zip("sssrrqqabb", [1, 10, 1000, 10, 1000, 0, 1000, 0.01, 0.01, 100])


@pytest.mark.parametrize(("number", "change"), list(enumerate(CONTROL_CHANGES, start=1)))
def test_the_riccati_feedback_gives_the_exact_control_cost(number, change):
    s, r, q, a, b = (dict([change]).get(symbol, 1) for symbol in "srqab")
    k = [q]
    for _ in range(45):
        k.insert(0, s + r * a**2 * k[0] / (r + b**2 * k[0]))
    x, controls = 100.0, []
    for following in k[1:]:
        controls.append(-a * b * following * x / (r + b**2 * following))
        x = a * x + b * controls[-1]
    entry = BUILTIN[f"control-{number}"]
    assert value(entry.make(), controls) == pytest.approx(k[0] * 100**2, rel=1e-12)
    assert entry.best_known == pytest.approx(k[0] * 100**2, abs=1e-4)


def test_reids_example_has_22_points_and_the_stated_optimum():
    problem = BUILTIN["reid-example"].make()
    rows = linear_rows(problem)
    free = np.array(list(itertools.product(range(7), repeat=3)))
    rest = np.linalg.solve(rows.A[:, 3:], (rows.lb - free @ rows.A[:, :3].T).T).T.round()
    points = np.hstack([free, rest])[(rest >= 0).all(1)]
    assert len(points) == 22
    assert problem.objective(points).min() == BUILTIN["reid-example"].best_known


def test_highs_finds_the_knapsack_optimum():
    problem = BUILTIN["knapsack"].make()
    profits, rows = problem.objective(np.eye(50)), linear_rows(problem)
    exact = {"mip_rel_gap": 0}
    found = milp(-profits, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=exact)
    assert -found.fun == pytest.approx(BUILTIN["knapsack"].best_known)


def test_surfaces_compute_their_chosen_variables():
    assert ProductConstraint(variables=[0, 2]).fun([2, 3, 5]) == 10
    assert SphereConstraint(variables=[2, 0], center=[1, -1]).fun([2, 3, 5]) == 25


@pytest.mark.parametrize("kind", [ProductConstraint, SphereConstraint])
@pytest.mark.parametrize("variables", [None, range(3, 40)])
def test_a_surface_gives_one_point_the_bits_that_it_has_in_a_batch(kind, variables):
    function = kind(variables=variables).fun
    points = np.random.default_rng(0).uniform(0, 3, (100, 41))
    singly = [function(point) for point in points]
    assert function(points).tolist() == function(np.asfortranarray(points)).tolist() == singly


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": []}, "must list positions"),
        ({"variables": 2}, "must list positions"),
        ({"variables": [-1]}, "must list positions"),
        ({"variables": ["a"]}, "must list positions"),
        ({"variables": [True, False]}, "must list positions"),
        ({"variables": [1, 1]}, "twice"),
        ({"variables": [0, 3]}, "between 0 and 2"),
        ({"center": [1, 2]}, r"must be a number or \(3,\)"),
        ({"center": np.inf}, "infinite"),
        ({"ub": [1, 2]}, "one number"),
        ({"lb": np.nan}, "NaN"),
    ],
)
def test_a_malformed_surface_is_refused(arguments, message):
    with pytest.raises(ProblemError, match=message):
        SphereConstraint(**arguments).fun(np.ones(3))
