"""When a sub-population ends, and why."""

from math import inf

from islands_core.algorithms.base import Algorithm
from islands_core.epoch.messages import Ending
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.cache import holds_all
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import scalars
from islands_core.space.enumeration import all_points

IDLE_WINDOW = 300  # generations; with hardly a new point in so many, the search is stuck
_IDLE_POINTS = 3


@scalars
class Idleness:
    evaluations: int = 0  # when the window began
    was_idle: bool = False


class StopRules:
    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm, self._setup, self.idleness = algorithm, algorithm.setup, Idleness()

    def look_for_idleness(self, evaluations: int) -> None:
        """Half of a pair may be empty for long, so the feasible half judges by what both spent."""
        setup, idleness = self._setup, self.idleness
        may_judge = setup.role != "infeasible" and not setup.scheduler.unfinished()
        is_idle = may_judge and evaluations - idleness.evaluations < _IDLE_POINTS
        idleness.was_idle = is_idle and not self._algorithm.has_remedy_for_idleness()
        idleness.evaluations = evaluations

    def ending(self, budget: Budget, seconds: float) -> Ending | None:
        """So many seconds into the run."""
        algorithm, evaluator = self._algorithm, self._setup.evaluator
        spent = evaluator.spent
        is_searching = not (self._setup.task.noisy and len(evaluator.evidence.answer))
        endings: dict[Ending, bool] = {
            "target": evaluator.findings.has_reached_target,
            "generations": spent.generation >= budget.generations,
            "max_evaluations": spent.evaluations >= budget.evaluations,
            "max_nfev": spent.nfev >= budget.nfev,
            "time_limit": seconds >= budget.seconds,
            "stuck": (is_searching and not algorithm.can_move)
            or (self.idleness.was_idle and budget.generations == inf),
            "converged": is_searching and algorithm.converged,
        }
        ending = next((ending for ending, met in endings.items() if met), None)
        return "exhausted" if ending == "stuck" and self._has_tried_all() else ending

    def _has_tried_all(self) -> bool:
        space, cache = self._setup.task.space, self._setup.evaluator.state.cache
        if self._algorithm.has_tried_all or not space.genes:
            return True
        points = all_points(space)
        return points is not None and bind(holds_all, cache, points, space.variables)()
