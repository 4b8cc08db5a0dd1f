"""What goes into an epoch, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import Flags
from islands_core.evaluation.budget import Best, Budget, Spent
from islands_core.evaluation.improvements import Improvement, last_of_each
from islands_core.evaluation.local_model import Fit, SlopesAt
from islands_core.evaluation.noise.findings import Briefing, Findings, in_turn
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population, Role

Ending = Literal[
    "target",
    "generations",
    "max_evaluations",
    "max_nfev",
    "time_limit",
    "exhausted",
    "stuck",
    "converged",
]


class Remainder(NamedTuple):
    """What is left of an epoch that has paused."""

    generations: int
    points: float = inf


class Sample(NamedTuple):
    generation: int
    members: Population


@dataclass(frozen=True)
class EpochInput:
    generations: int  # the epoch's length
    budget: Budget
    points: float = inf  # evaluations after which the epoch ends early
    seconds: float = inf  # after which the epoch ends early
    elapsed: float = 0.0  # how much of `budget.seconds` is gone
    target: float = -inf  # a cost
    immigrants: Population | None = None
    ancestries: tuple[tuple[int, Ancestry], ...] = ()  # of each source's first immigrant, by row
    emigrants: int = 0  # how many to send
    pooled: CrossoverCounters = field(default_factory=CrossoverCounters)  # summed over the cluster
    sample_every: int = 0  # generations; 0 for no samples
    crossed: Population | None = None  # offspring of the paired population
    progress: float = 0.0  # the share of a pair's budget that both populations have spent
    pause_after: float = inf  # seconds; a pause lets the state be saved, and changes nothing
    continues: bool = False  # an epoch that has paused
    shares_work: bool = False  # the islands work on one point
    changes: Changes | None = None  # to that, pooled
    briefing: Briefing | None = None  # under noise

    def rest_after(self, paused: "EpochResult") -> "EpochInput":
        assert paused.remainder
        left = {"seconds": self.seconds - paused.seconds, **paused.remainder._asdict()}
        return replace(self, **left, immigrants=None, continues=True)


@dataclass(frozen=True)
class EpochResult:
    role: Role
    ending: Ending | None  # why the island needs no further epoch
    spent: Spent
    best: Best
    emigrants: Population
    ancestry: Ancestry
    survived: Flags  # per immigrant: it entered this population
    improved: Flags  # per immigrant: it was better than any point known here
    log: dict[str, NDArray[Any]]  # columns, a row per generation; NaN where one does not apply
    samples: list[Sample]
    counters: CrossoverCounters | None  # this epoch's, if the island ran Reid's crossover
    operators: dict[str, tuple[int, int]]  # this epoch's children, and those that improved
    seconds: float
    seconds_in_calls: float
    why_skipped: str  # of the epoch's first skipped point
    notices: list[tuple[str, str]]  # for the user: kind and message
    crossed: Population | None = None  # offspring for the paired population
    front: Population | None = None  # with several objectives: what it added to its own
    local_model: SlopesAt | None = None  # if a local search has made one at a new best point
    remainder: Remainder | None = None  # if it has paused, and so has no emigrants or front yet
    changes: Changes | None = None
    findings: Findings | None = None  # under noise
    fit: Fit | None = None
    improvements: tuple[Improvement, ...] = ()


def as_one(stretches: Sequence[EpochResult]) -> EpochResult:
    """Of a population's stretches of one epoch, in order."""
    first, last = stretches[0], stretches[-1]
    operators = {
        name: tuple(map(sum, zip(*(each.operators.get(name, (0, 0)) for each in stretches))))
        for name in dict.fromkeys(name for each in stretches for name in each.operators)
    }
    counted = [each.counters for each in stretches if each.counters]
    findings = [each.findings for each in stretches if each.findings]
    return replace(
        last,
        findings=in_turn(findings) if findings else None,
        improvements=last_of_each(found for each in stretches for found in each.improvements),
        survived=first.survived,
        improved=first.improved,
        log={name: np.concatenate([each.log[name] for each in stretches]) for name in last.log},
        samples=[sample for each in stretches for sample in each.samples],
        counters=CrossoverCounters._make(map(sum, zip(*counted))) if counted else None,
        operators={name: (tried, improved) for name, (tried, improved) in operators.items()},
        seconds=sum(each.seconds for each in stretches),
        seconds_in_calls=sum(each.seconds_in_calls for each in stretches),
        why_skipped=next((each.why_skipped for each in stretches if each.why_skipped), ""),
        notices=[notice for each in stretches for notice in each.notices],
        local_model=next((each.local_model for each in stretches[::-1] if each.local_model), None),
    )
