import json

import numpy as np
import pytest

import islands
from benchmarks.suite.families.rugged import on_simplex as ripples_on_simplex
from drills.compare import differences, table_in
from islands_core.methods.speciality import GENERALISTS, speciality_of
from polytopes import KINDS, polytope
from small_runs import inline, on_simplex


def ripples(x):
    return (x**2 + 10 * (1 - np.cos(2 * np.pi * x))).sum(axis=1)


def rugged():
    return islands.Problem(ripples, [(-4.3, 5.9)] * 16, batch=True)


def auto(problem, **settings):
    return inline(problem, **{"algorithm": "auto", "islands": 12, **settings})


@pytest.mark.slow
def test_migration_reaches_a_rugged_optimum_in_a_third_of_the_points_of_lone_islands():
    problem, _ = ripples_on_simplex(np.random.RandomState(7))
    settings = {"islands": 16, "target": 100.01}
    together = auto(problem, **settings, max_evaluations=4_000_000)
    assert together.stop == "target"
    alone = auto(
        problem,
        **settings,
        max_evaluations=4_000_000,
        topology="none",
        callback=lambda now: now.evaluations > 3 * together.evaluations,
    )
    assert alone.stop == "callback"


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", KINDS)
def test_specialists_restarts_and_recombination_call_only_feasible_points(kind, tmp_path):
    shape = polytope(kind, 3)
    problem = shape.problem(lambda x: ripples(2 * (x - shape.inside) / shape.unit + 0.3))
    assert auto(problem, islands=7, max_evaluations=30_000, out=tmp_path).success


@pytest.mark.slow
def test_a_resume_keeps_the_lineages_and_specialities(tmp_path):
    settings = {"max_evaluations": 150_000, "sample_every": 0}
    auto(rugged(), **settings, out=tmp_path / "whole")
    auto(rugged(), **settings, out=tmp_path / "halves", callback=lambda now: now.nfev > 80_000)
    islands.resume(tmp_path / "halves", rugged())
    assert not differences(tmp_path / "halves", tmp_path / "whole")
    rows = table_in(tmp_path / "whole", "operators").to_pylist()
    assert sum(row["improved"] for row in rows if row["operator"] == "transplant") > 0


@pytest.mark.slow
def test_stalled_specialists_search_elsewhere_and_generalists_stay(tmp_path):
    auto(rugged(), max_evaluations=250_000, sample_every=0, out=tmp_path)
    with np.load(max((tmp_path / "checkpoints").iterdir()), max_header_size=10**6) as checkpoint:
        states = [checkpoint[f"state_{island}"] for island in range(12)]
    (name,) = (each for each in states[0].dtype.names if "lineage" in each and "restarts" in each)
    restarted = {island for island, state in enumerate(states) if state[name]}
    assert restarted
    assert restarted <= {5, 6, 7, 9, 10, 11}


def test_epochs_begin_short_and_lengthen(tmp_path):
    stop = {"max_evaluations": 10**7, "callback": lambda now: now.nfev > 16 * 12_000}
    # Near a cost of zero, every further digit would be news.
    raised = islands.Problem(lambda x: ripples(x) + 100, rugged().bounds, batch=True)
    auto(raised, islands=16, **stop, sample_every=0, out=tmp_path)
    rows = table_in(tmp_path, "epochs").to_pylist()
    lengths = np.diff([0, *(row["evaluations"] for row in rows if row["island"] == 0)])
    assert np.median(lengths[:8]) < 500
    assert np.median(lengths[-3:]) > 700


@pytest.mark.parametrize(("algorithm", "topology"), [("auto", "torus"), ("genocop", "ring")])
def test_the_default_topology_is_recorded(tmp_path, algorithm, topology):
    inline(on_simplex(), algorithm=algorithm, islands=4, generations=3, out=tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["topology"] == topology


def test_no_two_of_a_thousand_specialists_are_alike():
    assert len({speciality_of(number) for number in range(GENERALISTS, 1004)}) == 1000
