"""A group of evaluated points: a population, a brood or a party of migrants."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Indices, Matrix, State, Vector
from islands_core.compiled import inlined

ORIGINS = ("first", "bred", "immigrant", "crossed")
FIRST, BRED, IMMIGRANT, CROSSED = range(4)


class Members(NamedTuple):
    """Parallel arrays, a row per member, of which the first `size[0]` are in use."""

    z: Matrix  # the variables, then the value of each linear inequality
    g: Matrix  # the values of the nonlinear constraints
    cost: Vector  # the objective, to minimize; inf if it is NaN or was not called
    violation: Vector  # 0 if feasible; NaN asks for evaluation; inf if none could be had
    score: Vector  # what selection minimizes: the cost if feasible, unless the algorithm resets it
    origin: NDArray[np.int8]
    size: Indices


def vacancies(capacity: int, coordinates: int, constraints: int) -> Members:
    return Members(
        np.zeros((capacity, coordinates)),
        np.zeros((capacity, constraints)),
        np.full(capacity, np.inf),
        np.full(capacity, np.inf),
        np.full(capacity, np.inf),
        np.zeros(capacity, np.int8),
        np.zeros(1, np.int64),
    )


def columns(members: Members) -> tuple[NDArray[Any], ...]:
    """The arrays that have a row per member."""
    return members[:-1]


def take(members: Members, rows: Indices) -> Members:
    return Members._make([*(column[rows] for column in columns(members)), np.array([len(rows)])])


def joined(groups: Sequence[Members]) -> Members:
    parts = zip(*([column[: group.size[0]] for column in columns(group)] for group in groups))
    size = sum(int(group.size[0]) for group in groups)
    return Members._make([*map(np.concatenate, parts), np.array([size])])


def refill(members: Members, source: Members) -> None:
    """Make these the only members, in place."""
    size = members.size[0] = source.size[0]
    for target, column in zip(columns(members), columns(source)):
        target[:size] = column[:size]


def overwrite(members: Members, row: int, source: Members, source_row: int) -> None:
    for target, column in zip(columns(members), columns(source)):
        target[row] = column[source_row]


def ranking(members: Members) -> Indices:
    """The rows in use, best first."""
    size = members.size[0]
    return np.lexsort([members.cost[:size], members.violation[:size]])


def named_arrays(prefix: str, arrays: Any) -> State:
    """A named tuple of arrays, as part of a state."""
    return {f"{prefix}_{name}": array for name, array in arrays._asdict().items()}


@inlined
def beats(members: Members, row: int, rivals: Members, rival: int) -> bool:
    """The less violating point wins; between equals, the cheaper."""
    if members.violation[row] != rivals.violation[rival]:
        return bool(members.violation[row] < rivals.violation[rival])
    return bool(members.cost[row] < rivals.cost[rival])


@inlined
def copy_vector(target: Vector, source: Vector) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inlined
def copy_member(members: Members, row: int, source: Members, source_row: int) -> None:
    copy_vector(members.z[row], source.z[source_row])
    copy_vector(members.g[row], source.g[source_row])
    members.cost[row] = source.cost[source_row]
    members.violation[row] = source.violation[source_row]
    members.score[row] = source.score[source_row]
    members.origin[row] = source.origin[source_row]


@inlined
def mark_changed(members: Members, row: int) -> None:
    members.violation[row] = np.nan
    members.origin[row] = BRED
