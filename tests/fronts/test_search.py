import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import Choice, Integer, Permutation, Problem, ProblemError, Real

BOTH = {"a": "min", "b": "min"}


def solved(problem, **settings):
    given = {"seed": 0, "backend": "inline", "log_evaluations": False, **settings}
    return islands.solve(problem, **given)


def quarter_circle(scale=1.0, gap=False):
    """Its front is the unit circle, a limit; with `gap`, only where |a - b| is at least 0.4."""

    def outputs(x):
        a, b = x[:, 0] + (x[:, 2] - 0.3) ** 2, x[:, 1] + (x[:, 3] - 0.6) ** 2
        return a, -scale * b, a * a + b * b, abs(a - b)

    kinds = {"a": "min", "b": "max", "radius": (1, None), "apart": (0.4, None) if gap else None}
    return Problem(outputs, [(0, 1.5)] * 4, batch=True, outputs=kinds)


@pytest.mark.parametrize(("algorithm", "error"), [("auto", 0.01), ("nsga2", 0.03)])
@pytest.mark.parametrize("gap", [False, True])
def test_a_front_on_a_limit_is_found_from_end_to_end(algorithm, error, gap):
    found = solved(quarter_circle(1e6, gap), algorithm=algorithm, max_evaluations=20_000)
    points = found.front.fun / [1, -1e6]
    angles = np.linspace(0, np.pi / 2, 200)
    true = np.column_stack([np.cos(angles), np.sin(angles)])
    true = true[abs(true[:, 0] - true[:, 1]) >= 0.4 * gap]
    assert np.linalg.norm(true[:, None] - points, axis=2).min(axis=1).mean() < error
    assert (found.front.outputs["radius"] >= 1).all()
    assert (np.diff(points, axis=0) * [1, -1] > 0).all()
    assert (
        found.front.fun == np.column_stack(quarter_circle(1e6).objective(found.front.x)[:2])
    ).all()
    assert abs(found.fun[0] + found.fun[1] / 1e6) == pytest.approx(0.4 * gap, abs=0.05)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([{"algorithm": "nsga2"}, {}]), st.integers(2, 5))
def test_feasible_in_feasible_out(seed, chosen, count):
    rng = np.random.default_rng(seed)
    inside, rows, aims = rng.integers(1, 4, 6), rng.integers(-3, 4, (3, 6)), rng.random((count, 6))
    slack, whole, calls = np.array([0, 1, 2]), np.arange(6) < seed % 4, []

    def outputs(x):
        assert (abs(x @ rows.T - rows @ inside) <= slack + 1e-8).all()  # integers may leave no room
        assert (x[:, whole] % 1 == 0).all()
        assert (np.square(x).sum(axis=1) <= 70).all()
        calls.append(len(x))
        return list(np.square(x - 4 * aims[:, None]).sum(axis=2))

    limits = [LinearConstraint(rows, rows @ inside - slack, rows @ inside + slack)]
    limits.append(NonlinearConstraint(lambda x: np.square(x).sum(axis=1), 0, 70))
    kinds = {f"f{k}": "min" for k in range(count)}
    problem = Problem(outputs, [(0, 5)] * 6, limits, whole, batch=True, outputs=kinds)
    found = solved(problem, max_evaluations=3000, seed=seed, front_size=30, **chosen)
    assert sum(calls) == found.evaluations <= 3000
    assert 0 < len(found.front.x) <= 30
    assert not (found.front.fun[:, None] < found.front.fun).all(axis=2).any()


def test_a_front_of_orders_and_choices_matches_enumeration():
    speeds = {"slow": 1, "fast": 2}

    def outputs(x):
        done = np.cumsum(np.array([3, 1, 4, 2, 6])[x["order"]]) / speeds[x["mode"]]
        return done.sum() + 9 * speeds[x["mode"]], done @ np.array([9, 1, 2, 1, 7])[x["order"]]

    problem = Problem(outputs, {"order": Permutation(5), "mode": Choice(speeds)}, outputs=BOTH)
    orders = map(np.array, itertools.permutations(range(5)))
    every = np.array(
        [outputs({"order": o, "mode": m}) for o, m in itertools.product(orders, speeds)]
    )
    best = {tuple(a) for a in every if not ((every <= a).all(1) & (every < a).any(1)).any()}
    found = solved(problem, islands=1)
    assert set(map(tuple, found.front.fun)) == best
    assert [outputs(each) for each in found.front.variables] == list(map(tuple, found.front.fun))


def test_a_limit_on_holdings_holds_along_the_front():
    gains, risks = np.linspace(1, 2, 12), np.linspace(1, 3, 12) ** 2

    def outputs(x):
        assert ((x["w"] > 0).sum(axis=1) <= 3).all()
        return -x["w"] @ gains, x["w"] ** 2 @ risks

    bounds = {"w": Real(0, 1, size=12), "held": Integer(0, 1, size=12)}
    rows = "sum(w) = 1", "w <= held", "sum(held) <= 3"
    found = solved(Problem(outputs, bounds, rows, batch=True, outputs=BOTH), max_evaluations=12_000)
    assert found.front.fun.min(axis=0) == pytest.approx([-2, 1 / (1 / risks[:3]).sum()], rel=1e-3)


@pytest.mark.parametrize("concurrency", [1, 8])
def test_a_small_budget_gets_near(concurrency):
    found = solved(quarter_circle(), max_evaluations=120, concurrency=concurrency)
    assert len(found.front.x) > 20
    assert np.median(found.front.outputs["radius"]) < 1.05


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "chosen",
    [
        {"max_evaluations": 6000, "algorithm": ["auto", "nsga2"], "islands": 2},
        {"max_evaluations": 40, "concurrency": 4},
    ],
)
def test_ray_and_a_resume_give_the_inline_front(shared_ray, tmp_path, chosen):
    calm, stops = solved(quarter_circle(), **chosen), iter([False, True])
    cut = solved(quarter_circle(), **chosen, out=tmp_path, callback=lambda _: next(stops))
    assert cut.evaluations < calm.evaluations
    resumed = islands.resume(tmp_path, quarter_circle(), backend="ray", address=shared_ray)
    assert np.array_equal(resumed.front.x, calm.front.x)


def test_ask_and_tell_is_the_same_search_and_counts_all_that_was_told():
    problem = quarter_circle()
    search = islands.Optimizer(problem, max_evaluations=40, concurrency=4, seed=0)
    while not search.done:
        for trial in search.ask(4):
            search.tell(trial, [each.item() for each in problem.objective(trial.x[None])])
    assert np.array_equal(
        search.result.front.x, solved(problem, max_evaluations=40, concurrency=4).front.x
    )


@pytest.mark.parametrize(
    ("rule", "stop"), [({}, "converged"), ({"stall": 60, "max_evaluations": 10**6}, "stall")]
)
def test_it_stops_when_the_hypervolume_no_longer_grows(rule, stop):
    problem = Problem(
        lambda x: (x[:, 0], 1 - x[:, 0] + x[:, 1]), [(0, 1)] * 2, batch=True, outputs=BOTH
    )
    found = solved(problem, **rule)
    assert found.stop == stop
    assert found.front.fun.sum(axis=1).max() < 1.01


def test_points_that_lack_an_objective_or_feasibility_stay_out():
    def outputs(x):
        return x[0], np.nan if x[0] < 0.5 else -x[0], x[0]

    found = solved(Problem(outputs, [(0, 1)], outputs=BOTH | {"c": None}), max_evaluations=2000)
    assert found.nans > 0
    assert found.front.fun[0] == pytest.approx([0.5, -0.5], abs=0.01)
    found = solved(Problem(outputs, [(0, 1)], outputs=BOTH | {"c": (2, 3)}), max_evaluations=30)
    assert not found.success
    assert found.front.x.shape == (0, 1)
    assert found.front.fun.shape == (0, 2)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"target": 1}, "target needs one objective"),
        ({"options": {"annealing": 2}}, "annealing needs one objective"),
        ({"algorithm": "fi2pop"}, "cannot handle several objectives. These can: auto, nsga2"),
    ],
)
def test_what_needs_one_objective_says_so(chosen, message):
    with pytest.raises(ProblemError, match=message):
        solved(quarter_circle(), **chosen)


@pytest.mark.parametrize("chosen", [{"algorithm": "nsga2"}, {"front_size": 9}])
def test_what_needs_several_says_so(chosen):
    with pytest.raises(ProblemError, match="objective"):
        solved(Problem(sum, [(0, 1)]), **chosen)
