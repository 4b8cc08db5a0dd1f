"""Populations that grow and are cut back, and FI-2Pop's sorting of offspring by feasibility."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Vector, Words
from islands_core.compiled import inlined, kernel
from islands_core.members import CROSSED, Members, copy_member
from islands_core.operators.random import uniform
from islands_core.operators.scaling import NONE, fitness
from islands_core.operators.selection import sort_rows


class Cull(NamedTuple):
    limit: int
    elites: int  # so many of the best stay for certain, the rest by lot; if negative, no lots
    order: Indices
    key: Vector
    span: Vector  # unused, since the lots are not scaled


@inlined
def push(members: Members, source: Members, row: int) -> None:
    copy_member(members, members.size[0], source, row)
    members.size[0] += 1


@inlined
def _holds(members: Members, source: Members, row: int) -> bool:
    for other in range(members.size[0]):
        same = members.score[other] == source.score[row]
        for j in range(members.z.shape[1] if same else 0):
            same &= members.z[other, j] == source.z[row, j]
        if same:
            return True
    return False


@kernel
def append(members: Members, newcomers: Members, distinct: bool) -> None:
    """Add those that could be judged; with `distinct`, only the ones that are not there yet."""
    for row in range(newcomers.size[0]):
        if newcomers.violation[row] < np.inf and not (distinct and _holds(members, newcomers, row)):
            push(members, newcomers, row)


@inlined
def _draw_lots(members: Members, cull: Cull, rng: Words) -> None:
    """Sort by exponential waiting times: proportional selection in which none is drawn twice."""
    size = int(members.size[0])
    key = cull.key[:size]
    for row in range(size):
        key[row] = members.score[row]
    fitness(key, NONE, cull.span, 0.0)
    for row in range(size):
        key[row] = -np.log(1 - uniform(rng)) / max(key[row], 1e-300)
    for rank in range(min(cull.elites, size)):
        key[cull.order[rank]] = -1.0
    sort_rows(cull.order, cull.key, size)


@kernel
def thin(members: Members, cull: Cull, rng: Words) -> None:
    size, order = int(members.size[0]), cull.order
    if size <= cull.limit:
        return
    sort_rows(order, members.score, size)
    if cull.elites >= 0:
        _draw_lots(members, cull, rng)
    loser = cull.limit
    for rank in range(cull.limit):
        if order[rank] >= cull.limit:
            while order[loser] >= cull.limit:
                loser += 1
            copy_member(members, order[loser], members, order[rank])
            loser += 1
    members.size[0] = cull.limit


@kernel
def sort_out(brood: Members, outbox: Members, events: Indices, feasible: bool) -> None:
    """Score the infeasible by violation, and move those of the other kind to the outbox."""
    for row in range(brood.size[0]):
        violation = brood.violation[row]
        if violation > 0:
            brood.score[row] = violation
        if violation < np.inf and (violation == 0) != feasible:
            brood.origin[row] = CROSSED
            push(outbox, brood, row)
            brood.violation[row] = brood.score[row] = np.inf
            events[0] += 1
