"""Scenarios for a program, from a table or a CSV file; and `islands evaluate`."""

import json

import pytest

import islands
from islands import ProblemError

RUN_FILE = """
{scenarios}
[objective]
command = ["awk", "-f", "solver.awk", "beam.inp"]
templates = ["beam.inp"]
[variables]
depth = [1, 4]
[constraints]
slim = "depth <= 3.5"
[outputs]
mass = "min"
stress = {{ high = 1 }}
[settings]
max_evaluations = 45
backend = "inline"
seed = 1
"""
TABLE = 'scenarios = { snow = { load = 2.5, where = "a b" }, "=wind" = { load = 4, where = "c" } }'


@pytest.fixture
def beam(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam.inp").write_text("{{depth}} {{load:.2f}} {{where}}\n")
    (tmp_path / "solver.awk").write_text("{ print $1, $2 / $1 ^ 2 }\n")

    def write(scenarios=TABLE, text=None):
        (tmp_path / "cases.csv").write_text(text or "")
        (tmp_path / "run.toml").write_text(RUN_FILE.format(scenarios=scenarios))
        return "run.toml"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Load cases\n\nname,load,where\nsnow,2.5,a b\n=wind,4,c\n",
        "\ufeffload;where;Scenario;\r\n2,5;a b;snow;\r\n\r\n4;c;=wind;\r\n",
    ],
)
def test_a_file_states_what_a_table_does(beam, text):
    assert (
        islands.load(beam()).scenarios
        == islands.load(beam('scenarios = "cases.csv"', text)).scenarios
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("load,where\n", "a row for each"),
        ("load,load\n1,2\n", "a title of its own"),
        ("load,where\n1\n2,x\n", "Line 2 has no value"),
        ("load,where\n1,x\nn/a,y\n", "Line 3: 'load' is 'n/a'"),
        ("name,load,where\na,1,x\na,2,x\n", "Two scenarios"),
        ("lode,where\n1,x\n", "load"),
        ("load,where\n" + "1,x\n" * 5000, "from 1 to 1,000"),
    ],
)
def test_a_bad_file_is_refused(beam, text, words):
    with pytest.raises(ProblemError, match=words):
        islands.load(beam('scenarios = "cases.csv"', text))


def test_a_program_gets_the_fields(beam, cli):
    assert "snow, =wind" in cli("check", beam())[1]
    code, out, _ = cli("run", beam(), "--json")
    assert code == 0
    assert json.loads(out)["fun"] == pytest.approx(2, rel=1e-3)


def test_given_designs_are_run_in_every_scenario_and_start_a_search(beam, cli, tmp_path):
    (tmp_path / "designs.csv").write_text("depth\n1.8\n3\n2.5\n3\n")
    code, out, _ = cli("evaluate", beam(), "designs.csv", "--out", "tried", "--json")
    rows = json.loads(out)["designs"]
    assert (code, json.loads(out)["nfev"]) == (0, 6)
    assert [(each["value"], each["missed"]) for each in rows] == [
        (1.8, ["stress (=wind)"]),
        *((value, []) for value in (3, 2.5, 3)),
    ]
    assert islands.open_run("tried").summary()["best"]["value"] == 2.5
    assert cli("run", "run.toml", "--start", "tried", "--out", "next")[0] == 0
    calls = islands.open_run("next").table("evaluations")["x"].to_pylist()
    assert sum(x in ([1.8], [3], [2.5]) for x in calls) == 1  # the trial call
    (tmp_path / "designs.csv").write_text("depth\n1.8\n3.75\n")
    code, _, error = cli("evaluate", "run.toml", "designs.csv")
    assert code == 2
    assert "Design 2: It misses 'slim' by 0.25" in error
