"""`open_run`: the kept folders of format 1, filters, and folders that are not as they should be."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pytest
from pyarrow import dataset

import islands
from islands.store import parts, selection
from islands.store.schemas import SCHEMAS
from small_runs import inline, on_simplex

LATER_TABLES = "evaluations", "starts", "fronts", "slopes", "means", "improvements"
FORMAT_1_TABLES = [name for name in SCHEMAS if name not in LATER_TABLES]


def test_every_column_of_a_format_1_folder_is_read_as_it_was_written(yuan, reid):
    filled = set()
    for folder in (yuan, reid):
        run = islands.open_run(folder)
        for name in FORMAT_1_TABLES:
            written = dataset.dataset(folder / name, format="arrow").to_table()
            assert run.table(name).select(written.column_names).equals(written)
            filled |= {name} if written.num_rows else set()
        assert run.table("evaluations").num_rows == 0
        assert (run.info["format"], run.status["state"], run.damaged) == (1, "finished", [])
        assert run.summary()["best"]["value"] == run.result["fun"]
    assert filled == set(FORMAT_1_TABLES) - {"events"}


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"island": 1}, pc.field("island") == 1),
        (
            {"island": np.int64(0), "role": "feasible"},
            (pc.field("island") == 0) & (pc.field("role") == "feasible"),
        ),
        ({"generation": range(20, 41)}, pc.field("generation").isin(range(20, 41))),
        ({"generation": range(0, 200, 40)}, pc.field("generation").isin([0, 40, 80, 120, 160])),
        (
            {"generation": [200, 0], "role": ["main", "infeasible"]},
            pc.field("generation").isin([0, 200]) & (pc.field("role") == "infeasible"),
        ),
        ({"island": []}, pc.scalar(False)),
    ],
)
def test_filters_agree_with_pyarrows(yuan, filters, expected):
    for name in ("generations", "samples"):
        wanted = dataset.dataset(yuan / name, format="arrow").to_table(filter=expected)
        found = islands.open_run(yuan).table(name, **filters)
        assert found.drop_columns("node").equals(wanted)  # that folder is older than the column


def test_a_file_without_a_wanted_row_has_only_its_filter_column_decoded(forge, monkeypatch):
    run = forge(samples=[[{"island": island, "x": [island, 0]}] for island in range(5)])
    decoded, decode = [], selection._decode
    monkeypatch.setattr(selection, "_decode", lambda *a: decoded.append(a[-1].names) or decode(*a))
    assert run.table("samples", ["x"], island=3).to_pylist() == [{"x": [3, 0]}]
    assert sorted(decoded) == [["island"]] * 5 + [["x"]]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("generation", {}, "Did you mean 'generations'"),
        ("elites", {"columns": ["valeu"]}, "Did you mean 'value'"),
        ("elites", {"role": "main"}, "no column role"),
        ("samples", {"role": "infeasable"}, "Did you mean 'infeasible'"),
        ("samples", {"island": "one"}, "whole numbers"),
    ],
)
def test_a_wrong_request_is_named(yuan, name, arguments, message):
    with pytest.raises(islands.ProblemError, match=message):
        islands.open_run(yuan).batches(name, **arguments)


@pytest.mark.parametrize("command", ["summary", "report", "export", "compare"])
def test_what_is_not_a_run_gets_a_clear_message(command, cli, yuan, reid, tmp_path):
    info = json.loads((yuan / "run.json").read_text())
    (yuan / "run.json").write_text(json.dumps(info | {"format": 3}))
    (reid / "run.json").write_text(json.dumps({"format": 1, "settings": []}))
    cases = {
        tmp_path / "absent": "does not exist",
        yuan / "samples": "has no run.json",
        yuan / "result.json": "is a file",
        yuan: "has format 3, but this release reads up to 2",
        reid: "run.json is damaged",
    }
    for path, message in cases.items():
        code, out, err = cli(command, path)
        assert (code, out) == (2, "")
        assert message in err


def test_a_folder_of_runs_points_to_them(cli, yuan):
    assert "such as yuan" in cli("summary", yuan.parent)[2]


def test_the_files_around_a_damaged_or_missing_one_are_still_read(forge, tmp_path):
    run = forge(generations=[[{"generation": number}] for number in range(5)])
    (torn := tmp_path / "run/generations/00000001.arrow").write_bytes(torn.read_bytes()[:-20])
    (tmp_path / "run/generations/00000003.arrow").unlink()
    with pytest.warns(UserWarning, match=r"generations/0000000[13].arrow in .* is damaged"):
        assert run.table("generations")["generation"].to_pylist() == [0, 2, 4]
    assert sorted(run.damaged) == ["generations/00000001.arrow", "generations/00000003.arrow"]


def test_a_missing_last_file_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_FULL_BYTES", 2000)
    inline(on_simplex(), generations=100, out=tmp_path)
    *others, last = sorted((tmp_path / "generations").iterdir())
    last.unlink()
    with pytest.warns(UserWarning, match=f"{last.name} in .* is damaged or missing"):
        assert islands.open_run(tmp_path).table("generations").num_rows > len(others) > 0


def test_a_format_1_folder_can_be_extended(cli, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-1/extended", tmp_path / "run")
    before = islands.open_run(folder).table("generations")
    assert cli("resume", folder, "--generations", 30)[0] == 0
    run = islands.open_run(folder)
    assert run.table("generations")[: len(before)].equals(before)
    assert run.table("generations", island=0)["generation"].to_pylist() == list(range(31))
    assert run.table("events")["kind"].to_pylist() == ["resume"] * 2


@pytest.mark.filterwarnings("ignore:.*is damaged")
@pytest.mark.parametrize("name", [*(f"{t}/00000000.arrow" for t in FORMAT_1_TABLES), "result.json"])
def test_any_one_file_may_be_lost(name, cli, yuan):
    best = islands.open_run(yuan).result["fun"]
    (yuan / name).write_bytes(b"not what it was")
    code, out, _ = cli("summary", yuan)
    assert code == 0
    assert f"{best:.10g}" in out
    assert (name in out) == (not name.startswith("operators"))
    assert cli("export", yuan)[0] == 0


@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_a_report_names_what_it_lacks(yuan):
    for name in set(FORMAT_1_TABLES) - {"elites", "migrations"}:
        shutil.rmtree(yuan / name)
    islands.open_run(yuan).report()
    page = (yuan / "report.html").read_text()
    assert re.findall("<h3>(.*)</h3>", page) == ["Migrants"]
    assert "Damaged or missing" in page


def test_analysis_loads_neither_ray_nor_numba(yuan):
    code = (
        "import sys, islands; run = islands.open_run(sys.argv[1]); run.summary(); run.solutions();"
        "import islands.analysis.report, islands.analysis.comparing;"
        "print({'ray', 'numba', 'highspy', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, yuan], text=True) == "set()\n"
