"""Breeds a brood on a surface: its crossover, its mutations and its first points."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Vector, Words
from islands_core.compiled import inlined, kernel
from islands_core.members import Members
from islands_core.operators.breeding import Litter, credit, inherit, shuffle
from islands_core.operators.kit import Kit
from islands_core.operators.lines import pooled
from islands_core.operators.mutation import NONUNIFORM, UNIFORM, Pace, mutate_along
from islands_core.operators.random import below, coin, other_than, rounded, uniform
from islands_core.operators.surface import (
    Surface,
    distance,
    flip_pair,
    land,
    mutate_pair,
    nearest_level,
    phi,
    place,
    regroup,
    side,
    swap_pair,
    unphi,
)

SURFACE_OPERATORS = ("surface_crossover", "surface_mutation", "swap", "regroup", "other_mutation")
CROSSOVER, MUTATION, SWAP, REGROUP, OTHER = range(5)
_FLIPS = 0.2  # of the uniform mutations: they also change signs, where the bounds allow it


class Plan(NamedTuple):
    crossover: float  # per child
    weighted: bool
    mutation: float  # expected per child
    swap: float  # these two are shares of the mutations
    regroup: float
    nonuniform: float  # the share of the rest
    b: float
    blended: Flags  # per coordinate: it is off the surface, and takes the parents' mean
    directions: Indices  # those that change a variable off the surface
    mates: Indices  # room for one child's parents
    weights: Vector  # and their weights


@inlined
def blend(z: Vector, members: Members, plan: Plan, surface: Surface) -> None:
    """Geometrical or sphere crossover (equations 3 to 5): the weighted mean of φ."""
    mates, weights = plan.mates, plan.weights
    for j in surface.variables:
        mean = 0.0
        for k in range(len(mates)):
            mean += weights[k] * phi(distance(members.z[mates[k]], j, surface), surface)
        place(z, j, side(z, j, surface), unphi(mean, surface), surface)
    for j in range(len(z)):
        if plan.blended[j]:
            first = z[j]
            for k in range(len(mates)):
                z[j] += weights[k] * (members.z[mates[k], j] - first)


@inlined
def _choose_mates(litter: Litter, child: int, plan: Plan, rng: Words) -> None:
    weight = 0.0
    for k in range(len(plan.mates)):
        plan.mates[k] = litter.parent[other_than(rng, len(litter.parent), child) if k else child]
        plan.weights[k] = -np.log(1 - uniform(rng)) + 1e-300 if plan.weighted else 1.0
        weight += plan.weights[k]
    for k in range(len(plan.mates)):
        plan.weights[k] /= weight


@inlined
def _mutate(z: Vector, plan: Plan, pace: Pace, surface: Surface, kit: Kit) -> int:
    rng, count = kit.rng, len(surface.variables)
    kind = NONUNIFORM if coin(rng, plan.nonuniform) else UNIFORM
    first = below(rng, count + min(len(plan.directions), len(z) - count))
    if first >= count:
        direction = pooled(kit.moves, plan.directions[below(rng, len(plan.directions))])
        mutate_along(z, direction, kind, pace, kit)
        return OTHER
    i, j = surface.variables[first], surface.variables[other_than(rng, count, first)]
    draw = uniform(rng)
    if draw < plan.swap:
        swap_pair(z, i, j, surface)
        return SWAP
    if draw < plan.swap + plan.regroup:
        regroup(z, i, j, coin(rng, 0.5), surface)
        return REGROUP
    if kind == UNIFORM and coin(rng, _FLIPS):
        flip_pair(z, i, j, surface, rng)
    mutate_pair(z, i, j, kind, pace, surface, rng)
    return MUTATION


@kernel
def breed_on_surface(
    litter: Litter, members: Members, plan: Plan, surface: Surface, kit: Kit, progress: float
) -> None:
    pace = Pace((1 - progress) ** plan.b, False, 0.0)
    for child in range(litter.brood.size[0]):
        inherit(litter, child, members)
        z = litter.brood.z[child]
        level = nearest_level(z, surface)
        if coin(kit.rng, plan.crossover):
            _choose_mates(litter, child, plan, kit.rng)
            blend(z, members, plan, surface)
            credit(litter, child, CROSSOVER)
        for _ in range(rounded(kit.rng, plan.mutation)):
            credit(litter, child, _mutate(z, plan, pace, surface, kit))
        if litter.operator[child] >= 0:
            land(z, level, surface)


@kernel
def spread_on_surface(members: Members, surface: Surface, order: Indices, rng: Words) -> None:
    """The paper's initializer, for any bounds: one variable of each pair makes up for the other."""
    for row in range(members.size[0]):
        z, level = members.z[row], below(rng, len(surface.levels))
        land(z, level, surface)
        shuffle(order, rng)
        for k in range(1, len(order), 2):
            i, j = surface.variables[order[k - 1]], surface.variables[order[k]]
            mutate_pair(z, i, j, UNIFORM, Pace(1.0, False, 0.0), surface, rng)
        land(z, level, surface)
