"""A run goes on at another size, on a resume or by a request in its folder, and still replays."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import islands
from drills.compare import differences
from islands.store import requests, writer
from islands.store.folder import Folder
from tests.small_runs import BOWL_FILE, Counted, inline, on_ray, on_simplex, start_cli, wait_for

SMALL = {"islands": 3, "population": 8, "max_evaluations": 2400, "migrate_every": 4}


def after_epochs(count):
    seen = []
    return lambda result: seen.append(result) or len(seen) >= count


def replayed(folder, problem):
    """From `run.json` alone."""
    (again := folder.with_name("again")).mkdir()
    shutil.copy(folder / "run.json", again)
    islands.resume(again, problem, backend="inline")
    return again


def sizes_of(folder):
    return json.loads((folder / "run.json").read_text()).get("resizes", [])


@pytest.mark.parametrize("algorithm", ["genocop", "fi2pop", "auto"])
def test_a_run_shrinks_and_grows_within_its_budget(algorithm, tmp_path):
    out, problem = tmp_path / "run", on_simplex()
    first = inline(problem, algorithm=algorithm, **SMALL, out=out, callback=after_epochs(1))
    small = islands.resume(out, problem, islands=1, population=4, callback=after_epochs(3))
    large = islands.resume(out, problem, islands=5, population=12)
    assert large.fun <= small.fun <= first.fun
    assert large.evaluations == SMALL["max_evaluations"]
    shrunk, grown = (each["epoch"] for each in sizes_of(out))
    epochs = islands.open_run(out).table("epochs").to_pandas().groupby("epoch").island.nunique()
    assert epochs[[shrunk - 1, shrunk, grown - 1, grown]].tolist() == [3, 1, 1, 5]
    assert islands.open_run(out).summary()["islands"] == 5
    assert islands.open_run(replayed(out, problem)).result["x"] == large.x.tolist()


def test_the_best_members_survive_a_shrinking(tmp_path):
    out = tmp_path / "run"
    apart = {**SMALL, "topology": "none", "sample_every": 1, "islands": 8, "seed": 4}
    inline(on_simplex(), **apart, out=out, callback=after_epochs(3))
    islands.resume(out, on_simplex(), islands=1, population=3, callback=after_epochs(3))
    samples, (size,) = islands.open_run(out).table("samples").to_pandas(), sizes_of(out)
    before, after = samples[samples.epoch < size["epoch"]], samples[samples.epoch >= size["epoch"]]
    first = after[after.generation == after.generation.min()]
    assert before.value.min() < before[before.island == 0].value.min()
    assert len(first) == 3
    assert first.value.min() <= before.value.min()


def test_new_islands_begin_with_the_best_points(tmp_path):
    out, apart = tmp_path / "run", {**SMALL, "islands": 1}
    first = inline(on_simplex(), **apart, out=out, callback=after_epochs(10))
    islands.resume(out, on_simplex(), islands=3, callback=after_epochs(1))
    samples = islands.open_run(out).table("generations").to_pandas()
    latest = samples[samples.island > 0].groupby("island").last()
    assert len(latest) == 2
    assert (latest.best <= first.fun).all()


def test_a_size_that_cannot_be_changes_nothing(tmp_path):
    out, mixed = tmp_path / "run", ["genocop", "fi2pop"]
    inline(on_simplex(), algorithm=mixed, **SMALL, out=out, callback=after_epochs(2))
    with pytest.raises(islands.ProblemError, match="2 algorithms need as many islands"):
        islands.resume(out, on_simplex(), islands=1)
    assert sizes_of(out) == []


def asking(folder, at_epoch, request):
    """A callback that waits until the run has taken the request."""
    is_due = after_epochs(at_epoch)

    def callback(result):
        if is_due(result) and request:
            assert requests.ask(Folder(folder), dict(request))
            request.clear()

    return callback


@pytest.fixture
def quick_beat(monkeypatch):
    monkeypatch.setattr(writer, "_BEAT", 0.05)


@pytest.mark.parametrize("run", [inline, on_ray])
@pytest.mark.usefixtures("quick_beat")
def test_a_running_run_takes_a_new_size_and_wastes_no_call(run, tmp_path):
    out, counted = tmp_path / "run", Counted()
    callback = asking(out, 2, {"islands": 2, "population": 6})
    result = run(on_simplex(counted), **SMALL, out=out, callback=callback)
    ((size),) = sizes_of(out)
    assert (size["islands"], size["population"]) == (2, 6)
    assert result.evaluations == SMALL["max_evaluations"]
    assert run is on_ray or counted.calls == result.evaluations
    assert differences(out, replayed(out, on_simplex(Counted()))) == []


@pytest.mark.usefixtures("quick_beat")
def test_a_refused_request_is_logged_and_the_run_goes_on(tmp_path):
    out = tmp_path / "run"
    result = inline(on_simplex(), **SMALL, out=out, callback=asking(out, 2, {"evaluators": 4}))
    assert result.fun == inline(on_simplex(), **SMALL).fun
    assert "needs Ray" in str(islands.open_run(out).table("events")["message"].to_pylist())


@pytest.mark.usefixtures("quick_beat")
def test_one_call_serves_every_start_of_a_job(tmp_path):
    def job(**more):
        return inline(on_simplex(), **SMALL, out=tmp_path / "run", resume=True, **more)

    assert job(callback=asking(tmp_path / "run", 2, {"stop": True})).stop == "interrupted"
    assert islands.open_run(tmp_path / "run").status["state"] == "interrupted"
    calm = inline(on_simplex(), **SMALL)
    for _ in range(2):
        assert np.array_equal(job().x, calm.x)
    with pytest.raises(islands.ProblemError, match="keeps its seed"):
        job(seed=2)


def test_a_later_start_of_a_job_keeps_the_size_that_was_asked_for_since(tmp_path):
    job = {**SMALL, "out": tmp_path / "run", "resume": True}
    inline(on_simplex(), **job, callback=after_epochs(2))
    islands.resume(job["out"], on_simplex(), islands=5, callback=after_epochs(3))
    inline(on_simplex(), **job)
    assert [each["islands"] for each in sizes_of(job["out"])] == [5]


def test_the_commands_resize_and_stop_a_run(tmp_path):
    (tmp_path / "bowl.py").write_text(BOWL_FILE.format(pause=0.002, lift=0))
    out, sizes = tmp_path / "run", ("--islands", 1, "--population", 8, "--migrate-every", 2)
    flags = "-a", "genocop", "--backend", "inline", "--time-limit", 200, "--out", out, "-q"

    def said(*arguments):
        return "".join(start_cli(*arguments).communicate())

    with (
        start_cli("run", tmp_path / "bowl.py", *sizes, *flags) as run,
        ThreadPoolExecutor() as pool,
    ):
        ending = pool.submit(run.communicate)
        try:
            wait_for((out / "run.json").exists)
            said("resize", out, "--islands", 2)
            wait_for(lambda: sizes_of(out), 60)
        finally:
            said("stop", out)
        assert "islands resume" in ending.result()[1]
    assert run.returncode == 130
    assert "is not running" in said("stop", out)
