"""A whole run between two epochs, as a value: enough to go on from, on any backend."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands.archipelago.plan import RunPlan
from islands.archipelago.quotas import even_quotas
from islands.archipelago.shared_front import Milestone, SharedFront
from islands.archipelago.unfinished import UnfinishedEpoch
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import Matrix
from islands_core.evaluation.budget import Best, Budget, Spent
from islands_core.evaluation.local_model import Fit
from islands_core.evaluation.noise.findings import Findings
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population

PAUSE = "pause"  # as a `stop`: only for a change of size
LEFT = "left"  # as an island's ending: the run has shrunk


class Emigrants(NamedTuple):
    epoch: int
    emigrants: Population
    ancestry: Ancestry = Ancestry()


class IslandState(NamedTuple):
    """One island after its last epoch."""

    epoch: int = 0  # its next one
    read: int = -1  # the last migration buffer from which it took immigrants
    ending: str | None = None
    spent: Spent = Spent()
    best: Best | None = None
    saved: tuple[NDArray[Any], ...] | None = None
    points_per_generation: float | None = None  # in its last epoch, of those that the budget counts
    inherited: dict[int, Emigrants] | None = None  # at a change of size, by the giver


class MigrationBuffer(NamedTuple):
    """What the islands had published by the end of an epoch."""

    epoch: int
    emigrants: dict[int, Emigrants]  # each island's latest
    leaders: tuple[int, ...]  # the islands with the best fresh emigrants
    pooled: CrossoverCounters | None
    quiet: int = 0  # epochs since the elite improved
    front: SharedFront | None = None
    changes: Changes | None = None  # if the islands work on one point


class Verdict(NamedTuple):
    """The last stage of a noisy run, in which all calls are fresh draws at the answer."""

    answer: Matrix  # no row if no point has had a value; the search then goes on
    stop: str | None  # why the search ended, unless it was for its budget


@dataclass(frozen=True)
class Snapshot:
    epochs: int  # how many are complete
    island_states: tuple[IslandState, ...]
    quotas: Matrix  # each island's share of the evaluations and of the nfev
    stop_rules: dict[str, float]  # those for which the endings and quotas hold
    buffers: tuple[MigrationBuffer, ...] = ()
    elite: Best | None = None
    quiet: int = 0  # generations since the elite improved
    stop: str | None = None  # a rule that ends all islands
    last_epoch: int = 0  # once `stop` is set: the last that may already be under way
    seconds: float = 0.0
    front: SharedFront | None = None
    milestone: Milestone | None = None  # if a stop rule needs it
    unfinished: tuple[UnfinishedEpoch, ...] = ()  # only in a checkpoint, and so at a resume
    resizes: int = 0  # changes of size so far
    findings: Findings | None = None  # under noise
    record: float | None = None  # the least mean so far, for `stall`
    verdict: Verdict | None = None
    fit: Fit | None = None  # of a sum of squares

    @property
    def spent(self) -> Spent:
        return total_spent([island_state.spent for island_state in self.island_states])

    @property
    def pooled(self) -> CrossoverCounters | None:
        return self.buffers[-1].pooled if self.buffers else None

    @property
    def finished(self) -> bool:
        stopped = self.stop not in (None, PAUSE) and self.epochs > self.last_epoch
        return stopped or all(island_state.ending for island_state in self.island_states)

    @property
    def is_at_rest(self) -> bool:
        """Finished, or paused for a change of size."""
        return self.finished or (self.stop == PAUSE and self.epochs > self.last_epoch)


class InterimBest(NamedTuple):
    """The best point of an epoch that was cut short. It stands until the replay has matched it.

    The search never sees it, so that a resumed run takes the path of an undisturbed one.
    """

    best: Best
    island: int
    epoch: int
    total_evaluations: int
    seconds: float

    def stands(self, snapshot: Snapshot, noisy: bool) -> bool:
        if noisy:  # only the pooled draws count, once there are any
            return snapshot.elite is None
        return snapshot.elite is None or rank(self.best) < rank(snapshot.elite)


def first_snapshot(plan: RunPlan) -> Snapshot:
    quotas = even_quotas(plan.search_budget, np.zeros((plan.islands, 2)), plan.islands)
    return Snapshot(0, (IslandState(),) * plan.islands, quotas, plan.stop_rules)


def under_rules(snapshot: Snapshot, plan: RunPlan) -> Snapshot:
    """If the stop rules have changed, every island goes on, with its share of what is left."""
    # An earlier release kept no calls for the verdict.
    is_outdated = plan.noisy and snapshot.epochs and not (snapshot.findings or snapshot.finished)
    is_current = snapshot.stop_rules == plan.stop_rules and not is_outdated
    return snapshot if is_current else shared_anew(snapshot, plan)


def shared_anew(snapshot: Snapshot, plan: RunPlan, budget: Budget | None = None) -> Snapshot:
    island_states = [
        each._replace(ending=None if island < plan.islands else LEFT, epoch=snapshot.epochs)
        for island, each in enumerate(snapshot.island_states)
    ]
    spent = np.array([each.spent.budgeted for each in island_states], float)
    quotas = even_quotas(budget or plan.search_budget, spent, plan.islands)
    # An asynchronous island has its own count of epochs, which begins anew here.
    shifts = [snapshot.epochs - each.epoch for each in snapshot.island_states]
    unfinished = (
        each.without_ending()._replace(epoch=each.epoch + shifts[each.island])
        for each in snapshot.unfinished
    )
    return replace(
        snapshot,
        island_states=tuple(island_states),
        quotas=quotas,
        stop_rules=plan.stop_rules,
        stop=None,
        verdict=None,
        unfinished=tuple(unfinished),
    )


def total_spent(parts: list[Spent]) -> Spent:
    *counts, generations = zip(*parts)
    return Spent._make([*map(sum, counts), max(generations)])


def rank(best: Best) -> tuple[float, float]:
    """Lower is better: the less violating point wins; between equals, the cheaper."""
    return best.member.violation[0], best.member.cost[0]
