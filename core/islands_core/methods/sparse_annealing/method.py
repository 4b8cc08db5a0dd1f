"""The method that leads among hundreds of variables and more.

Islands that run it work on one point. Each keeps its moves to a block of its own where it can, and
after every epoch all go on from the best one's point, with the others' changes added.
"""

from typing import Any

import numpy as np

from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.penalty import merit
from islands_core.methods.base import MethodContext, Stepper, Structure
from islands_core.methods.sparse_annealing.deciding import decide
from islands_core.methods.sparse_annealing.heating import Heating
from islands_core.methods.sparse_annealing.merging import Merging
from islands_core.methods.sparse_annealing.moves.kinds import SPARSE_MOVES
from islands_core.methods.sparse_annealing.proposing import propose
from islands_core.methods.sparse_annealing.rebuilding import Rebuilding
from islands_core.methods.sparse_annealing.state import sparse_chain_for
from islands_core.models.additive_fit import is_exact, refit_if_due
from islands_core.models.pairs import find_partners
from islands_core.population.changes import Changes

_FEWEST_GENES, _EVEN_GENES, _POWER = 120, 200, 5  # at the second it has as much as all others
_SHARE, _WITH_LIMITS = 10.0, 30.0  # the latter is the most, since its moves know only the rows
_STEP, _LEAST_MOVES = 24, 2  # moves in a step, which is also the largest batch; in a batch
_SHORTEST_STEP, _ALL_STEPS = 8, 512  # moves; the more islands, the sooner they must merge
_NEW = 0.4  # of the moves; while fewer lead to new points, extra heat builds up
_LEAST_EXTRA, _MOST_EXTRA, _EXTRA_PACE = 0.01, 1000.0, 0.5
_HARDEST, _MANY_FAILURES, _HARDNESS_POWER = 60.0, 12, 3  # a factor, reached at so many a point
# Entries of the matrix that may be looked at for a point. A smaller budget suggests dearer calls.
_WORK, _LARGE_BUDGET, _MOST_WORK = 3000, 200_000, 50_000
_OVERDRAFT = 2e6  # more of that work for each gene, on ever longer chains where short ones fail
_SHOWN_EVERY = 16  # steps; its point then joins the members, which the logs describe
_REBUILD, _MERGE = range(len(SPARSE_MOVES), len(SPARSE_MOVES) + 2)

_UNSCREENED, _ONCE_EXACT = 0.5, 0.05  # of the calls; they show what the model would pass over


@scalars
class Stage:
    has_begun: bool = False
    steps: int = 0
    extra_heat: float = _LEAST_EXTRA


def _named(owner: object, *names: str) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


class SparseAnnealing(Stepper):
    option = "sparse_annealing"
    description = "annealing by sparse moves, which leads among hundreds of variables"
    operators = (*SPARSE_MOVES, "rebuild", "merge")
    goals, plain_share, shares_work = (LeastCost, LeastMean), _SHARE, True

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
        self._step = step = min(max(_ALL_STEPS // setup.islands, _SHORTEST_STEP), _STEP)
        self._chain = chain = sparse_chain_for(setup, max(step, setup.concurrency), self.successes)
        known = setup.evaluator.state  # the races lag behind a chain
        self._best = known.incumbent if setup.task.noisy else known.best
        draft, self._per_gene = chain.draft, space.genes / setup.islands
        thrift = np.sqrt(_LARGE_BUDGET / min(setup.points * setup.islands, _LARGE_BUDGET))
        chain.state.work = min(_WORK * thrift, _MOST_WORK)
        self._heating, self._stage = Heating(setup), Stage()
        chain.state.overdraft = _OVERDRAFT * self._per_gene
        self._merging = merging = Merging(setup, chain)
        groupings, scale = merging.blocks.groupings, context.scales.milp_surrogate
        self._rebuilding = Rebuilding(setup, draft, groupings, scale)
        chain.state.least_moves = max(setup.concurrency - 1, _LEAST_MOVES)
        self._propose, self._decide = bind(propose, chain), bind(decide, chain)
        self._evaluate = setup.evaluator.attach(chain.children, near=chain.fallback)
        context.host.keep(
            "sparse_annealing",
            5,
            **_named(draft, "x", "values", "loads", "block", "block_size", "is_own"),
            **_named(chain, "state", "record", "penalty", "fallback", "links"),
            **_named(draft.model, "weights", "visits", "samples", "last_point", "fit"),
            pairs=draft.model.pairs.terms,
            shared=merging.shared,
            cycle=self._heating.schedule.cycle,
            heating=self._heating.state,
            was_used=self._heating.was_used,
            stage=self._stage,
            parts=self._rebuilding.state,
            rules=self._rebuilding.record,
            merging=merging.state,
            origin=merging.origin,
            dealing=merging.blocks.state,
            mobility=merging.blocks.mobility,
        )

    def step(self, left: float) -> float:
        chain, stage, spent = self._chain, self._stage, self._counts.evaluations
        credit = self._host.setup.evaluator.improvements.credit
        find_partners(chain.draft.model.pairs)
        if self._merging.state.changed:
            self.successes.children[_MERGE] += 1
            self.successes.improved[_MERGE] += self._merging.judge()
            credit(self.option, "merge")
        self._follow_schedule(left)
        chain.draft.tally.work = proposed = new = 0
        while proposed < self._step:
            self._propose()
            new += self._evaluate()
            self._decide()
            proposed += max(chain.children.size[0] - 1, 1)
            if self._counts.evaluations >= self._host.merge_at:
                break
        self._avoid_repeats(_NEW - new / proposed)
        stage.steps += 1
        if self._merging.state.leads:
            chain.state.unscreened = _ONCE_EXACT if is_exact(chain.draft.model) else _UNSCREENED
            with np.errstate(all="ignore"):
                refit_if_due(chain.draft.model)
        if stage.steps % _SHOWN_EVERY == 0:
            self._host.admit(chain.fallback, 0)
        work = max(chain.draft.tally.work, new * chain.state.work * self._hardness)
        if self._rebuilding.is_due(work * self._heating.lateness(left)):
            credit(self.option)
            self.successes.children[_REBUILD] += 1
            gained = self._rebuilding.rebuild(chain.fallback)
            credit(self.option, "rebuild")
            self.successes.improved[_REBUILD] += gained
            if gained and self._heating.state.is_quenching:
                self._merging.begin_at(self._best)
        self._heating.schedule.cycle.done += max(self._counts.evaluations - spent, 1)
        return 1.0

    def _avoid_repeats(self, lack: float) -> None:
        """A block that is used up needs no heat, which would melt the next one."""
        if lack > 0 and self._merging.blocks.is_confined:
            self._merging.blocks.release()
        else:
            extra = self._stage.extra_heat * (1 + _EXTRA_PACE * max(lack, -1))
            self._stage.extra_heat = min(max(extra, _LEAST_EXTRA), _MOST_EXTRA)

    @property
    def _hardness(self) -> float:
        """Where most moves fail, those that fit are the smallest. The chain then needs more heat
        to see the other variables, and HiGHS is the likelier to gain."""
        return 1 + _HARDEST * min(self._chain.state.failures / _MANY_FAILURES, 1) ** _HARDNESS_POWER

    def changes(self, so_far: Changes | None) -> Changes | None:
        return self._merging.changes() if self._stage.has_begun else None

    def merge(self, pooled: Changes) -> None:
        if not self._stage.has_begun:
            self._begin()
        self._setup.evaluator.findings.learn(pooled.point, 0)
        self._merging.merge(pooled)

    def _begin(self) -> None:
        self._stage.has_begun = True
        self._merging.begin_at(self._best)
        self._heating.begin()

    def _follow_schedule(self, left: float) -> None:
        chain, stage, best = self._chain, self._stage, self._best
        if not stage.has_begun:
            self._begin()
        elif merit(chain.fallback, 0, chain.penalty) == np.inf:
            self._merging.begin_at(best)  # no move has a rise to judge it by
        if self._heating.advance(left, chain.draft.x > chain.draft.rows.box.lower, self._hardness):
            self._merging.begin_at(best)
        if self._merging.state.leads or self._heating.state.is_quenching:
            chain.state.scheduled_heat = self._heating.heat(left)
        heat = chain.state.scheduled_heat * self._hardness
        chain.state.heat = heat + stage.extra_heat - _LEAST_EXTRA
