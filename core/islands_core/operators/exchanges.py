"""Gives some of a brood an exchange move, which goes where no single step is feasible."""

from typing import NamedTuple

from islands_core.arrays import Indices, Vector
from islands_core.compiled import inlined, kernel
from islands_core.members import Members
from islands_core.operators.breeding import Litter, credit, inherit
from islands_core.operators.kit import Kit
from islands_core.operators.random import below, coin
from islands_core.operators.repair import exchange

_TRIES = 100
_LOOKS = 50  # for an integer above its lower bound
_ANOTHER = 0.25  # the chance of a further move, which crosses ridges one move wide


class Exchanges(NamedTuple):
    share: float  # of the children; those that no operator could change come on top
    alone: bool  # the move replaces whatever else was done to the child
    operator: int
    integers: Indices  # those that some direction changes


@inlined
def _direction(z: Vector, integers: Indices, in_use: bool, kit: Kit) -> int:
    """A direction through an integer. In an assignment, only those through a 1 can be taken."""
    through, j = kit.moves.through, 0
    for _ in range(_LOOKS if in_use else 1):
        j = integers[below(kit.rng, len(integers))]
        if z[j] > kit.moves.box.lower[j]:
            break
    first = int(through.start[j])
    return int(through.column[first + below(kit.rng, int(through.start[j + 1]) - first)])


@kernel
def exchange_some(litter: Litter, members: Members, plan: Exchanges, kit: Kit) -> None:
    for child in range(litter.brood.size[0]):
        if not (coin(kit.rng, plan.share) or (plan.alone and litter.operator[child] < 0)):
            continue
        if plan.alone:
            inherit(litter, child, members)
        z = litter.brood.z[child]
        for tried in range(_TRIES):
            k = _direction(z, plan.integers, tried > 2, kit)
            if exchange(z, k, kit.moves, kit.rng, kit.backup):
                credit(litter, child, plan.operator)
                if not coin(kit.rng, _ANOTHER):
                    break
