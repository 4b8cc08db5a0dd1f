"""The protocol behind which every algorithm stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Any, ClassVar, NamedTuple

import numpy as np

from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import Vector, Words
from islands_core.errors import NOT_REPEATED
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.local_model import LatestModel
from islands_core.evaluation.scheduler import Scheduler
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset
from islands_core.operators.breeding import Offspring
from islands_core.operators.pivoting import PivotingBasis, reset_basis
from islands_core.operators.statistics import EventCounts, Successes, successes_for
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population, Role, beats, overwrite, ranking, take
from islands_core.problem.problem import Problem
from islands_core.state import Component

_MACHINES_DIFFER = 1e-9


class ModelPhase(NamedTuple):
    """The first calls of a run, which are taken to be costly and are chosen by models."""

    calls: float = 0.0  # inf on a small budget
    fills_window: bool = False  # methods that propose have those calls to themselves

    @property
    def is_whole_run(self) -> bool:
        return self.fills_window and self.calls == inf


@dataclass(frozen=True)
class Setup:
    task: Task
    island: int
    role: Role
    population: int
    rng: Words
    evaluator: Evaluator
    points: float  # the evaluations that the island was planned for
    phase: ModelPhase  # the island's
    concurrency: int  # how many of the island's calls can run at once
    scheduler: Scheduler
    islands: int = 1  # in the run
    notices: list[tuple[str, str]] = field(default_factory=list)  # for the user: kind and message
    latest_model: LatestModel = field(default_factory=LatestModel)
    host: "Algorithm | None" = None  # whose members and saved state this algorithm shares

    @property
    def model_points(self) -> float:
        return min(self.points, self.phase.calls)

    @property
    def numeric(self) -> "Setup":
        """For an algorithm that has moves of its own for choices and permutations."""
        return replace(self, task=self.task.numeric)


def note_contradiction(setup: Setup, known: Population, points: Population, row: int) -> None:
    """Tell the user if these are one point with two values, beyond rounding."""
    if known.cost[0] != points.cost[row] and (known.z[0] == points.z[row]).all():
        gap, size = abs(known.cost[0] - points.cost[row]), abs(known.cost[0])
        if _MACHINES_DIFFER * size < gap < inf and ("noise", NOT_REPEATED) not in setup.notices:
            setup.notices.append(("noise", NOT_REPEATED))


class Algorithm(ABC):
    """Evolves `members`. It knows nothing of topologies, Ray or files.

    Whatever must outlast an epoch lives in `members`, the random stream or what it `keep`s.
    Kernels are bound to these arrays, so they are changed in place and never replaced.
    """

    name: ClassVar[str]
    Options: ClassVar[type]  # a dataclass of `fields.field`s, whose defaults are the tuned ones
    follows_plan: ClassVar[bool] = False  # it is `auto`, and has a model phase
    former_options: ClassVar[Mapping[str, str]] = {}  # released names, and today's
    paper: ClassVar[Mapping[str, Any]] = {}  # what `preset=paper` changes
    paper_population: ClassVar[int | None] = None
    roles: ClassVar[tuple[Role, ...]] = ("main",)
    operators: ClassVar[tuple[str, ...]] = ()  # the entries of `successes`
    logged: tuple[str, ...] = ()  # which of the `events` it counts
    takes_permutations: ClassVar[bool] = False
    takes_fronts: ClassVar[bool] = False  # several objectives
    uneven: ClassVar[bool] = False  # a generation may cost far more than a point per member

    def __init__(self, setup: Setup, options: Any, capacity: int | None = None) -> None:
        self.setup, host, size = setup, setup.host, capacity or setup.population
        self.members: Population = host.members if host else setup.task.empty_population(size)
        self.components: list[Component] = host.components if host else []
        self.events: EventCounts = host.events if host else EventCounts()  # this generation's
        self.successes = successes_for(len(self.operators))
        self.offspring: Offspring | None = None  # if its operators breed into one
        # Each epoch begins with their `restart`.
        self.within_epoch: list[Component] = host.within_epoch if host else []
        self.can_move = setup.task.space.freedom > 0
        self.converged = False
        self.merge_at = np.inf  # evaluations; islands on one point wait for any that goes past it
        self.has_tried_all = False  # every point that meets the linear rows

    @classmethod
    def option_named(cls, name: str) -> str:
        return cls.former_options.get(name, name)

    @property
    def has_ended(self) -> bool:
        return self.converged or not self.can_move

    @property
    def is_waiting(self) -> bool:
        """For values that a user has yet to tell. That ends the epoch."""
        return False

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        """What it cannot handle in this problem, to follow the words "cannot handle"."""
        return None

    @classmethod
    def default_options(cls, problem: Problem) -> Mapping[str, Any]:
        """Where this kind of problem calls for other defaults than those of `Options`."""
        return {}

    @classmethod
    def paper_options(cls, problem: Problem) -> Mapping[str, Any]:
        return cls.paper

    @classmethod
    def default_population(cls, problem: Problem, points: float) -> int:
        """The size for an island that may evaluate so many points."""
        return int(np.clip(np.sqrt(points) / 2, 4, 40))

    @abstractmethod
    def start(self) -> None:
        """Make and evaluate the first population."""

    @abstractmethod
    def step(self, progress: float) -> None:
        """One generation; `progress` is the share of the budget spent."""

    def keep(
        self, name: str, version: int, restart: Callable[[], None] | None = None, /, **parts: Any
    ) -> None:
        """Save these parts with every epoch, as one `Component`."""
        self.components.append(Component(name, version, parts, restart))

    def keep_within_epoch(self, name: str, restart: Callable[[], None], /, **parts: Any) -> None:
        """Parts that each epoch begins afresh. They are saved only where one pauses."""
        numbered = f"{name}#{len(self.within_epoch)}"
        self.within_epoch.append(Component(numbered, 1, parts, restart))

    def keep_basis(self, basis: PivotingBasis) -> None:
        parts = {"tableau": basis.tableau, "account": basis.account}
        self.keep_within_epoch("basis", partial(reset_basis, basis), **parts)

    def begin_epoch(self, budget: Budget, pooled: CrossoverCounters) -> None:
        """Reset whatever is derived and not saved, so that a replayed epoch repeats."""
        reset(self.events)
        self.drain_successes()
        for component in self.within_epoch:
            assert component.restart
            component.restart()

    def continue_epoch(self) -> None:  # noqa: B027
        """Follows `begin_epoch` in place of `review`, once a paused epoch's state is restored."""

    def has_remedy_for_idleness(self) -> bool:
        """Asked when it has long found no new point. If it has none, the search ends."""
        return False

    def accept_immigrant(self, immigrants: Population, row: int) -> bool:
        """Returns whether it entered."""
        return self.admit(immigrants, row)

    def review(  # noqa: B027
        self, immigrants: Population | None, ancestries: Sequence[tuple[int, Ancestry]]
    ) -> None:
        """Choose how to go on, once all of an epoch's immigrants have been offered."""

    def changes(self) -> Changes | None:
        """At an epoch's end, if the islands work on one point."""
        return None

    def merge(self, pooled: Changes) -> None:  # noqa: B027
        """All islands' changes, after the `review`."""

    @property
    def ancestry(self) -> Ancestry:
        return Ancestry()

    def admit(self, points: Population, row: int) -> bool:
        """Let a feasible point fill a vacancy, or replace the worst member if it is better."""
        members, size = self.members, int(self.members.size[0])
        if points.violation[row] > 0 or self.holds(points.z[row]):
            return False
        place = size if size < self.setup.population else int(ranking(members)[-1])
        if place < size and not beats(points, row, members, place):
            return False
        overwrite(members, place, points, row)
        members.size[0] = max(size, place + 1)
        return True

    def holds(self, z: Vector) -> bool:
        return bool((self.members.z[: self.members.size[0]] == z).all(axis=1).any())

    def emigrants(self, count: int) -> Population:
        best = ranking(self.members)[:count]
        return take(self.members, best[np.isfinite(self.members.violation[best])])

    def give_crossed(self) -> Population | None:
        """Hand over the offspring that belong in the paired population."""
        return None

    def take_crossed(self, crossed: Population) -> None:
        for row in range(crossed.size[0]):
            self.accept_immigrant(crossed, row)

    def operator_of_best(self) -> str | None:
        """The last that changed it, if the best point is a child of this generation."""
        if not self.offspring:
            return None
        children, best = self.offspring.children, self.setup.evaluator.state.best
        is_best = (children.z[: children.size[0]] == best.z[0]).all(axis=1)
        found = int(self.offspring.operator[: len(is_best)][is_best].max(initial=-1))
        return self.operators[found] if found >= 0 else None

    def drain_successes(self) -> dict[str, tuple[int, int]]:
        return drained([(self.operators, self.successes)])


def drained(counted: Iterable[tuple[Sequence[str], Successes]]) -> dict[str, tuple[int, int]]:
    """For each operator that was used, its children and how many improved. Resets the counts."""
    totals: dict[str, tuple[int, int]] = {}
    for names, (children, improved) in counted:
        for name, tried, gained in zip(names, children.tolist(), improved.tolist()):
            if tried or gained:
                before = totals.get(name, (0, 0))
                totals[name] = before[0] + tried, before[1] + gained
        children[:] = improved[:] = 0
    return totals


@dataclass(frozen=True)
class Recipe:
    """An algorithm with its parameters: what one island runs."""

    algorithm: type[Algorithm]
    options: Any
    population: int
    points: float  # the evaluations planned for each island
    phase: ModelPhase  # of all islands together
    concurrency: int = 1  # of each island
    islands: int = 1
    front_size: int = 0  # 0 with one objective

    def phase_of(self, island: int) -> ModelPhase:
        """The first islands get the calls, each as many as its budget holds."""
        calls = max(self.phase.calls - island * self.points, 0) if island else self.phase.calls
        return ModelPhase(calls, self.phase.fills_window and calls > 0)
