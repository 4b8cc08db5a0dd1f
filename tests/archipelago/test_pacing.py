import json
from itertools import pairwise

import pytest

import islands
from drills.compare import differences, table_in
from islands.archipelago.pacing import Pacing
from small_runs import inline, on_simplex, taking


def lengths(folder):
    log = table_in(folder, "epochs").to_pylist()
    ends = [row["generation"] for row in log if row["island"] == 0 and row["role"] != "infeasible"]
    return [end - start for start, end in pairwise([0, *ends])]


def test_a_moderate_budget_is_cut_into_twenty_epochs(tmp_path):
    inline(on_simplex(), generations=200, out=tmp_path)
    assert lengths(tmp_path) == [10] * 20
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["migrate_every"] == 10


def test_under_a_huge_budget_epochs_start_short_and_a_resume_keeps_to_them(tmp_path):
    huge = {"generations": 10**9, "islands": 2, "population": 4, "sample_every": 0}
    inline(on_simplex(), **huge, out=tmp_path / "whole", callback=lambda now: now.nit > 200)
    assert lengths(tmp_path / "whole") == [16, 16, 32, 64, 128]
    inline(on_simplex(), **huge, out=tmp_path / "halves", callback=lambda now: now.nit > 20)
    islands.resume(tmp_path / "halves", on_simplex(), callback=lambda now: now.nit > 200)
    assert not differences(tmp_path / "halves", tmp_path / "whole")


@pytest.mark.sampled(2)
@pytest.mark.parametrize("algorithm", ["genocop", "fi2pop"])
def test_islands_migrate_although_the_time_is_far_too_short_for_the_budget(
    tmp_path, monkeypatch, algorithm
):
    slow = on_simplex(taking(0.001, monkeypatch))
    settings = {"generations": 40_000, "islands": 2, "population": 2, "algorithm": algorithm}
    assert inline(slow, **settings, time_limit=2, out=tmp_path).stop == "time_limit"
    assert table_in(tmp_path, "migrations").num_rows


def test_epochs_and_samples_follow_the_points_where_most_children_are_repeats(tmp_path):
    settings = {"algorithm": "reid,fi2pop", "islands": 2, "max_evaluations": 6000}
    result = inline(islands.load("knapsack"), **settings, out=tmp_path)
    assert result.nit > 1000  # about 75 would do, if each child were new
    samples = table_in(tmp_path, "samples").to_pylist()
    assert 100 < len({row["generation"] for row in samples if row["island"] == 1}) < 300
    assert 20 <= table_in(tmp_path, "epochs")["epoch"][-1].as_py() < 60


def test_many_islands_migrate_as_early_as_few_and_then_less_often():
    def ends(count):
        pacing = Pacing(1000).following_progress(count).sparing_coordinator(count, 400_000)
        spent = [0]
        while spent[-1] < 400_000:
            spent.append(spent[-1] + pacing.points_at(spent[-1], quiet=0))
        return spent

    few, many = ends(64), ends(1024)
    assert many[:6] == few[:6]
    assert len(many) < 0.5 * len(few)
