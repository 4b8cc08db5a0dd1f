"""Islands on one point: what this one has changed, and how the others' changes are added.

Moves that touched the same group of variables travel as one, so each meets the equalities by
itself. The merge is Reid's crossover with many parents: it takes each part that keeps the child
feasible, unless the model says that the others have spoilt its gain. A call judges the child.
"""

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Indices
from islands_core.jit.kernels import bind, kernel
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.penalty import merit
from islands_core.methods.sparse_annealing.blocks import Blocks
from islands_core.methods.sparse_annealing.deciding import go_to, try_move
from islands_core.methods.sparse_annealing.move_list import replay
from islands_core.methods.sparse_annealing.moves.draft import begin_move, load_point, undo
from islands_core.methods.sparse_annealing.state import SparseChain
from islands_core.models.additive import (
    add_samples,
    forget_oldest,
    learn_all,
    return_to,
    samples_of,
)
from islands_core.models.pairs import find_partners, set_terms, used_terms
from islands_core.population.changes import (
    Changes,
    Lead,
    MoveList,
    Samples,
    chosen_moves,
    joined_moves,
    moves_between,
)
from islands_core.population.population import Population, fill_unevaluated, overwrite, take

_EXCESS_PER_CHANGE = 0.05  # temperatures, by which the child may miss the sum of its parts
_SMALL_ERROR = 0.1  # of the model, in small uphill steps
_ROUNDING = 1e-12  # of that sum
_MORE, _FEWER, _LEAST_SHARE = 1.25, 0.5, 0.02  # parts, after a merge that held or did not


@scalars
class MergingState:
    share: float = 1.0  # of the parts that are tried
    leads: bool = True  # it fits the model and sets the heat, unless the first island does
    pairs: float = 0.0  # the sum of their weights at the last merge
    changed_by_best: int = 0  # variables, in the last epoch
    changed: int = 0  # variables in which the child differs, until a call has judged it


@kernel
def _add_parts(chain: SparseChain, origin: Population, parts: MoveList) -> None:
    draft, temperature = chain.draft, chain.state.heat * chain.state.uphill
    load_point(draft, origin.z[0])
    begin_move(draft)
    for number in range(parts.size[0]):
        replay(draft, parts, number, False)
        residual = parts.residual[number] - draft.tally.predicted
        parts.residual[number] = 0.0 if chain.state.is_modelled else residual
        parts.threshold[number] = parts.residual[number] + max(draft.tally.predicted, temperature)
        undo(draft)
    load_point(draft, chain.fallback.z[0])
    for turn in range(2 * parts.size[0]):  # twice, since one may make room for another
        try_move(chain, parts, turn % parts.size[0], False)


class Merging:
    def __init__(self, setup: Setup, chain: SparseChain) -> None:
        self._setup, self._chain, self.state = setup, chain, MergingState()
        self.blocks = Blocks(setup, chain)
        self.origin, self._child = setup.task.group(1), setup.task.group(1)
        self.shared = np.zeros(len(chain.links))  # where all islands' samples begin and end
        self._close_samples = bind(return_to, chain.draft.model, self.shared)
        self._evaluate = setup.evaluator.attach(self._child)
        self._go_to = bind(go_to, chain, self.origin)
        bind(_add_parts, chain, self.origin, joined_moves([]))  # to compile with the others

    @property
    def _groups(self) -> Indices:
        """What two islands must not both change. A good model sees a spoilt gain by itself."""
        return np.arange(len(self.shared)) if self._chain.state.is_modelled else self.blocks.groups

    def begin_at(self, point: Population) -> None:
        overwrite(self.origin, 0, point, 0)
        self._chain.links[:] = self._groups
        self._go_to()

    def changes(self) -> Changes:
        chain, model, origin = self._chain, self._chain.draft.model, self.origin
        links, n = chain.links, len(chain.links)
        while ((further := links[links]) != links).any():
            links = further
        rise = merit(chain.fallback, 0, chain.penalty) - merit(origin, 0, chain.penalty)
        parts = moves_between(origin.z[0, :n], chain.fallback.z[0, :n], links, rise)
        point = take(chain.fallback, np.arange(1))
        state, lead, samples = chain.state, None, None
        self._close_samples()
        if self._setup.island:
            samples = Samples._make(each.copy() for each in samples_of(model))
        else:
            is_modelled = bool(model.fit.error < _SMALL_ERROR * state.uphill)
            advice = state.scheduled_heat, state.unscreened, is_modelled
            lead = Lead(model.weights.copy(), used_terms(model.pairs), *advice)
        return Changes(point, parts, samples, state.uphill, self.blocks.next_way(), lead=lead)

    def merge(self, pooled: Changes) -> None:
        """Leaves the chain at a child that `judge` must see, if `state.changed`."""
        chain, draft, state = self._chain, self._chain.draft, self.state
        best = pooled.point.z[0, : len(draft.x)]
        find_partners(draft.model.pairs)
        self._share_model(pooled)
        chain.state.uphill = pooled.uphill or chain.state.uphill
        is_changed = best != self.origin.z[0, : len(best)]
        parts = self._without_clashes(pooled.moves, is_changed)
        origin = take(self.origin, np.arange(1))
        chain.state.is_modelled = bool(pooled.lead and pooled.lead.is_modelled)
        self.blocks.deal(pooled.way, pooled.epoch)
        self.begin_at(pooled.point)
        bind(_add_parts, chain, origin, parts)()
        state.changed, state.changed_by_best = int((draft.x != best).sum()), int(is_changed.sum())
        if not state.changed:
            self.blocks.note_changes(state.changed_by_best)

    def judge(self) -> bool:
        """Returns whether the child is better than the best island's point."""
        chain, state, z = self._chain, self.state, self.origin.z.copy()
        z[0, : len(chain.links)] = chain.draft.x
        fill_unevaluated(self._child, z)
        self._evaluate()
        child, best = (merit(each, 0, chain.penalty) for each in (self._child, self.origin))
        allowed = (1 + _EXCESS_PER_CHANGE * state.changed) * chain.state.heat * chain.state.uphill
        held = child <= max(chain.state.predicted, best) + allowed + _ROUNDING * abs(best)
        state.share = min(max(state.share * (_MORE if held else _FEWER), _LEAST_SHARE), 1.0)
        self.blocks.note_changes(state.changed_by_best + held * state.changed)
        state.changed = 0
        self.begin_at(self._child if held else self.origin)
        return child < best

    def _share_model(self, pooled: Changes) -> None:
        """All islands then have the same weights."""
        chain, state, lead, model = self._chain, self.state, pooled.lead, self._chain.draft.model
        state.leads = not (lead and self._setup.island)
        self.shared[:] = pooled.point.z[0, : len(self.shared)]
        if lead and pooled.samples:
            model.weights[:] = lead.weights
            set_terms(model.pairs, lead.pairs)
            if lead.pairs.weight.sum() == state.pairs:  # else their errors are another model's
                bind(learn_all, model, pooled.samples)()
            state.pairs = lead.pairs.weight.sum()
            if state.leads:
                add_samples(model, pooled.samples)
            else:
                forget_oldest(model, model.fit.samples)
                model.last_point[:] = self.shared
                chain.state.scheduled_heat, chain.state.unscreened = lead.heat, lead.unscreened

    def _without_clashes(self, parts: MoveList, is_changed: Flags) -> MoveList:
        """A group belongs to the first part that touched it, unless the best island did."""
        count, groups = parts.size[0], self._groups[parts.variable]
        part = np.repeat(np.arange(count), np.diff(parts.start))
        owner = np.full(len(is_changed), count)
        np.minimum.at(owner, groups, part)
        owner[self._groups[is_changed]] = -1
        is_kept = np.bincount(part, owner[groups] != part, count) == 0
        is_kept &= is_kept.cumsum() <= np.ceil(self.state.share * is_kept.sum())
        return chosen_moves(parts, is_kept)
