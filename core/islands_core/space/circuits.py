"""Derives sparse directions from a basis, for any matrix.

Cancelling a coordinate that two directions share is what a change of basis does to them.
Repeating that, and keeping the short results, finds for example every four-cycle of a
transport problem.
"""

import numpy as np
from scipy import sparse

from islands_core.arrays import Flags, Vector
from islands_core.space.elimination import CANCELLED

_ROUNDS = 30
_SETTLED = 0.002  # a round that changes the pool by less than this share is the last
_PER_GENE = 60
_MOST_ENTRIES = 400_000


def short_circuits(basis: sparse.csr_array, counted: Flags, whole: bool) -> sparse.csr_array:
    """Directions besides `basis`, each as short as any that changes one of its coordinates.

    Length is measured over the `counted` coordinates. With `whole`, directions are only added
    and subtracted, so that they stay on the lattice.
    """
    genes = basis.shape[0]
    if genes < 2 or not (counted & (np.bincount(basis.indices, minlength=len(counted)) > 1)).any():
        return sparse.csr_array((0, len(counted)))
    rng = np.random.default_rng(0)
    most = min(_PER_GENE * genes, _MOST_ENTRIES * genes // basis.nnz)
    tag = rng.random(basis.shape[1]) + 1
    pool = basis
    for _ in range(_ROUNDS):
        before = np.array([pool.shape[0], pool.nnz])
        pool = sparse.vstack([pool, _combine(pool, counted, whole, most, rng)], format="csr")
        keep = _is_first_copy(pool, tag) & _is_shortest(pool, counted, whole)
        extra = genes + np.flatnonzero(keep[genes:])
        pool = pool[np.concatenate([np.arange(genes), np.sort(rng.permutation(extra)[:most])])]
        if (np.abs(before - (pool.shape[0], pool.nnz)) <= _SETTLED * before).all():
            break
    return pool[genes:]


def _combine(
    pool: sparse.csr_array, counted: Flags, whole: bool, count: int, rng: np.random.Generator
) -> sparse.csr_array:
    columns = pool.tocsc()
    sharing = np.diff(columns.indptr)
    column_of = np.repeat(np.arange(pool.shape[1]), sharing)
    shared = np.flatnonzero((counted & (sharing > 1))[column_of])
    if not len(shared):
        return pool[:0]
    first = rng.choice(shared, count)
    second = columns.indptr[column_of[first]] + rng.integers(sharing[column_of[first]])
    ratio = columns.data[first] / columns.data[second]
    left = pool[columns.indices[first]]
    right = pool[columns.indices[second]].multiply((np.sign(ratio) if whole else ratio)[:, None])
    combined = sparse.csr_array(left - right)
    combined = sparse.csr_array(combined.multiply(abs(combined) > CANCELLED * abs(left)))
    combined.eliminate_zeros()
    return combined[np.flatnonzero(_lengths(combined, counted, whole))]


def _lengths(pool: sparse.csr_array, counted: Flags, whole: bool) -> Vector:
    sizes = abs(pool) if whole else pool != 0
    return np.asarray(sizes @ counted.astype(np.float64))


def _is_shortest(pool: sparse.csr_array, counted: Flags, whole: bool) -> Flags:
    entries = pool.tocoo()
    length = _lengths(pool, counted, whole)[entries.row]
    shortest = np.full(pool.shape[1], np.inf)
    np.minimum.at(shortest, entries.col, length)
    # A reduced lattice has few vectors of the very least length, so near misses stay too.
    allowed = shortest * (1.4 if whole else 1.0)
    wins = (length <= allowed[entries.col]) & counted[entries.col]
    return np.bincount(entries.row, wins, pool.shape[0]) > 0


def _is_first_copy(pool: sparse.csr_array, tag: Vector) -> Flags:
    """Multiples of one direction share the key, whatever their sign or size."""
    pool.sort_indices()
    key = (pool != 0) @ tag + np.round(np.abs(pool @ tag) / (abs(pool) @ tag**2), 9)
    first = np.zeros(pool.shape[0], bool)
    first[np.unique(key, return_index=True)[1]] = True
    return first
