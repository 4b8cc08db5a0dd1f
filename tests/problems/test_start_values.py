"""Start points that come with their values cost no call, once the trial call has confirmed them."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import islands
from drills.compare import differences, table_in
from islands.analysis.export import export
from islands.analysis.study import Study
from islands.archipelago.inline import InlineBackend
from islands.archipelago.plan import recipes_for
from islands.preflight.first_task import first_task
from islands.settings import Settings
from islands.store.folder import Folder
from islands_core.epoch.messages import EpochInput
from islands_core.epoch.subpopulation import Subpopulation
from islands_core.evaluation.budget import Budget
from islands_core.space.presolve import presolve
from tests.small_runs import bowl, inline

OUTPUTS = {"mass": "min", "sag": (0.15, None), "time": None}
SMALL = {"algorithm": "fi2pop", "islands": 1, "population": 6, "max_evaluations": 60}
POINTS = np.random.default_rng(0).random((40, 4))

pytestmark = pytest.mark.filterwarnings("ignore:.*(start was infeasible|start points, .* broke)")


class Noting:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)


def beam(x):
    if x[3] > 0.8:
        raise ValueError("no mesh")
    return {"mass": bowl(x), "sag": x[:2], "time": 17}


def stated(function=beam, constraints=(), outputs=OUTPUTS):
    return islands.Problem(Noting(function), [(0, 1)] * 4, constraints, outputs=outputs)


def started(problem, start, **settings):
    return inline(islands.load(problem, start=start), **SMALL | {"on_error": "skip"} | settings)


def csv_of(folder, rows, header="x0,x1,x2,x3,value"):
    (path := folder / "known.csv").write_text(
        "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    )
    return path


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    problem, out = stated(), tmp_path_factory.mktemp("earlier")
    result = inline(problem, **SMALL, on_error="skip", out=out, seed=2)
    assert result.skipped
    return result, set(problem.objective.points)


@pytest.mark.parametrize("through_csv", [False, True])
def test_a_journal_costs_one_call_and_all_of_it_is_passed_on(earlier, tmp_path, through_csv):
    (first, paid), problem = earlier, stated()
    start = first.out
    if through_csv:
        (start,) = export(
            Study(islands.open_run(start)), Folder(tmp_path), "csv", ["evaluations"], 1
        )
    result = started(problem, start, out=tmp_path / "second")
    calls = problem.objective.points
    assert (len(calls), result.nfev, sum(x in paid for x in calls)) == (60, 60, 1)
    assert result.fun <= first.fun
    starts = table_in(tmp_path / "second", "starts")
    assert set(map(tuple, starts["x"].to_pylist())) == paid
    assert sum(starts["failed"].to_pylist()) == first.skipped
    started(stated(), tmp_path / "second", out=tmp_path / "third")
    assert islands.open_run(tmp_path / "third").summary()["start_values"] == len(paid | {*calls})


def test_new_limits_are_applied_to_the_old_values(earlier):
    first, paid = earlier
    problem = stated(outputs={"sag": (0.4, None), "mass": "min"})
    result = started(problem, first.out, max_evaluations=1)
    assert result.fun == min(bowl(np.array(x)) for x in paid if min(x[:2]) >= 0.4 and x[3] <= 0.8)


@pytest.mark.parametrize(
    ("problem", "settings", "why"),
    [
        (stated(lambda x: beam(x) | {"mass": 1.001 * bowl(x)}), {}, "mass is now"),
        (stated(lambda x: beam(x) | {"sag": x[:2] + 1e-6}), {}, r"sag\[0\] is now"),
        (stated(lambda x: beam(x) | {"k": 1}, outputs=OUTPUTS | {"k": (0, 2)}), {}, "output 'k'"),
        (stated(), {"noisy": True}, "noisy"),
    ],
)
def test_values_of_another_function_are_refused_aloud(earlier, tmp_path, problem, settings, why):
    first, paid = earlier
    with pytest.warns(UserWarning, match=f"are not used: .*{why}"):
        started(problem, first.out, out=tmp_path, **settings)
    assert table_in(tmp_path, "starts").num_rows == 0
    assert sum(x in paid for x in problem.objective.points) > 1


def test_values_of_edited_code_are_taken_with_a_warning(tmp_path):
    inline(islands.Problem(bowl, [(0, 1)] * 4), **SMALL, out=tmp_path)
    with pytest.warns(UserWarning, match="code has changed"):
        started(islands.Problem(lambda x: bowl(x), [(0, 1)] * 4), tmp_path)


def test_separate_constraints_are_not_called_again(tmp_path):
    def problem():
        limit = Noting(lambda x: x[:2] * x[2:])
        return limit, stated(bowl, {"area": NonlinearConstraint(limit, 0.1, np.inf)}, None)

    (old_limit, old), (limit, new) = problem(), problem()
    inline(old, **SMALL, out=tmp_path)
    assert started(new, tmp_path).evaluations == len(limit.points) == 60
    assert len({*limit.points} & {*old_limit.points}) == 1
    assert len({*new.objective.points} & {*old.objective.points}) == 1


def test_a_csv_file_with_six_digits_gaps_and_no_constraint_values(tmp_path):
    rows = [[*x, f"{bowl(x):.6g}"] for x in POINTS]
    rows[1][-1], rows[2][-1] = "", "#N/A"
    problem = stated(bowl, NonlinearConstraint(lambda x: x[3], 0.01, 0.6), None)
    result = started(problem, csv_of(tmp_path, rows), max_evaluations=3, algorithm="penalty")
    assert {*problem.objective.points} <= {*map(tuple, POINTS[:3])}
    assert result.fun == pytest.approx(min(bowl(x) for x in POINTS if 0.01 < x[3] < 0.6), rel=1e-5)


def test_a_value_that_cannot_be_read_is_named(tmp_path):
    path = csv_of(tmp_path, [[*POINTS[0], 1.5], [*POINTS[1], "(5.8)"]])
    with pytest.warns(UserWarning, match=r"Line 3: 'value' is '\(5.8\)'"):
        islands.load(stated(bowl, outputs=None), start=path)


def test_a_point_outside_the_bounds_keeps_no_value(tmp_path):
    rows = [[0.1, 0.2, 0.3, 1.5, -9], [*POINTS[0], bowl(POINTS[0])]]
    result = started(stated(bowl, outputs=None), csv_of(tmp_path, rows), max_evaluations=2)
    assert result.fun == min(bowl(POINTS[0]), bowl(np.array([0.1, 0.2, 0.3, 1])))


def test_every_point_reaches_the_archive_of_every_island(tmp_path):
    points = np.random.default_rng(1).random((2100, 4))
    path, settings = csv_of(tmp_path, ([*x, bowl(x)] for x in points)), Settings(backend="inline")
    problem = islands.load(stated(bowl, outputs=None), start=path)
    task = first_task(problem, presolve(problem), settings, InlineBackend(problem, settings, None))
    (recipe,) = recipes_for(problem, settings, 100)
    evaluator = (search := Subpopulation(task, recipe, 1, "main", None))._evaluator
    evaluator.begin_epoch(EpochInput(1, Budget()).budget)
    held = evaluator.findings.archive.points
    best = sorted(map(bowl, points))[: len(held.cost)]
    assert sorted(held.cost[: held.size[0]]) == best
    assert search.spent.nfev == 0


def test_a_resume_needs_the_source_no_more(tmp_path):
    path = csv_of(tmp_path, ([*x, bowl(x)] for x in POINTS))
    problem = islands.load(stated(bowl, outputs=None), start=path)
    inline(problem, **SMALL, out=tmp_path / "calm")

    def interrupted(x):
        if len(problem.objective.points) == 3:
            raise KeyboardInterrupt
        return bowl(x)

    problem.objective.points, problem.objective.function = [], interrupted
    with pytest.raises(KeyboardInterrupt):
        inline(problem, **SMALL, out=tmp_path / "run")
    path.unlink()
    islands.resume(tmp_path / "run", islands.load(stated(bowl, outputs=None), start=POINTS))
    assert differences(tmp_path / "run", tmp_path / "calm") == []


def test_one_failure_of_the_trial_call_loses_no_value(tmp_path):
    calls = []

    def busy_at_first(x):
        calls.append(x)
        if len(calls) == 1:
            raise OSError("the licence server is busy")
        return {"mass": x.sum()}

    settings = {"backend": "inline", "seed": 1, "on_error": "skip"}
    problem = islands.Problem(busy_at_first, [(0, 1)] * 2, outputs={"mass": "min"})
    islands.solve(problem, max_evaluations=20, out=tmp_path / "first", **settings)
    calls.clear()
    warm = islands.load(problem, start=tmp_path / "first")
    result = islands.solve(warm, max_evaluations=8, out=tmp_path / "second", **settings)
    assert islands.open_run(tmp_path / "second").summary()["start_values"] >= 19
    assert len(calls) == result.evaluations == 8


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_failures_marked_by_the_largest_float_are_read_without_a_warning(tmp_path):
    def simulate(x):
        return {"mass": x.sum(), "stress": np.full(3, np.finfo(float).max if x[0] > 0.3 else 0)}

    outputs = {"mass": "min", "stress": (None, 1)}
    problem = islands.Problem(simulate, [(0, 1)] * 2, outputs=outputs)
    first = inline(problem, algorithm="auto", max_evaluations=12, out=tmp_path / "first")
    warm = islands.load(problem, start=tmp_path / "first")
    assert inline(warm, algorithm="auto", max_evaluations=2).fun <= first.fun
