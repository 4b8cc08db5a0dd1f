"""Remembers the values of recent points by their hash, so that none is paid for twice."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Matrix, Vector, Words
from islands_core.jit.intrinsics import bits_of
from islands_core.jit.kernels import inlined, kernel
from islands_core.numerics.linear_algebra import copy_vector
from islands_core.population.population import Population

_WAYS = 8  # slots that a key may take: one cache line
_MOST_SLOTS, _LEAST_SLOTS, _MOST_NUMBERS = 8192, 512, 65_536
_MOST_OF_WIDE = 1 << 20  # numbers, where a point has thousands of values
_STRIDE, _MIXER = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)
_ENTRY = np.dtype([("cost", np.float64), ("violation", np.float64)])
_EVICTED = 1  # no key, since each has its top bit set; and not free, which would end a search
_HALF, TOP_BIT = np.uint64(32), np.uint64(1 << 63)


class EvaluationCache(NamedTuple):
    key: Words  # 0 marks a free slot
    entries: NDArray[Any]  # of `_ENTRY`
    g: Matrix
    logged: Matrix


def empty_cache(constraints: int, logged: int) -> EvaluationCache:
    slots = _MOST_SLOTS
    while slots > _LEAST_SLOTS and slots * (constraints + logged + 2) > _MOST_NUMBERS:
        slots //= 2
    while slots > 2 * _WAYS and slots * (constraints + logged) > _MOST_OF_WIDE:
        slots //= 2
    return EvaluationCache(
        np.zeros(slots, np.uint64),
        np.zeros(slots, _ENTRY),
        np.zeros((slots, constraints)),
        np.zeros((slots, logged)),
    )


@inlined
def mixed_word(value: float, j: int) -> np.uint64:
    mixed = bits_of(value) + np.uint64(j + 1) * _STRIDE
    mixed = (mixed ^ (mixed >> _HALF)) * _MIXER
    mixed = (mixed ^ (mixed >> _HALF)) * _MIXER
    return np.uint64(mixed ^ (mixed >> _HALF))


@inlined
def key_of(z: Vector, variables: int) -> np.uint64:
    """A sum of independently mixed words, which the processor works on several at a time."""
    key = np.uint64(0)
    for j in range(variables):
        key += mixed_word(z[j], j)
    return np.uint64(key | TOP_BIT)


@inlined
def slot_of(cache: EvaluationCache, key: np.uint64) -> int:
    """The slot that holds the key; else a free one; else one to reuse."""
    home = key & np.uint64(len(cache.key) - 1)
    first, found, used = home & ~np.uint64(_WAYS - 1), 0, 0
    for way in range(_WAYS):
        held = cache.key[first + np.uint64(way)]
        found += (held == key) * (way + 1)
        used += held != np.uint64(0)
    way = found - 1 if found else used
    return int(np.int64(first) + way if way < _WAYS else np.int64(home))


@inlined
def remember(cache: EvaluationCache, slot: int, members: Population, row: int) -> None:
    entry = cache.entries[slot]
    entry["cost"], entry["violation"] = members.cost[row], members.violation[row]
    copy_vector(cache.g[slot], members.g[row])
    copy_vector(cache.logged[slot], members.logged[row])


@inlined
def recall(cache: EvaluationCache, slot: int, members: Population, row: int) -> None:
    entry = cache.entries[slot]
    members.cost[row], members.violation[row] = entry["cost"], entry["violation"]
    copy_vector(members.g[row], cache.g[slot])
    copy_vector(members.logged[row], cache.logged[slot])


@inlined
def reserve(cache: EvaluationCache, slot: int, key: np.uint64, row: int) -> None:
    """Until its values come, the slot names the row that waits for them."""
    entry = cache.entries[slot]
    cache.key[slot], entry["cost"], entry["violation"] = key, row, np.nan


@inlined
def reserved_by(cache: EvaluationCache, slot: int) -> int:
    entry = cache.entries[slot]
    return int(entry["cost"]) if np.isnan(entry["violation"]) else -1


@kernel
def holds_all(cache: EvaluationCache, z: Matrix, variables: int) -> bool:
    held = 0
    for row in range(len(z)):
        key = key_of(z[row], variables)
        held += cache.key[slot_of(cache, key)] == key
    return held == len(z)


def evict(cache: EvaluationCache, keys: Words) -> None:
    cache.key[np.isin(cache.key, keys)] = _EVICTED
