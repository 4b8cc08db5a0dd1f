"""One island and the coordinator, run as far as the values that have been told allow."""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from islands.archipelago.coordinator import Coordinator
from islands.archipelago.island import HostedPopulation, Island
from islands.archipelago.messages import EpochCommit
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.shared_front import merged
from islands.archipelago.snapshot import Snapshot, rank
from islands.ask_tell.ledger import Ledger
from islands.running.results import result_of
from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.budget import Best, Spent
from islands_core.evaluation.known_points import members_of
from islands_core.population.population import take
from islands_core.problem.start_values import KnownPoints

_EPOCH = 100  # generations at most; one ends sooner when it has to wait


class AllTold(NamedTuple):
    snapshot: Snapshot  # only its front counts the values that were told early
    best: Best
    spent: Spent


class SteppedSearch:
    def __init__(self, job: Job, plan: RunPlan, snapshot: Snapshot, ledger: Ledger) -> None:
        self.job, self.plan, self._ledger = job, plan, ledger
        self._coordinator = Coordinator(plan, snapshot)
        hosted = HostedPopulation(job, 0, "main", ledger)
        self._population = hosted.population
        self._island = Island(job, hosted, None, lambda _: None, np.inf)
        self._island.restore(snapshot.island_states[0].saved)
        self._has_run = False  # only an epoch tells the population its budget
        self._checked: dict[bytes, Vector] = {}

    @property
    def snapshot(self) -> Snapshot:
        return self._coordinator.snapshot

    def advance(self) -> list[EpochCommit]:
        commits: list[EpochCommit] = []
        while not self.snapshot.finished and not (self._has_run and self._population.is_waiting):
            was_searching = self.snapshot.verdict is None
            before, origin = self._progress(), perf_counter() - self.snapshot.seconds
            (assignment,) = self._coordinator.due()
            epoch_input = replace(assignment.epoch_input, generations=_EPOCH)
            report = self._island.run(
                assignment._replace(epoch_input=epoch_input), self.snapshot.seconds, save=True
            )
            commits += self._coordinator.receive(report, perf_counter() - origin)
            self._has_run = not (was_searching and self.snapshot.verdict)  # with a new budget
            if self._has_run and self._ledger.untold and self._progress() == before:
                break  # no further point is in sight until those are told
        return commits

    def _progress(self) -> tuple[int, ...]:
        return self._ledger.unasked, self.snapshot.spent.nfev, len(self._ledger.unpaid())

    def result(self, out: str | None) -> OptimizeResult:
        snapshot, best, spent = self.with_all_told()
        latest = best, spent, snapshot.seconds
        return result_of(self.job.task, self.plan, snapshot, out, None, latest)

    def with_all_told(self) -> AllTold:
        """Whether the search has come to it or not."""
        task, snapshot, told = self.job.task, self.snapshot, self._ledger.not_taken_in
        best, spent = snapshot.elite or Best(task.probe, 0, 0), snapshot.spent
        sizes = task.limits.call_sizes
        rows = np.array([each.row(sizes) for _, each in told]).reshape(len(told), sum(sizes))
        valued = [k for k, (_, each) in enumerate(told) if each.values is not None]
        paid = slice(len(self._ledger.unpaid()), None)
        if valued and not (task.noisy or task.limits.scenarios):  # one call says too little
            x = np.array([told[k][0] for k in valued])
            known = KnownPoints(x, rows[valued], self._constraints_at(x), np.zeros(len(x), bool))
            members = members_of(task, known)
            early = Best(
                take(members, np.arange(1)), spent.generation, spent.nfev + len(told[paid])
            )
            best = min(best, early, key=rank)
            if self.plan.signs:
                rules = snapshot.epochs, np.array(self.plan.signs), self.plan.front_size
                snapshot = replace(snapshot, front=merged(snapshot.front, [(0, members)], *rules))
        told, rows, scenarios = told[paid], rows[paid], task.limits.scenarios
        lacking = (
            np.isnan(rows[:, np.r_[scenarios.objectives, scenarios.limited]]).any(axis=1)
            if scenarios
            else task.limits.columns.lack_a_value(rows)
        )
        spent = spent._replace(
            evaluations=spent.evaluations + len(told),
            nfev=spent.nfev + len(told),
            nans=spent.nans + int(lacking.sum()),
            skipped=spent.skipped + sum(bool(each.error) for _, each in told),
        )
        return AllTold(snapshot, best, spent)

    def _constraints_at(self, points: Matrix) -> Matrix:
        """Each point is checked once, however many tells it waits through."""
        task, keys = self.job.task, [x.tobytes() for x in points]
        if not task.limits.checked:
            return np.zeros((len(points), 0))
        if new := [row for row, key in enumerate(keys) if key not in self._checked]:
            values = self._ledger(task.request(points[new], "constraints")).values
            self._checked |= zip((keys[row] for row in new), values)
        self._checked = {key: self._checked[key] for key in keys}
        return np.array([self._checked[key] for key in keys])
