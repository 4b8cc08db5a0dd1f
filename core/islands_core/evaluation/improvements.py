"""Who improved a population's best point. The log's lineage is traced through these."""

from collections.abc import Iterable
from typing import NamedTuple

from islands_core.arrays import Matrix
from islands_core.evaluation.gate import EvaluationState
from islands_core.population.ranking import rank

START, MIGRATION = "start", "migration"


class Improvement(NamedTuple):
    """The last of a finder's in an epoch."""

    method: str
    operator: str | None
    immigrant: int | None  # its row
    times: int  # how many it stands for
    generation: int
    evaluations: int
    violation: float
    cost: float


class Improvements:
    """It has nothing to save: an epoch, and each stretch of one, ends with a `drain`."""

    def __init__(self, state: EvaluationState, starts: Matrix, is_kept: bool) -> None:
        self._counts, self._best = state.counts, state.best
        self._starts, self._is_kept = starts, is_kept
        self.forget()

    def forget(self) -> None:
        self._credited, self._found = rank(self._best), list[Improvement]()

    @property
    def is_due(self) -> bool:
        """The best point has changed since the last `credit`."""
        counts = self._counts
        is_recent = counts.best_generation == counts.generation
        return is_recent and self._is_kept and rank(self._best) < self._credited

    def credit(
        self, method: str, operator: str | None = None, immigrant: int | None = None
    ) -> None:
        """For the best point, if that is due."""
        if not self.is_due:
            return
        if immigrant is None and (self._starts == self._best.z[0]).all(axis=1).any():
            method, operator = START, None
        self._credited, counts = rank(self._best), self._counts
        when = counts.best_generation, counts.best_evaluations
        new = Improvement(method, operator, immigrant, 1, *when, *self._credited)
        self._found = list(last_of_each([*self._found, new]))

    def drain(self) -> tuple[Improvement, ...]:
        found, self._found = self._found, []
        return tuple(found)


def last_of_each(improvements: Iterable[Improvement]) -> tuple[Improvement, ...]:
    """Both in the order of time."""
    found: dict[tuple[str, str | None], Improvement] = {}
    for each in improvements:
        before = found.pop(finder := (each.method, each.operator), None)
        found[finder] = each._replace(times=each.times + before.times) if before else each
    return tuple(found.values())
