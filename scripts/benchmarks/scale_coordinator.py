"""The real coordinator and writer, fed copies of one real island's report."""

import pickle
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import ray

from benchmarks.publish import table
from islands.archipelago.coordinator import Coordinator
from islands.archipelago.held_commits import HeldCommits
from islands.archipelago.inline import InlineBackend
from islands.archipelago.messages import EpochCommit, Listener
from islands.archipelago.plan import Job, RunPlan, plan_for, recipes_for
from islands.archipelago.snapshot import Snapshot, first_snapshot
from islands.cluster.connection import connect
from islands.cluster.keeper_actor import FEWEST_ISLANDS, Kept
from islands.cluster.packed_rows import packed, unpacked
from islands.preflight.first_task import first_task
from islands.problems.builtin import BUILTIN
from islands.running.driver import Observers, drive
from islands.running.recorder import Recorder
from islands.running.sizes import Sizes
from islands.settings import Settings
from islands_core.space.presolve import presolve

_COUNTS = 10, 100, 1000
_REPORTS, _EPOCH = 10_000, 100


class Simulated(InlineBackend):
    """Messages are pickled as on Ray, each state is a copy of its own, and epochs take 1 s."""

    def run(self, job: Job, plan: RunPlan, snapshot: Snapshot, listener: Listener) -> None:
        coordinator, real = Coordinator(plan, snapshot), self._island(job, 0, listener)
        waiting, held = deque(coordinator.due()), HeldCommits(plan.islands)
        first, is_kept = real.run(waiting[0], 0.0, save=True), plan.islands >= FEWEST_ISLANDS
        state, first = pickle.dumps(first.saved), first._replace(chunks=packed(first.chunks))
        self.report = pickle.dumps(first._replace(saved=Kept(0, 0)) if is_kept else first)
        self.began, self.coordinating = time.process_time(), -time.thread_time()
        while waiting:
            pickle.dumps(work := waiting.popleft())
            ending = "generations" if (work.epoch + 1) * plan.islands == _REPORTS else None
            sender = {"island": work.island, "epoch": work.epoch, "read": work.read}
            report = pickle.loads(self.report)._replace(**sender, ending=ending)
            for commit in coordinator.receive(report, 0.0):
                held.add(commit)
                for merged in held.release(commit.snapshot.epochs):
                    sent = pickle.dumps(merged)
                    self.coordinating += time.thread_time()
                    listener.commit(_as_received(sent, state if is_kept else None))
                    self.coordinating -= time.thread_time()
            waiting += coordinator.due()
        self.coordinating += time.thread_time()


def _as_received(sent: bytes, state: bytes | None) -> EpochCommit:
    """With the states that the keepers add."""
    commit = pickle.loads(sent)
    commit = commit._replace(chunks=unpacked(commit.chunks))
    if state is None:
        return commit
    filled = (each._replace(saved=pickle.loads(state)) for each in commit.snapshot.island_states)
    return commit._replace(snapshot=replace(commit.snapshot, island_states=tuple(filled)))


def cost_per_report(count: int) -> tuple[float, float, bytes]:
    """CPU seconds of the coordinator and of the driver for an island's epoch; and its report."""
    problem = BUILTIN["transport-c"].make()
    lengths = {"generations": _EPOCH * _REPORTS, "migrate_every": _EPOCH, "sample_every": 0}
    settings = Settings(("genocop",), islands=count, population=40, seed=1, **lengths)
    with tempfile.TemporaryDirectory() as out, ExitStack() as cleanup:
        backend, recorder = Simulated(problem, settings, cleanup), Recorder(out, cleanup, True)
        task = first_task(problem, presolve(problem), settings, backend)
        job = Job(task, recipes_for(problem, settings, 1e6), logged=True)
        plan = plan_for(task, settings, job.recipes)
        drive(Sizes(job, plan, settings), first_snapshot(plan), backend, recorder, Observers())
    driving = time.process_time() - backend.began - backend.coordinating
    return backend.coordinating / _REPORTS, driving / _REPORTS, backend.report


def cost_per_call(reply: bytes) -> float:
    """The caller's CPU seconds for one Ray call that returns so much."""

    class Echo:
        def run(self) -> bytes:
            return reply

    with ExitStack() as cleanup:
        connect(None, cleanup)
        actor: Any = ray.remote(Echo).remote()
        ray.get(actor.run.remote())
        began, calls = time.process_time(), 500
        for _ in range(calls):
            actor.run.remote().future().result()
        return (time.process_time() - began) / calls


def coordinator_table() -> str:
    measured = [cost_per_report(count) for count in _COUNTS]
    rows = [
        (f"{count:,}", *(f"{cost * 1e3:.2f} ms" for cost in costs))
        for count, (*costs, _) in zip(_COUNTS, measured)
    ]
    header = "Islands", "The coordinator's CPU per island and epoch", "The driver's"
    coordinating, driving, report = measured[-1]
    call = cost_per_call(report)
    most = round(1 / max(coordinating + call, driving), -1)
    return (
        f"{table(header, rows)}\n\nRay's call adds {call * 1e3:.2f} ms to the coordinator's. As a "
        f"projection, the busier of the two saturates at about {most:,.0f} islands whose epochs "
        "take a second."
    )
