"""The report says only what happened, in words that need no paper."""

import re
from pathlib import Path

import numpy as np
import pytest

import islands
from islands.analysis.operator_meanings import MEANINGS
from islands.analysis.plots.distances import _mean_distances
from islands.analysis.tracing import Trace, Track
from islands.problems.builtin import BUILTIN
from islands_core.algorithms import registry
from islands_core.search.lineup import METHODS


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, problem = tmp_path_factory.mktemp("run"), BUILTIN["transport-c"].make()
    islands.solve(problem, backend="inline", seed=1, max_evaluations=20_000, out=folder)
    return islands.open_run(folder)


def test_every_built_in_operator_is_explained():
    built_in = [registry.find(name) for name in registry.names() if name not in registry.REGISTERED]
    algorithms = [*built_in, *METHODS]
    in_older_logs = {"sieve"}
    assert {name for each in algorithms for name in each.operators} | in_older_logs == set(MEANINGS)


def test_an_island_whose_samples_end_does_not_bring_the_others_closer():
    def staying_at(place, samples):
        centroid = np.full((samples, 1), place)
        return {"main": Track(np.arange(samples), centroid, centroid, centroid, np.ones(samples))}

    tracks = dict(enumerate([staying_at(0.0, 5), staying_at(0.0, 5), staying_at(3.0, 2)]))
    _, distances = _mean_distances(Trace(tracks, 1, 1, 0))
    assert distances == pytest.approx([(0 + 9 + 9) / 3] * 5)


def test_equalities_are_not_active_constraints(run):
    constraints = run.summary()["constraints"]
    assert [(each["equality"], each["active"]) for each in constraints] == [(True, False)] * 14


def test_a_percentage_axis_has_no_tick_past_100(run):
    assert 0 < max(run.plot("operators").axes[0].get_xticks()) <= 100


def test_the_page_explains_its_operators_and_claims_no_migrant_for_a_population(run):
    page = Path(run.report()).read_text()
    assert MEANINGS["jump"] in page
    assert "beat all that their new island knew" in page
    assert not re.search("entered a population|Active", page)
