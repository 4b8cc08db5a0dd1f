"""The journal and the outputs in the summary, the exports and the report."""

import csv

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands.analysis import calls
from tests.small_runs import bowl, inline

OUTPUTS = {"time": None, "sag": (0.25, None), "mass": "min"}
SMALL = {"algorithm": "fi2pop", "islands": 2, "population": 8, "max_evaluations": 200}


def beam(x):
    if x[3] > 0.8:
        raise ValueError(f"no mesh at {x[3]}")
    return {"mass": bowl(x), "sag": x[:2], "time": 17 + x[2]}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The result, and the points that the simulator got."""
    points = []
    problem = islands.Problem(lambda x: beam(points.append(x) or x), [(0, 1)] * 4, outputs=OUTPUTS)
    result = inline(problem, **SMALL, on_error="skip", out=tmp_path_factory.mktemp("beam"))
    return result, np.array(points)


def marks(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


def test_the_summary_counts_the_calls_and_groups_the_failures(simulated, cli):
    result, points = simulated
    found, failed = islands.open_run(result.out).summary()["calls"], (points[:, 3] > 0.8).sum()
    assert (found["objective"], found["failed"], found["nodes"]) == (200, failed, 1)
    (cause,) = found["errors"]
    assert cause["calls"] == failed
    assert cause["error"].startswith("The objective failed: ValueError: no mesh at")
    said = cli("summary", result.out)[1]
    assert "200 calls of the objective" in said
    assert f"{17 + result.x[2]:.10g}" in said


def test_the_outputs_are_named_in_an_unfinished_run_without_a_journal(tmp_path):
    def interrupt(so_far):
        raise KeyboardInterrupt

    problem = islands.Problem(beam, [(0, 0.8)] * 4, outputs=OUTPUTS)
    with pytest.raises(KeyboardInterrupt) as caught:
        inline(problem, **SMALL, out=tmp_path, log_evaluations=False, callback=interrupt)
    summary, expected = islands.open_run(tmp_path).summary(), beam(caught.value.result.x)
    assert summary["outputs"] == expected | {"sag": expected["sag"].tolist()}
    assert summary["calls"] is None


def test_the_export_has_a_column_for_each_output(simulated, cli, tmp_path):
    result, points = simulated
    assert cli("export", result.out, "--format", "csv", "--out", tmp_path)[0] == 0
    with (tmp_path / "evaluations.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    by_point = {tuple(float(row[f"x{j}"]) for j in range(4)): row for row in rows}
    for x in points:
        found = [by_point[tuple(x)][name] for name in ("mass", "sag[1]", "outputs.time")]
        if x[3] > 0.8:
            assert found == ["", "", ""]
        else:
            assert list(map(float, found)) == [bowl(x), x[1], 17 + x[2]]


def test_the_plots_mark_each_call_as_what_it_was(simulated):
    result, points = simulated
    run, failed = islands.open_run(result.out), points[:, 3] > 0.8
    feasible = ~failed & (points[:, :2] >= 0.25).all(axis=1)
    by_call, by_variable = run.plot("calls").axes[0], run.plot("variables").axes[3]
    assert marks(by_call, "best so far")[-1, 1] == result.fun
    assert sorted(marks(by_call, "feasible")[:, 1]) == sorted(map(bowl, points[feasible]))
    assert sorted(marks(by_variable, "failed")[:, 0]) == sorted(points[failed, 3])
    sag = run.plot("outputs").axes[1]
    assert sorted(marks(sag, "beyond")[:, 1]) == sorted(
        x[1] for x in points[~failed] if x[1] < 0.25
    )
    assert marks(sag, "limit")[0, 1] == 0.25


def test_a_long_journal_is_thinned_and_its_best_is_feasible(tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "_MOST_DRAWN", 40)
    problem = islands.Problem(bowl, [(0, 1)] * 4, NonlinearConstraint(lambda x: x[0], 0.5, 1))
    result = inline(problem, **SMALL, evaluate_infeasible=True, out=tmp_path)
    axes = islands.open_run(tmp_path).plot("calls").axes[0]
    assert marks(axes, "best so far")[-1, 1] == result.fun
    assert len(marks(axes, "feasible")) + len(marks(axes, "infeasible")) == 25


@pytest.mark.parametrize("evaluate_infeasible", [False, True])
def test_solutions_are_the_best_feasible_designs_that_were_paid_for(tmp_path, evaluate_infeasible):
    paid = {}

    def mass(x):
        value = 3.1 * x[0] + 4.3 * x[1] + 5.9 * x[2]
        if x[0] * x[1] + x[2] >= 30:
            paid[tuple(x)] = value
        return value

    strong = NonlinearConstraint(lambda x: x[0] * x[1] + x[2], 30, np.inf)
    problem = islands.Problem(mass, [(1, 12)] * 3, strong, integrality=True)
    settings = {"max_evaluations": 200, "sample_every": 0, "algorithm": "fi2pop", "seed": 1}
    islands.solve(
        problem, **settings, evaluate_infeasible=evaluate_infeasible, backend="inline", out=tmp_path
    )
    assert islands.open_run(tmp_path).solutions(8)["value"].to_pylist() == sorted(paid.values())[:8]


def test_a_row_among_tiny_variables_is_judged_by_their_size(tmp_path):
    """A penalty's calls all lie within 1e-9 of this equality, and most of them break it."""
    row = LinearConstraint([1, 1], 1e-10, 1e-10)
    problem = islands.Problem(lambda x: 1e10 * (x @ [1, 2]), [(0, 1e-10)] * 2, row)
    how = {"algorithm": "penalty", "max_evaluations": 200, "log_evaluations": True}
    islands.solve(problem, seed=1, backend="inline", out=tmp_path, **how)
    found = islands.open_run(tmp_path).solutions().to_pydict()
    assert found["value"]
    assert np.add(found["x0"], found["x1"]) * 1e10 == pytest.approx(1)
