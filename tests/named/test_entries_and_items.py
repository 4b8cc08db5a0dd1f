"""Limits for each entry of a vector, and items that are alike, equal or infinite."""

import itertools
import json
from math import inf

import numpy as np
import pytest

import islands
from islands import Choice, Integer, Permutation, Problem, ProblemError, Real
from islands.analysis.answer import answer
from islands.analysis.document import Grid
from islands.store.folder import Folder
from islands.store.reader import Log
from islands_core.problem.encoding import Encoding
from islands_core.problem.named_points import translated
from islands_core.problem.problem import parsed, with_arguments


def solved(problem, **settings):
    return islands.solve(problem, **{"seed": 0, "backend": "inline", "islands": 1, **settings})


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [
        (Real([-1, -0.05, 2], [1, 0.05, 2]), [-1, -0.05, 2], [1, 0.05, 2]),
        (Real(np.array([1e-6, 3]), [50], log=True, size=2), [1e-6, 3], [50, 50]),
        (Real((0.1, 0.25), (0.75, 1), step=0.2), [0.1, 0.25], [0.7, 0.85]),
        (Integer([0.5, -3], 4), [1, -3], [4, 4]),
        (Integer([1, 10, 5], [9, 99, 5], log=True, step=2), [1, 10, 5], [9, 98, 5]),
    ],
)
def test_each_entry_reaches_its_own_limits(kind, least, most):
    for sense, end in (("min", least), ("max", most)):
        problem = Problem(lambda x: np.arcsinh(x["v"]).sum(), {"v": kind}, sense=sense)
        assert solved(problem, max_evaluations=1500).variables["v"] == pytest.approx(end)
        started = with_arguments(problem, x0={"v": end})
        assert parsed(started).encoding.point(started.x0[0])["v"].tolist() == end


def test_a_row_on_entries_with_grids_of_their_own_matches_enumeration():
    bounds = {"v": Real([0.25, 1.5], [3, 4], step=0.5)}
    problem = Problem(lambda x: -x["v"].prod(), bounds, "2 v[0] + v[1] <= 6.2")
    grid = itertools.product(np.arange(0.25, 3, 0.5), np.arange(1.5, 4.1, 0.5))
    assert solved(problem).fun == min(-a * b for a, b in grid if 2 * a + b <= 6.2)


def test_equal_limits_by_entry_state_the_same_problem_as_one_for_all():
    listed, plain = (Problem(len, {"v": v}) for v in (Real([0, 0], [1, 1]), Real(0, 1, size=2)))
    assert parsed(listed).encoding.description() == parsed(plain).encoding.description()


@pytest.mark.parametrize("item", [1, 1.0, True, inf, -inf, 0, False])
@pytest.mark.parametrize("batch", [False, True])
def test_equal_items_of_other_types_stay_apart(item, batch):
    def cost(x):
        costs = [float(repr(each) != repr(item)) for each in (x["a"] if batch else [x["a"]])]
        return costs if batch else costs[0]

    bounds = {"a": Choice([0, 1, 1.0, True, False, inf, -inf])}
    started = Problem(cost, bounds, batch=batch, x0={"a": item})
    assert repr(parsed(started).encoding.point(started.x0[0])["a"]) == repr(item)
    assert repr(solved(with_arguments(started, x0=None)).variables["a"]) == repr(item)
    assert solved(Problem(cost, bounds, f"(a == {item}) = 1", batch=batch)).fun == 0


def test_an_infinite_item_is_kept_out_of_sums():
    with pytest.raises(ProblemError, match="'p' can be infinite"):
        Problem(len, {"p": Choice([1, 2, inf])}, "p <= 2")


@pytest.mark.parametrize(
    "order", [["a", "b", "a", "a"], [True, True, False], [1.0, 1, inf, 1, inf]]
)
def test_a_start_may_repeat_what_the_permutation_does(order):
    problem = Problem(len, {"order": Permutation(sorted(order))}, x0={"order": order})
    assert repr(parsed(problem).encoding.point(problem.x0[0])["order"].tolist()) == repr(order)
    with pytest.raises(ProblemError, match="as often as it was declared"):
        with_arguments(problem, x0={"order": order[:1] * len(order)})


@pytest.mark.parametrize("settings", [{}, {"max_evaluations": 100, "concurrency": 3}])
def test_each_order_of_repeated_items_is_tried_once(settings):
    def cost(x):
        seen.append(tuple(x["order"]))
        return x["order"] @ [3, 1, 4, 1, 5, 9]

    seen, items = [], [0, 2, 0, 0, 2, 0]
    found = solved(Problem(cost, {"order": Permutation(items)}), **settings)
    assert (found.fun, found.stop) == (4, "exhausted")
    assert sorted(seen) == sorted(set(itertools.permutations(items)))


def test_another_problems_order_must_repeat_the_same_items():
    theirs = Problem(len, {"o": Permutation([0, 0, 1])}, x0={"o": [0, 1, 0]})
    same, other = (
        parsed(Problem(len, {"o": Permutation(o)})).encoding for o in ([1, 0, 0], [0, 1, 1])
    )
    points, is_usable = translated(parsed(theirs).encoding, same, theirs.x0)
    assert is_usable.all()
    assert same.labelled(points) == [{"o": [0, 1, 0]}]
    assert not translated(parsed(theirs).encoding, other, theirs.x0)[1].any()


@pytest.mark.slow
def test_they_survive_the_run_folder(tmp_path):
    def cost(x):
        items = (type(x["a"]) is not float) + 1 / x["p"] + x["order"] @ [1, 2, 3]
        return items + abs(x["v"] - 1).sum()

    bounds = {"a": Choice([1, 1.0]), "p": Choice([inf, 1]), "order": Permutation([0, 1, 0])}
    problem = Problem(cost, bounds | {"v": Real([0.5, 2], [None, 3], step=0.5)})
    settings = {"max_evaluations": 2000, "log_evaluations": True}
    solved(problem, **settings, out=tmp_path, callback=lambda _: True)
    found = islands.resume(tmp_path, problem)
    assert found.fun == 2
    info = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    best = '{"a": 1.0, "p": "inf", "order": [1, 0, 0], "v": [1.0, 2.0]}'
    read_back = Encoding.from_description(info["problem"]["encoding"])
    assert json.dumps(read_back.labelled(found.x[None])[0]) == best
    assert best in Log(Folder(tmp_path)).table("evaluations")["variables"].to_pylist()
    blocks = answer(islands.open_run(tmp_path).summary(), 20).blocks
    rows = [row[:2] for each in blocks if isinstance(each, Grid) for row in each.rows]
    assert rows[:2] == [["a", "1.0"], ["p", "inf"]]


@pytest.mark.parametrize(
    ("items", "on"),
    [
        ([False, True], True),
        (["no", "yes"], "yes"),
        (["Off", "On"], "On"),
        ([None, "turbo"], "turbo"),
    ],
)
def test_the_hint_for_a_switch_can_be_pasted(items, on):
    bounds = {"boost": Choice(items), "power": Integer(1, 50)}
    with pytest.raises(ProblemError) as refusal:
        Problem(len, bounds, "power <= 10 + 40 * boost")
    hint = str(refusal.value).partition("Write ")[2].partition(", with")[0]
    problem = Problem(lambda x: -x["power"], bounds, f"power <= 10 + 40 * {hint}")
    assert solved(problem).variables == {"boost": on, "power": 50}
