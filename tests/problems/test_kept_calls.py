"""Which working folders stay, and what they tell."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import ObjectiveError, ProblemError
from islands.problems.programs.preparation import kept_folder, prepared
from islands.settings import Settings

# It crashes above 0.8, and has no stress below 0.2.
SOLVER = """{
    print "solving"
    if ($1 > 0.8) { print "diverged" > "/dev/stderr"; exit 3 }
    printf "%.6g %s\\n", $1, $1 < 0.2 ? "NaN" : 1 / $1
}"""
OUTPUTS = {"mass": "min", "stress": (None, 2)}


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "deck").write_text("{{x}}\n")

    def stating(keep, outputs=OUTPUTS, command=("awk", SOLVER, "deck"), **more):
        program = islands.Program(command, ["x"], tmp_path, templates=["deck"], keep=keep)
        return islands.Problem(program, [(0, 1)], names=["x"], outputs=outputs, **more)

    return stating


def solved(problem, **settings):
    usual = {"backend": "inline", "max_evaluations": 40, "seed": 1, "on_error": "skip"}
    return islands.solve(problem, **usual | settings)


def kept(place, state=""):
    """The point of each folder, which its record and its input file must agree on."""
    folders = sorted(Path(place).glob(f"{state}*"))
    points = [json.loads((each / "islands-call.json").read_text())["x"]["x"] for each in folders]
    assert points == [float((each / "deck").read_text()) for each in folders]
    return sorted(points)


def called(problem, points, threads=1):
    ready = prepared(problem, Settings())
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(ready.objective, np.array(points)[:, None]))
    return kept_folder(ready)


def test_all_or_the_failed_ones_stay_in_a_folder_for_each_run(problem):
    whole, failed = solved(problem("all")), solved(problem("failed"))
    points = kept(whole.kept)
    assert len(points) == whole.nfev == 40
    bad = [x for x in points if not 0.2 <= x <= 0.8]
    assert kept(failed.kept) == kept(whole.kept, "failed") == bad
    assert len(bad) == whole.nans > whole.skipped > 0


def test_nothing_stays_unasked(problem, tmp_path):
    assert "kept" not in solved(problem(None))
    assert [each.name for each in tmp_path.iterdir()] == ["deck"]


def test_a_failure_says_where_its_folder_is(problem, tmp_path):
    with pytest.raises(ObjectiveError, match="exited with code 3") as caught:
        solved(problem("failed", x0=[0.9]), on_error="raise")
    folder = Path(str(caught.value).rpartition("kept as ")[2])
    assert folder.parents[1] == tmp_path / "calls"
    assert (folder / "islands-stdout.txt").read_text() == "solving\n"
    assert (folder / "islands-stderr.txt").read_text() == "diverged\n"
    assert "code 3" in json.loads((folder / "islands-call.json").read_text())["error"]


def test_a_call_that_timed_out_leaves_its_folder(problem):
    hanging = problem(
        "failed", None, ["sh", "-c", "grep -qx 0.5 deck && sleep 600; cat deck"], x0=[0.5]
    )
    result = solved(hanging, evaluation_timeout=1, max_evaluations=4, islands=1)
    assert kept(result.kept) == kept(result.kept, "unfinished") == [0.5, 0.5]


@pytest.mark.parametrize(
    ("outputs", "points", "best"),
    [
        (OUTPUTS, [0.7, 0.3, 0.55, 0.1, 0.6], [0.55]),
        (OUTPUTS, [0.3, 0.45, 0.4], [0.45]),  # the least violating
        (OUTPUTS, [0.6, 0.55, 0.55000001], [0.55, 0.55000001]),  # alike in six digits
        ({"mass": "max", "stress": None}, [0.3, 0.7, 0.1], [0.7]),
        ({"mass": "min", "stress": (2, 2)}, [0.5, 0.49999, 0.499], [0.49999]),
    ],
)
def test_the_best_meets_the_limits_first(problem, outputs, points, best):
    assert kept(called(problem("best", outputs), points)) == best


def test_calls_side_by_side_leave_the_best(problem):
    assert kept(called(problem("best"), np.linspace(0.8, 0.5, 60), threads=12)) == [0.5]


@pytest.mark.slow
def test_the_answer_of_several_workers_is_kept_beside_the_failures(problem, shared_ray):
    result = solved(problem(["best", "failed"]), backend="ray", islands=2, evaluators=2)
    best = kept(result.kept, "best")
    assert result.x[0] in best
    assert {float(f"{x:.6g}") for x in best} == {result.fun}
    assert len(kept(result.kept, "failed")) == result.nans


def test_a_program_without_outputs_has_a_best_call_too(problem):
    plain = problem("best", None, ["cat", "deck"], sense="max")
    assert kept(called(plain, [0.2, 0.9, 0.4])) == [0.9]


def test_what_has_no_best_call_is_refused(problem):
    with pytest.raises(ProblemError, match="Did you mean 'failed'"):
        problem("fails")
    with pytest.raises(ProblemError, match="With noise"):
        solved(problem("best"), noisy=True)
    with pytest.raises(ProblemError, match="break constraints"):
        solved(problem("best", constraints=LinearConstraint([1], 0.6)), algorithm="penalty")
    limit = NonlinearConstraint(problem("best").objective, 0, 1)
    with pytest.raises(ProblemError, match="has no best call"):
        solved(islands.Problem(sum, [(0, 1)], limit))


def test_a_place_that_cannot_be_written_is_refused_before_any_call(problem, tmp_path):
    (tmp_path / "calls").write_text("a file")
    with pytest.raises(ProblemError, match="Set keep_in"):
        solved(problem("best"))
