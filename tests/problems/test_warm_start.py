import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from islands import Problem, ProblemError
from islands.problems import load, reload

PROBLEM = Problem(np.sum, [(None, None)] * 2, names=["Größe", "b"])
CLEAN = "Größe,b\n1.5,-2\n1234.25,0.125\n"


def points_in(folder, content):
    path = folder / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return islands.load(PROBLEM, start=path).x0.tolist()


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        "sep=;\nGröße;b\n1,5;-2\n1.234,25;0,125\n",
        'Größe,b\n"1,5",-2\n"1 234,25","0,125"\n',
        'Größe,b\n1.5,−2\n"1,234.25",1.25E-1',
        "Last year's plans,,\n\nGröße, b,\n,,\n1.5, -2,\n\n1234.25, 0.125,\n,,\n",
        "note,B,GRÖSSE\nold,-2,1.5\n,0.125,1234.25\n",
        "1.5,-2\n1234.25,0.125\n",
        "1,5;-2\n1234,25;0,125\n",
        "1.5 -2\n1234.25 0.125\n",
        "# Größe b\n1.5 -2\n1234.25 0.125\n",
        "# Größe,b\n1.5,-2\n1234.25,0.125\n",
    ],
    ids=range(17),
)
def test_a_csv_file_may_be_saved_in_any_way(tmp_path, saved):
    assert points_in(tmp_path, saved) == [[1.5, -2], [1234.25, 0.125]]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2),
        min_size=1,
    ),
    st.sampled_from([",.", ";,", "\t."]),
)
def test_numbers_survive_bit_for_bit(tmp_path_factory, points, marks):
    lines = [
        marks[0].join(map(str, row)).replace(".", marks[1]) for row in [PROBLEM.names, *points]
    ]
    assert points_in(tmp_path_factory.getbasetemp(), "\n".join(lines)) == points


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("Größe,c\n1,2\n", "No column is named 'b'"),
        ("Größe,b,b\n1,2,3\n", "two columns for 'b'"),
        ("Größe,b\n1,5,2\n", "Line 2 has 3 cells.*semicolons"),
        ("Größe,b\n1,2\n3\n", "Line 3: 'b' is empty"),
        ("Größe,b\n1,n/a\n", "Line 2: 'b' is 'n/a'"),
        ("Größe,b\n1,1e999\n", "finite"),
        ("Größe;b\n1.234;2\n", "Line 2: '1.234' may be a decimal or a count of thousands"),
        ("Größe;b\n1,5;2.5\n", "'b' is '2.5'.*',' as its decimal mark"),
        ("Größe,b\n", "no point"),
        ("", "no points"),
        (b"PK\x03\x04", "workbook"),
        ("1,2\n" * 10_001, "limit of 10,000"),
    ],
    ids=range(12),
)
def test_a_doubtful_file_is_refused_with_the_cause(tmp_path, saved, message):
    with pytest.raises(ProblemError, match=f"points.csv.*{message}"):
        points_in(tmp_path, saved)


def test_an_earlier_run_gives_its_best_points_by_name(tmp_path):
    first = Problem(
        lambda x: -abs(x[0] - 1) - abs(x[1] - 2), [(0, 5)] * 2, sense="max", names=["a", "b"]
    )
    earlier = islands.solve(
        first, backend="inline", max_evaluations=2000, seed=1, out=tmp_path / "a"
    )
    swapped = Problem(np.sum, [(0, 5)] * 2, names=["b", "a"])
    starts = islands.load(swapped, start=tmp_path / "a").x0[:, ::-1]
    values = list(map(first.objective, starts))
    assert len(np.unique(starts, axis=0)) == 20
    assert values == sorted(values, reverse=True)
    assert values[0] == earlier.fun
    with pytest.raises(ProblemError, match="no variable 'Größe'"):
        islands.load(PROBLEM, start=tmp_path / "a")


def test_an_export_starts_a_run_even_where_names_clash_with_its_own(tmp_path):
    problem = Problem(np.sum, [(1, 2)] * 2, names=["value", "Island"])
    (tmp_path / "a.csv").write_text("value,island,generation,x.value,Island\n3,0,7,1.25,1.75\n")
    assert islands.load(problem, start=tmp_path / "a.csv").x0.tolist() == [[1.25, 1.75]]


def test_a_resume_does_not_need_the_file_of_start_points(tmp_path):
    (folder := tmp_path / "starts").mkdir()
    (folder / "points.csv").write_text("y,x\n1,2\n")
    (tmp_path / "a.lp").write_text("min\n x + y + [ x^2 ] / 2\nst\n x + y >= 1\nend\n")
    source = load(str(tmp_path / "a.lp"), start=str(folder / "points.csv")).source
    shutil.rmtree(folder)
    assert reload(json.loads(json.dumps(source))).x0.tolist() == [[2, 1]]


def test_infeasible_points_are_repaired_reported_and_evaluated():
    seen, row = [], LinearConstraint([1, 1], ub=3)
    problem = Problem(
        lambda x: seen.append(x.tolist()) or 0, [(0, 2), (2, 2)], row, x0=[[0.25, 2], [9, 2]]
    )
    with pytest.warns(UserWarning, match="infeasible.*row 1"):
        islands.solve(problem, backend="inline", generations=1, seed=1)
    assert [0.25, 2] in seen
    assert [1, 2] in seen


def test_a_start_that_breaks_a_nonlinear_constraint_is_reported():
    disc = {"disc": NonlinearConstraint(lambda x: x @ x, 0, 1)}
    with pytest.warns(UserWarning, match="infeasible.*'disc'"):
        islands.solve(
            Problem(np.sum, [(0, 2)] * 2, disc, x0=[2, 2]), backend="inline", generations=1
        )


@pytest.mark.parametrize("algorithm", ["auto", "fi2pop"])
def test_so_are_later_ones_even_beyond_the_population(algorithm):
    starts = [[0.01 * k, 0] for k in range(9)] + [[2, 2], [0, 0.5], [1, 1]]
    problem = Problem(np.sum, [(0, 2)] * 2, NonlinearConstraint(lambda x: x @ x, 0, 1), x0=starts)
    with pytest.warns(UserWarning, match=r"Of the 12 start points, 2 broke.*x0\[9\]") as said:
        islands.solve(problem, backend="inline", algorithm=algorithm, population=5, generations=3)
    assert len(said) == 1


def test_a_budget_too_small_for_all_start_points_is_reported():
    problem = Problem(np.sum, [(0, 2)], x0=np.linspace(0, 2, 30)[:, None])
    with pytest.warns(UserWarning, match="30 start points.*only 10 evaluations"):
        islands.solve(problem, backend="inline", islands=4, max_evaluations=40)
