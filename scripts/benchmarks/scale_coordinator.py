"""The real coordinator and writer, fed copies of one real island's report."""

import pickle
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from typing import Any

import ray

from benchmarks.publish import table
from islands.archipelago.coordinator import Coordinator
from islands.archipelago.held_commits import HeldCommits
from islands.archipelago.inline import InlineBackend
from islands.archipelago.messages import Listener
from islands.archipelago.plan import Job, RunPlan, plan_for, recipes_for
from islands.archipelago.snapshot import Snapshot, first_snapshot
from islands.cluster.connection import connect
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
        self.report = pickle.dumps(real.run(waiting[0], 0.0, save=True))
        self.began = time.process_time()
        while waiting:
            pickle.dumps(work := waiting.popleft())
            ending = "generations" if (work.epoch + 1) * plan.islands == _REPORTS else None
            sender = {"island": work.island, "epoch": work.epoch, "read": work.read}
            report = pickle.loads(self.report)._replace(**sender, ending=ending)
            for commit in coordinator.receive(report, 0.0):
                held.add(commit)
                for merged in held.release(commit.snapshot.epochs):
                    listener.commit(pickle.loads(pickle.dumps(merged)))
            waiting += coordinator.due()


def cost_per_report(count: int) -> tuple[float, bytes]:
    """CPU seconds of all threads for an island's epoch, and the report that was copied."""
    problem = BUILTIN["transport-c"].make()
    lengths = {"generations": _EPOCH * _REPORTS, "migrate_every": _EPOCH, "sample_every": 0}
    settings = Settings(("genocop",), islands=count, population=40, seed=1, **lengths)
    with tempfile.TemporaryDirectory() as out, ExitStack() as cleanup:
        backend, recorder = Simulated(problem, settings, cleanup), Recorder(out, cleanup, True)
        task = first_task(problem, presolve(problem), settings, backend)
        job = Job(task, recipes_for(problem, settings, 1e6), logged=True)
        plan = plan_for(task, settings, job.recipes)
        drive(Sizes(job, plan, settings), first_snapshot(plan), backend, recorder, Observers())
    return (time.process_time() - backend.began) / _REPORTS, backend.report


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
    costs, reports = zip(*map(cost_per_report, _COUNTS))
    rows = [
        (
            f"{count:,}",
            f"{cost * 1e3:.2f} ms",
            f"{cost / costs[0]:.2f}",
        )
        for count, cost in zip(_COUNTS, costs)
    ]
    header = "Islands", "CPU per island and epoch", "Against 10 islands"
    call = cost_per_call(reports[0])
    most = round(1 / (costs[-1] + call), -1)
    return (
        f"{table(header, rows)}\n\nRay's call adds {call * 1e3:.2f} ms. As a projection, one "
        f"coordinator therefore saturates at about {most:,.0f} islands whose epochs take a second, "
        f"or {10 * most:,.0f} whose epochs take ten."
    )
