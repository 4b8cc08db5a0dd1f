"""GENOCOP on reals and Reid's algorithm on integers, where there are linear constraints.

Such an island gives most of its effort to them for as long as they gain. The other methods finish
what they find.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.genocop import Genocop
from islands_core.algorithms.reid.algorithm import Reid
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import Evolution, MethodContext, Stepper, Structure
from islands_core.population.population import beats, overwrite, ranking
from islands_core.population.ranking import rank

_FIRST_ISLAND, _EVERY = 3, 8  # the last of the usual four, and one in so many of any more
_SHARE = 30.0  # three quarters of the island's effort
_LEAST_FACTOR = 0.05
_PATIENCE_PER_GENE = 50  # points without a gain, which halve its share
_OVERHEAD = 0.2  # evaluations' worth of arithmetic per child
_CLEAR = 1e-6  # of the cost's scale


@scalars
class Fruitless:
    points: int = 0


class DealtAlgorithm(Stepper):
    """One of the papers' algorithms, on a few islands. Its share fades while it gains nothing."""

    least_share = 0.01  # so that every size of model has its p_F and p_H

    @staticmethod
    def _can_breed(task: Task) -> bool:
        return task.space.genes > 1 and task.space.kinds.are_plain

    @staticmethod
    def _is_dealt(island: int) -> bool:
        return island % _EVERY == _FIRST_ISLAND

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        setup = context.host.setup
        self._incumbent = setup.evaluator.state.incumbent
        self._patience, self._fruitless = _PATIENCE_PER_GENE * setup.task.space.genes, Fruitless()
        context.host.keep(self.option, 1, fruitless=self._fruitless)

    @property
    def success_factor(self) -> float:
        return max(1 / (1 + self._fruitless.points / self._patience), _LEAST_FACTOR)

    @abstractmethod
    def _breed(self, progress: float) -> int:
        """A generation. Returns the number of its children."""

    def step(self, left: float) -> float:
        before, spent = rank(self._incumbent), self._counts.evaluations
        children = self._breed(spent / (spent + left + 1))
        gained = self._is_better(rank(self._incumbent), before, _CLEAR)
        self._fruitless.points = 0 if gained else self._fruitless.points + children
        return _OVERHEAD * children

    def restart(self) -> None:
        reset(self._fruitless)


class _GeneticIsland(DealtAlgorithm, Evolution):
    algorithm: ClassVar[type[Algorithm]]
    goals = LeastCost, LeastMean

    @classmethod
    def applies(cls, task: Task) -> bool:
        has_rows = cls._can_breed(task) and len(task.space.form.rhs) > 0
        return has_rows and not cls.algorithm.objection(task.problem)

    @classmethod
    def first_share(cls, structure: Structure, island: int) -> float:
        return _SHARE * cls._is_dealt(island)

    def __init__(self, context: MethodContext) -> None:
        host, setup = context.host, context.host.setup
        problem, algorithm = setup.task.problem, self.algorithm
        self._size = min(algorithm.default_population(problem, setup.points), setup.population)
        options = algorithm.Options(**algorithm.default_options(problem))
        self._guest = algorithm(replace(setup, population=self._size, host=host), options)
        super().__init__(context._replace(successes=self._guest.successes))
        self._members, host.logged = host.members, algorithm.logged

    def begin_epoch(self, budget: Budget, pooled: CrossoverCounters) -> None:
        self._guest.begin_epoch(budget, pooled)

    def start(self, size: int) -> None:
        self._guest.start()

    def _breed(self, progress: float) -> int:
        self._members.size[0] = self._size  # a proposer may have added some
        self._guest.step(progress)
        return self._size

    def follow_incumbent(self) -> None:
        """It takes the best member's place, so that the others stay as varied as they are."""
        if beats(self._incumbent, 0, self._members, best := int(ranking(self._members)[0])):
            overwrite(self._members, best, self._incumbent, 0)

    def restart(self) -> None:
        super().restart()
        self._guest.start()


class GenocopIsland(_GeneticIsland):
    option, description = "genocop", "GENOCOP, on the islands that are dealt it"
    algorithm, operators = Genocop, Genocop.operators


class ReidIsland(_GeneticIsland):
    option, description = "reid", "Reid's algorithm, on the islands that are dealt it"
    algorithm, operators = Reid, Reid.operators

    @classmethod
    def applies(cls, task: Task) -> bool:
        return super().applies(task) and bool(task.problem.integrality.any())
