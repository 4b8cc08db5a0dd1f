"""Where a run stands for the driver: the last snapshot, and the heartbeats since."""

from dataclasses import replace
from math import inf, isfinite
from time import perf_counter
from typing import Any

from islands.archipelago.messages import Event, Heartbeat
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import InterimBest, Snapshot, rank, total_spent
from islands.archipelago.unfinished import UnfinishedEpoch, by_place
from islands_core.evaluation.budget import Best, Spent

_MOST_LISTED = 64  # islands


class Tracker:
    """One thread may tell it news while others read."""

    def __init__(
        self, job: Job, plan: RunPlan, snapshot: Snapshot, interim: InterimBest | None = None
    ) -> None:
        self.snapshot, self._job, self.plan, self._interim = snapshot, job, plan, interim
        self._notice: Event | None = None
        self.ready: int | None = None  # islands, while the run waits for the others
        self._heartbeats: list[Heartbeat | None] = [None] * len(snapshot.island_states)
        self._unfinished: dict[tuple[int, int], UnfinishedEpoch] = {}
        for each in snapshot.unfinished:
            self.hear(Heartbeat(each.island, each.spent, each.best, each))
        self._origin: float | None = None
        self._first = snapshot.seconds, self.latest()[1].evaluations

    def resize(self, job: Job, plan: RunPlan, snapshot: Snapshot) -> None:
        self._heartbeats, self._unfinished = [None] * len(snapshot.island_states), {}
        self.snapshot, self._job, self.plan = snapshot, job, plan

    @property
    def has_started(self) -> bool:
        return self._origin is not None

    def start(self) -> None:
        self._origin, self._notice, self.ready = perf_counter() - self.snapshot.seconds, None, None

    def hear(self, heartbeat: Heartbeat) -> None:
        self._heartbeats[heartbeat.island] = heartbeat._replace(unfinished=None)
        if unfinished := heartbeat.unfinished:
            self._unfinished[unfinished.island, unfinished.epoch] = unfinished

    def commit(self, snapshot: Snapshot) -> None:
        self.snapshot, self._unfinished = snapshot, by_place(self._beyond(snapshot))
        if self._notice and self._notice.kind == "waiting":
            self._notice = None

    def announce(self, event: Event) -> None:
        self._notice = event

    def with_unfinished(self, snapshot: Snapshot) -> Snapshot:
        """The run's clock moves on too, so that a resume's time limit counts that work."""
        unfinished = self._beyond(snapshot)
        seconds = max([snapshot.seconds, *(each.seconds for each in unfinished)])
        return replace(snapshot, unfinished=unfinished, seconds=seconds)

    def _beyond(self, snapshot: Snapshot) -> tuple[UnfinishedEpoch, ...]:
        known = sorted(self._unfinished.copy().items())
        if snapshot.finished or snapshot.resizes != self.snapshot.resizes:
            return ()
        states = snapshot.island_states
        return tuple(each for _, each in known if each.epoch >= states[each.island].epoch)

    def latest(self) -> tuple[Best, Spent, float]:
        """The best point, the totals and the seconds, with the work of unfinished epochs."""
        task, islands = self._job.task, self._islands()
        _, best = self._leader(islands)
        best = (self.plan.noisy and self.snapshot.elite) or best
        if (interim := self.interim(self.snapshot)) and rank(interim.best) < rank(best):
            best = interim.best
        spent = max(total_spent([each for each, _ in islands]), task.probe_spent)
        if self._origin is None or self.snapshot.finished:
            return best, spent, self.snapshot.seconds
        return best, spent, perf_counter() - self._origin

    def interim(self, snapshot: Snapshot) -> InterimBest | None:
        """The kept best point of an unfinished epoch, if it beats this snapshot's elite."""
        kept = self._interim
        return kept if kept and kept.stands(snapshot, self.plan.noisy) else None

    def keep_latest(self) -> None:
        """Keep the best point that was heard of, since its epoch will not be finished now."""
        (island, best), (latest, spent, seconds) = self._leader(self._islands()), self.latest()
        if rank(best) == rank(latest) and isfinite(best.member.violation[0]):
            epoch = self.snapshot.island_states[island].epoch
            self._interim = InterimBest(best, island, epoch, spent.evaluations, seconds)

    def progress(self) -> dict[str, Any]:
        """For displays and `status.json`."""
        snapshot, (best, spent, seconds) = self.snapshot, self.latest()
        rate = (spent.evaluations - self._first[1]) / max(seconds - self._first[0], 1e-3)
        pooled, front = snapshot.pooled, len(snapshot.front.island) if snapshot.front else 0
        listed = snapshot.island_states[: min(self.plan.islands, _MOST_LISTED)]
        return {
            "started": self.has_started,
            "ready": self.ready,
            "notice": self._notice.message if self._notice else "",
            "share": 1.0 if snapshot.finished else self._share(spent, seconds),
            "epochs": snapshot.epochs,
            "seconds": seconds,
            "points_per_second": 0.0 if self._origin is None else rate,
            **self._figures(spent, best),
            **({"front": front} if self._job.task.parsed.has_front else {}),
            "estimates": pooled and dict(zip(("p_f", "p_h"), pooled.estimates(self.plan.genes))),
            "island_count": self.plan.islands,
            "islands": [
                {
                    "algorithm": self._job.recipe(island).algorithm.name,
                    "ending": state.ending,
                    **self._figures(*update),
                }
                for island, (state, update) in enumerate(zip(listed, self._islands()))
            ],
        }

    def _islands(self) -> list[tuple[Spent, Best | None]]:
        pairs = zip(self._heartbeats, self.snapshot.island_states)
        newest = (
            heartbeat if heartbeat and heartbeat.spent > known.spent else known
            for heartbeat, known in pairs
        )
        return [(each.spent, each.best) for each in newest]

    def _leader(self, islands: list[tuple[Spent, Best | None]]) -> tuple[int, Best]:
        bests = [(island, best) for island, (_, best) in enumerate(islands) if best]
        # The trial call's point is no island's best until its first batch has been answered.
        trial = [] if self.snapshot.elite else [(0, Best(self._job.task.best_trial, 0, 1))]
        return min(bests + trial, key=lambda pair: rank(pair[1]))

    def _figures(self, spent: Spent, best: Best | None) -> dict[str, Any]:
        violation, cost = map(float, rank(best) if best else (inf, inf))
        return {
            **spent._asdict(),
            "best": self.plan.sign * cost if violation == 0 and isfinite(cost) else None,
            "violation": violation if isfinite(violation) else None,
            "missed": self._missed(best) if best and 0 < violation < inf else None,
        }

    def _missed(self, best: Best) -> dict[str, Any]:
        amount, name = self._job.task.worst_violation(best.member)
        return {"name": name, "by": amount}

    def _share(self, spent: Spent, seconds: float) -> float:
        budget = self.plan.budget
        at_work = self._islands()[: self.plan.islands]
        generations = sum(each.generation for each, _ in at_work) / len(at_work)
        used = generations, spent.evaluations, spent.nfev, seconds
        return min(max(part / whole if whole else 1.0 for part, whole in zip(used, budget)), 1.0)
