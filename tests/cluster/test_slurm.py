"""What can be checked of `address="slurm"` without SLURM. `scripts/test-slurm` does the rest."""

import subprocess
import sys
from math import inf
from pathlib import Path

import psutil
import pytest

from islands.cluster.slurm import allocation, node_runner
from small_runs import inline, on_simplex, start_cli, wait_for


def test_slurms_short_forms_are_read():
    assert allocation.cpu_counts("72(x2),36,4(x3)") == [72, 72, 36, 4, 4, 4]
    texts = "0:48", "12:00:05", "2-01:00:00", "UNLIMITED", "INVALID"
    assert [*map(allocation.seconds_in, texts)] == [48, 43_205, 176_400, inf, inf]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({}, "needs a SLURM job"),
        ({"SLURM_JOB_ID": "7", "SLURM_STEP_NUM_TASKS": "4"}, "Leave srun out"),
    ],
)
def test_outside_a_batch_script_it_is_refused(variables, words, tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    run = start_cli("run", "colville", "--address=slurm", cwd=tmp_path)
    assert (words in run.communicate()[1], run.returncode) == (True, 2)


def test_a_node_leaves_nothing_when_its_driver_is_gone(tmp_path):
    folder, pid = tmp_path / "ray", tmp_path / "pid"
    detaches = f"(setsid sleep 600 & echo $! >{pid}); touch {folder}/log; sleep 600"
    command = [sys.executable, node_runner.__file__, folder, "sh", "-c", detaches]
    with subprocess.Popen(command, stdin=subprocess.PIPE):
        wait_for((folder / "log").exists)
        assert psutil.pid_exists(orphan := int(Path(pid).read_text()))
    assert not psutil.pid_exists(orphan)
    assert not folder.exists()


def test_a_requeued_job_goes_on_with_its_run(shared_ray, tmp_path, monkeypatch):
    """A Ray that is up stands in for the job's."""
    settings = {"generations": 6, "migrate_every": 2, "islands": 2}
    inline(on_simplex(), **settings, out=tmp_path, callback=lambda _: True)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    again = inline(on_simplex(), **settings, out=tmp_path, backend="ray", address="slurm")
    assert again.fun == inline(on_simplex(), **settings).fun
