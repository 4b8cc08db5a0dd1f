"""Islands with a core each, on a simulated clock whose unit is the time of one evaluation."""

import heapq
import warnings
from contextlib import suppress
from math import inf
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import islands
from benchmarks.meter import Finished
from benchmarks.suite import Case
from benchmarks.suite.case import values_at
from islands.archipelago.coordinator import Coordinator
from islands.archipelago.inline import InlineBackend
from islands.archipelago.messages import EpochCommit, Listener, Report
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import PAUSE, Snapshot
from islands.running.resizer import StopRequested

POINTS_PER_ISLAND = 400_000  # the budget that the search is told of
# With evaluations of 10 ms: an island's pause between epochs, and the coordinator's work on one.
_ROUND_TRIP, _COORDINATING = 0.5, 0.1
_RESTART = 300  # of all actors, at a change of size


class Growth(NamedTuple):
    time: float  # at which it is asked for
    islands: int


def time_to_target(
    case: Case, count: int, seed: int, limit: float, grown: Growth | None = None, **settings: Any
) -> float:
    """When any island first evaluates a point that meets the target; inf if not by `limit`."""
    clock = _Clock(case, limit, grown)
    settings.setdefault("max_evaluations", count * POINTS_PER_ISLAND)
    settings |= {"islands": count, "seed": seed}
    target = case.optimum + case.sign * case.tolerance
    with (
        patch.object(InlineBackend, "run", lambda *given: clock.run(*given)),
        suppress(Finished),
        warnings.catch_warnings(action="ignore"),
    ):
        if grown:
            _solve_and_grow(case, grown, backend="inline", target=target, **settings)
        islands.solve(case.problem, backend="inline", target=target, **settings)
    return clock.reached if clock.reached <= limit else inf


def _solve_and_grow(case: Case, grown: Growth, **settings: Any) -> None:
    """Like a run that ends, this raises `Finished`."""
    with TemporaryDirectory() as out:
        islands.solve(case.problem, out=out, **settings)
        islands.resume(out, case.problem, islands=grown.islands)


class _Clock:
    def __init__(self, case: Case, limit: float, grown: Growth | None) -> None:
        self._case, self._limit, self.reached = case, limit, inf
        self._grown, self._began = grown, 0.0

    def run(
        self, host: InlineBackend, job: Job, plan: RunPlan, first: Snapshot, listener: Listener
    ) -> None:
        """An epoch is worked out when it is assigned, and reported when it would have ended."""
        coordinator, now = Coordinator(plan, first), self._began
        will_grow = self._grown is not None and plan.islands != self._grown.islands
        hosted = [host._island(job, number, listener) for number in range(plan.islands)]
        for island, state in zip(hosted, first.island_states):
            island.restore(state.saved)
        arrivals: list[tuple[float, int, Report]] = []
        while now < min(self.reached, self._limit):
            for assignment in coordinator.due():
                before = coordinator.island_states[assignment.island].spent.evaluations
                report = hosted[assignment.island].run(assignment, 0.0, save=will_grow)
                if report.ending == "target" and self._is_verified(report):
                    self.reached = min(self.reached, now + report.best.evaluations - before)
                end = now + report.spent.evaluations - before + _ROUND_TRIP
                heapq.heappush(arrivals, (end, report.island, report))
            if not arrivals:
                break
            end, _, report = heapq.heappop(arrivals)
            now = max(now, end) + _COORDINATING
            coordinator.must_pause = will_grow and now >= self._grown.time
            coordinator.receive(report, 0.0)
            if coordinator.snapshot.stop == PAUSE and coordinator.snapshot.is_at_rest:
                self._began = now + _RESTART
                listener.commit(EpochCommit(coordinator.snapshot, [], []))
                raise StopRequested
        raise Finished

    def _is_verified(self, report: Report) -> bool:
        case = self._case
        x = report.best.member.z[:, : len(case.problem.names)]
        return bool(case.feasible(x)[0]) and case.solved_by(values_at(case.problem, x)[0])
