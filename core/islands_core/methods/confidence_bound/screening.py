"""Proposes the feasible points that a Gaussian process of the calls so far finds most promising."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from islands_core.algorithms.first_population import scatterer, symbol_changer
from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.jit.kernels import bind
from islands_core.methods.base import Filler, MethodContext
from islands_core.methods.trust_region.models import least_archived
from islands_core.models.features import Features
from islands_core.models.gaussian_process import GaussianProcess, squared_distances
from islands_core.operators.mutation.neighbourhood import perturb, weighted_moves
from islands_core.population.population import Population

_MOST_FITTED = 100
_NEIGHBOURS, _ROUNDS = 48, 6
_WEIGHT_PRIOR, _NOISE_PRIOR = 4, -6.0  # the sum of all groups' weights; the noise's logarithm
_MOVE_WEIGHTS = {"nudge": 4, "boundary": 0.2, "swap": 0.2, "imitate": 0.2}
_MOST_MOVES, _SYMBOL_CHANGE = 3, 0.3  # of a neighbour: its moves, and its chance of other symbols
_RANK_OFFSET = 0.1  # of the points: the less, the more a fit favours the best
_COMPARED_AT_ONCE = 16  # candidates, at least
SCATTER_BEYOND = 8  # extra moves: so many show that the models find no new points
LIMIT_PENALTY = 10  # the weight of a predicted violation, beside the cost

Merit = Callable[[Matrix], Vector]  # of points' features; lower is better


class Screening:
    def __init__(self, context: MethodContext, models: int = 1) -> None:
        """Each of so many models has length scales of its own."""
        host, workspace = context.host, context.workspace
        setup, task = host.setup, host.setup.task
        self.features = Features(task)
        groups = self.features.metric.groups
        self._prior = np.append(np.full(groups, math.log(_WEIGHT_PRIOR / groups)), _NOISE_PRIOR)
        self._logs = np.tile(self._prior, (models, 1))
        host.keep("screening", 1, logs=self._logs)
        self._centre, self._neighbours = task.group(1), task.group(_NEIGHBOURS)
        self._scatter = scatterer(setup, self._neighbours, workspace, off_edges=True)
        self._change_symbols = symbol_changer(setup, self._neighbours, workspace)
        weights = weighted_moves(workspace, **_MOVE_WEIGHTS)
        self._perturb = bind(perturb, self._neighbours, self._centre, weights, workspace, later=0)
        self._has_numbers = task.space.genes > 0

    def scattered(self) -> Matrix:
        self._scatter()
        return self._neighbours.z.copy()

    def around(self, z: Vector, moves: int) -> Matrix:
        self._centre.z[0] = z
        self._perturb(moves * self._has_numbers)
        self._change_symbols(_SYMBOL_CHANGE if self._has_numbers else 1.0)
        return self._neighbours.z.copy()

    def distances(self, first: Matrix, second: Matrix) -> Matrix:
        """Squared, between features, with all variables alike."""
        metric = self.features.metric
        return squared_distances(first, second, metric.is_label, metric.part)

    def spread_out(self, features: Matrix) -> Indices:
        """Rows to fit, from those given best first: the best, without the descents' clusters."""
        if len(features) <= _MOST_FITTED:
            return np.arange(len(features))
        chosen, nearest = [0], np.full(len(features), np.inf)
        appeal = 1 / (np.arange(len(features)) + _RANK_OFFSET * len(features)) ** 2
        while len(chosen) < _MOST_FITTED:
            nearest = np.minimum(nearest, self.distances(features[chosen[-1:]], features)[0])
            chosen.append(int((appeal * np.sqrt(nearest)).argmax()))
        return np.unique(chosen)

    def fitted(self, features: Matrix, values: Matrix, which: int = 0) -> GaussianProcess:
        """Each fit also takes the length scales a step further."""
        model = GaussianProcess(self.features.metric, self._logs[which], features, values)
        self._logs[which] = model.likelier(self._logs[which], self._prior)
        return model

    def climb(
        self, merit: Merit, candidates: Matrix, held: Indices, rng: np.random.Generator
    ) -> Matrix:
        """From the best of these by moves that leave `held`. Returns all seen, best first."""
        seen, merits = [*candidates], merit(self.features.of(candidates))
        for _ in range(_ROUNDS):
            more = self.around(seen[merits.argmin()], int(rng.integers(1, _MOST_MOVES + 1)))
            more[:, held] = candidates[0, held]
            seen.extend(more)
            merits = np.r_[merits, merit(self.features.of(more))]
        return np.array([seen[row] for row in np.argsort(merits, kind="stable")])

    def apart(self, candidates: Matrix, known: Matrix, count: int, least: float) -> Matrix:
        """The first of them that lie so far from all known points; or else any that are new."""
        size = max(_COMPARED_AT_ONCE, 2 * count)
        for part in np.array_split(candidates, -(-len(candidates) // size)):
            nearest = self.distances(self.features.of(part), known)
            if len(found := part[nearest.min(axis=1, initial=np.inf) > least]):
                return np.asarray(found[:count])
        return self.apart(candidates, known, count, 0.0) if least else candidates[:0]


class ScreeningFiller(Filler):
    option, operators = "gaussian_process", ("gaussian_process",)

    def __init__(self, context: MethodContext, saved_as: str, models: int) -> None:
        super().__init__(context)
        self._setup, self._goal, self._trials = context.host.setup, context.goal, context.trials
        is_shared = self._setup.evaluator.findings.archive is not None
        archive = self._trials.archive(least_archived(self._setup.task))
        if not is_shared:
            context.host.keep(saved_as, 1, **archive.saved)
        self._archive, self._screening = archive.points, Screening(context, models)
        self._start = context.host.members.z[:1]

    def candidates(self, count: int, extra_moves: int) -> Matrix:
        is_free = self._setup.task.space.freedom
        return self._screened(count, extra_moves) if is_free else self._start

    @abstractmethod
    def _screened(self, count: int, extra_moves: int) -> Matrix: ...

    def tell(self, points: Population, answered: Flags) -> None:
        for row in np.flatnonzero(answered).tolist():
            self.successes.children[0] += 1
            self.successes.improved[0] += self._goal.is_record(points, row)
