"""Holds the states of many islands, which would be most of the coordinator's work.

An island hands its state to a keeper before it reports, and reports a `Kept` in its place. The
driver gets the states of the snapshots that it is sent straight from the keepers.
"""

import pickle
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from islands.archipelago.snapshot import IslandState, Snapshot
from islands.cluster.faults import sorted_faults
from islands.cluster.placement import actor_class, beside_caller, named

ISLANDS_PER_KEEPER, FEWEST_ISLANDS = 256, 64  # with fewer, a keeper costs more than it spares


class Kept(NamedTuple):
    island: int
    epoch: int  # the state is that before it


def oldest_needed(committed: IslandState) -> int:
    """An island that waited for a verdict goes on from the state of an earlier epoch."""
    saved: object = committed.saved
    return min(committed.epoch, saved.epoch) if isinstance(saved, Kept) else committed.epoch


class KeeperActor:
    def __init__(self) -> None:
        self._states: dict[int, dict[int, bytes]] = {}

    def keep(self, name: Kept, pickled: bytes, committed: int) -> None:
        """No state is asked for that is older than the last one committed."""
        own = self._states.get(name.island, {}) | {name.epoch: pickled}
        self._states[name.island] = {epoch: own[epoch] for epoch in own if epoch >= committed}

    def states(self, names: Sequence[Kept]) -> dict[Kept, bytes]:
        return {name: self._states[name.island][name.epoch] for name in names}


RemoteKeeper = actor_class(KeeperActor)


class Keepers:
    """They run beside the coordinator. The loss of one counts as its own."""

    def __init__(self, count: int) -> None:
        self._actors = [
            RemoteKeeper.options(**beside_caller(soft=False), **named(f"keeper {number}")).remote()
            for number in range(count)
        ]

    def of(self, island: int) -> Any:
        return self._actors[island % len(self._actors)] if self._actors else None

    def check(self) -> None:
        with sorted_faults():
            ray.get([actor.states.remote([]) for actor in self._actors])

    def parcels(self, snapshot: Snapshot) -> list[Any]:
        """References to its states. They are packed before any island can go further."""
        states: list[object] = [each.saved for each in snapshot.island_states]
        names = [each for each in states if isinstance(each, Kept)]
        parcels = [
            actor.states.remote([name for name in names if self.of(name.island) is actor])
            for actor in self._actors
        ]
        if parcels:
            ray.wait(parcels, num_returns=len(parcels), fetch_local=False)
        return parcels


def with_states(snapshot: Snapshot, parcels: list[Any]) -> Snapshot:
    if not parcels:
        return snapshot
    with sorted_faults():
        states = {name: state for parcel in ray.get(parcels) for name, state in parcel.items()}
    return replace(
        snapshot,
        island_states=tuple(
            each._replace(saved=pickle.loads(states[each.saved]))
            if isinstance(each.saved, Kept)
            else each
            for each in snapshot.island_states
        ),
    )
