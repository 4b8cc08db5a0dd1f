"""The actor that hosts the coordinator. It owns all other actors, which end when it does."""

import pickle
from time import monotonic
from typing import Any, NamedTuple

from islands.archipelago.coordinator import Coordinator as Logic
from islands.archipelago.messages import Event, Milestone, Pulse
from islands.archipelago.plan import Plan
from islands.cluster.cargo import Cargo
from islands.cluster.crew import Crew
from islands.cluster.faults import sorted_faults
from islands.cluster.island_actor import Kit
from islands.cluster.placement import Need, actor_class, beside_caller
from islands.cluster.pool import PoolActor

_SHIFT = 0.5  # seconds of work between two replies to the driver
_MOST_HELD = 0.2  # seconds from the end of an epoch to the next reply


class Staffing(NamedTuple):
    kit: Kit
    needs: dict[int, Need]  # of an island, by its width
    evaluators: int
    evaluator_need: Need
    evaluator_cargo: Cargo | None  # the problem


class News(NamedTuple):
    started: bool
    milestones: list[Milestone]
    pulses: list[Pulse]
    events: list[Event]


class Coordinator:
    def open(self, staffing: Staffing, pickled: bytes) -> None:
        plan, snapshot = pickle.loads(pickled)
        self._logic, self._asynchronous = Logic(plan, snapshot), plan.asynchronous
        self._origin: float | None = None
        self._pulses: dict[int, Pulse] = {}
        pool = _pool(staffing, plan)
        self._pool_ready = pool and pool.ready.remote().future()
        states = {i: each.saved for i, each in enumerate(snapshot.standings) if not each.ending}
        kit = staffing.kit._replace(pool=pool)
        self._crew = Crew(kit, plan, staffing.needs, states, self._clock)

    def hear(self, pickled: bytes) -> None:
        pulse = pickle.loads(pickled)
        self._pulses[pulse.island] = pulse

    def advance(self, every_epoch: bool) -> bytes:
        """Work for a moment. The driver keeps a second call waiting, so the work never pauses."""
        milestones: list[Milestone] = []
        end = monotonic() + _SHIFT
        while not self._logic.snapshot.finished and (left := end - monotonic()) > 0:
            milestones += self._step(left)
            if milestones:
                end = min(end, monotonic() + (0.0 if every_epoch else _MOST_HELD))
        self._crew.mind_the_waiting()
        pulses, self._pulses = list(self._pulses.values()), {}
        events, self._crew.events = self._crew.events, []
        told = milestones if every_epoch else _merged(milestones)
        return pickle.dumps(News(self._origin is not None, told, pulses, events))

    def _step(self, timeout: float) -> list[Milestone]:
        if self._origin is None and self._can_start():
            self._origin = monotonic() - self._logic.snapshot.seconds
        if self._origin is not None:
            for assignment in self._logic.due():
                self._crew.give(assignment)
        if (report := self._crew.collect(timeout)) is None:
            return []
        milestones = self._logic.receive(report, self._clock())
        if self._logic.standings[report.island].ending:
            self._crew.dismiss(report.island)
        return milestones

    def _can_start(self) -> bool:
        if self._pool_ready:
            if not self._pool_ready.done():
                return False
            with sorted_faults():
                self._pool_ready.result()
        return self._crew.ready > 0 if self._asynchronous else self._crew.complete

    def _clock(self) -> float:
        return monotonic() - (self._origin or 0.0)


CoordinatorActor = actor_class(Coordinator)


def _pool(staffing: Staffing, plan: Plan) -> Any:
    if not staffing.evaluators:
        return None
    askers = sum(map(plan.width, range(plan.islands)))
    actor = PoolActor.options(max_concurrency=2 * askers + 1000, **beside_caller(soft=True))
    kit, need, count = staffing.kit, staffing.evaluator_need, staffing.evaluators
    return actor.remote(staffing.evaluator_cargo, kit.calling, need, count, kit.local, askers)


def _merged(milestones: list[Milestone]) -> list[Milestone]:
    """Only the last snapshot has to travel."""
    chunks = [chunk for each in milestones for chunk in each.chunks]
    events = [event for each in milestones for event in each.events]
    return [Milestone(last.snapshot, chunks, events) for last in milestones[-1:]]
