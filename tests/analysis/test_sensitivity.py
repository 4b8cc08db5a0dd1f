"""Shares of variance and slopes, against closed forms."""

import numpy as np
import pytest

import islands
from islands.analysis.variance_shares import Expansion
from small_runs import inline, on_simplex


def table_of(folder, problem, **settings):
    settings = {"algorithm": "auto", "max_evaluations": 1500, "log_evaluations": True} | settings
    inline(problem, islands=1, out=folder, **settings)
    return islands.open_run(folder).sensitivity().to_pandas().set_index(["output", "variable"])


def test_ishigami_has_its_known_indices():
    x = np.pi * (points := np.random.default_rng(0).uniform(-1, 1, (400, 3))).T
    values = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    total, error = Expansion(points, np.zeros(3, int)).shares(values, False)
    assert total == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.02)
    assert error.max() < 0.1


def test_each_output_is_ranked_and_sloped_by_itself(tmp_path):
    def simulate(x):
        return [3 * x[0] + 2 * x[1] + x[2], x[1] + 2 * x[2], 5 * x[0] - x[2]]

    outputs = {"cost": "min", "load": (None, 9), "noted": None}
    found = table_of(tmp_path, islands.Problem(simulate, [(0, 1)] * 3, outputs=outputs))
    for name, slopes in {"cost": (3, 2, 1), "load": (0, 1, 2), "noted": (5, 0, -1)}.items():
        own, shares = found.loc[name], np.square(slopes) / np.square(slopes).sum()
        assert own.slope.tolist() == pytest.approx(slopes, abs=1e-3)
        assert own.overall.tolist() == pytest.approx(shares, abs=1e-3)
        assert own.near.tolist() == pytest.approx(shares, abs=1e-3)
        assert own.overall_is_settled.all()
    prices = islands.open_run(tmp_path).summary()["best"]["bound_prices"]
    assert list(prices.values()) == pytest.approx([3, 2, 1], rel=1e-3)


def test_named_variables_count_in_their_own_units_and_a_choice_by_its_items(tmp_path):
    variables = {
        "rate": islands.Real(10, 1000, log=True),
        "kind": islands.Choice(["a", "b", "c"]),
    }

    def cost(x):
        return np.log10(x["rate"]) + {"a": 1, "b": 0, "c": 2}[x["kind"]]

    found = table_of(tmp_path, islands.Problem(cost, variables)).loc["value"]
    assert found.overall.tolist() == pytest.approx([1 / 3, 2 / 3], abs=1e-3)
    assert found.slope["rate"] == pytest.approx(slope := 1 / (10 * np.log(10)), rel=0.02)
    prices = islands.open_run(tmp_path).summary()["best"]["bound_prices"]
    assert prices == {"rate": pytest.approx(slope, rel=0.02)}


def test_what_the_points_cannot_settle_is_unsure(tmp_path):
    problem = islands.Problem(lambda x: float(np.sin(1e4 * x.prod())), [(0, 1)] * 4)
    assert not table_of(tmp_path / "rough", problem, max_evaluations=300).overall_is_settled.any()
    few = table_of(tmp_path / "few", problem, max_evaluations=5)
    assert few.overall.isna().all()
    assert not few.overall_is_settled.any()


def test_variables_that_an_equality_ties_have_no_figures_of_their_own(tmp_path):
    found = table_of(tmp_path, on_simplex(), max_evaluations=300)
    assert found[["slope", "near", "overall"]].isna().all(axis=None)
