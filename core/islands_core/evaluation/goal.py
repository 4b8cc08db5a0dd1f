"""What "better" means in a run. Methods declare the goals that they serve, and ask no further."""

from typing import ClassVar

from islands_core.evaluation.evaluator import Evaluator
from islands_core.population.population import Population
from islands_core.population.ranking import rank


class Goal:
    # One point is known to be the best, so local methods, restarts and rewards can go by it.
    has_best_point: ClassVar[bool] = False

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def is_record(self, points: Population, row: int) -> bool:
        """Whether no point so far is better than this one, which has been evaluated."""
        return rank(points, row) <= rank(self._evaluator.state.best)


class LeastCost(Goal):
    """Among the points that meet the limits; and while there is none, the least violation."""

    has_best_point = True


class LeastMean(Goal):
    """Of a noisy cost, of which one draw proves nothing."""


class ParetoFront(Goal):
    def is_record(self, points: Population, row: int) -> bool:
        front = self._evaluator.findings.front
        assert front is not None
        return bool((front.members.z[: len(front)] == points.z[row]).all(axis=1).any())
