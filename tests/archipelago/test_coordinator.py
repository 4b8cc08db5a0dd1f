"""The real coordinator and real islands, with reports arriving in any order."""

from random import Random

import pytest

from drills.compare import differences, table_in
from islands.archipelago.coordinator import Coordinator
from islands.archipelago.inline import InlineBackend
from small_runs import inline, on_simplex


def schedule(monkeypatch, pick):
    """Make the inline backend finish next whichever open epoch `pick` chooses."""

    def run(self, job, plan, snapshot, listener):
        coordinator, open_epochs = Coordinator(plan, snapshot), []
        islands = [self._island(job, number, listener) for number in range(plan.islands)]
        while open_epochs := open_epochs + coordinator.due():
            chosen = open_epochs.pop(pick([each.island for each in open_epochs]))
            for commit in coordinator.receive(islands[chosen.island].run(chosen, 0, True), 0):
                if not listener.commit(commit):
                    return

    monkeypatch.setattr(InlineBackend, "run", run)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "settings",
    [
        {"topology": "ring", "target": 1e-4},
        {"topology": "torus", "stall": 12},
        {"topology": "complete", "algorithm": "genocop,fi2pop"},
        {"topology": "random", "algorithm": "auto"},
        {"topology": "none"},
    ],
    ids=str,
)
def test_the_order_of_arrival_changes_nothing(tmp_path, monkeypatch, settings):
    settings = {"islands": 6, "max_evaluations": 6001, "migrate_every": 3, **settings}
    inline(on_simplex(), **settings, out=tmp_path / "in turn")
    random = Random(0)
    picks = {"random": lambda among: random.randrange(len(among)), "greedy": lambda among: -1}
    for name, pick in picks.items():
        schedule(monkeypatch, pick)
        inline(on_simplex(), **settings, out=tmp_path / name)
        assert not differences(tmp_path / name, tmp_path / "in turn")


def test_migrants_are_logged_and_spread_the_best(tmp_path):
    inline(on_simplex(), generations=40, migrate_every=5, migrants=3, out=tmp_path)
    sources = table_in(tmp_path, "migrations").to_pylist()
    assert len(sources) == 4 * (8 - 2)
    for group in sources:
        assert group["destination"] == (group["source"] + 1) % 4
        assert group["improved"] <= group["survived"] <= group["sent"] == 3
    assert any(group["improved"] for group in sources)


def test_the_elite_is_the_best_of_all_islands(tmp_path):
    result = inline(on_simplex(), generations=40, topology="none", out=tmp_path)
    values = table_in(tmp_path, "elites")["value"].to_pylist()
    assert values == sorted(set(values), reverse=True)
    assert values[-1] == result.fun == min(table_in(tmp_path, "generations")["best"].to_pylist())


def test_asynchronous_islands_do_not_wait_and_take_over_a_slow_ones_budget(tmp_path, monkeypatch):
    random = Random(0)
    odds = lambda among: [1 if island == 0 else 10 for island in among]  # noqa: E731
    schedule(monkeypatch, lambda among: random.choices(range(len(among)), odds(among))[0])
    settings = {"islands": 3, "max_evaluations": 9000, "migrate_every": 2, "population": 10}
    assert inline(on_simplex(), **settings, asynchronous=True, out=tmp_path).evaluations == 9000
    log = table_in(tmp_path, "epochs").to_pydict()
    spent = dict(zip(log["island"], log["evaluations"]))
    assert 2 * spent[0] < min(spent[1], spent[2])
    assert inline(on_simplex(), **settings, asynchronous=True, target=1e-3).stop == "target"
