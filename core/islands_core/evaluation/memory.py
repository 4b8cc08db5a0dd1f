"""Remembers the values of recent points by their hash, so that none is paid for twice."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Matrix, Vector, Words
from islands_core.bits import bits_of
from islands_core.compiled import inlined
from islands_core.members import Members, copy_vector

_WAYS = 8  # slots that a key may take: one cache line
_MOST_SLOTS, _LEAST_SLOTS, _MOST_NUMBERS = 8192, 512, 65_536
_STRIDE, _MIXER = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)


class Memory(NamedTuple):
    key: Words  # 0 marks a free slot
    values: Matrix  # the cost, the violation, then the nonlinear constraints


def empty_memory(constraints: int) -> Memory:
    slots = _MOST_SLOTS
    while slots > _LEAST_SLOTS and slots * (constraints + 2) > _MOST_NUMBERS:
        slots //= 2
    return Memory(np.zeros(slots, np.uint64), np.zeros((slots, constraints + 2)))


@inlined
def key_of(z: Vector, variables: int) -> np.uint64:
    """A sum of independently mixed words, which the processor works on several at a time."""
    key = np.uint64(0)
    for j in range(variables):
        mixed = bits_of(z[j]) + np.uint64(j + 1) * _STRIDE
        mixed = (mixed ^ (mixed >> _HALF)) * _MIXER
        mixed = (mixed ^ (mixed >> _HALF)) * _MIXER
        key += mixed ^ (mixed >> _HALF)
    return np.uint64(key | np.uint64(1 << 63))


@inlined
def slot_of(memory: Memory, key: np.uint64) -> int:
    """The slot that holds the key; else a free one; else one to reuse."""
    home = int(np.int64(key & np.uint64(len(memory.key) - 1)))
    first = home - home % _WAYS
    for slot in range(first, first + _WAYS):
        if memory.key[slot] == key or memory.key[slot] == 0:
            return slot
    return home


@inlined
def remember(memory: Memory, key: np.uint64, members: Members, row: int) -> None:
    slot = slot_of(memory, key)
    memory.key[slot] = key
    memory.values[slot, 0], memory.values[slot, 1] = members.cost[row], members.violation[row]
    copy_vector(memory.values[slot, 2:], members.g[row])


@inlined
def recall(memory: Memory, key: np.uint64, members: Members, row: int) -> bool:
    slot = slot_of(memory, key)
    if memory.key[slot] != key:
        return False
    members.cost[row], members.violation[row] = memory.values[slot, 0], memory.values[slot, 1]
    copy_vector(members.g[row], memory.values[slot, 2:])
    return True
