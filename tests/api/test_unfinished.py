"""A stop within an epoch keeps the work done, and changes nothing in the result."""

import itertools
import os
import time
from dataclasses import replace

import pytest

import islands
from drills.compare import differences, table_in
from islands.archipelago import inline as inline_backend
from islands.archipelago.coordinator import Coordinator
from islands_core.epoch import subpopulation
from released_runs import RUNS, problem_of
from small_runs import Counted, bowl, inline, on_ray, on_simplex

LONG_EPOCHS = {"islands": 2, "generations": 90, "migrate_every": 45, "population": 10}


@pytest.fixture
def pause_often(monkeypatch):
    def after_each_generation():
        monkeypatch.setattr(inline_backend, "_SAVE_EVERY", 0.0)
        monkeypatch.setattr(subpopulation, "_LOOK_EVERY", 0.0)

    return after_each_generation


def stopping_at(call, function=bowl):
    def objective(x):
        if counted.calls == call:
            raise KeyboardInterrupt
        return function(x)

    return (counted := Counted(objective))


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", sorted({*RUNS} - {"auto-noisy", "journal"}))
def test_every_form_of_search_goes_on_from_a_pause(name, tmp_path, pause_often, monkeypatch):
    settings = {"algorithm": name, "population": 8, "max_evaluations": 900, "islands": 2}
    settings["max_evaluations"] //= 3 if name.startswith(("auto", "front")) else 1
    settings |= {"migrate_every": 25, "sample_every": 7, **RUNS[name][1]}
    settings["islands"] = 6 if name == "auto" else settings["islands"]  # some are specialists
    inline(problem_of(name), **settings, out=tmp_path / "calm")
    pause_often()
    saves, hear = itertools.count(1), islands.running.driver._Driver.heartbeat

    def stop_at_some_saves(self, heartbeat):
        hear(self, heartbeat)
        if heartbeat.unfinished and next(saves) in (2, 5, 9, 30, 41, 77):
            raise KeyboardInterrupt

    monkeypatch.setattr(islands.running.driver._Driver, "heartbeat", stop_at_some_saves)
    with pytest.raises(KeyboardInterrupt):
        inline(problem_of(name), **settings, out=tmp_path / "cut")
    while True:
        try:
            islands.resume(tmp_path / "cut", problem_of(name))
            break
        except KeyboardInterrupt:
            pass
    assert not differences(tmp_path / "cut", tmp_path / "calm")


@pytest.mark.parametrize("call", [150, 500, 1000])
def test_a_stop_costs_only_the_generation_under_way(tmp_path, pause_often, call):
    pause_often()
    calm = inline(on_simplex(), **LONG_EPOCHS, log_evaluations=False)
    with pytest.raises(KeyboardInterrupt):
        inline(on_simplex(stopping_at(call)), **LONG_EPOCHS, log_evaluations=False, out=tmp_path)
    assert call - 11 <= islands.open_run(tmp_path).summary()["spent"]["evaluations"] < call
    resumed = islands.resume(tmp_path, on_simplex(later := Counted()))
    checks = 3  # of the first point, the elite and the best since
    assert 0 <= call + later.calls - calm.nfev <= 10 + checks
    assert (resumed.fun, resumed.nfev) == (calm.fun, calm.nfev)


def test_a_smaller_budget_is_still_never_exceeded(tmp_path, pause_often):
    pause_often()
    with pytest.raises(KeyboardInterrupt):
        inline(on_simplex(stopping_at(200)), **LONG_EPOCHS, out=tmp_path)
    assert islands.resume(tmp_path, on_simplex(), max_evaluations=120).evaluations == 120


def test_an_asynchronous_island_keeps_its_work_under_new_stop_rules(
    tmp_path, pause_often, monkeypatch
):
    """One island ends two epochs and the other none, which makes one epoch of the run."""

    def run_only_the_first(self, job, plan, snapshot, listener):
        coordinator = Coordinator(replace(plan, asynchronous=True), snapshot)
        island = self._island(job, 0, listener)
        while True:
            for commit in coordinator.receive(island.run(coordinator.due()[0], 0, True), 0):
                listener.commit(commit)

    def note_first_epochs(self, job, plan, snapshot, listener):
        due.extend(Coordinator(replace(plan, asynchronous=True), snapshot).due())
        raise KeyboardInterrupt

    due = []
    pause_often()
    monkeypatch.setattr(inline_backend.InlineBackend, "run", run_only_the_first)
    hear = islands.running.driver._Driver.heartbeat

    def stop_in_the_third_epoch(self, heartbeat):
        hear(self, heartbeat)
        if heartbeat.unfinished and heartbeat.spent.generation == 25:
            raise KeyboardInterrupt

    monkeypatch.setattr(islands.running.driver._Driver, "heartbeat", stop_in_the_third_epoch)
    with pytest.raises(KeyboardInterrupt):
        inline(on_simplex(), **{**LONG_EPOCHS, "migrate_every": 10}, out=tmp_path)
    monkeypatch.setattr(inline_backend.InlineBackend, "run", note_first_epochs)
    with pytest.raises(KeyboardInterrupt):
        islands.resume(tmp_path, on_simplex(), generations=200)
    assert due[0].spent.generation == 20
    assert due[0].begun.spent.generation == 25


def test_an_epoch_that_was_saved_whole_is_not_saved_again(tmp_path, pause_often, monkeypatch):
    """A save counts as progress, so an island that always died after it would never be given up."""
    pause_often()
    saves, hear = [], islands.running.driver._Driver.heartbeat

    def stop_at_the_first_whole_one(self, heartbeat):
        hear(self, heartbeat)
        if (saved := heartbeat.unfinished) and not saved.results[0].remainder:
            saves.append((saved.island, saved.epoch))
            if len(saves) == 1:
                raise KeyboardInterrupt

    monkeypatch.setattr(islands.running.driver._Driver, "heartbeat", stop_at_the_first_whole_one)
    with pytest.raises(KeyboardInterrupt):
        inline(on_simplex(), **LONG_EPOCHS, out=tmp_path)
    islands.resume(tmp_path, on_simplex())
    assert saves == [(0, 0), (1, 0), (0, 1), (1, 1)]


def test_slow_calls_are_journalled_though_the_budget_is_large(tmp_path):
    def slow_at_first(x):
        time.sleep(0.11 * (first.calls < 6))
        return bowl(x)

    run = {"islands": 1, "generations": 3, "population": 10}
    with pytest.raises(KeyboardInterrupt):
        inline(on_simplex(first := stopping_at(6, slow_at_first)), **run, out=tmp_path)
    assert table_in(tmp_path, "evaluations").num_rows == 5
    resumed = islands.resume(tmp_path, on_simplex(later := Counted()))
    assert resumed.fun == inline(on_simplex(), **run).fun
    assert later.calls <= resumed.nfev - 5 + 2  # the checks of the first and the best point


def test_a_lost_island_goes_on_from_its_last_save(shared_ray, tmp_path):
    def dying_once(x):
        with (tmp_path / "calls").open("a") as calls:
            made = calls.tell()
            calls.write(".")
        if made == 450:
            os._exit(1)
        time.sleep(0.01 * (made < 450))
        return bowl(x)

    run = {"islands": 1, "generations": 90, "migrate_every": 90, "population": 10}
    result = on_ray(on_simplex(dying_once), **run, address=shared_ray)
    assert result.fun == inline(on_simplex(), **run).fun
    assert 0 < (tmp_path / "calls").stat().st_size - result.nfev < 300
