"""Applies the operators to a brood: one to each child, or each to a share of the children."""

from typing import NamedTuple

from islands_core.arrays import Indices, Vector, Words
from islands_core.compiled import inlined, kernel
from islands_core.members import Members, copy_member, copy_vector, mark_changed
from islands_core.operators.crossover import CROSSOVERS, cross
from islands_core.operators.kit import Kit
from islands_core.operators.mutation import MUTATIONS, Pace, mutate
from islands_core.operators.random import below, other_than, rounded

OPERATORS = (*MUTATIONS, *CROSSOVERS)
_FIRST_CROSSOVER = len(MUTATIONS)
_TRIES = 3


class Plan(NamedTuple):
    rate: Vector  # per operator
    lottery: Indices  # operators, each as often as its rate says
    circuits: bool
    a: float
    b: float
    linear: bool
    sigma: float


class Litter(NamedTuple):
    brood: Members
    parent: Indices  # per child: its parent's row
    operator: Indices  # per child: the last that changed it, or -1
    spare: Vector


@inlined
def _pace(plan: Plan, progress: float) -> Pace:
    return Pace((1 - progress) ** plan.b, plan.linear, plan.sigma)


@inlined
def credit(litter: Litter, child: int, operator: int) -> None:
    mark_changed(litter.brood, child)
    litter.operator[child] = operator


@inlined
def inherit(litter: Litter, child: int, members: Members) -> None:
    """Make the child a copy of its parent."""
    copy_member(litter.brood, child, members, litter.parent[child])
    litter.operator[child] = -1


@inlined
def shuffle(order: Indices, rng: Words) -> None:
    """Fill `order` with its own places, in random order."""
    for i in range(len(order)):
        place = below(rng, i + 1)
        order[i], order[place] = order[place], i


@kernel
def one_each(litter: Litter, members: Members, plan: Plan, kit: Kit, progress: float) -> None:
    """Each child is its parent, changed by one operator; a crossover's mate is any member."""
    brood, pace = litter.brood, _pace(plan, progress)
    for child in range(brood.size[0]):
        row, z = litter.parent[child], brood.z[child]
        inherit(litter, child, members)
        for _ in range(_TRIES):
            operator = plan.lottery[below(kit.rng, len(plan.lottery))]
            if operator < _FIRST_CROSSOVER:
                changed = mutate(z, operator, pace, kit, plan.circuits)
            else:
                mate = other_than(kit.rng, members.size[0], row)
                leads = members.score[row] <= members.score[mate]
                kind = operator - _FIRST_CROSSOVER
                changed = cross(z, members.z[mate], kind, plan.a, leads, members, kit)
            if changed:
                credit(litter, child, operator)
                break


@inlined
def _cross_pair(litter: Litter, operator: int, members: Members, plan: Plan, kit: Kit) -> None:
    brood = litter.brood
    first = below(kit.rng, brood.size[0])
    second = other_than(kit.rng, brood.size[0], first)
    leads, stream = brood.score[first] <= brood.score[second], kit.rng[0]
    copy_vector(litter.spare, brood.z[first])
    for child, other in ((first, brood.z[second]), (second, litter.spare)):
        kit.rng[0], kind = stream, operator - _FIRST_CROSSOVER
        if cross(brood.z[child], other, kind, plan.a, leads == (child == first), members, kit):
            credit(litter, child, operator)


@kernel
def by_rates(litter: Litter, members: Members, plan: Plan, kit: Kit, progress: float) -> None:
    """The papers' way: an operator of rate p meets p times the brood's size, drawn with repeats."""
    brood, pace = litter.brood, _pace(plan, progress)
    for child in range(brood.size[0]):
        inherit(litter, child, members)
    for operator in range(_FIRST_CROSSOVER, len(plan.rate)):
        for _ in range(rounded(kit.rng, plan.rate[operator] * brood.size[0] / 2)):
            _cross_pair(litter, operator, members, plan, kit)
    for operator in range(_FIRST_CROSSOVER):
        for _ in range(rounded(kit.rng, plan.rate[operator] * brood.size[0])):
            child = below(kit.rng, brood.size[0])
            if mutate(brood.z[child], operator, pace, kit, plan.circuits):
                credit(litter, child, operator)


@kernel
def count_successes(successes: Indices, litter: Litter, members: Members) -> None:
    """Per operator: its children, and those that are better than their parent."""
    for child in range(litter.brood.size[0]):
        operator = litter.operator[child]
        if operator >= 0:
            successes[operator, 0] += 1
            successes[operator, 1] += (
                litter.brood.score[child] < members.score[litter.parent[child]]
            )
