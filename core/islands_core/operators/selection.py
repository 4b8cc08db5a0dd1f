"""Who becomes a parent, and who stays. All of it minimizes `score`."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Vector, Words
from islands_core.compiled import inlined, inner, kernel
from islands_core.members import Members, copy_member
from islands_core.operators.random import below, uniform
from islands_core.operators.scaling import fitness

SELECTIONS = ("each", "proportional", "expected", "ranking", "tournament")
EACH, PROPORTIONAL, EXPECTED, RANKING, TOURNAMENT = range(5)


class Scheme(NamedTuple):
    kind: int
    fertile: float  # μ/λ: the share of the members, best first, that may be parents
    pressure: float  # of linear ranking: the best member's expected number of children
    tournament: int
    scaling: int
    span: Vector  # s0 of power scaling, once it is known
    order: Indices
    weight: Vector


@inner
def sort_rows(order: Indices, score: Vector, count: int) -> None:
    """Fill `order` with the first `count` rows, best first (Shell's sort)."""
    for i in range(count):
        order[i] = i
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, count):
            row, place = order[i], i
            while place >= gap and score[order[place - gap]] > score[row]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = row


@inlined
def _spin(cumulative: Vector, mark: float) -> int:
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if cumulative[middle] > mark else (middle + 1, high)
    return low


@inlined
def _weigh(members: Members, scheme: Scheme, fertile: int, progress: float) -> None:
    """Make `scheme.weight` the roulette wheel over the first rows of `scheme.order`."""
    weight = scheme.weight[:fertile]
    for i in range(fertile):
        by_rank = scheme.pressure - (2 * scheme.pressure - 2) * i / max(fertile - 1, 1)
        weight[i] = by_rank if scheme.kind == RANKING else members.score[scheme.order[i]]
    if scheme.kind != RANKING:
        fitness(weight, scheme.scaling, scheme.span, progress)
    for i in range(1, fertile):
        weight[i] += weight[i - 1]


@kernel
def select(parent: Indices, members: Members, scheme: Scheme, rng: Words, progress: float) -> None:
    """Fill `parent` with rows of `members`, in random order."""
    size, order = int(members.size[0]), scheme.order
    fertile = max(int(np.ceil(scheme.fertile * size)), 1)
    if fertile < size or scheme.kind == RANKING:
        sort_rows(order, members.score, size)
    else:
        for i in range(size):
            order[i] = i
    if scheme.kind in (EACH, TOURNAMENT):
        for i in range(len(parent)):
            parent[i] = order[i % fertile if scheme.kind == EACH else below(rng, fertile)]
            for _ in range(scheme.tournament - 1 if scheme.kind == TOURNAMENT else 0):
                rival = order[below(rng, fertile)]
                parent[i] = rival if members.score[rival] < members.score[parent[i]] else parent[i]
        return
    _weigh(members, scheme, fertile, progress)
    wheel, offset = scheme.weight[:fertile], uniform(rng)
    for i in range(len(parent)):
        # Without replacement, evenly spaced marks give each member its expected count, rounded.
        mark = (i + offset) / len(parent) if scheme.kind == EXPECTED else uniform(rng)
        place = below(rng, i + 1)
        parent[i], parent[place] = parent[place], order[_spin(wheel, mark * wheel[fertile - 1])]


@kernel
def replace_parents(members: Members, brood: Members, parent: Indices) -> None:
    """A child takes its own parent's place unless it is worse, so members drift along plateaus."""
    for i in range(brood.size[0]):
        row, score = parent[i], brood.score[i]
        tied = score == members.score[row] and brood.violation[i] <= members.violation[row]
        if tied or score < members.score[row]:
            copy_member(members, row, brood, i)


@kernel
def replace_all(members: Members, brood: Members, order: Indices, elites: int) -> None:
    """The best children take the place of all but the `elites` best members (k-elitism).

    With elites < 0, any member stays that is better than the child that would replace it.
    """
    size, born = int(members.size[0]), int(brood.size[0])
    old, new = order[:size], order[size:]
    sort_rows(old, members.score, size)
    sort_rows(new, brood.score, born)
    for rank in range(min(size, born)):
        row, child = old[size - 1 - rank], new[rank]
        protected = elites < 0 or rank >= size - elites
        if brood.violation[child] < np.inf and not (
            protected and members.score[row] < brood.score[child]
        ):
            copy_member(members, row, brood, child)


@kernel
def put_feasible_first(members: Members, brood: Members) -> None:
    """Score the infeasible by their violation, behind the worst of the feasible."""
    worst = -np.inf
    for group in (members, brood):
        for row in range(group.size[0]):
            if group.violation[row] == 0 and group.cost[row] < np.inf:
                worst = max(worst, group.cost[row])
    behind = worst + 1e-12 * abs(worst) if worst > -np.inf else 0.0
    for group in (members, brood):
        for row in range(group.size[0]):
            if group.violation[row] > 0:
                group.score[row] = behind + group.violation[row]
