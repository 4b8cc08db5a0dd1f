"""Stops as schedulers and shells bring them about, and the objective's own children."""

import ctypes
import json
import multiprocessing
import os
import signal
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
from scipy.optimize import LinearConstraint

import islands
from islands.running.signals import sigterm_as_interrupt
from small_runs import BOWL_FILE, inline, on_ray, start_cli, wait_for


def running(tmp_path, **options):
    """A run on an embedded Ray, well into an epoch that will not end."""
    (file := tmp_path / "bowl.py").write_text(BOWL_FILE.format(pause=0.002, lift=0))
    flags = "-a", "genocop", "--islands", 1, "--generations", 10**6, "--migrate-every", 10**5
    run = start_cli(
        "run", file, *flags, "--out", tmp_path / "run", start_new_session=True, **options
    )

    def is_under_way():
        with suppress(OSError):
            status = json.loads((tmp_path / "run/status.json").read_text())
            return status["progress"].get("seconds", 0) > 4
        return False

    wait_for(lambda: is_under_way() or run.poll() is not None)
    return run


@pytest.mark.slow
def test_a_signal_to_the_whole_group_saves_the_epoch_under_way(tmp_path):
    with running(tmp_path) as run:
        run.terminate()  # as `timeout` does
        os.killpg(run.pid, signal.SIGTERM)
        run.communicate()
    assert (run.returncode, islands.open_run(tmp_path / "run").status["state"]) == (
        130,
        "interrupted",
    )
    with np.load(max((tmp_path / "run/checkpoints").iterdir()), max_header_size=10**6) as saved:
        (unfinished,) = json.loads(saved["outline"].tobytes())["unfinished"]["unfinished"]
    assert unfinished["spent"]["evaluations"] > 50


@pytest.mark.slow
def test_a_killed_run_leaves_no_temporary_folder(tmp_path):
    with running(tmp_path) as run:
        words = [word for each in psutil.Process(run.pid).children() for word in each.cmdline()]
        (folder,) = {word for word in words if os.path.isdir(f"{word}/ray")}  # noqa: PTH112
        os.killpg(run.pid, signal.SIGKILL)
    wait_for(lambda: not os.path.exists(folder), 60)  # noqa: PTH110


def test_the_echo_of_a_signal_does_not_cut_the_save_short():
    with sigterm_as_interrupt():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_ends_a_solve_that_highs_would_never_finish():
    weights = np.random.default_rng(1).integers(0, 100, (7, 60))
    halves = weights.sum(axis=1) // 2
    problem = islands.Problem(sum, [(0, 1)] * 60, LinearConstraint(weights, halves, halves), True)
    main, solvers = threading.main_thread().ident, []

    def has_solved_for_long():
        solvers[:] = [each for each in threading.enumerate() if "_solve" in each.name]
        time.sleep(0.5)
        return solvers and solvers[0].is_alive()

    def interrupt():
        wait_for(has_solved_for_long, 60)
        signal.pthread_kill(main, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        inline(problem, algorithm="reid")
    wait_for(lambda: not solvers[0].is_alive(), 60)


def _stuck_in_c(started):
    lock, libc = ctypes.create_string_buffer(64), ctypes.CDLL(None)
    libc.pthread_mutex_lock(lock)
    started.set()
    libc.pthread_mutex_lock(lock)


@pytest.mark.parametrize("where", ["inline", "ray"])
def test_the_objective_can_terminate_a_child_that_it_forked(where, request):
    def exit_code(x):
        forking = multiprocessing.get_context("fork")
        child = forking.Process(target=_stuck_in_c, args=[started := forking.Event()])
        child.start()
        started.wait()
        child.terminate()
        child.join(20)
        code = child.exitcode
        child.kill()
        return float(code == -signal.SIGTERM)

    problem = islands.Problem(exit_code, [(0, 1)])
    if where == "inline":
        result = inline(problem, max_evaluations=3)
    else:
        result = on_ray(problem, max_evaluations=3, address=request.getfixturevalue("shared_ray"))
    assert result.fun == 1


def test_a_crash_is_seen_though_it_left_a_child():
    def crashing(x):
        if os.fork() == 0:
            time.sleep(600)
        os._exit(7)

    with pytest.raises(islands.ObjectiveError, match="exit code 7"):
        inline(islands.Problem(crashing, [(0, 1)]), max_evaluations=3, evaluation_timeout=500)
