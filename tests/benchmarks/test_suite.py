import itertools
import os
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.peers.encodings import encode
from benchmarks.suite import Case, cases
from benchmarks.suite.expressions import vectorize
from benchmarks.suite.families import assignments, flows, lattices, switches


def draw(family, **size):
    problem, prove = family(np.random.RandomState(1), **size)
    return Case("small", problem, np.nan, 0, 0), prove


def proved(family, **size):
    case, prove = draw(family, **size)
    best = prove()[None]
    assert case.feasible(best)[0]
    return case, case.problem.objective(best)[0]


@pytest.mark.parametrize(
    ("family", "size"),
    [
        (assignments.loads, {"agents": 3, "jobs": 4}),
        (assignments.quadratic, {"n": 4}),
        (lattices.wavy, {"n": 12, "most": 1}),
        (lattices.coupled, {"n": 10, "most": 2}),
    ],
)
def test_an_integer_proof_agrees_with_trying_the_whole_box(family, size):
    case, optimum = proved(family, **size)
    levels = case.problem.bounds[:, 1].astype(int) + 1
    box = np.indices(levels, float).reshape(len(levels), -1).T
    assert case.problem.objective(box[case.feasible(box)]).min() == pytest.approx(optimum)


@pytest.mark.parametrize("family", [flows.concave, flows.congested])
def test_a_flow_proof_agrees_with_a_grid_over_the_free_arcs(family):
    case, optimum = proved(family, nodes=4, arcs=5)
    code = encode(case)
    grid = np.meshgrid(*(np.arange(0, most + 0.1, 0.125) for most in code.upper))
    points = code.decode(np.reshape(grid, (2, -1)).T).round(9)
    least = case.problem.objective(points[case.feasible(points)]).min()
    assert optimum - 1e-6 <= least <= optimum * 1.001


@pytest.mark.parametrize("family", [switches.plants, partial(switches.portfolio, held=2)])
def test_a_switch_proof_agrees_with_a_convex_solver_on_every_setting(family):
    case, optimum = proved(family, n=4)
    ends = [
        minimize(
            lambda z: case.problem.objective(z[None])[0] / optimum,
            np.r_[np.zeros(4), on],
            method="SLSQP",
            bounds=[*case.problem.bounds[:4], *zip(on, on)],
            constraints=list(case.problem.constraints.values()),
            tol=1e-12,
        )
        for on in itertools.product((0, 1), repeat=4)
    ]
    assert min(end.fun for end in ends if end.success) == pytest.approx(1)


@pytest.mark.parametrize(
    "family", [flows.concave, assignments.loads, assignments.quadratic, switches.plants]
)
def test_every_point_of_a_peers_box_meets_the_equalities(family):
    case, _ = draw(family)
    code, rows = encode(case), case.rows
    y = np.random.default_rng(0).uniform(code.lower, code.upper, (20, len(code.lower)))
    sums = code.decode(np.where(code.whole, y.round(), y)) @ rows.A.T
    assert np.abs(sums - rows.lb)[:, rows.lb == rows.ub].max() < 1e-9


def test_expressions_give_a_column_each():
    function = vectorize(["-a**2 + log(b)", "a / 2"], ["a", "b"])
    assert function(np.array([[3.0, 1], [1, np.e]])).tolist() == [[-9, 1.5], [0, 0.5]]


@pytest.mark.parametrize(
    "text", ["a.real", "print(a)", "c", "'a'", "[a]", "log(a, out=a)", "a < 1"]
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(ValueError, match="not arithmetic"):
        vectorize([text], ["a"])


@pytest.mark.skipif("ISLANDS_DATA" not in os.environ, reason="needs the public problems")
def test_the_public_problems_load():
    pytest.importorskip("pygmo")
    loaded = cases(os.environ["ISLANDS_DATA"], "cec/*,minlplib/*,mknapcb1/*,gap/*")
    assert len(loaded) == 23 + 20 + 30 + 3
