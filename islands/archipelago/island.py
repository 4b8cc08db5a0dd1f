"""One island: runs an assignment on its one or two populations, and reports."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from socket import gethostname
from time import perf_counter
from typing import Any, Protocol

from numpy.typing import NDArray

from islands.archipelago import log_rows
from islands.archipelago.format_1_state import upgraded
from islands.archipelago.messages import Assignment, Heartbeat, Report, Saved
from islands.archipelago.plan import Job
from islands.archipelago.serialization import as_record, as_state
from islands.archipelago.snapshot import rank, total_spent
from islands.archipelago.unfinished import UnfinishedEpoch
from islands.calling.journalled import JournalledCaller, JournalledScheduler
from islands.store.call_rows import JournalLink, Place
from islands_core.epoch.messages import EpochInput, EpochResult, as_one
from islands_core.epoch.pair import Partner, run_pair
from islands_core.epoch.subpopulation import Subpopulation
from islands_core.evaluation.budget import Best, Spent
from islands_core.evaluation.request import Caller
from islands_core.evaluation.scheduler import Scheduler
from islands_core.population.population import Role, joined

LONGEST_UNSAVED = 20.0  # seconds; with the writer's pause between checkpoints, under a minute
_WORK_PER_SAVE = 100  # times as long as a save took


class SavedPartner(Partner, Protocol):
    def save(self) -> NDArray[Any]: ...

    def restore(self, record: NDArray[Any]) -> None: ...


class HostedPopulation:
    """A population with its state as one record. It can serve as an island's partner."""

    def __init__(
        self, job: Job, island: int, role: Role, caller: Caller, journal: JournalLink | None = None
    ) -> None:
        """A caller that is a `Scheduler` too gets the points that are proposed ahead."""
        self._journalled, scheduler = None, caller if isinstance(caller, Scheduler) else None
        if journal and job.call_log:
            place = Place(island, role, 0)
            caller = self._journalled = JournalledCaller(caller, journal, job.call_log, place)
            scheduler = scheduler and JournalledScheduler(scheduler, self._journalled)
        recipe = job.recipe(island)
        self.population = Subpopulation(job.task, recipe, island, role, caller, scheduler)

    def begin(self, epoch_input: EpochInput) -> None:
        self._epoch_input = epoch_input

    def finish(self) -> EpochResult:
        return self.population.run(self._epoch_input)

    def save(self) -> NDArray[Any]:
        if self._journalled:
            self._journalled.hand_over()
        return as_record(self.population.state())

    def restore(self, record: NDArray[Any]) -> None:
        self.population.restore(upgraded(as_state(record)))


class Island:
    def __init__(
        self,
        job: Job,
        lead: HostedPopulation,
        partner: SavedPartner | None,
        heartbeat: Callable[[Heartbeat], None],
        heartbeat_every: float,
        save_every: float = inf,
    ) -> None:
        """So many seconds pass between heartbeats, and between those that carry its state."""
        self._job, self._lead, self._partner = job, lead, partner
        self._heartbeat, self._heartbeat_every = heartbeat, heartbeat_every
        self._save_every = self._pause_after = save_every
        self._heartbeat_due, self._node = 0.0, gethostname()
        self._last_ended: float | None = None

    def restore(self, saved: Saved | None) -> None:
        for hosted, record in zip(self._populations(), saved or ()):
            hosted.restore(record)

    def run(self, assignment: Assignment, now: float, save: bool) -> Report:
        """`now` is the time on the run's clock."""
        began = perf_counter()
        self._heartbeat_due = began + self._heartbeat_every
        generation = self._lead.population.spent.generation
        results, chunks = self._whole_epoch(assignment, now - began), []
        ended, lead = perf_counter(), results[0]
        lap = ended - (self._last_ended or began)
        is_saved = assignment.begun and not assignment.begun.results[0].remainder
        # A slower island can hold up the commit for long. The first epoch counts from the start.
        if not is_saved and (lap if self._last_ended else now + lap) > self._save_every:
            self._save_unfinished(assignment, results, now + ended - began)
        self._last_ended = ended
        if self._job.logged:
            chunks = log_rows.of_arrivals(assignment, results, generation)
            for result in results:
                chunks += log_rows.of_result(
                    self._job, assignment, result, now + ended - began, lap
                )
            chunks = [each._replace(columns=each.columns | {"node": self._node}) for each in chunks]
        spent, best = _totals(results)
        return Report(
            island=assignment.island,
            epoch=assignment.epoch,
            read=assignment.read,
            ending=lead.ending,
            spent=spent,
            best=best,
            emigrants=joined([each.emigrants for each in results])
            if self._partner
            else lead.emigrants,
            ancestry=lead.ancestry,
            counters=lead.counters,
            why_skipped=lead.why_skipped or results[-1].why_skipped,
            notices=lead.notices,
            chunks=chunks,
            saved=self._save() if save else None,
            front=lead.front,
            changes=lead.changes,
            node=self._node,
            findings=lead.findings,
            fit=lead.fit,
        )

    def _whole_epoch(self, assignment: Assignment, origin: float) -> list[EpochResult]:
        """`origin` turns this process's clock into the run's."""
        whole, results = assignment.epoch_input, []
        if not self._job.logged:
            whole = replace(whole, sample_every=0)
        if assignment.begun:
            self.restore(assignment.begun.saved)
            results = list(assignment.begun.results)
        while not results or results[0].remainder:
            rest = whole.rest_after(results[0]) if results else whole
            elapsed = origin + perf_counter()
            later = self._evolve(replace(rest, elapsed=elapsed, pause_after=self._pause_after))
            paused = perf_counter()
            results = list(map(as_one, zip(results, later))) if results else later
            if results[0].remainder:
                self._save_unfinished(assignment, results, origin + paused)
                affordable = min(_WORK_PER_SAVE * (perf_counter() - paused), LONGEST_UNSAVED)
                self._pause_after = self._save_every and max(self._save_every, affordable)
        return results

    def _save_unfinished(
        self, assignment: Assignment, results: list[EpochResult], now: float
    ) -> None:
        spent, best = _totals(results)
        unfinished = UnfinishedEpoch(
            island=assignment.island,
            epoch=assignment.epoch,
            read=assignment.read,
            sources=assignment.sources,
            spent_before=assignment.spent,
            spent=spent,
            best=best,
            results=tuple(results),
            saved=self._save(),
            seconds=now,
        )
        self._heartbeat(Heartbeat(assignment.island, spent, best, unfinished))

    def _save(self) -> Saved:
        return tuple(hosted.save() for hosted in self._populations())

    def _populations(self) -> list[SavedPartner]:
        return [self._lead, self._partner] if self._partner else [self._lead]

    def _evolve(self, epoch_input: EpochInput) -> list[EpochResult]:
        if self._partner:
            return list(run_pair(self._lead.population, self._partner, epoch_input, self._watch))
        return [self._lead.population.run(epoch_input, self._watch)]

    def _watch(self) -> None:
        if perf_counter() < self._heartbeat_due:
            return
        self._heartbeat_due = perf_counter() + self._heartbeat_every
        lead, partner = self._lead.population, self._lead.population.partner_spent
        spent = total_spent([lead.spent, Spent(partner.evaluations, partner.nfev)])
        self._heartbeat(Heartbeat(lead.island, spent, lead.best))


def _totals(results: list[EpochResult]) -> tuple[Spent, Best]:
    spent = total_spent([result.spent for result in results])
    return spent, min((result.best for result in results), key=rank)
