"""States that pass the coordinator by, and islands that share cores."""

import os
import signal
import socket
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st
from ray._private import state

from drills.compare import differences, table_in
from islands.cluster import backend
from islands.cluster.shared_cores import spread_over
from small_runs import inline, on_ray, on_simplex

RUN = {"islands": 2, "generations": 80, "migrate_every": 2}


def test_keepers_hold_the_states_through_losses(shared_ray, tmp_path, monkeypatch):
    monkeypatch.setattr(backend, "FEWEST_ISLANDS", 1)
    left = {4: "island 1", 16: "keeper 0"}

    def strike(so_far):
        for generation in [each for each in left if each <= so_far.nit][:1]:
            name = f"islands: {left.pop(generation)} "
            alive = state.actors(actor_state_name="ALIVE").values()
            os.kill(next(a["Pid"] for a in alive if a["Name"].startswith(name)), signal.SIGKILL)

    on_ray(on_simplex(), **RUN, out=tmp_path / "kept", callback=strike)
    inline(on_simplex(), **RUN, out=tmp_path / "calm")
    assert not differences(tmp_path / "kept", tmp_path / "calm")
    assert table_in(tmp_path / "kept", "events")["kind"].to_pylist().count("restart") == 2
    for name in "generations", "epochs", "samples", "operators", "migrations", "elites":
        assert set(table_in(tmp_path / "kept", name)["node"].to_pylist()) == {socket.gethostname()}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.dictionaries(st.sampled_from("abcd"), st.integers(1, 5), min_size=1),
    st.lists(st.sampled_from([None, *"abcde"]), min_size=1, max_size=30),
)
def test_islands_spread_evenly_over_the_cpus_and_then_stay(cpus, before):
    places = spread_over(cpus, dict(enumerate(before)))
    held, share = Counter(places.values()), len(before) // sum(cpus.values())
    assert sorted(places) == [*range(len(before))]
    assert held.keys() <= cpus.keys()
    assert all(share * count <= held[node] <= (share + 1) * count for node, count in cpus.items())
    assert spread_over(cpus, places) == places


def test_only_as_many_move_as_a_new_node_can_relieve():
    assert Counter(spread_over({"a": 1, "b": 4}, dict.fromkeys(range(3), "a")).values()) == {
        "a": 1,
        "b": 2,
    }
