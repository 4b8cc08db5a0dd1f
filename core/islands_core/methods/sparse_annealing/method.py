"""The method that leads among hundreds of variables and more.

Islands that run it work on one point. Each keeps its moves to a block of its own where it can, and
after every epoch all go on from the best one's point, with the others' changes added.
"""

from typing import Any

import numpy as np

from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.penalty import merit
from islands_core.methods.annealing.schedule import HeatScale, Schedule
from islands_core.methods.base import MethodContext, Stepper, Structure
from islands_core.methods.sparse_annealing.deciding import decide
from islands_core.methods.sparse_annealing.merging import Merging
from islands_core.methods.sparse_annealing.moves.kinds import SPARSE_MOVES
from islands_core.methods.sparse_annealing.proposing import propose
from islands_core.methods.sparse_annealing.rebuilding import Rebuilding
from islands_core.methods.sparse_annealing.state import sparse_chain_for
from islands_core.models.additive import refit_if_due
from islands_core.numerics.random import generator
from islands_core.population.changes import Changes

_FEWEST_GENES, _EVEN_GENES, _POWER = 120, 200, 5  # at the second it has as much as all others
_SHARE, _WITH_LIMITS = 10.0, 30.0  # the latter is the most, since its moves know only the rows
_HEAT = HeatScale(hot=0.3, warm=0.3, cold=0.03)  # in small uphill steps
_FIRST_DESCENT, _FIRST_CYCLE, _GROWTH = 2, 300, 2.5  # evaluations per gene, of all islands
_QUENCH = 0.06  # the last share of a cycle, a descent from the best point
_STEP, _LEAST_MOVES = 24, 2  # moves in a step, which is also the largest batch; in a batch
_NEW = 0.4  # of the moves; while fewer lead to new points, extra heat builds up
_LEAST_EXTRA, _MOST_EXTRA, _EXTRA_PACE = 0.01, 1000.0, 0.5
_HARDEST, _MANY_FAILURES, _HARDNESS_POWER = 60.0, 12, 3  # a factor, reached at so many a point
# Entries of the matrix that may be looked at for a point. A smaller budget suggests dearer calls.
_WORK, _LARGE_BUDGET, _MOST_WORK = 3000, 200_000, 50_000
_OVERDRAFT = 2e6  # more of that work for each gene, on ever longer chains where short ones fail
_SHOWN_EVERY = 16  # steps; its point then joins the members, which the logs describe
_REBUILD, _MERGE = range(len(SPARSE_MOVES), len(SPARSE_MOVES) + 2)


@scalars
class Stage:
    has_begun: bool = False
    is_quenching: bool = False
    steps: int = 0
    extra_heat: float = _LEAST_EXTRA


def _named(owner: object, *names: str) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


class SparseAnnealing(Stepper):
    option = "sparse_annealing"
    description = "annealing by sparse moves, which leads among hundreds of variables"
    operators = (*SPARSE_MOVES, "rebuild", "merge")
    shares_work = True

    @classmethod
    def applies(cls, task: Task) -> bool:
        space = task.space
        has_structure = len(space.form.rhs) > 0 or space.form.integer.any()
        return bool(space.genes >= _FEWEST_GENES and has_structure)

    @classmethod
    def first_share(cls, structure: Structure, island: int) -> float:
        return _SHARE

    @classmethod
    def size_factor(cls, task: Task) -> float:
        factor = (task.space.genes / _EVEN_GENES) ** _POWER
        has_more = task.limits.names or task.space.whole
        return float(min(factor, _WITH_LIMITS / _SHARE) if has_more else factor)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._host, setup = context.host, context.host.setup
        self._setup, space = setup, setup.task.space
        self._chain = chain = sparse_chain_for(setup, max(_STEP, setup.concurrency), self.successes)
        draft, self._per_gene = chain.draft, space.genes / setup.islands
        thrift = np.sqrt(_LARGE_BUDGET / min(setup.points * setup.islands, _LARGE_BUDGET))
        chain.state.work = min(_WORK * thrift, _MOST_WORK)
        self._schedule, self._stage = Schedule(_HEAT, _FIRST_CYCLE * self._per_gene), Stage()
        self._rebuilding = Rebuilding(setup, draft, context.scales.milp_surrogate)
        chain.state.overdraft = _OVERDRAFT * self._per_gene
        self._merging = merging = Merging(setup, chain)
        chain.state.least_moves = max(setup.concurrency - 1, _LEAST_MOVES)
        self._propose, self._decide = bind(propose, chain), bind(decide, chain)
        self._evaluate = setup.evaluator.attach(chain.children, near=chain.fallback)
        context.host.keep(
            "sparse_annealing",
            2,
            **_named(draft, "x", "values", "loads", "block", "block_size", "is_own"),
            **_named(chain, "state", "record", "penalty", "fallback", "links"),
            **_named(draft.model, "weights", "visits", "samples", "fit"),
            cycle=self._schedule.cycle,
            stage=self._stage,
            parts=self._rebuilding.state,
            merging=merging.state,
            origin=merging.origin,
            dealing=merging.blocks.state,
            mobility=merging.blocks.mobility,
        )

    def step(self, left: float) -> float:
        chain, stage, spent = self._chain, self._stage, self._counts.evaluations
        if self._merging.state.changed:
            self.successes.children[_MERGE] += 1
            self.successes.improved[_MERGE] += self._merging.judge()
        self._follow_schedule(left)
        chain.draft.tally.work = proposed = new = 0
        while proposed < _STEP:
            self._propose()
            new += self._evaluate()
            self._decide()
            proposed += max(chain.children.size[0] - 1, 1)
        extra = stage.extra_heat * (1 + _EXTRA_PACE * max(_NEW - new / proposed, -1))
        stage.extra_heat, stage.steps = min(max(extra, _LEAST_EXTRA), _MOST_EXTRA), stage.steps + 1
        if self._merging.state.fits_model:
            with np.errstate(all="ignore"):
                refit_if_due(chain.draft.model)
        if stage.steps % _SHOWN_EVERY == 0:
            self._host.admit(chain.fallback, 0)
        if self._rebuilding.is_due(
            max(chain.draft.tally.work, new * chain.state.work * self._hardness)
        ):
            self.successes.children[_REBUILD] += 1
            self.successes.improved[_REBUILD] += self._rebuilding.rebuild()
        self._schedule.cycle.done += max(self._counts.evaluations - spent, 1)
        return 1.0

    @property
    def _hardness(self) -> float:
        """Where most moves fail, those that fit are the smallest. The chain then needs more heat
        to see the other variables, and HiGHS is the likelier to gain."""
        return 1 + _HARDEST * min(self._chain.state.failures / _MANY_FAILURES, 1) ** _HARDNESS_POWER

    def changes(self) -> Changes | None:
        return self._merging.changes() if self._stage.has_begun else None

    def merge(self, pooled: Changes) -> None:
        if not self._stage.has_begun:
            self._begin()
        self._setup.evaluator.learn(pooled.point, 0)
        self._merging.merge(pooled)

    def _begin(self) -> None:
        self._stage.has_begun = True
        self._merging.begin_at(self._setup.evaluator.state.best)
        self._schedule.begin_descent(_FIRST_DESCENT * self._per_gene)

    def _follow_schedule(self, left: float) -> None:
        schedule, stage, best = self._schedule, self._stage, self._setup.evaluator.state.best
        if not stage.has_begun:
            self._begin()
        elif merit(self._chain.fallback, 0, self._chain.penalty) == np.inf:
            self._merging.begin_at(best)  # no move has a rise to judge it by
        is_cooling = not (stage.is_quenching or schedule.cycle.is_descending)
        if schedule.is_over and left > _QUENCH * schedule.cycle.done:
            stage.is_quenching = False
            schedule.begin_cooling(left, _GROWTH, None, generator(self._setup.rng))
        elif is_cooling and schedule.cooled(left) > 1 - _QUENCH:
            stage.is_quenching = True
            self._merging.begin_at(best)
        heat = 0.0 if stage.is_quenching else schedule.heat(left)
        self._chain.state.heat = heat * self._hardness + stage.extra_heat - _LEAST_EXTRA
