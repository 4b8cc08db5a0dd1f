"""Decides who runs which epoch, with which immigrants. The same class serves both backends.

Epoch `e` reads only the migration buffer of epoch `e - lag`, and reports are taken in by island
once their epoch is complete. So nothing depends on the order in which they arrive, and an island
may run a whole epoch ahead of the slowest. An asynchronous run gives that up: it reads the latest
buffer, and publishes one whenever as many reports are in as islands are at work.
"""

from collections import defaultdict
from dataclasses import replace

from islands.archipelago.assignments import assignment_for
from islands.archipelago.epoch_commit import commit_epoch
from islands.archipelago.messages import Assignment, EpochCommit, Report
from islands.archipelago.noise import briefed
from islands.archipelago.plan import RunPlan
from islands.archipelago.quotas import QuotaBalancer
from islands.archipelago.snapshot import PAUSE, IslandState, MigrationBuffer, Snapshot
from islands.archipelago.unfinished import by_place
from islands_core.evaluation.budget import Spent


class Coordinator:
    def __init__(self, plan: RunPlan, snapshot: Snapshot) -> None:
        self._unfinished, snapshot = by_place(snapshot.unfinished), replace(snapshot, unfinished=())
        if not snapshot.stop and plan.pause_at and plan.pause_at < snapshot.epochs + plan.lag:
            snapshot = replace(snapshot, stop=PAUSE, last_epoch=plan.pause_at - 1)
        # The epochs for which an asynchronous stop was waiting are gone; the next report renews it.
        self.snapshot = replace(snapshot, stop=None) if plan.asynchronous else snapshot
        self._plan = plan
        self.must_pause = False  # once the epochs that may be under way have ended
        self._begin_stage(snapshot)

    def _begin_stage(self, snapshot: Snapshot) -> None:
        plan = self._plan
        self.island_states = list(snapshot.island_states)  # may be an epoch ahead of the snapshot's
        self._quotas = snapshot.quotas.copy()
        spent = [island_state.spent for island_state in self.island_states]
        balances = plan.asynchronous and not snapshot.verdict
        self._balancer = (
            QuotaBalancer(plan.search_budget, self._quotas, spent) if balances else None
        )
        self._reports: dict[int, list[tuple[Report, IslandState]]] = defaultdict(list)
        self._idle = [
            i for i, island_state in enumerate(self.island_states) if not island_state.ending
        ]
        self._held: list[int] = []  # idle, and waiting for the slowest
        self._running: set[int] = set()
        self._expected = len(self._idle)

    def may_need(self, island: int) -> bool:
        """In a noisy run, one whose search has ended has yet to make draws for the verdict."""
        awaits_verdict = self._plan.noisy and not self.snapshot.verdict
        return not self.island_states[island].ending or bool(
            awaits_verdict and island < self._plan.islands
        )

    def due(self) -> list[Assignment]:
        """The epochs that can begin now. Each is handed out once."""
        if (
            self.must_pause
            and self._running
            and not (self.snapshot.stop or self._plan.asynchronous)
        ):
            self._pause_after_begun_epochs()
        assignments = []
        for island in sorted(self._idle):
            if self._may_begin(island_state := self.island_states[island]):
                buffer, quota = self._migration_buffer(island_state.epoch), self._quotas[island]
                assignment = assignment_for(self._plan, island, island_state, quota, buffer)
                if self._plan.noisy:
                    assignment = briefed(self._plan, self.snapshot, assignment, island_state.read)
                assignments.append(self._with_begun(assignment))
            else:
                self._held.append(island)
        self._idle = []
        self._running.update(each.island for each in assignments)
        return assignments

    def receive(self, report: Report, now: float) -> list[EpochCommit]:
        """Take in a report at this time on the run's clock. Returns the epochs it completes.

        One that is not awaited, such as a second copy, changes nothing.
        """
        awaited = (
            self.island_states[report.island].epoch if report.island in self._running else None
        )
        if report.epoch != awaited:
            return []
        self._running.remove(report.island)
        island_state = self.island_states[report.island] = self._state_after(report)
        if not island_state.ending:
            self._idle.append(report.island)
        epoch = self.snapshot.epochs if self._plan.asynchronous else report.epoch
        self._reports[epoch].append((report, island_state))
        commits = []
        while self._is_complete():
            commits.append(self._commit(now))
        return commits

    def _pause_after_begun_epochs(self) -> None:
        """At the next commit, the quickest island would have begun one more."""
        states = enumerate(self.island_states)
        last = max(each.epoch - (island not in self._running) for island, each in states)
        last = max([last, *(epoch for _, epoch in self._unfinished)])
        self.snapshot = replace(self.snapshot, stop=PAUSE, last_epoch=last)

    def _with_begun(self, assignment: Assignment) -> Assignment:
        """Earlier work on it counts, unless the budget has since shrunk below that."""
        begun = self._unfinished.pop((assignment.island, assignment.epoch), None)
        if not (begun and begun.spent_before == assignment.spent):
            return assignment
        spent, budget = begun.spent, assignment.epoch_input.budget
        is_covered = spent.evaluations <= budget.evaluations and spent.nfev <= budget.nfev
        if not (is_covered and spent.generation <= budget.generations):
            return assignment
        return assignment._replace(begun=begun, read=begun.read, sources=begun.sources)

    def _may_begin(self, island_state: IslandState) -> bool:
        snapshot = self.snapshot
        if self._plan.asynchronous:
            return snapshot.stop is None
        if snapshot.stop and island_state.epoch > snapshot.last_epoch:
            return False
        return island_state.epoch - self._plan.lag < snapshot.epochs

    def _migration_buffer(self, epoch: int) -> MigrationBuffer | None:
        wanted = self.snapshot.epochs - 1 if self._plan.asynchronous else epoch - self._plan.lag
        return next((each for each in self.snapshot.buffers if each.epoch == wanted), None)

    def _state_after(self, report: Report) -> IslandState:
        ending, alone = report.ending, not (self._running or self._idle)
        if self._balancer:
            has_more = self._balancer.rebalance(report.island, report.spent, alone)
            ending = None if has_more and ending in ("max_evaluations", "max_nfev") else ending
        progress = report.spent, report.best, report.saved
        pace = self._points_per_generation(self.island_states[report.island].spent, report.spent)
        return IslandState(report.epoch + 1, report.read, ending, *progress, pace)

    def _points_per_generation(self, before: Spent, after: Spent) -> float | None:
        budget, generations = self._plan.budget, after.generation - before.generation
        calls, evaluations = after.nfev - before.nfev, after.evaluations - before.evaluations
        points = calls if budget.nfev < budget.evaluations else evaluations
        return points / generations if generations else None

    def _is_complete(self) -> bool:
        arrived = len(self._reports.get(self.snapshot.epochs, ()))
        if self._plan.asynchronous and self.snapshot.stop:
            return arrived > 0 and not self._running
        return arrived > 0 and arrived >= self._expected

    def _commit(self, now: float) -> EpochCommit:
        reports = sorted(self._reports.pop(self.snapshot.epochs), key=lambda pair: pair[0].island)
        before = replace(self.snapshot, quotas=self._quotas.copy(), seconds=now)
        under_way = bool(self._running) if self._plan.asynchronous else self._plan.lag > 1
        commit = commit_epoch(self._plan, before, reports, under_way, self.must_pause)
        self.snapshot = commit.snapshot
        self._expected = sum(
            not island_state.ending for island_state in self.snapshot.island_states
        )
        self._idle, self._held = self._idle + self._held, []
        if self.snapshot.verdict and not before.verdict:
            self._begin_stage(self.snapshot)
        return commit
