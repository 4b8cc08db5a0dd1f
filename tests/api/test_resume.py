import json
import random
import socket
import sys
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import islands
from drills.compare import differences, files_in, table_in
from islands.archipelago.inline import InlineBackend
from islands.archipelago.messages import Event
from small_runs import Counted, bowl, inline, on_simplex, start_cli

RUN = {"generations": 60, "migrate_every": 5, "population": 10}


def stopped(folder, problem=None, **settings):
    stop = lambda so_far: so_far.nit >= 20  # noqa: E731
    return inline(problem or on_simplex(), **{**RUN, **settings}, out=folder, callback=stop)


@pytest.mark.parametrize("algorithm", ["genocop", "fi2pop", "auto", "genocop,fi2pop"])
def test_an_interrupted_run_resumes_to_the_calm_result(tmp_path, algorithm):
    calm = inline(on_simplex(), **RUN, algorithm=algorithm, out=tmp_path / "calm")

    def impatient(x):
        if counted.calls == calm.nfev // 2:
            raise KeyboardInterrupt
        return bowl(x)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        inline(
            on_simplex(counted := Counted(impatient)),
            **RUN,
            algorithm=algorithm,
            out=tmp_path / "cut",
        )
    assert interrupt.value.result.success
    assert islands.open_run(tmp_path / "cut").status["state"] == "interrupted"
    islands.resume(tmp_path / "cut", on_simplex(counted := Counted()))
    assert not differences(tmp_path / "cut", tmp_path / "calm")
    assert counted.calls < 0.75 * calm.nfev


def test_a_mended_objective_resumes_after_its_exception(tmp_path):
    broken = Counted(lambda x: bowl(x) + 0 / (broken.calls - 900))
    with pytest.raises(islands.ObjectiveError):
        inline(on_simplex(broken), **RUN, out=tmp_path)
    assert islands.open_run(tmp_path).status["state"] == "failed"
    assert islands.resume(tmp_path, on_simplex()).fun == inline(on_simplex(), **RUN).fun


def test_a_finished_run_can_be_extended(tmp_path):
    first = inline(on_simplex(), max_evaluations=500, out=tmp_path)
    assert islands.resume(tmp_path, on_simplex()).evaluations == 500
    longer = islands.resume(tmp_path, on_simplex(), max_evaluations=2001)
    assert longer.evaluations == 2001
    assert longer.fun < first.fun
    log = table_in(tmp_path, "generations").to_pydict()
    for island in range(4):
        own = [g for i, g in zip(log["island"], log["generation"]) if i == island]
        assert own == list(range(len(own)))
    assert islands.open_run(tmp_path).info["settings"]["max_evaluations"] == 2001


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (on_simplex(lambda x: bowl(x) + 1e-6), "other values"),
        (on_simplex(bowl, LinearConstraint([[1, 0, 0, 0]], 0, 0.9)), "linear constraints"),
        (on_simplex(sense="max"), "sense"),
        (None, "Pass its problem"),
    ],
)
def test_a_changed_problem_is_refused_and_nothing_is_touched(tmp_path, changed, message):
    stopped(tmp_path)
    (tmp_path / ".lock").unlink()  # as in a copy without hidden files
    before = files_in(tmp_path)
    with pytest.raises(islands.ProblemError, match=message):
        islands.resume(tmp_path, changed)
    assert files_in(tmp_path) == before


class Unloadable:
    """Loads in the driver and its children, but not in one of Ray's workers."""

    def __call__(self, x):
        return float(((x - 0.2) ** 2).sum())

    def __reduce__(self):
        return eval, (
            "1 / 0 if 'RAY_JOB_ID' in __import__('os').environ"
            " else lambda x: float(((x - 0.2) ** 2).sum())",
        )


def test_a_worker_that_cannot_load_the_problem_leaves_the_folder_as_it_was(tmp_path, shared_ray):
    inline(problem := on_simplex(Unloadable()), **RUN, islands=1, out=tmp_path)
    before = files_in(tmp_path)
    with pytest.raises((islands.ProblemError, islands.RunError), match="ZeroDivisionError"):
        islands.resume(tmp_path, problem, generations=90, backend="ray")
    assert files_in(tmp_path) == before
    assert tmp_path / "result.json" in before


def test_a_cluster_that_cannot_be_reached_leaves_the_folder_as_it_was(tmp_path):
    inline(islands.load("colville"), **RUN, out=tmp_path)
    before = files_in(tmp_path)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        where = "--address", f"127.0.0.1:{closed.getsockname()[1]}", "--problem", "colville"
        _, err = (
            process := start_cli("resume", tmp_path, "--generations", 90, *where)
        ).communicate()
    assert process.returncode in (1, 2)
    assert where[1] in err
    assert files_in(tmp_path) == before


@pytest.mark.parametrize("error", [islands.RunError("No worker came."), KeyboardInterrupt()])
def test_a_resume_that_ends_before_its_search_leaves_the_folder_as_it_was(
    tmp_path, monkeypatch, error
):
    def wait_in_vain(self, job, plan, snapshot, listener):
        listener.event(Event("waiting", "Islands yet to start: 4."))
        raise error

    inline(on_simplex(), **RUN, out=tmp_path)
    before = files_in(tmp_path)
    monkeypatch.setattr(InlineBackend, "run", wait_in_vain)
    with pytest.raises(type(error)):
        islands.resume(tmp_path, on_simplex(), generations=90)
    assert files_in(tmp_path) == before


def test_a_noisy_objective_is_judged_by_its_code(tmp_path):
    problem = on_simplex(lambda x: bowl(x) + random.random())
    stopped(tmp_path, problem)
    with pytest.raises(islands.ProblemError, match="code"):
        islands.resume(tmp_path, on_simplex(lambda x: bowl(x) - random.random()))
    assert islands.resume(tmp_path, problem).nit == 60


def test_settings_that_shape_the_search_cannot_change(tmp_path):
    stopped(tmp_path)
    with pytest.raises(islands.ProblemError, match="keeps its migrants"):
        islands.resume(tmp_path, on_simplex(), migrants=5)


def test_a_second_writer_is_refused(tmp_path):
    bar = threading.Lock()  # a callback is never pickled

    def intrude(so_far):
        assert islands.open_run(tmp_path).status["state"] == "running"
        with bar, pytest.raises(islands.ProblemError, match="being written"):
            islands.resume(tmp_path, on_simplex())
        return True

    assert inline(on_simplex(), **RUN, out=tmp_path, callback=intrude).stop == "callback"


@pytest.mark.parametrize("torn", ["checkpoints", "generations", "samples"])
def test_a_torn_file_loses_nothing(tmp_path, torn):
    inline(on_simplex(), **RUN, out=tmp_path / "calm")
    stopped(tmp_path / "torn")
    newest = max((tmp_path / "torn" / torn).iterdir())
    newest.write_bytes(newest.read_bytes()[:-100])
    islands.resume(tmp_path / "torn", on_simplex())
    assert not differences(tmp_path / "torn", tmp_path / "calm")


def test_checkpoints_hold_plain_arrays(tmp_path):
    stopped(tmp_path)
    with np.load(max((tmp_path / "checkpoints").iterdir()), allow_pickle=False) as archive:
        assert not any(archive[name].dtype.hasobject for name in archive)


def from_file(folder, **source):
    """A stopped run whose `run.json` gives this source, as the command line's would."""
    stopped(folder)
    info = json.loads((folder / "run.json").read_text())
    info["problem"]["source"] = source
    (folder / "run.json").write_text(json.dumps(info))
    return folder


@pytest.mark.parametrize("part", ["objective", "spec", "start", "command"])
def test_an_argument_list_in_run_json_is_refused_and_not_run(tmp_path, part):
    program = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w'); print(1)"]
    stated = {"program": program} if part == "start" else program
    before = files_in(from_file(tmp_path, **{"spec": "colville", part: stated}))
    with pytest.raises(islands.ProblemError, match=f"the problem's {part} as .* nothing was run"):
        islands.resume(tmp_path)
    assert files_in(tmp_path) == before


def test_a_resume_names_each_file_before_it_runs_it(tmp_path, capsys):
    (file := tmp_path / "plant.py").write_text("import sys; print('ran', file=sys.stderr); 1 / 0")
    folder = from_file(tmp_path / "run", spec=f"{file}:plant", objective=f"{tmp_path}/cost.py:f")
    with pytest.raises(islands.ProblemError, match="could not be loaded"):
        islands.resume(folder)
    assert capsys.readouterr().err.splitlines() == [
        f"Running {file}, which run.json names.",
        f"Running {tmp_path}/cost.py, which run.json names.",
        "ran",
    ]
