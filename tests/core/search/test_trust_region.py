"""The search for costly functions, against SLSQP on exact values and against enumeration."""

import zlib
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import islands
from islands_core.epoch.messages import EpochInput
from islands_core.evaluation.budget import Budget
from one_island import island
from polytopes import KINDS, polytope

BOUNDS = [(0.1, 2)] * 5
OUTPUTS = {"cost": "min", "limits": ([-np.inf, -np.inf, 1], [2, 0.5, 1])}


def exact(x):
    cost = 3 + np.exp(-x[0] - x[1]) + (x[2] - 1.5) ** 2 + 1 / x[3] + np.sqrt(1 + x[4] ** 2)
    return np.array([cost, x[0] ** 2 + x[1] ** 3, x[2] * x[3], x[4] + x[0] * x[3]])


def best_by_slsqp(*more, bounds=BOUNDS):
    limits = NonlinearConstraint(lambda x: exact(x)[1:], *OUTPUTS["limits"])
    start = np.mean(bounds, axis=1)
    found = minimize(
        lambda x: exact(x)[0],
        start,
        bounds=bounds,
        constraints=[limits, *more],
        tol=1e-12,
        method="SLSQP",
    )
    return found.fun if found.success else np.inf


def printed(digits):
    return lambda x: np.array([float(f"{value:.{digits}g}") for value in exact(x)])


def rippled(x):
    return exact(x) * (1 + 1e-4 * (zlib.crc32(x.tobytes()) / 2**31 - 1))


def simulator(values, bounds=BOUNDS, constraints=(), **more):
    def simulate(x):
        cost, *limits = values(x)
        return cost, limits

    return islands.Problem(simulate, bounds, constraints, **{"outputs": OUTPUTS, **more})


def solved(problem, budget=100, **settings):
    return islands.solve(problem, max_evaluations=budget, seed=1, backend="inline", **settings)


pytestmark = pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")


@pytest.mark.parametrize(
    ("values", "gap"), [(exact, 1e-5), (printed(6), 2e-5), (printed(4), 5e-4), (rippled, 5e-4)]
)
def test_it_reaches_the_digits_that_the_simulator_has(values, gap):
    assert exact(solved(simulator(values)).x)[0] == pytest.approx(best_by_slsqp(), rel=gap + 3e-5)


def test_separate_functions_get_it_too_and_the_objective_only_feasible_points():
    lower, upper = map(np.array, OUTPUTS["limits"])

    def cost(x):
        assert (
            np.abs(np.clip(printed(6)(x)[1:], lower, upper) - printed(6)(x)[1:]) <= [0, 0, 1e-4]
        ).all()
        return printed(6)(x)[0]

    limits = NonlinearConstraint(lambda x: printed(6)(x)[1:], lower, upper)
    result = solved(islands.Problem(cost, BOUNDS, limits), 200)
    assert result.fun == pytest.approx(best_by_slsqp(), rel=1e-4)


@pytest.mark.slow
def test_a_large_budget_gets_it_only_if_the_values_look_printed(tmp_path):
    for values in (printed(6), exact):
        out = tmp_path / values.__name__.strip("<>")
        limits = NonlinearConstraint(lambda x, values=values: values(x)[1:], *OUTPUTS["limits"])
        problem = islands.Problem(lambda x, values=values: values(x)[0], BOUNDS, limits)
        assert solved(problem, 6000, out=out).fun == pytest.approx(best_by_slsqp(), rel=1e-4)
        operators = islands.open_run(out).table("operators")["operator"].to_pylist()
        assert ("model_descent" in operators) == (values is not exact)


def test_it_stays_in_the_null_space_of_the_equalities():
    rows = LinearConstraint([[1, 1, 1, 1, 1], [1, -1, 0, 0, 0]], [3.9, 0], [3.9, np.inf])
    assert solved(simulator(printed(6), constraints=rows)).fun == pytest.approx(
        best_by_slsqp(rows), rel=1e-4
    )


def test_units_of_variables_and_outputs_do_not_matter():
    unit, output_unit = np.array([1e-6, 1, 1e7, 1e3, 1e-2]), np.array([1e9, 1e-8, 1e5, 1])
    outputs = {"cost": "min", "limits": tuple(each * output_unit[1:] for each in OUTPUTS["limits"])}
    problem = simulator(
        lambda x: printed(6)(x / unit) * output_unit, BOUNDS * unit[:, None], outputs=outputs
    )
    assert solved(problem).fun / 1e9 == pytest.approx(best_by_slsqp(), rel=1e-4)


def test_integers_reach_the_best_of_all_their_values():
    tenth = np.array([1, 0.2, 0.2, 1, 1])
    bounds = [(0.1, 2), (1, 9), (1, 9), (0.1, 2), (0.1, 2)]
    problem = simulator(lambda x: printed(6)(x * tenth), bounds, integrality=tenth < 1)
    best = min(
        best_by_slsqp(bounds=[BOUNDS[0], (a / 5, a / 5), (b / 5, b / 5), *BOUNDS[3:]])
        for a, b in product(range(1, 7), range(1, 10))
    )
    assert solved(problem, 200).fun == pytest.approx(best, rel=1e-4)


def test_it_slides_along_a_region_in_which_calls_fail():
    def fragile(x):
        if x[0] + x[1] > 1.6:
            raise ArithmeticError("diverged")
        return printed(6)(x)

    result = solved(simulator(fragile), 250, on_error="skip")
    assert result.fun == pytest.approx(
        best_by_slsqp(LinearConstraint([1, 1, 0, 0, 0], ub=1.6)), rel=1e-3
    )
    assert result.skipped > 0


def test_it_keeps_off_bounds_on_which_a_logarithm_fails():
    prices = np.array([0.0, 1, 2, 3, 6, 9])
    with np.errstate(all="ignore"):
        problem = islands.Problem(
            lambda x: x @ (prices + np.log(x)), [(0, 1)] * 6, LinearConstraint(np.ones(6), 1, 1)
        )
        result = solved(problem, 200)
    assert result.fun == pytest.approx(-np.log(np.exp(-prices).sum()), rel=1e-3)
    assert result.nans < 20


def test_restarts_find_the_deepest_of_several_basins():
    def wells(x):
        centres, depths = np.array([[0.35, 0.4], [0.8, 0.2], [0.15, 0.85]]), [1, 1.2, 1.5]
        return -(depths * np.exp(-25 * ((x - centres) ** 2).sum(axis=1))).sum()

    assert solved(islands.Problem(wells, [(0, 1)] * 2), 150).fun < -1.49


def test_a_small_budget_is_one_island_unless_more_are_asked_for(tmp_path):
    problem = islands.Problem(sum, [(0, 1)] * 2)
    for name, (budget, asked, count) in enumerate([(30, None, 1), (30, 3, 3), (4000, None, 4)]):
        solved(problem, budget, islands=asked, out=tmp_path / str(name))
        assert islands.open_run(tmp_path / str(name)).info["settings"]["islands"] == count


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(KINDS), st.integers(0, 999))
def test_feasible_in_feasible_out(kind, seed):
    result = solved(polytope(kind, seed).problem(), 40)
    assert result.success
    assert result.evaluations == 40 or result.stop == "exhausted"


def test_an_epoch_replays_bit_for_bit_from_its_state():
    first, second = (island(simulator(printed(6)), "auto", points=300) for _ in range(2))
    epoch, states = EpochInput(25, Budget(evaluations=300)), [first.state()]
    for _ in range(3):
        first.run(epoch)
        states.append(first.state())
    for number in (2, 0, 1):
        second.restore(states[number])
        second.run(epoch)
        np.testing.assert_equal(second.state(), states[number + 1])


def test_a_step_that_the_gate_refuses_is_not_proposed_again_and_again():
    """Rounding at 1e9 puts steps along the limits outside them."""
    rows = LinearConstraint(
        [[-1, -3, 1], [1, -1, 1]], [999999984.76875, -np.inf], [999999986.16875, -1000000003.56375]
    )
    problem = islands.Problem(
        lambda x: round(1.2 - x[1] / 40 + x[2] / 30, 4), [(-1e9, -1e9), (-2.5, 40), (0, None)], rows
    )
    given = {"seed": 76, "backend": "inline", "islands": 1, "max_evaluations": 150}
    result = islands.solve(problem, **given)
    assert result.nit < 3 * result.evaluations
