"""What goes into an epoch, and what comes out."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from islands_core.arrays import Flags
from islands_core.members import Members

Role = Literal["main", "feasible", "infeasible"]
Ending = Literal[
    "target", "generations", "max_evaluations", "max_nfev", "time_limit", "exhausted", "converged"
]


class Budget(NamedTuple):
    """One island's totals for the whole run."""

    generations: float = inf
    evaluations: float = inf
    nfev: float = inf
    seconds: float = inf
    until_converged: bool = False  # the user gave no budget, so the island may stop sooner


class Counters(NamedTuple):
    """Crossovers found entirely feasible, found half feasible, and examined (Reid 1996)."""

    t_f: int = 0
    t_h: int = 0
    t_c: int = 0

    def estimates(self, genes: int) -> tuple[float, float]:
        """p_F and p_H, for a crossover that works on so many variables."""
        p_f, p_h = (
            min(1.0, self.t_c / ((genes - 1) * found)) if found and genes > 1 else 1.0
            for found in (self.t_f, self.t_h)
        )
        return p_f, p_h


class Spent(NamedTuple):
    """One sub-population's totals since the run began."""

    evaluations: int = 0
    nfev: int = 0
    nans: int = 0  # points without a value, the skipped ones included
    skipped: int = 0  # points at which a call failed
    generation: int = 0  # the last one logged; the first population is generation 0


@dataclass(frozen=True)
class Orders:
    generations: int  # the epoch's length
    budget: Budget
    seconds: float = inf  # after which the epoch ends early
    elapsed: float = 0.0  # how much of `budget.seconds` is gone
    target: float = -inf  # a cost
    immigrants: Members | None = None
    emigrants: int = 0  # how many to send
    pooled: Counters = field(default_factory=Counters)  # summed over the cluster
    sample_every: int = 0  # generations; 0 for no samples
    crossed: Members | None = None  # offspring of the paired population
    progress: float = 0.0  # the share of a pair's budget that both populations have spent


class Best(NamedTuple):
    """A sub-population's best point: feasible if any was, else the least violating."""

    member: Members  # one row; its violation is inf if there is no point yet
    generation: int
    evaluations: int


@dataclass(frozen=True)
class Outcome:
    role: Role
    ending: Ending | None  # why the island needs no further epoch
    spent: Spent
    best: Best
    emigrants: Members
    survived: Flags  # per immigrant: it entered this population
    improved: Flags  # per immigrant: it was better than any point known here
    log: dict[str, NDArray[Any]]  # columns, a row per generation; NaN where one does not apply
    samples: list[tuple[int, Members]]  # generation, population
    counters: Counters | None  # this epoch's, if the island ran Reid's crossover
    operators: dict[str, tuple[int, int]]  # this epoch's children, and those that improved
    seconds: float
    seconds_in_calls: float
    why_skipped: str  # of the epoch's first skipped point
    notices: list[str]  # for the user, about the start points
    crossed: Members | None = None  # offspring for the paired population
