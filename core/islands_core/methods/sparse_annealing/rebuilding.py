"""Large neighbourhoods: HiGHS rebuilds a part of the best point under the model.

A part grows while solves are quick. Their work is counted, and held to a share that follows their
gains. Among integers, a model that is exact without pairs is also solved whole, once.
"""

from typing import NamedTuple

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Indices, Vector
from islands_core.jit.kernels import bind, kernel
from islands_core.jit.scalars import scalars
from islands_core.methods.milp_surrogate.program import best_offsets
from islands_core.methods.sparse_annealing.moves.draft import (
    MOST_CHANGES,
    Draft,
    begin_move,
    change,
    note_sample,
    undo,
)
from islands_core.methods.sparse_annealing.part_model import PartModel
from islands_core.methods.sparse_annealing.parts import MOST_FREED, Parts
from islands_core.models.additive import learn, note_point
from islands_core.models.additive_fit import is_exact_without_pairs
from islands_core.models.separable_model import SeparableModel
from islands_core.numerics.random import generator
from islands_core.population.population import Population, fill_unevaluated, overwrite
from islands_core.population.ranking import clearly_better, rank
from islands_core.space.highs import QUICK_OPTIONS

_SOLVE_WORK, _ENTRY_WORK, _ITERATION_WORK = 4e6, 200, 3e4  # in the units of the moves' work
_PIVOT_WORK = 3e3  # an iteration's, without integers
_FIRST_SIZE, _QUICK_ITERATIONS, _GROWTH = 16.0, 2000, 1.5
_FADING, _LEAST_SHARE = 0.7, 0.02  # of the share, at each solve without a gain
_USELESS_ERROR = 0.3  # of the model, beside the changes that it predicts
_WHOLE_NODES = 1000
_IMPROVED = 1e-9  # of the cost's scale


@scalars
class RebuildingState:
    share: float = 1.0  # of the moves' work
    credit: float = 0.0
    has_solved_whole: bool = False


class RuleRecord(NamedTuple):
    """An entry for each rule that chooses a part."""

    size: Vector  # variables in use
    share: Vector


@kernel
def _learn_from(draft: Draft, centre: Population, rebuilt: Population) -> None:
    begin_move(draft)
    note_point(draft.model, draft.x)
    for j in range(len(draft.x)):
        if rebuilt.z[0, j] != draft.x[j] and draft.tally.changes < MOST_CHANGES:
            change(draft, j, rebuilt.z[0, j])
    sample, rise = note_sample(draft), rebuilt.cost[0] - centre.cost[0]
    if sample >= 0 and abs(rise) < np.inf and draft.tally.changes < MOST_CHANGES:
        learn(draft.model, sample, rise)
    undo(draft)


class Rebuilding:
    def __init__(self, setup: Setup, draft: Draft, groupings: list[Indices], scale: float) -> None:
        """It has a point of its own in that draft's place, and shares the model."""
        task, self.state, self._scale = setup.task, RebuildingState(), scale
        self._setup, self._rng, self._evaluation = setup, setup.rng, setup.evaluator.state
        own = {name: getattr(draft, name).copy() for name in ("x", "values", "loads")}
        self._draft, self._centre, self._rebuilt = (
            draft._replace(**own),
            task.group(1),
            task.group(1),
        )
        integer = draft.rows.integer
        is_stated = integer.all() and not (task.limits.names or task.space.whole)
        self._may_solve_whole = (
            scale and is_stated and len(integer) <= MOST_FREED and not setup.island
        )
        self._model = PartModel(self._draft, self._centre)
        self._learn = bind(_learn_from, self._draft, self._centre, self._rebuilt)
        self._evaluate = setup.evaluator.attach(self._rebuilt)
        parts = Parts(task.space, draft.rows, groupings)
        self._nonzeros, self._rules = parts.nonzeros, [parts.neighbours, parts.groups]
        self._rules += [parts.reals] * (not draft.rows.integer.all())
        count = len(self._rules)
        self.record = RuleRecord(np.full(count, _FIRST_SIZE), np.ones(count))

    def is_due(self, work: float) -> bool:
        """After so much more work on moves."""
        fit, state = self._draft.model.fit, self.state
        trust = max(1 - fit.error / (_USELESS_ERROR * fit.change), 0.0) if fit.change else 0.0
        state.credit += self._scale * state.share * max(trust, _LEAST_SHARE) * work
        is_due = state.credit > _SOLVE_WORK or self._is_whole_due
        return bool(is_due and self._evaluation.best.score[0] < np.inf)

    @property
    def _is_whole_due(self) -> bool:
        is_open = self._may_solve_whole and not self.state.has_solved_whole
        return bool(is_open and is_exact_without_pairs(self._draft.model))

    def rebuild(self, current: Population) -> bool:
        """The better of that point and the best. Returns whether the best has improved."""
        centre, rng = self._centre, generator(self._rng)
        overwrite(centre, 0, min(self._evaluation.best, current, key=rank), 0)
        x = centre.z[0, : len(self._draft.x)]
        if not self._is_whole_due:
            return self._rebuild_part(x, rng)
        self.state.has_solved_whole = True
        self._solve(x, self._model.columns(np.arange(len(x)), rng), mip_max_nodes=_WHOLE_NODES)
        return self._has_gained

    @property
    def _has_gained(self) -> bool:
        best, first = self._evaluation.best, self._evaluation.counts.first_cost
        return clearly_better(rank(best), rank(self._centre), _IMPROVED, first)

    def _rebuild_part(self, x: Vector, rng: np.random.Generator) -> bool:
        record = self.record
        rule = rng.choice(len(self._rules), p=record.share / record.share.sum())
        freed = self._rules[rule](x, int(record.size[rule]), rng)
        is_linear = not self._draft.rows.integer[freed].any()
        iterations = self._solve(x, self._model.columns(freed, rng), **QUICK_OPTIONS)
        work = iterations * (_PIVOT_WORK if is_linear else _ITERATION_WORK)
        self.state.credit -= _SOLVE_WORK + _ENTRY_WORK * self._nonzeros + work
        may_grow = len(freed) < min(MOST_FREED, len(x))
        growth = 1 / _GROWTH if iterations > _QUICK_ITERATIONS else _GROWTH**may_grow
        record.size[rule] = min(max(growth * record.size[rule], 2), len(x))
        gained = self._has_gained
        record.share[rule] = 1.0 if gained else max(_FADING * record.share[rule], _LEAST_SHARE)
        self.state.share = record.share.max()
        return gained

    def _solve(self, x: Vector, model: SeparableModel, **options: object) -> int:
        """And evaluate the result. Returns HiGHS's iterations."""
        centre, curves = self._centre, self._model.loads(model)
        amounts, iterations = best_offsets(
            self._setup, x, centre.g[0], model, np.inf, curves, **options
        )
        if amounts is not None and amounts.any():
            z = centre.z.copy()
            z[0, : len(x)] += np.bincount(model.variable, amounts * model.offset, len(x))
            fill_unevaluated(self._rebuilt, z)
            self._evaluate()
            self._learn()
        return iterations
