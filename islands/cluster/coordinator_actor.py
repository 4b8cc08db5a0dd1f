"""The actor that hosts the coordinator. It owns all other actors, which end when it does."""

import pickle
from math import inf
from time import monotonic
from typing import Any, NamedTuple

from islands.archipelago.coordinator import Coordinator
from islands.archipelago.held_commits import HeldCommits
from islands.archipelago.messages import EpochCommit, Event, Heartbeat
from islands.archipelago.plan import RunPlan
from islands.calling.call_log import CallLog
from islands.cluster.code_bundle import CodeBundle
from islands.cluster.faults import sorted_faults
from islands.cluster.island_actor import ActorConfig
from islands.cluster.keeper_actor import Keepers, oldest_needed
from islands.cluster.metrics import RunMetrics
from islands.cluster.placement import NOTICE_AFTER, Need, actor_class, beside_caller, named
from islands.cluster.pool_actor import RemotePool
from islands.cluster.supervisor import IslandSupervisor

_REPLY_EVERY = 0.5  # seconds of work between two replies to the driver


class Deployment(NamedTuple):
    config: ActorConfig
    needs: dict[int, Need]  # of an island, by its width
    evaluators: int
    evaluator_need: Need
    evaluator_bundle: CodeBundle | None  # the problem
    call_log: CallLog | None = None
    keepers: int = 0
    name: str = ""  # of the run's folder, if it has one


class Update(NamedTuple):
    started: bool
    ready: int  # islands
    commits: list[EpochCommit]
    heartbeats: list[Heartbeat]
    events: list[Event]


class CoordinatorActor:
    def open(self, run: str, deployment: Deployment, pickled: bytes) -> None:
        """`run` begins the names of this coordinator's placement groups."""
        plan, snapshot = pickle.loads(pickled)
        self._coordinator, self._asynchronous = Coordinator(plan, snapshot), plan.asynchronous
        self._origin: float | None = None
        self._held = HeldCommits(plan.islands)
        self._heartbeats: list[Heartbeat] = []
        self._metrics = RunMetrics(deployment.name or run, plan, snapshot)
        self._evaluator_need = deployment.evaluator_need
        must_wait = deployment.evaluators and self._evaluator_need.is_taken()
        self._notice_due = monotonic() + NOTICE_AFTER if must_wait else inf
        pool = _pool(deployment, plan)
        self._pool_ready = pool and pool.ready.remote().future()
        needed = filter(self._coordinator.may_need, range(len(snapshot.island_states)))
        states = {island: snapshot.island_states[island].saved for island in needed}
        config = deployment.config._replace(pool=pool)
        self._keepers = Keepers(deployment.keepers)
        self._supervisor = IslandSupervisor(
            run, config, plan, deployment.needs, states, self._clock, self._keepers
        )

    def hear(self, pickled: bytes) -> None:
        self._heartbeats.append(heartbeat := pickle.loads(pickled))
        self._metrics.note(heartbeat)
        if heartbeat.unfinished:
            self._supervisor.note(heartbeat.unfinished)

    def advance(self, every_epoch: bool, must_pause: bool) -> tuple[bytes, list[list[Any]]]:
        """Work for a moment. The driver keeps a second call waiting, so the work never pauses.

        Returns an `Update`, and for each of its commits the keepers' parcels.
        """
        sent: list[EpochCommit] = []
        end, self._coordinator.must_pause = monotonic() + _REPLY_EVERY, must_pause
        while not (sent or self._coordinator.snapshot.is_at_rest) and monotonic() < end:
            commits = self._step(max(min(end, self._held.due) - monotonic(), 0.0))
            if every_epoch:
                sent = commits
            else:
                for commit in commits:
                    self._held.add(commit)
                sent = self._held.release(monotonic())
        self._supervisor.check_pending()
        self._metrics.publish(self._coordinator.snapshot)
        heartbeats, self._heartbeats = self._heartbeats, []
        events, self._supervisor.events = self._supervisor.events, []
        events += self._pool_notice()
        update = Update(self._origin is not None, self._supervisor.ready, sent, heartbeats, events)
        return pickle.dumps(update), [self._keepers.parcels(each.snapshot) for each in sent]

    def _step(self, timeout: float) -> list[EpochCommit]:
        if self._origin is None and self._can_start():
            self._origin = monotonic() - self._coordinator.snapshot.seconds
        if self._origin is not None:
            for assignment in self._coordinator.due():
                committed = self._coordinator.snapshot.island_states[assignment.island]
                self._supervisor.give(assignment, oldest_needed(committed))
                self._metrics.note_assignment(assignment.island)
        if (report := self._supervisor.collect(timeout)) is None:
            return []
        self._metrics.note(report)
        commits = self._coordinator.receive(report, self._clock())
        if not self._coordinator.may_need(report.island):
            self._supervisor.dismiss(report.island)
        return commits

    def _can_start(self) -> bool:
        if self._pool_ready:
            if not self._pool_ready.done():
                return False
            with sorted_faults():
                self._pool_ready.result()
        return self._supervisor.ready > 0 if self._asynchronous else self._supervisor.complete

    def _pool_notice(self) -> list[Event]:
        """Once, if the first evaluator is kept waiting for its resources."""
        if not self._pool_ready or self._pool_ready.done() or monotonic() < self._notice_due:
            return []
        self._notice_due, need = inf, self._evaluator_need
        return [Event("waiting", need.waiting_for(1, "evaluator"))] if need.is_taken() else []

    def _clock(self) -> float:
        return monotonic() - (self._origin or 0.0)


RemoteCoordinator = actor_class(CoordinatorActor)


def _pool(deployment: Deployment, plan: RunPlan) -> Any:
    if not deployment.evaluators:
        return None
    askers = sum(map(plan.width, range(plan.islands)))
    actor = RemotePool.options(
        max_concurrency=2 * askers + 1000, **beside_caller(soft=True), **named("pool")
    )
    config, need, count = deployment.config, deployment.evaluator_need, deployment.evaluators
    return actor.remote(
        deployment.evaluator_bundle,
        config.calling,
        need,
        count,
        config.local,
        askers,
        config.journal,
        deployment.call_log,
    )
