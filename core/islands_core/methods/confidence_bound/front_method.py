"""A front from a small budget: Gaussian processes choose each point among many that are bred.

A point is worth the distance by which its lower confidence bound lies ahead of the front.
"""

from functools import partial

import numpy as np

from islands_core.algorithms.fronts.breeding import breed, breeding_for
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.evaluation.goal import ParetoFront
from islands_core.jit.kernels import bind
from islands_core.methods.base import MethodContext
from islands_core.methods.confidence_bound.front_models import FrontModels
from islands_core.methods.confidence_bound.screening import SCATTER_BEYOND, Merit, ScreeningFiller
from islands_core.models.gaussian_process import LARGEST
from islands_core.numerics.random import generator
from islands_core.population.population import Population, take

_FIRST_POINTS = 10
_BUDGET_PARTS = 5  # many features call for more first points, up to one part of the budget
_FITTED, _LOCAL = 100, 70  # points; so many of them are the nearest to the parent
_CHILDREN, _ROUNDS = 64, 5
_LEADERS, _MATES = 6, 12  # in a round: the best so far, and known points to mate with
_TO_END = 0.15  # the chance that the parent is an end of the front
_TOURNAMENT, _CROWD = 3, 4  # or else the loneliest of so many, judged by so many nearest points
_LEAST_VIOLATING = 5  # points among which it is drawn, while there is no front
_LARGEST_KAPPA = 1.5  # deviations
_INTERPOLATED = 2.0  # times the share of the budget that is spent beyond half
_GAPS_TRIED, _INTO_GAP = 8, (0.4, 0.6)  # the widest of so many is taken; and the way across it
_AT_A_TIME = 4  # points from one fit
_APART = 1e-8  # squared, from known points


class FrontConfidenceBound(ScreeningFiller):
    goals = (ParetoFront,)

    def __init__(self, context: MethodContext) -> None:
        setup = context.host.setup
        super().__init__(context, "costly_front", models=len(setup.task.parsed.signs) + 1)
        assert setup.evaluator.findings.front is not None
        self._front = setup.evaluator.findings.front
        self._breeding = breeding_for(setup.task, context.workspace, _CHILDREN)
        self._breed = bind(breed, self._breeding, context.workspace, later=0.0)

    def _screened(self, count: int, extra_moves: int) -> Matrix:
        screening, points, rng = self._screening, self._archive, generator(self._setup.rng)
        known = take(points, np.flatnonzero(points.violation[: points.size[0]] < np.inf))
        count = min(count, _AT_A_TIME)
        most = self._setup.model_points / _BUDGET_PARTS
        more = min(len(screening.features.metric.group) // 2, most)
        if len(known.z) < _FIRST_POINTS + more or extra_moves > SCATTER_BEYOND:
            return screening.scattered()[:count]
        late = len(known.z) / self._setup.model_points - 0.5
        if not extra_moves and self._may_interpolate and rng.random() < _INTERPOLATED * late:
            return self._in_gaps(count, rng)
        features, parent = screening.features.of(known.z), self._some_parent(known, rng)
        nearest = screening.distances(screening.features.of(parent[None]), features)[0].argsort(
            kind="stable"
        )
        rows = np.r_[nearest[:_LOCAL], rng.permutation(nearest[_LOCAL:])[: _FITTED - _LOCAL]]
        models = FrontModels(screening, features[rows], take(known, rows), self._setup.task)
        good = self._front.members.z[: len(self._front)] if len(self._front) > 2 else known.z[rows]
        pending = screening.features.of(self._trials.pending_points)
        believed = np.vstack([self._front.costs, models.costs(pending, 0.0)])
        seen, chosen = np.vstack([features, pending]), list[Vector]()
        for _ in range(count):
            merit = partial(models.merit, believed, _LARGEST_KAPPA * rng.random() ** 2)
            best = screening.apart(self._climb(merit, parent, good, rng), seen, 1, _APART)
            own = screening.features.of(best)
            believed, seen = np.vstack([believed, models.costs(own, 0.0)]), np.vstack([seen, own])
            chosen += list(best)
        return np.array(chosen, float).reshape(-1, len(parent))

    @property
    def _may_interpolate(self) -> bool:
        space = self._setup.task.space
        return len(self._front) > _FIRST_POINTS and not (space.form.integer.any() or space.whole)

    def _in_gaps(self, count: int, rng: np.random.Generator) -> Matrix:
        """Between neighbours on the front. That keeps to a kink, which the models round off."""
        costs, z = self._front.costs, self._front.members.z
        gaps = _gaps(costs, np.arange(len(costs)))
        nearest = gaps.sum(axis=2).argsort(axis=1, kind="stable")[:, 1:3]
        first = rng.integers(len(costs), size=(count, _GAPS_TRIED))
        second = nearest[first, rng.integers(2, size=first.shape)]
        widest = np.arange(count), gaps[first, second].prod(axis=2).argmax(axis=1)
        share = rng.uniform(*_INTO_GAP, (count, 1))
        return np.asarray(z[first[widest]] + share * (z[second[widest]] - z[first[widest]]))

    def _some_parent(self, known: Population, rng: np.random.Generator) -> Vector:
        """An end of the front or a lonely point of it; or one that is nearly feasible."""
        costs = self._front.costs
        if not len(costs):
            order = known.violation.argsort(kind="stable")
            return np.asarray(known.z[order[rng.integers(_LEAST_VIOLATING)]])
        rows = rng.integers(len(costs), size=_TOURNAMENT)
        room = np.sort(_gaps(costs, rows).sum(axis=2), axis=1)[:, :_CROWD].sum(axis=1)
        row = (
            costs[:, rng.integers(costs.shape[1])].argmin()
            if rng.random() < _TO_END
            else rows[room.argmax()]
        )
        return np.asarray(self._front.members.z[row])

    def _climb(
        self, merit: Merit, parent: Vector, good: Matrix, rng: np.random.Generator
    ) -> Matrix:
        """Generations that only the models see. Returns all children, best first."""
        mating, seen, merits = self._breeding.mating, parent[None], np.full(1, np.inf)
        for _ in range(_ROUNDS):
            leaders = seen[merits.argsort(kind="stable")[:_LEADERS]]
            pool = np.vstack([good[rng.integers(len(good), size=_MATES)], leaders])
            mating.parents.z[:] = leaders[rng.integers(len(leaders), size=_CHILDREN)]
            mating.mates[:], mating.others[:] = pool[rng.integers(len(pool), size=(2, _CHILDREN))]
            self._breed(0.5)
            children = self._breeding.children.z
            seen = np.vstack([seen, children])
            merits = np.r_[merits, merit(self._screening.features.of(children))]
        return np.asarray(seen[merits.argsort(kind="stable")])


def _gaps(costs: Matrix, rows: Indices) -> Matrix:
    """From each of these points to every point, in each objective, as a share of its range."""
    costs = costs.clip(-LARGEST, LARGEST)
    spans = np.ptp(costs, axis=0)
    shares = costs / np.where(spans > 0, spans, 1.0)
    return np.asarray(np.abs(shares[rows, None] - shares))
