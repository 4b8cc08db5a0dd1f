"""Who found the answer, in runs whose migrations are known."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import islands
from islands_core.operators.breeding import OPERATORS
from small_runs import bowl, inline, on_simplex


def rastrigin(x):
    return float((x * x - 10 * np.cos(2 * np.pi * x) + 10).sum())


def run_of(folder, problem=None, **settings):
    settings = {"islands": 4, "topology": "ring", "generations": 60, "migrate_every": 5} | settings
    inline(problem or islands.Problem(rastrigin, [(-5, 4)] * 6), out=folder, **settings)
    return islands.open_run(folder)


@pytest.mark.parametrize("algorithm", ["genocop", "auto"])
def test_on_a_ring_it_moves_to_the_next_island_and_each_step_was_called_where_it_says(
    tmp_path, algorithm
):
    run = run_of(tmp_path, algorithm=algorithm, log_evaluations=True)
    line, calls = run.lineage().to_pylist(), run.table("evaluations").to_pandas()
    helped = run.table("migrations").to_pandas().query("improved > 0")
    helped = set(zip(helped.epoch, helped.source, helped.destination))
    assert (line[0]["method"], line[-1]["value"]) == ("start", run.result["fun"])
    assert any(step["method"] == "migration" for step in line)
    drawn = run.plot("lineage").axes[0].lines[0]
    assert list(drawn.get_ydata()) == [step["island"] for step in line]
    assert (np.diff(drawn.get_xdata()) > 0).all()
    for before, step in pairwise(line):
        if step["method"] == "migration":
            assert (step["source"], step["value"]) == (before["island"], before["value"])
            assert step["island"] == (before["island"] + 1) % 4
            assert (step["epoch"], step["source"], step["island"]) in helped
        else:
            assert step["island"] == before["island"]
            assert step["value"] < before["value"]
            assert step["island"] in calls.island[calls.value == step["value"]].to_numpy()


def test_without_migrants_it_stays_on_one_island_and_names_the_only_operator(tmp_path):
    options = {**dict.fromkeys(OPERATORS, 0.0), "uniform_mutation": 0.5}
    line = run_of(tmp_path, migrants=0, options=options).lineage().to_pandas()
    assert line.island.nunique() == 1
    assert set(zip(line.method[1:], line.operator[1:])) == {("genocop", "uniform_mutation")}


def test_a_given_optimum_is_its_own_lineage(tmp_path):
    problem = on_simplex(x0=[0.1, 0.2, 0.3, 0.4])
    line = run_of(tmp_path, problem, algorithm="auto", generations=10).lineage()
    assert line["method"].to_pylist() == ["start"]


def test_a_pair_credits_what_crossed_over(tmp_path):
    ball = NonlinearConstraint(lambda x: x @ x, 0.5, np.inf)
    problem = islands.Problem(bowl, [(0, 1)] * 4, ball)
    run = run_of(tmp_path, problem, algorithm="fi2pop", islands=1)
    assert "crossed" in run.lineage()["operator"].to_pylist()
    assert run.lineage()["value"][-1].as_py() == run.result["fun"]


def test_noise_has_none_and_says_why(tmp_path):
    inline(on_simplex(), noisy=True, generations=3, out=tmp_path)
    with pytest.raises(islands.ProblemError, match="Under noise"):
        islands.open_run(tmp_path).lineage()
