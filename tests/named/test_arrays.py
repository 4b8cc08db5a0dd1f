"""Variables with shapes, and linear constraints on them as NumPy code and as text."""

import json
import re
import sys

import numpy as np
import pytest
from scipy import sparse

import islands
from islands import Choice, Integer, Linear, Permutation, Problem, ProblemError, Real
from islands.cli import main
from islands_core.problem.problem import parsed

BOUNDS = {"on": Integer(0, 1, size=(3, 4, 2)), "load": Real(-2, [1, 2, 3, 4], size=(3, 4))}
WEIGHTS = np.random.default_rng(0).random((3, 4))


def rows_of(constraint, bounds=BOUNDS):
    return parsed(Problem(len, bounds, {"rule": constraint})).linear


def assert_states(rows, function, high):
    """Column by column, with the entries in NumPy's order."""

    def at(x):
        return function(x[:24].reshape(3, 4, 2), x[24:].reshape(3, 4))

    constant = at(np.zeros(36))
    columns = [np.ravel(at(unit) - constant) for unit in np.eye(36)]
    assert rows.matrix.toarray() == pytest.approx(np.transpose(columns))
    assert rows.upper == pytest.approx(np.ravel(high - constant))
    names = [f"rule{list(index)}" for index in np.ndindex(np.shape(constant))]
    assert list(rows.names) == (names if len(names) > 1 else ["rule"])


@pytest.mark.parametrize(
    "expression",
    [
        "sum(on[0, 0:3, :])",
        "on[2,1,0] - load[-1, -2] + 1",
        "on[1][2]",
        "on[:, :-1, 1] + on[:, 1:, 0]",
        "sum(on, axis=0) * [2, 3]",
        "sum(on, axis=(0, -1)) - load[::-2] / 4",
        "load[..., None] - 5 * on",
        "sum(on[:, [0, 3]], axis = 1) - [[1], [2], [3]]",
        "load[[0, 0, 2], 1] + load[0, 0]",
    ],
)
def test_text_and_code_mean_what_numpy_means(expression):
    def function(on, load):
        return eval(expression, {"sum": np.sum, "on": on, "load": load})

    assert_states(rows_of(f"{expression} <= 5"), function, 5)
    assert_states(rows_of(Linear(lambda x: function(**x), high=5)), function, 5)


@pytest.mark.parametrize(
    "function",
    [
        lambda on, load: np.einsum("nds,nd->s", on, WEIGHTS),
        lambda on, load: np.diff((WEIGHTS * load).cumsum(axis=1), 2),
        lambda on, load: np.bincount([0, 1, 1, 0], load[1]),
        lambda on, load: np.add(load, 1, out=load),
        lambda on, load: 0 * load,
    ],
)
def test_any_code_that_is_linear_will_do(function):
    assert_states(rows_of(Linear(lambda x: function(**x), high=9)), function, 9)


def test_a_large_matrix_is_found_exactly_from_few_calls():
    band = np.random.default_rng(0).normal(size=(10, 5000))
    matrix, calls = sparse.dia_array((band, range(10)), shape=(5000, 5000)).tocsr(), []
    rule = Linear(lambda x: calls.append(1) or matrix @ x + 1000.1, high=0)
    assert (rows_of(rule, [(0, 1)] * 5000).matrix != matrix).nnz == 0
    assert len(calls) < 200


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (Linear(lambda x: x["load"] * x["on"][..., 0], 0), r"rule\[\d, \d\] is not linear"),
        (Linear(lambda x: abs(x["load"][1]), 0), r"rule\[\d\] is not linear"),
        (Linear(lambda x: np.minimum(x["load"], 3.9), 0), "is not linear"),
        (Linear(lambda x: np.maximum(x["on"].sum() - 23, 0), 0), "is not linear"),
        (Linear(lambda x: np.exp(x["load"]), 0), "is not linear"),
        (Linear(lambda x: np.log(x["load"]), 0), "is -inf at 0"),
        (Linear(lambda x: x["load"][x["load"] > 0], 0), "it gave the shapes"),
        (Linear(lambda x: x["on"].sum() <= 3), "Give the limits as low and high"),
        (Linear(lambda x: [x["on"], x["load"]], 0), "one array of numbers"),
        (Linear(lambda x: x["lode"], 0), "(?s)raised.*KeyError: 'lode'"),
        (Linear(lambda x: x["alloy"] == "tin", 0), "uses 'alloy', which is no finite number"),
        (Linear(lambda x: x["load"], [1, 2, 3]), r"shape \(3, 4\), to which low limits of \(3,\)"),
        (Linear(lambda x: x["load"], [0, 2, 0, 0], 1), r"rule\[0, 1\].* is above"),
        (Linear(np.eye(2)), "takes a function"),
        ("on[3, 0, 0] <= 1", r"no on\[3, 0, 0\]: it has the shape \(3, 4, 2\)"),
        ("on[0, 0, 0, 0] <= 1", "There is no"),
        ("on <= load", "do not broadcast"),
        ("sum(on, axis=3) <= 1", "sums over the axes"),
        ("sum(on, 0) <= 1", "axis=0"),
        ("load <= [[1, 2], [3]]", "one length"),
    ],
)
def test_a_wrong_constraint_is_named(rule, cause):
    with pytest.raises(ProblemError, match=cause) as caught:
        rows_of(rule, BOUNDS | {"alloy": Choice(["tin", "oak"]), "order": Permutation(2)})
    assert str(caught.value).startswith("Constraint 'rule")
    assert "islands_core" not in str(caught.value)


def test_limits_broadcast_and_a_start_keeps_its_shape():
    high, start = np.array([[5], [7]]), np.array([[1, 2, 3], [4, 5, 6]])
    problem = Problem(len, {"n": Integer([0, 1, 2], high)}, x0={"n": start})
    assert problem.bounds.tolist() == [[low, top] for top in (5, 7) for low in range(3)]
    assert (problem.names[3], problem.x0[0, 3]) == ("n[1, 0]", 4)
    with pytest.raises(ProblemError, match="2 values along axis 0"):
        Problem(len, {"n": Integer([0, 1, 2], high)}, x0={"n": start.T})


@pytest.mark.filterwarnings("ignore:No template")
def test_a_run_file_with_a_program_goes_through_export_and_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import json; x = json.load(open(0)); print(x['on'][1][0] + 2 * {{on[1, 2]}})"
    (tmp_path / "run.toml").write_text(
        f"objective = {json.dumps([sys.executable, '-S', '-c', code])}\n"
        "[variables]\non = { low = 0, high = [[1], [2]], integer = true, size = [2, 3] }\n"
        '[constraints]\ncover = "sum(on, axis=0) = [2, 1, 2]"\n'
    )
    problem = islands.load("run.toml")
    result = islands.solve(problem, max_evaluations=20, seed=1, backend="inline", out="run")
    assert (result.fun, result.variables["on"][1, ::2].tolist()) == (3, [1, 1])
    monkeypatch.setattr(sys, "argv", ["islands", "export", "run", "--format=csv", "--apart=0.9"])
    with pytest.raises(SystemExit, match=r"^0$"):
        main()
    exported = tmp_path / "run/export/solutions.csv"
    starts = islands.load(problem, start=exported).x0
    assert starts[0].tolist() == result.x.tolist()
    assert len(starts) < 8
    for typed in (exported.read_text().replace('"', ""), re.sub(", ", ",", exported.read_text())):
        exported.write_text(typed)
        assert (islands.load(problem, start=exported).x0 == starts).all()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("numbers_held", [10**6, 1])
def test_solutions_apart_are_the_greedy_choice(tmp_path, monkeypatch, numbers_held):
    monkeypatch.setattr("islands.analysis.solutions._MOST_NUMBERS", numbers_held)
    rule = Linear(lambda x: x["on"].sum(axis=0), 1, 1)
    problem = Problem(None, {"on": Integer(0, 1, size=(3, 4))}, rule)
    search = islands.Optimizer(problem, max_evaluations=40, seed=1, out=tmp_path / "run")
    told = {}
    while trials := search.ask(1):
        on = trials[0].x["on"]
        told[value := (WEIGHTS * on).sum()] = set(np.flatnonzero(on))
        search.tell(trials[0], value)
    assert search.result.success
    chosen = []
    for value, own in sorted(told.items()):
        if all(len(own ^ told[each]) >= 0.8 * len(own | told[each]) for each in chosen):
            chosen.append(value)
    run = islands.open_run(tmp_path / "run")
    assert run.solutions(4, apart=0.8)["value"].to_pylist() == chosen[:4]
    with pytest.raises(ProblemError, match="apart must be"):
        run.solutions(4, apart=10)
