import csv
from itertools import combinations

import numpy as np
import pytest
from pyarrow import parquet

import islands
from islands.problems.builtin import BUILTIN


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_both_formats_hold_the_log_exactly(cli, yuan):
    listed = cli("export", yuan)[1].split()
    assert sorted(listed) == sorted(map(str, (yuan / "export").iterdir()))
    assert not (yuan / "export/events.parquet").exists()
    run = islands.open_run(yuan)
    assert parquet.read_table(yuan / "export/generations.parquet").equals(run.table("generations"))
    cli(
        "export",
        yuan,
        "--format",
        "csv",
        "--table",
        "samples",
        "--table",
        "events",
        "--out",
        yuan / "a/b",
    )
    header, *rows = read_csv(yuan / "a/b/samples.csv")
    samples = run.table("samples").to_pylist()
    assert [float(row[header.index("x3")]) for row in rows] == [each["x"][2] for each in samples]
    assert [float(row[header.index("ball")]) for row in rows] == [each["g"][0] for each in samples]
    assert len(read_csv(yuan / "a/b/events.csv")) == 1


def test_solutions_are_feasible_ordered_and_distinct(yuan):
    run, problem = islands.open_run(yuan), BUILTIN["yuan"].make()
    solutions = run.solutions(15).to_pandas()
    x, seen = (
        solutions[list(problem.names)].to_numpy(),
        np.stack(run.table("samples")["x"].to_numpy()),
    )
    assert (len(x), x[0].tolist()) == (15, run.result["x"])
    assert solutions.value.is_monotonic_increasing
    assert solutions.value.tolist() == pytest.approx(problem.objective(x))
    assert (solutions.disc_y2_x3 <= 4.64).all()
    assert all((abs(a - b) > 0.01 * np.ptp(seen, axis=0)).any() for a, b in combinations(x, 2))


def test_a_better_neighbour_in_a_later_file_takes_a_solutions_place(forge):
    def point(x, value, violation=0):
        return {"x": [x, 0], "g": [], "value": value, "violation": violation}

    first, second = [point(0, 1), point(5, 2), point(10, 3)], [point(5.01, 4), point(7, 9, 1)]
    found = forge(sense="max", samples=[first, second]).solutions(2)
    assert found.select(["v0", "value"]).to_pydict() == {"v0": [5.01, 10], "value": [4, 3]}


def test_names_stay_text_in_csv(forge, cli, tmp_path):
    names = ["=1+1", "<script>", "-2", " @SUM(A1)", 'a,"b"\n', "value"]
    free = {"lower": -1, "upper": 1, "integer": False}
    best = {"x": [-1] * 6, "g": [], "value": -5, "violation": 0}
    forge(size=6, variables=[{"name": name, **free} for name in names], elites=[best])
    assert cli("export", tmp_path / "run", "--format", "csv", "--out", tmp_path)[0] == 0
    safe = ["'=1+1", "<script>", "'-2", "' @SUM(A1)", 'a,"b"\n']
    header, row = read_csv(tmp_path / "solutions.csv")
    assert header[3:] == [*safe, "x.value"]
    assert (row[0], row[3]) == ("-5", "-1")
    assert [row[0] for row in read_csv(tmp_path / "variables.csv")[1:]] == [*safe, "value"]


def test_a_wrong_table_writes_nothing(cli, yuan):
    code, _, err = cli("export", yuan, "--table", "elites", "--table", "sample")
    assert (code, (yuan / "export").exists()) == (2, False)
    assert "Did you mean 'samples'" in err
