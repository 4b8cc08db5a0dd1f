import json
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

import islands
from drills.compare import differences
from small_runs import BOWL_FILE, start_cli, wait_for

QUICK = "--backend", "inline", "--algorithm", "genocop", "--seed", "1"


def test_help_loads_nothing_heavy():
    code = "import sys, islands.cli; islands.cli.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"ray", "numba", "matplotlib", "pyarrow", "scipy"} & set(loaded)


def test_a_built_in_runs_into_a_new_folder(cli, tmp_path):
    assert "transport-a" in cli("problems")[1]
    code, out, err = cli("run", "transport-c", *QUICK, "--generations", 20)
    (folder,) = (tmp_path / "runs").iterdir()
    assert code == 0
    assert f"{islands.open_run(folder).result['fun']:.10g}" in out
    assert "100%" in err
    assert "\x1b" not in err
    assert "finished" in cli("status", folder)[1]
    assert json.loads(cli("resume", folder, "--generations", 30, "--json")[1])["nit"] == 30


def test_repeats_take_consecutive_seeds(cli, tmp_path):
    _, out, _ = cli("run", "colville", *QUICK, "--generations=5", "--repeat=3", "--out=r", "--json")
    assert [each["seed"] for each in json.loads(out)] == [1, 2, 3]
    assert islands.open_run(tmp_path / "r/seed-3").info["seed"] == 3


SWEEP = "run", "colville", *QUICK, "--generations=5", "--repeat=2", "--out=r", "--json"
FACTORS = "--vary", "population=6,8", "--vary", "options.selection=tournament,proportional"


def test_a_sweep_runs_every_combination_with_every_seed(command, tmp_path):
    assert len(json.loads(command(*SWEEP, *FACTORS))) == 8
    run = islands.open_run(tmp_path / "r/population-8_selection-proportional_seed-2")
    (algorithm,) = run.info["algorithms"]
    assert (algorithm["population"], algorithm["options"]["selection"]) == (8, "proportional")
    assert [each["runs"] for each in json.loads(command("compare", "r", "--json"))["settings"]] == [
        2
    ] * 4


def test_a_sweep_exports_one_table_across_its_runs(command, tmp_path):
    results = json.loads(command(*SWEEP, *FACTORS))
    command("export", "r", "--format=csv")
    runs, elites = (pd.read_csv(tmp_path / f"r/export/{name}.csv") for name in ("runs", "elites"))
    best = {each["out"].rpartition("/")[2]: each["fun"] for each in results}
    assert dict(zip(runs.run, runs.best)) == pytest.approx(best)
    assert elites.groupby("run").value.min().to_dict() == pytest.approx(best)
    assert len(runs.groupby(["population", "selection", "seed"])) == 8


def test_compare_tells_a_factor_that_matters_from_one_that_cannot(command):
    factors = "--vary=generations=1,60", "--vary=migrants=1,2", "--islands=1", "--repeat=5"
    command("run", "colville", *QUICK, "--out=r", *factors)
    found = {
        each["factor"]: each for each in json.loads(command("compare", "r", "--json"))["factors"]
    }
    assert [each["wins"] for each in found["generations"]["levels"]] == [0, 1]
    assert found["generations"]["p"] == pytest.approx(2 * 2 / 2**10, abs=0.004)
    assert ([each["wins"] for each in found["migrants"]["levels"]], found["migrants"]["p"]) == (
        [0.5] * 2,
        1,
    )
    assert "Friedman" in command("compare", "r")


@pytest.mark.parametrize("again", [("resume", "r", "--json"), (*SWEEP, *FACTORS, "--resume")])
def test_a_sweep_goes_on_with_the_runs_that_it_lacks(again, cli, command, tmp_path):
    whole = [each["fun"] for each in json.loads(command(*SWEEP, *FACTORS))]
    for folder in (tmp_path / "r").glob("*seed-2"):
        shutil.rmtree(folder)
    assert "4 of 8" in command("status", "r")
    assert "add --resume" in cli(*SWEEP, *FACTORS)[2]
    assert [each["fun"] for each in json.loads(command(*again))] == whole


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("topology", "must have the form"),
        ("topology=ring,tours", "Unknown topology"),
        ("seed=1,2", "Seeds go by --repeat"),
        ("options.presure=1,2", "Did you mean"),
    ],
)
def test_a_wrong_factor_leaves_no_folder(factor, words, cli, tmp_path):
    code, _, said = cli(*SWEEP, "--vary", factor)
    assert (code, words in said) == (2, True), said
    assert not (tmp_path / "r").exists()


@pytest.mark.parametrize(
    ("source", "arguments", "code", "words"),
    [
        ("", ["transprot-a"], 2, "Did you mean 'transport-a'"),
        ("", ["missing.py"], 2, "Cannot read missing.py"),
        ("", ["colville", "--islands", "many"], 2, "islands must be"),
        ("", ["colville", "-o", "preset"], 2, "key=value"),
        ("", ["colville", "--populaton", "3"], 2, "--population"),
        ("plant = Problem(sum, [(0, 1)])", ["p.py"], 2, "write p.py:plant"),
        ("problem = Problem(sum, [(2, 1)], names=['\\x1b[2J'])", ["p.py"], 2, "is above"),
        ("problem = undefined", ["p.py"], 2, "NameError"),
        ("problem = Problem(lambda x: {}['\\x1b[2J'], [(0, 1)])", ["p.py"], 1, "KeyError"),
        ("problem = Problem(lambda x: float('nan'), [(0, 1)])", ["p.py"], 3, "no value"),
    ],
)
def test_exit_codes_and_messages(cli, tmp_path, source, arguments, code, words):
    (tmp_path / "p.py").write_text(f"from islands import Problem\n{source}\n")
    ended, out, err = cli("run", *arguments, *QUICK, "--generations", 2)
    assert ended == code
    assert words in out + err
    assert "\x1b" not in out + err
    assert "islands/" not in err


def test_sigterm_and_a_kill_are_both_resumed_from(cli, tmp_path):
    flags = *QUICK, "--generations=400", "--migrate-every=2", "--population=6", "--islands=2"
    (file := tmp_path / "p.py").write_text(BOWL_FILE.format(pause=0.01, lift="(print() or 0)"))
    out = tmp_path / "cut"
    status = lambda: json.loads(cli("status", out, "--json")[1] or "{}")  # noqa: E731
    run = start_cli("run", file, *flags, "--out", out, "--json", "--quiet")
    wait_for(lambda: status().get("progress", {}).get("epochs"))
    run.send_signal(signal.SIGTERM)
    printed, said = run.communicate()
    assert (run.returncode, json.loads(printed)["stop"]) == (130, "interrupted")
    assert "islands resume" in said
    epochs = status()["progress"]["epochs"]
    with start_cli("resume", out) as run:
        wait_for(lambda: status()["progress"]["epochs"] > epochs)
        assert status()["state"] == "running"
        run.kill()
    assert status()["state"] == "dead"
    file.write_text(BOWL_FILE.format(pause=0, lift=0))
    assert cli("resume", out)[0] == cli("run", file, *flags, "--out", "calm")[0] == 0
    assert not differences(out, tmp_path / "calm")


def test_sys_exit_in_an_objective_is_a_failure_and_status_shows_it(cli, tmp_path):
    lift = "(x[1] > 0.3 and __import__('sys').exit(0))"
    (tmp_path / "p.py").write_text(BOWL_FILE.format(pause=0, lift=lift))
    code, _, err = cli("run", "p.py", *QUICK, "--out", "run")
    assert code == 1
    assert "SystemExit: 0" in err
    assert "The objective failed at x = " in cli("status", "run")[1]
