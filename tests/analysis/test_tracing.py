import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis, pdist

import islands
from islands.analysis import tracing

MIXING = np.array([[1, 0.5, 0], [0, 2, -1], [0.3, 0, 1]])


def populations(roles=("feasible", "infeasible"), generations=4, count=1):
    rng = np.random.default_rng(0)
    keys = [(i, role, g) for g in range(generations) for i in range(count) for role in roles]
    return {key: (rng.normal(size=(12, 3)) + rng.normal(size=3)) @ MIXING for key in keys}


def files(groups, origins=lambda generation: ["bred"] * 12):
    """A file for each generation."""
    rows = [
        {"island": island, "role": role, "generation": generation, "x": x, "origin": origin}
        for (island, role, generation), points in groups.items()
        for x, origin in zip(points, origins(generation))
    ]
    return [[row for row in rows if row["generation"] == g] for g in sorted({k[2] for k in groups})]


def precision(groups):
    return np.linalg.inv(np.cov(np.vstack(list(groups.values())).T))


def pair_distances(run):
    return run.distances((0, "feasible"), (0, "infeasible")).to_pylist()


def test_distances_are_scipys_mahalanobis_squared_on_a_real_run(yuan):
    run = islands.open_run(yuan)
    samples = run.table("samples").to_pandas()
    inverse = np.linalg.inv(np.cov(np.stack(samples.x).T))
    centroids = {
        k: np.stack(x).mean(axis=0) for k, x in samples.groupby(["island", "role", "generation"]).x
    }
    rows = run.distances(1, (0, "infeasible")).to_pylist()
    assert len(rows) == 11 * 11
    for row in rows:
        a, b = centroids[1, "feasible", row["first"]], centroids[0, "infeasible", row["second"]]
        assert row["distance"] == pytest.approx(mahalanobis(a, b, inverse) ** 2, rel=1e-9)


@pytest.mark.parametrize(
    "restate",
    [
        lambda x: np.column_stack([x, 1 - x.sum(axis=1), x[:, 0] - x[:, 1]]),
        lambda x: np.column_stack([np.full(len(x), 0.1), x]),
        lambda x: x * [1e-5, 1, 1e5] + [0, 1e6, 0],
    ],
    ids=["equalities", "a fixed variable", "other units"],
)
def test_distances_are_those_of_the_free_variables(forge, restate):
    groups = populations()
    restated = {key: restate(x) for key, x in groups.items()}
    for row in pair_distances(forge(size=restate(MIXING).shape[1], samples=files(restated))):
        a, b = groups[0, "feasible", row["first"]], groups[0, "infeasible", row["second"]]
        expected = mahalanobis(a.mean(axis=0), b.mean(axis=0), precision(groups)) ** 2
        assert row["distance"] == pytest.approx(expected, rel=1e-6)


def test_an_empty_population_is_a_gap(forge):
    groups = populations()
    del groups[0, "feasible", 0]
    run = forge(size=3, samples=files(groups))
    assert {row["first"] for row in pair_distances(run) if row["distance"] is None} == {0}
    together = run.plot("separation").axes[2].lines[0].get_ydata()
    assert np.isnan(together).tolist() == [True, False, False, False]


def test_incumbents_meet_immigrants_only_where_there_are_some(forge):
    def origins(generation):
        return ["first"] * 9 + (["bred"] * 3 if generation == 1 else ["crossed", "immigrant"] * 2)

    groups = populations(["main"])
    drawn = forge(size=3, samples=files(groups, origins)).plot("immigrants").axes[0].lines[0]
    expected = [
        mahalanobis(x[:9].mean(0), x[9:].mean(0), precision(groups)) ** 2 for x in groups.values()
    ]
    expected[1] = np.nan
    np.testing.assert_allclose(drawn.get_ydata(), expected)


def test_the_islands_curve_is_the_mean_over_pairs_and_spread_is_in_pooled_units(forge):
    groups = populations(["main"], count=5)
    run = forge(size=3, samples=files(groups), settings={"islands": 5})
    centroids = [[groups[i, "main", g].mean(axis=0) for i in range(5)] for g in range(4)]
    means = [np.mean(pdist(each, "mahalanobis", VI=precision(groups)) ** 2) for each in centroids]
    np.testing.assert_allclose(run.plot("islands").axes[1].lines[0].get_ydata(), means)
    pooled = np.vstack(list(groups.values())).var(axis=0, ddof=1)
    spreads = [np.sqrt(np.mean(groups[2, "main", g].var(axis=0) / pooled)) for g in range(4)]
    np.testing.assert_allclose(run.plot("diversity").axes[0].lines[2].get_ydata(), spreads)


def test_a_long_run_is_thinned_but_keeps_its_beginning_and_its_end(forge, monkeypatch):
    monkeypatch.setattr(tracing, "_MOST_SAMPLES", 5)
    run = forge(size=3, samples=files(populations(["main"], generations=100)))
    assert sorted(set(run.distances(0, 0)["first"].to_pylist())) == [0, 1, 2, 3, 20, 40, 60, 80, 99]


def test_samples_that_are_all_one_point_have_no_distances(forge):
    run = forge(size=3, samples=files({key: 0 * x + 0.3 for key, x in populations().items()}))
    with pytest.raises(islands.ProblemError, match="no samples"):
        run.distances(0, 0)
