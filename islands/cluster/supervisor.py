"""The coordinator's islands: started, given work, and replaced when they die."""

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from math import inf
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import ray

from islands.archipelago.messages import Assignment, Event, Report, Saved
from islands.archipelago.plan import RunPlan
from islands.archipelago.unfinished import UnfinishedEpoch
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.island_actor import ActorConfig, RemoteIsland
from islands.cluster.keeper_actor import Keepers
from islands.cluster.placement import NOTICE_AFTER, PATIENCE, Need, named
from islands.cluster.reservation import Reservation
from islands.cluster.shared_cores import SharedCores
from islands_core.errors import RunError

_HEARTBEATS_PER_SECOND = 100  # from all islands together, at most
_REVIEW_EVERY, _SPREAD_EVERY = 0.5, 1.0  # seconds


@dataclass
class _Slot:
    saved: Saved | None  # the island's state before its next epoch
    reservation: Reservation
    actor: Any = None
    node: str = ""  # empty until the actor is ready
    restored: bool = False
    work: Assignment | None = None
    losses: int = 0  # since it last saved its state
    losses_at_work: int = 0
    must_move: bool = False  # to another node, before its next epoch
    committed: int = 0  # the oldest epoch whose state its keeper must hold


class IslandSupervisor:
    def __init__(
        self,
        run: str,
        config: ActorConfig,
        plan: RunPlan,
        needs: dict[int, Need],
        states: dict[int, Saved | None],
        clock: Callable[[], float],
        keepers: Keepers,
    ) -> None:
        """`needs` is by an island's width, and `states` by the islands that have work left."""
        self.events: list[Event] = []
        self._config, self._plan, self._clock = config, plan, clock
        self._slots: dict[int, _Slot] = {}
        self._inbox: SimpleQueue[tuple[int, Future[Any]]] = SimpleQueue()
        self._calls: dict[int, Future[Any]] = {}
        self._starting: set[int] = set()
        self._review_due, self._notice_due = 0.0, monotonic() + NOTICE_AFTER
        self._keepers, self._need = keepers, needs[max(needs)]
        self._cores = None if config.local else SharedCores(run)
        self._spread_due, self._had_node = 0.0, monotonic()
        self._short_since: float | None = None  # of CPUs; inf once the user has been told
        with_cpus = needs[max(needs)].can_reserve(len(states))
        # In an asynchronous run no island waits for another, so each starts when it can.
        for group in ([island] for island in states) if plan.asynchronous else [list(states)]:
            reservation = Reservation(run, {i: needs[plan.width(i)] for i in group}, with_cpus)
            for island in group:
                self._slots[island] = _Slot(states[island], reservation)
        self._spread()
        for island in states:
            self._start_actor(island)

    @property
    def ready(self) -> int:
        return len(self._slots) - len(self._starting)

    @property
    def complete(self) -> bool:
        return not self._starting

    def give(self, assignment: Assignment, committed: int) -> None:
        slot = self._slots[assignment.island]
        slot.work, slot.committed = assignment, committed
        if slot.must_move:
            self._start_actor(assignment.island)
        self._send(assignment.island)

    def note(self, unfinished: UnfinishedEpoch) -> None:
        """If the island is lost, its successor goes on from here."""
        slot = self._slots.get(unfinished.island)
        if slot and slot.work and slot.work.epoch == unfinished.epoch:
            slot.work, slot.losses = slot.work._replace(begun=unfinished), 0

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
        self._slots[island].node = reply
        self._send(island)
        return None

    def dismiss(self, island: int) -> None:
        slot = self._slots.pop(island)
        ray.kill(slot.actor)
        slot.reservation.release(island)

    def check_pending(self) -> None:
        """Say why islands have not started, and give up on what will not come."""
        if monotonic() > self._spread_due:
            self._spread()
        if not self._starting:
            self._notice_due = monotonic() + NOTICE_AFTER
            return
        if monotonic() < self._review_due:
            return
        self._review_due = monotonic() + _REVIEW_EVERY
        at_work = {i for i, slot in self._slots.items() if slot.work and i not in self._starting}
        reservations = dict.fromkeys(self._slots[i].reservation for i in self._starting)
        for reservation in reservations:
            if again := reservation.review(self._starting, at_work):
                self._spread()
            for island in again:
                self._start_actor(island)
        if monotonic() > self._notice_due:
            self._announce(reservations)

    def _spread(self) -> None:
        """Islands that share cores follow the CPUs that the run can get."""
        began = monotonic()
        sharing = [i for i, slot in self._slots.items() if slot.reservation.shares_cores]
        if self._cores and sharing:
            for island in self._cores.spread(
                sharing, wanted := sum(map(self._plan.width, sharing))
            ):
                self._slots[island].must_move = True
                if island in self._starting:
                    self._start_actor(island)
            self._report_sharing(self._cores, sharing, wanted)
        self._spread_due = monotonic() + max(_SPREAD_EVERY, 20 * (monotonic() - began))

    def _report_sharing(self, cores: SharedCores, sharing: list[int], wanted: int) -> None:
        if cores.node_of(sharing[0]) is None:
            if monotonic() > self._had_node + PATIENCE and (
                why := self._need.shortage(1, "island")
            ):
                raise RunError(why)
            if monotonic() > self._notice_due:
                self.events.append(Event("waiting", self._need.waiting_for(1, "island")))
                self._notice_due = inf
            return
        self._had_node = monotonic()
        if cores.granted >= wanted:
            self._short_since = None
        elif self._short_since is None:
            self._short_since = monotonic()
        elif self.complete and monotonic() > self._short_since + NOTICE_AFTER:
            told = (
                f"The run has {cores.granted:,} of the {wanted:,} CPUs that it could use, so its "
            )
            self.events.append(Event("sharing", f"{told}islands share cores until more are free."))
            self._short_since = inf

    def _announce(self, reservations: Iterable[Reservation]) -> None:
        if what := next(filter(None, (each.waiting_for() for each in reservations)), None):
            self.events.append(Event("waiting", what))
            self._notice_due = inf

    def _start_actor(self, island: int) -> None:
        slot, width = self._slots[island], self._plan.width(island)
        if slot.actor:
            ray.kill(slot.actor)
        slot.actor, slot.node, slot.restored, slot.must_move = None, "", False, False
        self._starting.add(island)
        self._calls.pop(island, None)
        cores = self._cores if slot.reservation.shares_cores else None
        node = cores.node_of(island) if cores else None
        if cores and not node:
            return  # until a node offers a CPU
        options = slot.reservation.options(island, node) | named(f"island {island}")
        slot.actor = RemoteIsland.options(**options).remote()
        config = self._config._replace(
            careful=slot.losses_at_work >= 2, keeper=self._keepers.of(island)
        )
        every = max(0.5, self._plan.islands / _HEARTBEATS_PER_SECOND)
        coordinator = ray.get_runtime_context().current_actor
        self._expect(island, slot.actor.prepare.remote(config, island, width, coordinator, every))

    def _send(self, island: int) -> None:
        slot = self._slots[island]
        if slot.work and island not in self._starting:
            message = (
                slot.work,
                self._clock(),
                None if slot.restored else slot.saved,
                slot.committed,
            )
            slot.restored = True
            self._expect(island, slot.actor.run.remote(pickle.dumps(message)))

    def _expect(self, island: int, reference: Any) -> None:
        """A queue of replies, since `ray.wait` takes time in proportion to all open calls."""
        self._calls[island] = call = reference.future()
        call.add_done_callback(lambda done: self._inbox.put((island, done)))

    def _accept(self, report: Report) -> Report:
        slot = self._slots[report.island]
        slot.saved, slot.work, slot.losses, slot.losses_at_work = report.saved, None, 0, 0
        return report

    def _replace(self, island: int, loss: Lost) -> None:
        self._keepers.check()
        if self._cores and self._cores.node_of(island):
            self._spread()  # its node may be gone
        slot = self._slots[island]
        slot.losses += 1
        slot.losses_at_work += island not in self._starting
        if slot.losses >= MOST_LOSSES:
            raise RunError(f"Island {island} was lost {slot.losses} times in a row: {loss}.")
        where = f" on {slot.node}" if slot.node else ""
        self.events.append(Event("restart", f"Replaced island {island}{where}: {loss}.", island))
        self._start_actor(island)
