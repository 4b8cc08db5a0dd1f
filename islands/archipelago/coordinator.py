"""Decides who runs which epoch, with which immigrants. The same class serves both backends.

Epoch `e` reads only the bulletin of epoch `e - lag`, and reports are taken in by island number
once their epoch is complete. So nothing depends on the order in which they arrive, and an island
may run a whole epoch ahead of the slowest. An asynchronous run gives that up: it reads the latest
bulletin, and publishes one whenever as many reports are in as islands are at work.
"""

from collections import defaultdict
from dataclasses import replace

from islands.archipelago.assignments import assignment_for
from islands.archipelago.closing import close_epoch
from islands.archipelago.messages import Assignment, Milestone, Report
from islands.archipelago.plan import Plan
from islands.archipelago.quotas import Market
from islands.archipelago.snapshot import Bulletin, Snapshot, Standing


class Coordinator:
    def __init__(self, plan: Plan, snapshot: Snapshot) -> None:
        # The epochs for which an asynchronous stop was waiting are gone; the next report renews it.
        self.snapshot = replace(snapshot, stop=None) if plan.asynchronous else snapshot
        self._plan = plan
        self.standings = list(snapshot.standings)  # may be an epoch ahead of the snapshot's
        self._quotas = snapshot.quotas.copy()
        spent = [standing.spent for standing in self.standings]
        self._market = Market(plan.budget, self._quotas, spent) if plan.asynchronous else None
        self._reports: dict[int, list[tuple[Report, Standing]]] = defaultdict(list)
        self._idle = [i for i, standing in enumerate(self.standings) if not standing.ending]
        self._held: list[int] = []  # idle, and waiting for the slowest
        self._running = 0
        self._expected = len(self._idle)

    def due(self) -> list[Assignment]:
        """The epochs that can begin now. Each is handed out once."""
        assignments = []
        for island in sorted(self._idle):
            if self._may_begin(standing := self.standings[island]):
                bulletin, quota = self._bulletin(standing.epoch), self._quotas[island]
                assignments.append(assignment_for(self._plan, island, standing, quota, bulletin))
            else:
                self._held.append(island)
        self._idle = []
        self._running += len(assignments)
        return assignments

    def receive(self, report: Report, now: float) -> list[Milestone]:
        """Take in a report at this time on the run's clock. Returns the epochs it completes."""
        self._running -= 1
        standing = self.standings[report.island] = self._standing_after(report)
        if not standing.ending:
            self._idle.append(report.island)
        epoch = self.snapshot.epochs if self._plan.asynchronous else report.epoch
        self._reports[epoch].append((report, standing))
        milestones = []
        while self._is_complete():
            milestones.append(self._close(now))
        return milestones

    def _may_begin(self, standing: Standing) -> bool:
        snapshot = self.snapshot
        if self._plan.asynchronous:
            return snapshot.stop is None
        if snapshot.stop and standing.epoch > snapshot.last_epoch:
            return False
        return standing.epoch - self._plan.lag < snapshot.epochs

    def _bulletin(self, epoch: int) -> Bulletin | None:
        wanted = self.snapshot.epochs - 1 if self._plan.asynchronous else epoch - self._plan.lag
        return next((each for each in self.snapshot.bulletins if each.epoch == wanted), None)

    def _standing_after(self, report: Report) -> Standing:
        ending, alone = report.ending, not (self._running or self._idle)
        if self._market:
            has_more = self._market.settle(report.island, report.spent, alone)
            ending = None if has_more and ending in ("max_evaluations", "max_nfev") else ending
        progress = report.spent, report.best, report.saved
        return Standing(report.epoch + 1, report.read, ending, *progress)

    def _is_complete(self) -> bool:
        arrived = len(self._reports.get(self.snapshot.epochs, ()))
        if self._plan.asynchronous and self.snapshot.stop:
            return arrived > 0 and not self._running
        return arrived > 0 and arrived >= self._expected

    def _close(self, now: float) -> Milestone:
        reports = sorted(self._reports.pop(self.snapshot.epochs), key=lambda pair: pair[0].island)
        before = replace(self.snapshot, quotas=self._quotas.copy(), seconds=now)
        under_way = self._running > 0 if self._plan.asynchronous else self._plan.lag > 1
        milestone = close_epoch(self._plan, before, reports, under_way)
        self.snapshot = milestone.snapshot
        self._expected = sum(not standing.ending for standing in self.snapshot.standings)
        self._idle, self._held = self._idle + self._held, []
        return milestone
