"""`outputs` in a run file, through each command, with a function and with a program."""

import json
from pathlib import Path

import pytest

# The optimum is 0.75 at (0.5, 0.25). Both simulators add a line to `count` for each call.
MODEL = """
def simulate(x):
    print(*x, file=open({count!r}, "a"))
    return {{"mass": x[0] + x[1], "stress": 1 / x[0], "sag": [x[0], 1 / x[1]], "steps": 17}}

def heavier(x): return simulate(x) | {{"mass": 2 * (x[0] + x[1])}}
def ratio(x): return x[0] / x[1]
"""
SOLVER = '{ print >> count; printf "%.17g %.17g %.17g %.17g 17", $1 + $2, 1 / $1, $1, 1 / $2 }'
TABLES = """
[variables]
a = { low = 0.1, high = 3, start = 0.25 }
b = { low = 0.1, high = 3, start = 2 }
[outputs]
mass = "min"
stress = { high = 2 }
sag = { low = 0, high = [4, 4] }
steps = "log"
[settings]
backend = "inline"
seed = 1
"""


@pytest.fixture
def cli(cli):
    """What a command prints, which must succeed."""

    def run(*arguments):
        code, out, err = cli(*arguments)
        assert code == 0, err
        return json.loads(out) if "--json" in arguments else out

    return run


@pytest.fixture(params=["function", "program"])
def calls(request, tmp_path):
    """Writes run.toml, and gives a function that lists the points called so far."""
    count = tmp_path / "count"
    (tmp_path / "model.py").write_text(MODEL.format(count=str(count)))
    (tmp_path / "deck").write_text("{{a}} {{b}}\n")
    command = json.dumps(["awk", "-v", f"count={count}", SOLVER, "deck"])
    program = f'{{ command = {command}, templates = ["deck"] }}'
    objective = program if request.param == "program" else '"model.py:simulate"'
    (tmp_path / "run.toml").write_text(f"objective = {objective}{TABLES}")
    return lambda: [list(map(float, line.split())) for line in count.read_text().splitlines()]


@pytest.mark.sampled(2)
def test_a_run_shows_them_and_resumes(cli, calls):
    summary = cli("run", "run.toml", "--max-evaluations=20", "--out=first")
    saved = json.loads(Path("first/result.json").read_text())
    (a, b), shown = saved["x"], "mass = {:.6g}, stress = {:.6g}, sag = [{:.6g}, {:.6g}], steps = 17"
    assert saved["outputs"] == {"mass": a + b, "stress": 1 / a, "sag": [a, 1 / b], "steps": 17}
    assert f"outputs   {shown.format(a + b, 1 / a, a, 1 / b)}\n" in summary
    assert len(calls()) == 20
    resumed = cli("resume", "first", "--max-evaluations=120", "--json")
    assert resumed["outputs"]["mass"] == resumed["fun"] == pytest.approx(0.75, rel=1e-3)


def test_flags_give_another_objective_and_start(cli, calls):
    first = cli("run", "run.toml", "--max-evaluations=30", "--out=first", "--json")
    flags = "--objective=model.py:heavier", "--start=first", "--max-evaluations=25", "--json"
    second = cli("run", "run.toml", *flags, "--out=second")
    assert second["outputs"]["mass"] == 2 * sum(second["x"]) <= 2 * first["fun"]
    assert cli("resume", "second", "--json")["outputs"] == second["outputs"]


def test_a_check_lists_them_after_one_call(cli, calls):
    lines = [line[12:] for line in cli("check", "run.toml").splitlines()]
    assert calls() == [[0.25, 2]]
    first = lines.index("mass = 2.25 (minimized)")
    assert lines[first + 1 : first + 4] == [
        "stress = 4 (at most 2; not met here)",
        "sag = [0.25, 0.5] (at least [0, 0] and at most [4, 4])",
        "steps = 17 (logged)",
    ]
    stress = cli("check", "run.toml", "--json")["outputs"]["stress"]
    assert stress == {"role": "limited", "low": None, "high": 2, "value": 4, "met": False}


@pytest.mark.filterwarnings("ignore:The start was infeasible")
def test_a_check_calls_once_also_if_the_start_breaks_a_constraint(cli, calls):
    with Path("run.toml").open("a") as file:
        file.write('[constraints]\nwide = { function = "model.py:ratio", low = 2 }')
    found = cli("check", "run.toml", "--json")
    ((a, b),) = calls()
    assert found["point"]["x"] == {"a": a, "b": b}
    assert a / b >= 2
    assert found["outputs"]["stress"]["value"] == 1 / a
