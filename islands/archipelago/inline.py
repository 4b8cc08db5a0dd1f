"""The backend that runs every island in the calling process, each epoch in turn."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from math import inf
from statistics import fmean
from time import perf_counter

from islands.archipelago.coordinator import Coordinator
from islands.archipelago.island import HostedPopulation, Island
from islands.archipelago.memory import allocated_by, gigabytes, process_limit
from islands.archipelago.messages import Listener
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import Snapshot
from islands.calling.guard import Guard
from islands.calling.local import LocalCaller
from islands.settings import MOST_ISLANDS, Settings
from islands.store.call_rows import JournalLink
from islands_core.cores import usable_cores
from islands_core.errors import ProblemError, RunError
from islands_core.evaluation.request import Caller
from islands_core.problem.problem import Problem

_HEARTBEAT_EVERY = _SAVE_EVERY = 0.2  # seconds
_MEASURED_FROM = 33  # islands; for fewer, it is not worth compiling before the display is up
_PROCESS_BYTES = 1 << 30  # of address space, for Python, the libraries and their threads
_SAVED_COPIES = 5  # a report's, an unfinished epoch's, two snapshots' and a checkpoint's


class InlineBackend:
    def __init__(self, problem: Problem, settings: Settings, cleanup: ExitStack) -> None:
        self._problem, self._skip = problem, settings.on_error == "skip"
        self._guard, self._most = None, settings.max_workers or MOST_ISLANDS
        if timeout := settings.evaluation_timeout:
            self._guard = cleanup.enter_context(closing(Guard(problem, self._skip, timeout)))

    def room(self, widths: list[int]) -> int:
        return max(min(usable_cores(), self._most), len(widths))

    def offered(self, widths: list[int], have: int, most: int) -> int:
        return have

    @contextmanager
    def trial_calls(self) -> Iterator[Caller]:
        yield self._caller_for()

    def admit(self, job: Job, plan: RunPlan) -> None:
        """All islands stay in memory. Two trials, since other threads' arrays are counted too."""
        if plan.islands < _MEASURED_FROM:
            return
        numbers = range(len(job.recipes))
        for number in numbers:
            self._populations(job, number)  # loads the kernels
        each = fmean(min(self._bytes(job, number) for _ in range(2)) for number in numbers)
        limit = process_limit()
        if (room := int(max(limit.size - _PROCESS_BYTES, 0) / each)) < plan.islands:
            advised = max(int(0.98 * room), _MEASURED_FROM - 1)  # the next trial may differ a bit
            raise ProblemError(
                f"{plan.islands:,} islands need about "
                f"{gigabytes(_PROCESS_BYTES + plan.islands * each)} in one process, but {limit}. "
                f"Use at most {advised:,} islands, or a cluster."
            )

    def release(self, settings: Settings) -> None:
        """Its islands have gone already."""

    def run(self, job: Job, plan: RunPlan, snapshot: Snapshot, listener: Listener) -> None:
        try:
            self._take_turns(job, plan, snapshot, listener)
        except MemoryError:
            raise RunError(
                f"The run ran out of memory; {process_limit()}. Use fewer islands, a smaller "
                "population, or a cluster."
            ) from None

    def _take_turns(self, job: Job, plan: RunPlan, snapshot: Snapshot, listener: Listener) -> None:
        coordinator = Coordinator(plan, snapshot)

        @cache
        def island(number: int) -> Island:
            made = self._island(job, number, listener)
            made.restore(snapshot.island_states[number].saved)
            return made

        # One of each recipe loads the kernels before the clock starts; the others wait their turn.
        for number in range(min(len(job.recipes), plan.islands)):
            island(number)
        listener.started()
        origin = perf_counter() - snapshot.seconds
        while assignments := coordinator.due():
            for each in assignments:
                report = island(each.island).run(each, perf_counter() - origin, job.logged)
                coordinator.must_pause = listener.wants_pause()
                for commit in coordinator.receive(report, perf_counter() - origin):
                    if not listener.commit(commit):
                        return

    def _caller_for(self) -> Caller:
        return self._guard or LocalCaller(self._problem, self._skip, may_exit=False)

    def _island(self, job: Job, number: int, listener: Listener) -> Island:
        lead, *partner = self._populations(job, number, listener.journal)
        every = _HEARTBEAT_EVERY, _SAVE_EVERY if job.logged else inf
        return Island(job, lead, partner[0] if partner else None, listener.heartbeat, *every)

    def _populations(
        self, job: Job, number: int, journal: JournalLink | None = None
    ) -> list[HostedPopulation]:
        roles = job.recipe(number).algorithm.roles
        return [HostedPopulation(job, number, role, self._caller_for(), journal) for role in roles]

    def _bytes(self, job: Job, number: int) -> int:
        """Of an island's arrays, and of the copies of its state that a logged run keeps."""
        size, populations = allocated_by(lambda: self._populations(job, number))
        state = sum(len(pickle.dumps(each.save())) for each in populations)
        return size + state * (_SAVED_COPIES if job.logged else 1)
