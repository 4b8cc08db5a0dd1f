"""What a method of `auto` declares, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from islands_core.algorithms.base import Algorithm, ModelPhase, Setup
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import Flags, Indices, Matrix
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.goal import Goal, LeastCost
from islands_core.evaluation.task import Task
from islands_core.evaluation.trials import Trials
from islands_core.methods.speciality import Speciality, speciality_of
from islands_core.operators.pivoting import PivotingBasis
from islands_core.operators.statistics import Successes
from islands_core.operators.workspace import Workspace
from islands_core.population.changes import Changes
from islands_core.population.population import Population
from islands_core.population.ranking import Rank, clearly_better

_MOST_DENSE = 1500  # variables and constraints together

# The first of these that the problem has, as `lineup.structure_of` finds it.
Structure = Literal["nonlinear_equalities", "integers", "nonlinear", "linear", "bounds"]


def fits_dense_methods(task: Task) -> bool:
    return task.space.coordinates + len(task.limits.names) <= _MOST_DENSE


class ByEmphasis(NamedTuple):
    """A value for each of the emphases that islands take in turn, so that they differ."""

    local: float  # a quick descent; a run of one island has this one
    population: float  # differential evolution, in case the cost is rugged
    favourite: float  # the method that suits the structure best
    hedge: float  # that one again, with more of the runner-up

    def of(self, island: int) -> float:
        return self[island % len(self)]


class MethodContext(NamedTuple):
    host: Algorithm  # for its setup, its members and `keep`
    goal: Goal
    trials: Trials
    workspace: Workspace
    basis: PivotingBasis
    scales: Any  # the options
    successes: Successes  # an entry for each of the method's `operators`


class Method(ABC):
    option: ClassVar[str]  # the option that scales its effort; methods may share one
    description: ClassVar[str] = ""  # follows "Scales the effort on"; without it, no option
    operators: ClassVar[tuple[str, ...]]  # as the log names them
    goals: ClassVar[tuple[type[Goal], ...]] = (LeastCost,)
    moves_symbols: ClassVar[bool] = False  # so it has work where no number is free

    def __init__(self, context: MethodContext) -> None:
        """Bind its kernels, and give `context.host.keep` all that must outlast an epoch."""
        self._counts = context.host.setup.evaluator.state.counts
        self.successes = context.successes

    def _is_better(self, new: Rank, old: Rank, share: float) -> bool:
        return clearly_better(new, old, share, self._counts.first_cost)

    @classmethod
    def applies(cls, task: Task) -> bool:
        return True


class Batch(NamedTuple):
    z: Matrix  # points that meet the linear rows; at most `trials.sizes.largest` of them
    tag: int = 0  # comes back with their values
    seeds: Indices | None = None  # under noise; by default a new one for each
    scenarios: Flags | None = None  # a row for each; by default those of the working set


class Proposer(Method):
    """It proposes points and is told their values, so it serves any window and `Optimizer`."""

    share: float = 0.1  # of the island's points
    begins_search = False  # its first batch holds the start point

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self.proposed = np.zeros(1, np.int64)  # calls; the window counts them
        context.host.keep(self.option, 1, bred=self.proposed)

    @classmethod
    def takes_part(cls, island: int, phase: ModelPhase) -> bool:
        return True

    def is_due(self) -> bool:
        return bool(self.proposed[0] < self.share * self._counts.evaluations)

    @abstractmethod
    def propose(self, room: int, pending: Indices) -> Batch | None:
        """About so many points, if it has any. `pending` holds the tags that await values."""

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        """Batches come back in the order in which they were proposed. Draws go to the evidence."""

    def follow_best(self) -> None:
        """A user has added a better point."""


class Filler(Method):
    """It has points at any time, for the slots that the proposers leave."""

    idle_per_move: ClassVar[int] = 1  # batches without a new point that call for one more move

    @abstractmethod
    def candidates(self, count: int, extra_moves: int) -> Matrix:
        """At most so many. `extra_moves` lead further from the known points."""

    @abstractmethod
    def tell(self, points: Population, answered: Flags) -> None:
        """Of all points that no proposer waits for."""


class Stepper(Method):
    """It evaluates for itself, which lets compiled code take many steps in one turn."""

    shares: ClassVar[Mapping[Structure, ByEmphasis]] = {}  # of about ten; none where left out
    among_specialists: ClassVar[float | None] = None  # their share of it, if not the mean of those
    plain_share: ClassVar[float] = 1.0  # for a goal without a best point, whatever the structure
    shares_work: ClassVar[bool] = False  # where it leads, islands merge their `changes`
    least_share: ClassVar[float] = 0.0  # of the island's effort, if it has any

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self.speciality: Speciality | None = None  # the island's, for this epoch
        self.optimum: Population | None = None  # of a local search that the last step ended

    @classmethod
    def first_share(cls, structure: Structure, island: int) -> float:
        if not (each := cls.shares.get(structure)):
            return 0.0
        special = cls.among_specialists or sum(each) / len(each)
        return special if speciality_of(island) else each.of(island)

    @classmethod
    def size_factor(cls, task: Task) -> float:
        """Scales its share by the problem's size."""
        return 1.0

    @classmethod
    def delay(cls, setup: Setup) -> float:
        """The island's evaluations before its first turn, in which an easy problem is solved."""
        return 0.0

    @classmethod
    def budget_factor(cls, gradients: float) -> float:
        """Scales its share on an island whose budget would pay for so many gradients."""
        return 1.0

    @property
    def success_factor(self) -> float:
        """Scales its share by what it has shown so far. It may change only in its own step."""
        return 1.0

    def begin_epoch(self, budget: Budget, pooled: CrossoverCounters) -> None:
        """Before the epoch's immigrants arrive."""

    @property
    def owes_work(self) -> bool:
        """To other islands. It then steps before any method whose turn it is."""
        return False

    def changes(self, so_far: Changes | None) -> Changes | None:
        """At an epoch's end. It may add to those of the methods before it."""
        return so_far

    def merge(self, pooled: Changes) -> None:
        """At the next one's start."""

    def follow_incumbent(self) -> None:
        """Migration has brought a better one."""

    def restart(self) -> None:
        """Drop all that would lead back to the basin that the island has left."""

    @abstractmethod
    def step(self, left: float) -> float:
        """Do a generation's work, with about `left` evaluations of its own still to come.

        Returns what it did besides evaluating, as a number of evaluations' worth.
        """


class Evolution(Stepper):
    """It evolves the island's members, which the logs describe. An island has exactly one."""

    @abstractmethod
    def start(self, size: int) -> None:
        """Make and evaluate the first members. While others lead, `size` of them are enough."""
