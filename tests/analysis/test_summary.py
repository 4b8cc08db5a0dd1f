import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands.analysis import columns
from small_runs import inline, on_simplex


def test_the_constraints_are_yuans_own_at_the_best_point(cli, yuan):
    summary = json.loads(cli("summary", yuan, "--json")[1])
    assert summary == islands.open_run(yuan).summary()
    x1, x2, x3, y1, y2, y3, y4 = summary["best"]["x"].values()
    slacks = {each["name"]: each["slack"] for each in summary["constraints"]}
    assert slacks["total"] == pytest.approx(5 - (x1 + x2 + x3 + y1 + y2 + y3))
    assert slacks["y4_x1"] == pytest.approx(1.2 - y4 - x1, abs=1e-12)
    assert slacks["disc_y2_x3"] == pytest.approx(4.64 - y2**2 - x3**2)
    assert summary["best"]["at_bounds"] == {
        "y1": "upper",
        "y2": "upper",
        "y3": "lower",
        "y4": "upper",
    }


def test_the_totals_are_the_results(yuan, reid):
    for run in map(islands.open_run, (yuan, reid)):
        summary, result = run.summary(), run.result
        spent = [summary["spent"][key] for key in ("evaluations", "nfev", "generations")]
        assert spent == [result[key] for key in ("evaluations", "nfev", "nit")]
        assert (summary["stop"], summary["estimates"]) == (result["stop"], result["estimates"])
        assert summary["migrants"]["sent"] == sum(run.table("migrations")["sent"].to_pylist())


def test_the_papers_tables_agree_with_pandas(yuan):
    run = islands.open_run(yuan)
    tables = run.summary()["tables"]
    rows = (
        run.table("generations", island=tables["island"])
        .to_pandas()
        .set_index(["role", "generation"])
    )
    assert [each["first"] for each in tables["windows"]] == [0, 36, 76, 116, 156, 196]
    for window in tables["windows"]:
        feasible, infeasible = (
            rows.loc[role].loc[window["first"] : window["last"]]
            for role in ("feasible", "infeasible")
        )
        assert window["to_feasible"] == pytest.approx(infeasible.crossed.mean())
        assert window["to_infeasible"] == pytest.approx(feasible.crossed.mean())
        assert window["violation"] == pytest.approx(infeasible.violation.mean())
        assert window["best"] == pytest.approx(feasible.best.mean())
        assert window["variance_infeasible"] == pytest.approx((infeasible["std"] ** 2).mean())
    for role in ("feasible", "infeasible"):
        assert tables[role][-1]["median"] == rows.loc[role, 200]["median"]


def test_folding_in_parts_is_grouping_at_once(yuan, monkeypatch):
    monkeypatch.setattr(columns, "_ROWS_AT_ONCE", 70)
    table = islands.open_run(yuan).table("generations")
    how = {"best": "min", "mean": "mean", "crossed": "sum", "nfev": "max"}
    folded = columns.fold(table.to_batches(33), ["role", "epoch"], **how)
    expected = table.to_pandas().groupby(["role", "epoch"]).agg(how)
    for name in how:
        np.testing.assert_allclose(folded[name], expected[name])


def test_only_limits_that_hold_the_point_back_are_active(tmp_path):
    rows = {
        "binding": LinearConstraint([[1, 1, 0]], lb=3),
        "loose": LinearConstraint([[1, -1, 0]], -5, 5),
        "one short": LinearConstraint([[0, 0, 20_000]], ub=60_001),
    }
    problem = islands.Problem(
        lambda x: x[2] - x[0] ** 2 - x[1] ** 2, [(0, 9)] * 3, rows, [0, 0, 1], sense="max"
    )
    inline(problem, algorithm="reid", generations=300, islands=1, out=str(tmp_path))
    summary = islands.open_run(tmp_path).summary()
    assert [each["name"] for each in summary["constraints"] if each["active"]] == ["binding"]
    assert summary["convergence"]["gain_in_second_half"] >= 0
    assert summary["tables"] is None
    assert summary["constraints"][0]["price"] == pytest.approx(-3, rel=0.01)
    assert summary["tradeoffs_note"] is None


def test_without_a_feasible_point_the_violated_constraint_is_named(cli, tmp_path):
    never = {"never": NonlinearConstraint(lambda x: x @ x, -np.inf, -1)}
    problem = islands.Problem(sum, [(-1, 1)] * 2, never)
    inline(problem, algorithm="fi2pop", generations=20, islands=1, out=str(tmp_path))
    code, out, _ = cli("summary", tmp_path)
    assert code == 0
    assert "No feasible point" in out
    assert any("never" in line and line.endswith("violated") for line in out.splitlines())
    run = islands.open_run(tmp_path)
    assert run.plot("convergence").axes[0].get_ylabel() == "least violation so far"
    assert run.solutions().num_rows == 0


def test_a_pair_that_never_had_a_member_can_still_be_drawn(tmp_path):
    problem = islands.Problem(sum, [(-1, 1)] * 2, NonlinearConstraint(lambda x: np.nan, 0, 1))
    inline(problem, algorithm="fi2pop", generations=5, islands=1, out=str(tmp_path))
    violation = islands.open_run(tmp_path).plot("populations").axes[2].lines[0].get_ydata()
    assert np.isnan(violation).all()


def test_a_run_is_summarized_while_it_runs_and_after_it_fails(cli, tmp_path):
    states, calls = [], iter(range(1500))

    def objective(x):
        if next(calls, None) is None:
            states.append(islands.open_run(tmp_path).summary()["state"])
            raise ArithmeticError("the pump seized")
        return x @ x

    with pytest.raises(islands.ObjectiveError):
        inline(on_simplex(objective), generations=200, migrate_every=2, out=str(tmp_path))
    summary = islands.open_run(tmp_path).summary()
    assert (states[0], summary["state"], summary["stop"]) == ("running", "failed", None)
    assert summary["best"]["feasible"]
    assert summary["events"]["counts"] == {"failure": 1}
    assert "the pump seized" in cli("summary", tmp_path)[1]


def test_a_run_that_died_before_its_first_row_has_a_summary_and_a_report(forge, cli, tmp_path):
    forge(variables=[])
    (tmp_path / "run/status.json").write_text('{"state": "running"}')
    assert "Its process died" in cli("summary", tmp_path / "run")[1]
    assert cli("report", tmp_path / "run")[0] == 0
    assert "No point has been logged" in (tmp_path / "run/report.html").read_text()


def test_a_large_array_is_shown_by_its_shape_and_by_what_is_not_zero(command, tmp_path):
    file, run = tmp_path / "pick.py", tmp_path / "run"
    file.write_text(
        "import islands\n"
        "on = {'on': islands.Integer(0, 1, size=(3, 30))}\n"
        "problem = islands.Problem(lambda x: x['on'][0, 0], on, 'sum(on, axis=1) = 1')\n"
    )
    closing = command("run", file, "--backend=inline", "--max-evaluations=5", "--out", run)
    assert "on = an array of 3 x 30\n" in closing
    summary = command("summary", run)
    assert "87 variables are 0, and left out." in summary
    assert summary.count("  upper") == 3
