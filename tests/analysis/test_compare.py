import json

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from islands.analysis.comparing import holm


@pytest.fixture
def repeats(forge, tmp_path):
    """A folder of runs that end at these values; None is a run without a feasible point."""

    def make(name, values, efforts=None, **options):
        for seed, value in enumerate(values):
            end = {"value": value, "violation": float(value is None)}
            elites = [end | {"total_evaluations": efforts[seed] if efforts else 100}]
            forge(f"{name}/seed-{seed}", seed=seed, elites=elites, **options)
        return tmp_path / name

    return make


def compared(cli, *arguments):
    code, out, _ = cli("compare", *arguments, "--json")
    assert code == 0
    return json.loads(out)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_figures_are_numpys_and_scipys(sense, repeats, cli):
    sign, rng = 1 if sense == "min" else -1, np.random.default_rng(0)
    good, poor = sign * rng.normal(5, 1, 9), sign * rng.normal(7, 1, 8)
    folders = repeats("good", good, sense=sense), repeats("poor", poor, sense=sense)
    found = compared(cli, *folders, "--target", sign * 3.9)
    first, (test,) = found["settings"][0], found["tests"]
    spread = [
        first[key] for key in ("best", "better_quartile", "median", "worse_quartile", "worst")
    ]
    assert spread == pytest.approx(sign * np.quantile(sign * good, [0, 0.25, 0.5, 0.75, 1]))
    assert first["successes"] == (sign * good <= 3.9).sum()
    assert test["p"] == pytest.approx(mannwhitneyu(good, poor).pvalue)
    assert test["better"] == str(folders[0])


def test_successes_rank_by_effort_and_infeasible_runs_last(repeats, cli):
    quick = repeats("quick", [1.00005] * 5, [10, 20, 30, 40, 50])
    slow = repeats("slow", [1, 1, 1, 9, None], [60, 70, 80, 5, 5])
    found = compared(cli, slow, quick)
    assert [each["evaluations"] for each in found["settings"]] == [80, 30]
    assert [found["settings"][0][key] for key in ("feasible", "median", "worst")] == [4, 1, None]
    assert (found["tests"][0]["wins"], found["tests"][0]["better"]) == (0, str(quick))


def test_equal_or_hopeless_settings_show_no_difference(repeats, cli, tmp_path):
    for value in (3, None):
        folders = [repeats(f"{name}{value}", [value] * 4) for name in "ab"]
        (test,) = compared(cli, *folders, "--out", tmp_path / "page.html")["tests"]
        assert (test["p"], test["wins"], test["better"]) == (1, 0.5, None)


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_lone_runs_are_grouped_by_their_settings(repeats, cli):
    folders = [repeats(name, [1, 2], settings={"topology": name}) for name in ("ring", "none")]
    found = compared(cli, *(run for folder in folders for run in folder.iterdir()))["settings"]
    assert [(each["name"], each["runs"]) for each in found] == [
        ("topology=ring", 2),
        ("topology=none", 2),
    ]


def test_runs_of_different_problems_are_refused(cli, yuan, reid):
    code, _, err = cli("compare", yuan, reid)
    assert code == 2
    assert "different problems" in err
