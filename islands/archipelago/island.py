"""One island: runs an assignment on its one or two populations, and reports."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, Protocol

from numpy.typing import NDArray

from islands.archipelago import rows
from islands.archipelago.calling.relay import Relay
from islands.archipelago.messages import Assignment, Pulse, Report, Saved
from islands.archipelago.plan import Job
from islands.archipelago.records import as_record, as_state, misfit
from islands.archipelago.snapshot import rank, total_spent
from islands_core.members import joined
from islands_core.orders import Orders, Outcome, Role
from islands_core.pairs import Partner, run_pair
from islands_core.subpopulation import Subpopulation


class SavedPartner(Partner, Protocol):
    def save(self) -> NDArray[Any]: ...

    def restore(self, record: NDArray[Any]) -> None: ...


class Half:
    """A population whose calls mind the time limit. It can serve as an island's partner."""

    def __init__(self, job: Job, island: int, role: Role, calls: Relay) -> None:
        self.population = Subpopulation(job.task, job.recipe(island), island, role, calls)
        self.calls = calls
        calls.refund = self._refund

    def begin(self, orders: Orders) -> None:
        self._orders = orders
        self.calls.deadline = perf_counter() + orders.budget.seconds - orders.elapsed

    def finish(self) -> Outcome:
        return self.population.run(self._orders)

    def save(self) -> NDArray[Any]:
        return as_record(self.population.state())

    def restore(self, record: NDArray[Any]) -> None:
        if record.dtype != self.save().dtype:
            raise misfit()
        self.population.restore(as_state(record))

    def _refund(self, points: int, of_objective: bool) -> None:
        """These points were counted, but never given to the function."""
        also_evaluated = of_objective and bool(self.population.task.limits.sizes)
        self.population.refund(0 if also_evaluated else points, points * of_objective, points)


class Island:
    def __init__(
        self,
        job: Job,
        lead: Half,
        partner: SavedPartner | None,
        pulse: Callable[[Pulse], None],
        pulse_every: float,
    ) -> None:
        self._job, self._lead, self._partner = job, lead, partner
        self._pulse, self._pulse_every, self._pulse_due = pulse, pulse_every, 0.0
        self._last_ended: float | None = None
        lead.calls.tick = self._tick

    def restore(self, saved: Saved | None) -> None:
        for half, record in zip(self._halves(), saved or ()):
            half.restore(record)

    def run(self, assignment: Assignment, now: float, save: bool) -> Report:
        """`now` is the time on the run's clock."""
        began, orders = perf_counter(), replace(assignment.orders, elapsed=now)
        if not self._job.logged:
            orders = replace(orders, sample_every=0)
        self._pulse_due = began + self._pulse_every
        generation = self._lead.population.spent.generation
        outcomes, chunks = self._evolve(orders), []
        ended, lead = perf_counter(), outcomes[0]
        lap, self._last_ended = ended - (self._last_ended or began), ended
        if self._job.logged:
            chunks = rows.of_arrivals(assignment, outcomes, generation)
            for outcome in outcomes:
                chunks += rows.of_outcome(self._job, assignment, outcome, now + ended - began, lap)
        return Report(
            island=assignment.island,
            epoch=assignment.epoch,
            read=assignment.read,
            ending=lead.ending,
            spent=total_spent([outcome.spent for outcome in outcomes]),
            best=min((outcome.best for outcome in outcomes), key=rank),
            emigrants=joined([each.emigrants for each in outcomes])
            if self._partner
            else lead.emigrants,
            counters=lead.counters,
            why_skipped=lead.why_skipped or outcomes[-1].why_skipped,
            notices=lead.notices,
            chunks=chunks,
            saved=tuple(half.save() for half in self._halves()) if save else None,
        )

    def _halves(self) -> list[SavedPartner]:
        return [self._lead, self._partner] if self._partner else [self._lead]

    def _evolve(self, orders: Orders) -> list[Outcome]:
        self._lead.begin(orders)
        if self._partner:
            return list(run_pair(self._lead.population, self._partner, orders, self._watch))
        return [self._lead.population.run(orders, self._watch)]

    def _watch(self, _: Subpopulation) -> None:
        self._tick(0)

    def _tick(self, unanswered: int) -> None:
        if perf_counter() < self._pulse_due:
            return
        self._pulse_due = perf_counter() + self._pulse_every
        lead = self._lead.population
        spent, (evaluations, nfev) = lead.spent, lead.partner_spent.tolist()
        evaluations += spent.evaluations - unanswered
        nfev += max(spent.nfev - unanswered, 0)
        self._pulse(
            Pulse(lead.island, spent._replace(evaluations=evaluations, nfev=nfev), lead.best)
        )
