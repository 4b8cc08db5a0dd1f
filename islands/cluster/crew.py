"""The coordinator's islands: started, given work, and replaced when they die."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import ray

from islands.archipelago.messages import Assignment, Event, Report, Saved
from islands.archipelago.plan import Plan
from islands.cluster import autoscaler
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.island_actor import IslandActor, Kit
from islands.cluster.placement import PATIENCE, Need, describe
from islands_core.errors import RunError

_PULSES_PER_SECOND = 100  # from all islands together, at most
_NOTICE_AFTER = 20.0
_SHARE_AFTER = 10 * PATIENCE  # seconds after which an island stops waiting for CPUs of its own


@dataclass
class _Seat:
    saved: Saved | None  # the island's state before its next epoch
    actor: Any = None
    node: str = ""  # empty until the actor is ready
    hired_at: float = 0.0
    reserved: bool = False
    restored: bool = False
    work: Assignment | None = None
    losses: int = 0  # since its last report
    losses_at_work: int = 0


class Crew:
    def __init__(
        self,
        kit: Kit,
        plan: Plan,
        needs: dict[int, Need],
        states: dict[int, Saved | None],
        clock: Callable[[], float],
    ) -> None:
        """`needs` is by an island's width, and `states` by the islands that have work left."""
        self.events: list[Event] = []
        self._kit, self._plan, self._needs, self._clock = kit, plan, needs, clock
        self._seats = {island: _Seat(saved) for island, saved in states.items()}
        self._inbox: SimpleQueue[tuple[int, Future[Any]]] = SimpleQueue()
        self._calls: dict[int, Future[Any]] = {}
        self._starting: set[int] = set()
        self._noticed = monotonic()
        reserve = needs[max(needs)].can_reserve(len(states))
        for island in states:
            self._hire(island, reserve)

    @property
    def ready(self) -> int:
        return len(self._seats) - len(self._starting)

    @property
    def complete(self) -> bool:
        return not self._starting

    def give(self, assignment: Assignment) -> None:
        self._seats[assignment.island].work = assignment
        self._send(assignment.island)

    def collect(self, timeout: float) -> Report | None:
        """Deal with the next reply, if one comes in time."""
        try:
            island, call = self._inbox.get(timeout=timeout)
        except Empty:
            return None
        if self._calls.get(island) is not call:
            return None
        try:
            with sorted_faults():
                reply = self._calls.pop(island).result()
        except Lost as loss:
            self._replace(island, loss)
            return None
        if island not in self._starting:
            return self._accept(pickle.loads(reply))
        self._starting.remove(island)
        self._seats[island].node = reply
        self._send(island)
        return None

    def dismiss(self, island: int) -> None:
        ray.kill(self._seats.pop(island).actor)

    def mind_the_waiting(self) -> None:
        """Say why islands have not started, and give up on what will not come."""
        if not self._starting or monotonic() - self._noticed < _NOTICE_AFTER:
            return
        self._noticed, need = monotonic(), self._needs[max(self._needs)]
        waits = {island: monotonic() - self._seats[island].hired_at for island in self._starting}
        reserved = [island for island in waits if self._seats[island].reserved]
        if reserved and need.cpus and self._waits_in_vain(need, max(waits.values())):
            for island in reserved:
                self._hire(island, reserve=False)
        elif max(waits.values()) > PATIENCE and (why := need.shortage(len(self._seats), "island")):
            raise RunError(why)
        if _NOTICE_AFTER <= max(waits.values()) < 2 * _NOTICE_AFTER:
            asked = describe(need.full if reserved else need.firm)
            what = f"Islands yet to start: {len(waits)}. Each asks for {asked}."
            self.events.append(Event("waiting", what))

    def _waits_in_vain(self, need: Need, seconds: float) -> bool:
        """For CPUs that the autoscaler will not add, or that others have taken."""
        refused = autoscaler.is_present() and not autoscaler.may_supply(need.full)
        return refused or seconds > _SHARE_AFTER

    def _hire(self, island: int, reserve: bool) -> None:
        seat, width = self._seats[island], self._plan.width(island)
        if seat.actor:
            ray.kill(seat.actor)
        seat.actor = IslandActor.options(**self._needs[width].options(island, reserve)).remote()
        seat.node, seat.hired_at, seat.reserved, seat.restored = "", monotonic(), reserve, False
        self._starting.add(island)
        kit = self._kit._replace(careful=seat.losses_at_work >= 2)
        every = max(0.5, self._plan.islands / _PULSES_PER_SECOND)
        coordinator = ray.get_runtime_context().current_actor
        self._expect(island, seat.actor.prepare.remote(kit, island, width, coordinator, every))

    def _send(self, island: int) -> None:
        seat = self._seats[island]
        if seat.work and island not in self._starting:
            message = seat.work, self._clock(), None if seat.restored else seat.saved
            seat.restored = True
            self._expect(island, seat.actor.run.remote(pickle.dumps(message)))

    def _expect(self, island: int, reference: Any) -> None:
        """A queue of replies, since `ray.wait` takes time in proportion to all open calls."""
        self._calls[island] = call = reference.future()
        call.add_done_callback(lambda done: self._inbox.put((island, done)))

    def _accept(self, report: Report) -> Report:
        seat = self._seats[report.island]
        seat.saved, seat.work, seat.losses, seat.losses_at_work = report.saved, None, 0, 0
        return report

    def _replace(self, island: int, loss: Lost) -> None:
        seat = self._seats[island]
        seat.losses += 1
        seat.losses_at_work += island not in self._starting
        if seat.losses >= MOST_LOSSES:
            raise RunError(f"Island {island} was lost {seat.losses} times in one epoch: {loss}.")
        where = f" on {seat.node}" if seat.node else ""
        self.events.append(Event("restart", f"Replaced island {island}{where}: {loss}.", island))
        self._hire(island, self._needs[self._plan.width(island)].can_reserve(1))
