"""Evolution that needs no generations: children are bred at any time, and return at any time."""

import numpy as np

from islands_core.algorithms.first_population import scatterer
from islands_core.arrays import Flags, Matrix
from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.jit.kernels import bind
from islands_core.methods.base import Filler, MethodContext
from islands_core.methods.differential_evolution.shade import (
    ShadeCounts,
    ShadeMemory,
    Trials,
    make_trials,
)
from islands_core.numerics.random import generator
from islands_core.operators.mutation.neighbourhood import applicable_moves, perturb
from islands_core.population.population import Population, beats, overwrite, ranking

_SIZE, _NEIGHBOURS = 24, 4
_RATES = 0.6  # of differential evolution: the mean scale factor and crossover rate
_MOST_ATTEMPTS = 8  # for each child, to be one that differs from the others
_DIFFERENTIAL, _AROUND_BEST = 0.4, 0.4  # shares of the children; the rest are around others
_FEWEST_PARENTS = 4  # for differences
_LAST_MOVE = 0.6  # the chance that a move is a child's last


class SteadyState(Filler):
    option, operators, idle_per_move = "differential_evolution", ("steady_state",), 3
    goals = LeastCost, LeastMean

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        host, workspace = context.host, context.workspace
        self._start = None if host.setup.task.space.genes else host.members.z[:1]
        setup, task = host.setup, host.setup.task
        self._rng, self._best = setup.rng, setup.evaluator.state.best
        self._parents = parents = task.empty_population(_SIZE)
        self._bred = np.zeros(1, np.int64)
        host.keep("steady_state", 1, parents=parents, bred=self._bred)
        self._scattered, self._trials = task.group(_SIZE), task.group(_SIZE)
        self._scatter = scatterer(setup, self._scattered, workspace)
        rates = np.full(1, _RATES)
        memory = ShadeMemory(np.zeros_like(parents.z), rates, rates, ShadeCounts())
        trials = Trials(self._trials, np.zeros(_SIZE), np.zeros(_SIZE))
        self._make_trials = bind(make_trials, trials, parents, memory, workspace)
        self._centre, self._neighbours = task.group(1), task.group(_NEIGHBOURS)
        fixed = self._neighbours, self._centre, applicable_moves(workspace), workspace
        self._perturb = bind(perturb, *fixed, later=0)

    def candidates(self, count: int, extra_moves: int) -> Matrix:
        if self._start is not None:  # the only point there is
            return self._start
        rng, children = generator(self._rng), dict[bytes, np.ndarray]()
        for _ in range(_MOST_ATTEMPTS * count):
            for z in self._some(rng, extra_moves)[: count - len(children)]:
                children[z.tobytes()] = z.copy()
            if len(children) == count:
                break
        self._bred += len(children)
        return np.array(list(children.values()))

    def _some(self, rng: np.random.Generator, extra_moves: int) -> Matrix:
        parents, size, kind = self._parents, int(self._parents.size[0]), rng.random()
        if self._bred[0] < _SIZE or not size or extra_moves > _SIZE:
            self._scatter()
            return self._scattered.z
        if kind < _DIFFERENTIAL and size >= _FEWEST_PARENTS:
            self._make_trials()
            changed = np.flatnonzero(np.isnan(self._trials.violation[:size]))
            return self._trials.z.take(rng.permutation(changed)[:_NEIGHBOURS], axis=0)
        if kind < _DIFFERENTIAL + _AROUND_BEST:
            overwrite(self._centre, 0, self._best, 0)
        else:
            overwrite(self._centre, 0, parents, ranking(parents)[rng.integers(size, size=2).min()])
        self._perturb(int(rng.geometric(_LAST_MOVE)) + extra_moves)
        return self._neighbours.z

    def tell(self, points: Population, answered: Flags) -> None:
        """A child fills a vacancy, or replaces the worst parent if it is better."""
        parents = self._parents
        for row in np.flatnonzero(answered & (points.violation < np.inf)).tolist():
            size = int(parents.size[0])
            place = size if size < _SIZE else int(ranking(parents)[-1])
            is_new = not (parents.z[:size] == points.z[row]).all(axis=1).any()
            if enters := is_new and (place == size or beats(points, row, parents, place)):
                overwrite(parents, place, points, row)
                parents.size[0] = max(size, place + 1)
            self.successes.children[0] += 1
            self.successes.improved[0] += enters
