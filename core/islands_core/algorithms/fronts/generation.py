"""What `auto` and `nsga2` share in a search for a front: from parents to the next population."""

from collections.abc import Callable

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.first_population import starter
from islands_core.algorithms.fronts.breeding import Judging, breed, breeding_for, credit
from islands_core.algorithms.fronts.survival import CROWDING, survival_for, survive
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import scalars
from islands_core.operators.statistics import Successes
from islands_core.operators.workspace import Workspace
from islands_core.population.population import Population, refill, take

_FRESH = 0.5  # the share of a generation that should be new points
_PACE, _MOST_FURTHER = 0.05, 0.8  # of the chance of one more move, which holds that share


@scalars
class ExtraMove:
    further: float = 0.0  # the chance of one more move


class FrontGeneration:
    def __init__(
        self, host: Algorithm, workspace: Workspace, successes: Successes, rule: int
    ) -> None:
        """Under NSGA-II's `rule` of survival, the operators' weights stay as they are."""
        self._setup, self._members = setup, _ = host.setup, host.members
        assert setup.evaluator.findings.front is not None
        self.front, signs = setup.evaluator.findings.front, setup.task.parsed.signs
        breeding = breeding_for(setup.task, workspace, setup.population)
        self.mating, self._children = breeding.mating, breeding.children
        self.spans, self._extra_move = np.ones(len(signs)), ExtraMove()
        records = {name: getattr(breeding.record, name) for name in ("weights", "tries", "gains")}
        host.keep("breeding", 1, spans=self.spans, boldness=self._extra_move, **records)
        self._start = starter(setup, host.members, workspace)
        self._breed = bind(breed, breeding, workspace, later=0.0)
        self._evaluate = setup.evaluator.attach(breeding.children)
        judging = Judging(signs, self.spans, np.zeros((2, len(signs))))
        self._credit = bind(credit, breeding, judging, successes, rule != CROWDING)
        self._selections: list[Callable[[], None]] = []
        self.also_select(host.members, rule)

    def also_select(self, members: Population, rule: int) -> None:
        survival = survival_for(self._setup.task, members, self._setup.population, rule)
        self._selections.append(bind(survive, survival, self._children, self.front.front))

    def start(self) -> None:
        self._start()
        first = take(self._members, np.arange(self._members.size[0]))
        self._members.size[0] = 0
        self.take_in(first)

    def step(self) -> None:
        """Once `mating` has been filled."""
        self._breed(self._extra_move.further)
        lack = _FRESH - self._evaluate() / self._setup.population
        further = self._extra_move.further + _PACE * lack
        self._extra_move.further = min(max(further, 0.0), _MOST_FURTHER)
        self._credit()
        for select in self._selections:
            select()

    def take_in(self, points: Population) -> None:
        """As if they were children."""
        children, size = self._children, self._setup.population
        for first in range(0, points.size[0], size):
            refill(children, take(points, np.arange(first, min(first + size, points.size[0]))))
            for select in self._selections:
                select()
        children.size[0] = size
