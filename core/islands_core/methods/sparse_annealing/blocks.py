"""Splits the variables into blocks that islands can change side by side."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from islands_core.algorithms.base import Setup
from islands_core.arrays import Indices
from islands_core.jit.scalars import scalars
from islands_core.methods.sparse_annealing.state import SparseChain
from islands_core.models.pairs import disjoint_rows
from islands_core.numerics.random import generator
from islands_core.space.space import Space

_FEWEST_GROUPS = 8  # of variables that stay together; with fewer, the longest rows are let go
_LEAST_PER_BLOCK = 2  # groups
_LONGEST = np.inf, 256, 64, 16, 4, 2  # rows that tie their variables, in the order of trial
_PACE, _KEENNESS, _LEAST_WEIGHT = 0.3, 6, 0.03  # in the choice among groupings


@scalars
class Dealing:
    way: int = 0
    former: int = -1  # that of the last epoch, if it had blocks
    has_blocks: bool = False


class Blocks:
    """Most epochs divide the work in the way under which the point has moved most.

    Each grouping gives two ways. Moves that keep to their block seldom clash, which counts while
    many are accepted. Moves that only begin there have more to choose from.
    """

    def __init__(self, setup: Setup, chain: SparseChain) -> None:
        self._setup, self._chain, self.groupings = setup, chain, _groupings(setup.task.space)
        self.state = Dealing()
        self.mobility = np.full(2 * len(self.groupings), np.nan)  # variables changed in an epoch

    @property
    def groups(self) -> Indices:
        return self.groupings[self.state.way % len(self.groupings)]

    @property
    def is_confined(self) -> bool:
        return bool(self._chain.draft.block_size[0] < len(self.groups))

    def next_way(self) -> int:
        most = np.nanmax([1.0, *self.mobility])  # an untried one counts as that too
        weights = (np.nan_to_num(self.mobility, nan=most) / most) ** _KEENNESS + _LEAST_WEIGHT
        return int(generator(self._setup.rng).choice(len(weights), p=weights / weights.sum()))

    def deal(self, way: int, epoch: int) -> None:
        setup, state = self._setup, self.state
        state.former = state.way if state.has_blocks else -1
        state.way, rng = way, np.random.default_rng([setup.task.seed, epoch])
        self._confine(_block_of(self.groups, setup.island, setup.islands, rng))
        state.has_blocks = self.is_confined

    def release(self) -> None:
        """Until the next deal, moves may change any variable."""
        self._confine(np.arange(len(self.groups)))

    def _confine(self, block: Indices) -> None:
        draft, is_strict = self._chain.draft, self.state.way < len(self.groupings)
        draft.block[: len(block)], draft.block_size[0], draft.is_own[:] = block, len(block), False
        draft.is_own[block], self._chain.state.keeps_to_block = True, is_strict and self.is_confined

    def note_changes(self, count: int) -> None:
        """That the last epoch made."""
        if (former := self.state.former) >= 0:
            usual = self.mobility[former]
            self.mobility[former] = count if np.isnan(usual) else usual + _PACE * (count - usual)


def _groupings(space: Space) -> list[Indices]:
    """Ways to name for each variable the first of those that belong together with it.

    Inequalities tie their variables, as one person's rules do in a roster. So does a family of
    equalities, such as one for each customer; and so do all short rows, as those that carry an
    item's stock from week to week. Which serves better shows only in the search.
    """
    n, form = space.variables, space.form
    pattern = sparse.csr_array(
        abs(form.matrix[:, :n]).sign() @ sparse.diags_array(1.0 * (space.box.width[:n] > 0))
    )
    pattern.eliminate_zeros()
    lengths = np.diff(pattern.indptr)
    groups, chains = _components(pattern[: form.slacks]), _components(pattern)
    equalities = np.arange(form.slacks, len(lengths))
    equalities = equalities[lengths[equalities] <= n / _FEWEST_GROUPS]
    ways = [
        groups,
        chains,
        *(_disjoint_rows(pattern, rows) for rows in (equalities, equalities[::-1])),
    ]
    distinct = {each.tobytes(): each for each in ways if (each != np.arange(n)).any()}
    return [*distinct.values()] or [groups]


def _components(pattern: sparse.csr_array) -> Indices:
    n, lengths = pattern.shape[1], np.diff(pattern.indptr)
    for longest in _LONGEST:
        tying = pattern[np.flatnonzero(lengths <= longest)]
        graph = (
            sparse.block_array([[None, tying.T], [tying, None]])
            if tying.shape[0]
            else sparse.eye_array(n)
        )
        groups = _firsts(connected_components(graph, directed=False)[1][:n])
        if np.bincount(groups).max() <= n / _FEWEST_GROUPS:
            break
    return groups


def _disjoint_rows(pattern: sparse.csr_array, rows: Indices) -> Indices:
    return _firsts(disjoint_rows(pattern, rows))


def _firsts(labels: Indices) -> Indices:
    _, first, number = np.unique(labels, return_index=True, return_inverse=True)
    return first[number]


def _block_of(groups: Indices, island: int, islands: int, rng: np.random.Generator) -> Indices:
    """All islands deal the groups alike, into blocks of about one size. Where a few groups hold
    most variables, several islands have one block."""
    numbers, n = (groups == np.arange(len(groups))).cumsum() - 1, len(groups)
    turn = rng.permutation(numbers[-1] + 1)[numbers[groups]]
    sizes = np.bincount(turn)
    teams = max(min(islands, n * n // int(sizes @ sizes) // _LEAST_PER_BLOCK), 1)
    team = (2 * sizes.cumsum() - sizes) * teams // (2 * n)  # in whose share its middle lies
    block = np.flatnonzero(team[turn] == island % teams)
    return block if len(block) else np.arange(n)
