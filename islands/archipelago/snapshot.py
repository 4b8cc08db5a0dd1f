"""A whole run between two epochs, as a value: enough to go on from, on any backend."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands.archipelago.plan import Plan
from islands.archipelago.quotas import even_quotas
from islands_core.arrays import Matrix
from islands_core.members import Members
from islands_core.orders import Best, Counters, Spent


class Standing(NamedTuple):
    """One island after its last epoch."""

    epoch: int = 0  # its next one
    read: int = -1  # the last bulletin from which it took immigrants
    ending: str | None = None
    spent: Spent = Spent()
    best: Best | None = None
    saved: tuple[NDArray[Any], ...] | None = None


class Post(NamedTuple):
    epoch: int
    emigrants: Members


class Bulletin(NamedTuple):
    """What the islands had published by the end of an epoch."""

    epoch: int
    posts: dict[int, Post]  # each island's latest
    leaders: tuple[int, ...]  # the islands with the best fresh emigrants
    pooled: Counters | None


@dataclass(frozen=True)
class Snapshot:
    epochs: int  # how many are complete
    standings: tuple[Standing, ...]
    quotas: Matrix  # each island's share of the evaluations and of the nfev
    stop_rules: tuple[float | None, ...]  # those for which the endings and quotas hold
    bulletins: tuple[Bulletin, ...] = ()
    elite: Best | None = None
    quiet: int = 0  # generations since the elite improved
    stop: str | None = None  # a rule that ends all islands
    last_epoch: int = 0  # once `stop` is set: the last that may already be under way
    seconds: float = 0.0

    @property
    def spent(self) -> Spent:
        return total_spent([standing.spent for standing in self.standings])

    @property
    def pooled(self) -> Counters | None:
        return self.bulletins[-1].pooled if self.bulletins else None

    @property
    def finished(self) -> bool:
        stopped = self.stop is not None and self.epochs > self.last_epoch
        return stopped or all(standing.ending for standing in self.standings)


def first_snapshot(plan: Plan) -> Snapshot:
    quotas = even_quotas(plan.budget, np.zeros((plan.islands, 2)))
    return Snapshot(0, (Standing(),) * plan.islands, quotas, plan.stop_rules)


def under_rules(snapshot: Snapshot, plan: Plan) -> Snapshot:
    """If the stop rules have changed, every island goes on, with its share of what is left."""
    if snapshot.stop_rules == plan.stop_rules:
        return snapshot
    standings = [each._replace(ending=None, epoch=snapshot.epochs) for each in snapshot.standings]
    quotas = even_quotas(plan.budget, np.array([each.spent[:2] for each in standings], float))
    return replace(
        snapshot, standings=tuple(standings), quotas=quotas, stop_rules=plan.stop_rules, stop=None
    )


def total_spent(parts: list[Spent]) -> Spent:
    *counts, generations = zip(*parts)
    return Spent._make([*map(sum, counts), max(generations)])


def rank(best: Best) -> tuple[float, float]:
    """Lower is better: the less violating point wins; between equals, the cheaper."""
    return best.member.violation[0], best.member.cost[0]
