"""Runs that earlier releases wrote: each opens whole, and resumes from what it had saved."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import islands
from drills.compare import table_in
from islands.store import format_1
from islands.store.schemas import FORMAT, SCHEMAS
from islands_core.epoch import subpopulation
from islands_core.epoch.saved_state import SavedState
from islands_core.state import Component
from released_runs import ASK_AND_TELL, BUDGET, RUNS, TOLD, beam, budget_of, problem_of

RELEASED = Path(__file__).parent / "released"
EVERY_RUN = [f"{run.parent.name}/{run.name}" for run in sorted(RELEASED.glob("*/*"))]
EVERY_RUN.remove(OPTIMIZER := f"format-2/{ASK_AND_TELL}")

pytestmark = pytest.mark.filterwarnings("error:.*damaged", "ignore:The run was last written")


@pytest.fixture
def folder(request, tmp_path):
    return shutil.copytree(RELEASED / request.param, tmp_path / Path(request.param).name)


@pytest.fixture
def later_release(monkeypatch):
    """The product with one more table, one more column in each table, and more state."""

    def with_more_state(components):
        novel = {"novel": np.arange(3.0)}
        grown = [each._replace(parts={**each.parts, **novel}) for each in components]
        return SavedState([*grown, Component("novelty", 1, novel)])

    monkeypatch.setattr(subpopulation, "SavedState", with_more_state)
    for name, schema in list(SCHEMAS.items()):
        monkeypatch.setitem(SCHEMAS, name, schema.append(pa.field("novel", pa.float64())))
    monkeypatch.setitem(SCHEMAS, "novelties", pa.schema({"island": pa.int32()}))


def spent_in(folder):
    rows = table_in(folder, "epochs").to_pylist()
    return sum({(row["island"], row["role"]): row["evaluations"] for row in rows}.values())


def tables_of(folder):
    return json.loads((folder / "run.json").read_text()).get("tables", format_1.TABLES)


def check_resume(folder):
    logged = {name: table_in(folder, name) for name in tables_of(folder)}
    spent, best, budget = spent_in(folder), logged["elites"].to_pylist()[-1], budget_of(folder.name)
    assert 0 < spent < budget * 0.6
    problem, so_far = problem_of(folder.name), []
    result = islands.resume(folder, problem, callback=so_far.append)
    assert (result.evaluations, spent_in(folder)) == (budget, budget)
    assert spent <= so_far[0].evaluations < spent + budget / 4
    if "front" in result:
        ends = np.min(logged["fronts"]["objectives"].to_pylist(), axis=0)
        assert (result.front.fun.min(axis=0) <= ends).all()
    elif not RUNS[folder.name][1].get("noisy"):
        sign = 1 if problem.sense == "min" else -1
        assert sign * result.fun <= sign * so_far[0].fun <= sign * best["value"]
    run = islands.open_run(folder)
    for name, before in logged.items():
        assert run.table(name, before.column_names)[: len(before)].to_pydict() == before.to_pydict()
    generations = run.table("generations", island=0, role=["main", "feasible"])["generation"]
    assert generations.to_pylist() == list(range(len(generations)))
    assert "front" in result or run.summary()["best"]["value"] == result.fun
    assert (run.info["format"], run.status["state"], run.damaged) == (FORMAT, "finished", [])


@pytest.mark.sampled(4)
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("folder", EVERY_RUN, indirect=True)
def test_it_opens_whole(folder):
    run = islands.open_run(folder)
    summary = run.summary()
    assert (summary["state"], summary["spent"]["evaluations"]) == ("interrupted", spent_in(folder))
    page = Path(run.report()).read_text()
    if "front" not in folder.name:
        assert summary["best"]["value"] == table_in(folder, "elites")["value"][-1].as_py()
        assert f"{summary['best']['value']:.10g}" in page
    for name in tables_of(folder):
        assert run.table(name).num_rows == table_in(folder, name).num_rows
    assert run.damaged == []


@pytest.mark.parametrize("folder", EVERY_RUN, indirect=True)
def test_it_resumes_to_its_budget(folder):
    check_resume(folder)


@pytest.mark.parametrize("folder", ["format-2/journal"], indirect=True)
def test_the_calls_after_its_checkpoint_are_not_made_again(folder):
    paid = table_in(folder, "evaluations").num_rows
    assert paid > spent_in(folder)
    islands.resume(folder, problem_of(folder.name))
    assert table_in(folder, "evaluations").num_rows == budget_of(folder.name)


@pytest.mark.parametrize("folder", [OPTIMIZER], indirect=True)
def test_an_optimizer_goes_on_with_its_open_trials(folder):
    told = table_in(folder, "evaluations").to_pylist()
    best = min(call["value"] for call in told if max(call["outputs"][1:3]) <= 1.5)
    search = islands.Optimizer(problem_of(ASK_AND_TELL), out=folder)
    assert (search.result.nfev, search.result.fun, len(search.outstanding)) == (TOLD, best, 2)
    while trials := search.outstanding or search.ask(4):
        for trial in trials:
            search.tell(trial, beam(trial.x))
    calls = table_in(folder, "evaluations")["x"].to_pylist()
    assert len(set(map(tuple, calls))) == len(calls) == search.result.nfev == 60
    assert islands.open_run(folder).summary()["best"]["value"] == search.result.fun < best


@pytest.mark.slow
@pytest.mark.parametrize("folder", EVERY_RUN, indirect=True)
def test_it_opens_and_resumes_in_a_product_that_has_grown(folder, later_release):
    run = islands.open_run(folder)
    assert run.table("novelties").num_rows == 0
    novel = run.table("generations", ["novel"], island=0)["novel"]
    assert novel.null_count == len(novel) == run.table("generations", island=0).num_rows > 0
    check_resume(folder)
    assert table_in(folder, "novelties").num_rows == 0
    saved = np.load(max((folder / "checkpoints").iterdir()), max_header_size=10**6)["state_0"]
    assert saved["novelty:1:novel"].tolist() == saved["population:1:novel"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("folder", ["format-1/genocop"], indirect=True)
@pytest.mark.parametrize("state", ["interrupted", "dead"])
def test_a_table_that_was_written_and_is_lost_is_still_damaged(folder, later_release, state):
    shutil.rmtree(folder / "migrations")
    if state == "dead":
        (folder / "status.json").write_text('{"state": "running", "time": 0}')
    run = islands.open_run(folder)
    assert (run.status["state"], run.table("novelties").num_rows) == (state, 0)
    with pytest.warns(UserWarning, match="migrations/00000000.arrow in .* is damaged or missing"):
        run.table("migrations")


def test_the_tuples_of_a_format_1_checkpoint_get_their_names():
    arrays = dict(np.load(next((RELEASED / "format-1/reid/checkpoints").iterdir())))
    upgraded = format_1.upgraded_checkpoint(arrays)
    outline = json.loads(upgraded["outline"].tobytes())
    assert outline["islands"]["island_states"][1] == {
        "epoch": 14,
        "read": 11,
        "ending": None,
        "spent": {"evaluations": 496, "nfev": 496, "nans": 0, "skipped": 0, "generation": 126},
        "best": {"member": {"start": 2, "stop": 3}, "generation": 82, "evaluations": 373},
        "saved": ["state_1"],
    }
    pooled = table_in(RELEASED / "format-1/reid", "estimates").select(["t_f", "t_h", "t_c"])
    assert [each["pooled"] for each in outline["migration"]["buffers"]] == pooled.to_pylist()[-2:]
    assert outline["progress"]["stop_rules"] == {"max_evaluations": BUDGET}
    assert upgraded["quota_evaluations"].tolist() == [BUDGET / 2] * 2
    assert format_1.upgraded_checkpoint(upgraded) is upgraded


@pytest.mark.parametrize(
    ("name", "rules", "evaluations", "until_converged", "pacing"),
    [
        ("genocop", {}, 80_000, True, (250, False, None)),
        ("genocop", {"until_converged": False, "stall": 40}, 80_000, False, (10, False, None)),
        ("genocop", {"max_nfev": 800}, None, False, (2, False, None)),
        ("fi2pop", {"max_nfev": 800}, 800_000, False, (1, False, None)),
        ("genocop", {"max_evaluations": 10**9}, 10**9, False, (5000, True, None)),
        ("genocop", {"time_limit": 80.0}, None, False, (5000, True, 2.0)),
        ("genocop", {"time_limit": 80.0, "generations": 200}, None, False, (10, False, 8.0)),
    ],
)
def test_what_the_defaults_of_format_1_decided(name, rules, evaluations, until_converged, pacing):
    info = json.loads((RELEASED / "format-1" / name / "run.json").read_text())
    info["settings"] |= {"max_evaluations": None, "migrate_every": None, **rules}
    planned = format_1.upgraded_description(info)["planned"]
    budget = planned["budget"]
    assert (budget["evaluations"], budget["until_converged"]) == (evaluations, until_converged)
    assert planned["pacing"] == dict(zip(("generations", "growing", "seconds"), pacing))
