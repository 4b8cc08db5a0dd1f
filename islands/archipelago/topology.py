"""From which islands an island takes its immigrants."""

from collections.abc import Sequence
from functools import cache
from math import isqrt
from random import Random

MOST_SOURCES = 8  # in a complete topology, so that the work stays linear in the islands


def sources(
    topology: str, island: int, count: int, epoch: int, seed: int, leaders: Sequence[int]
) -> list[int]:
    """`leaders` are the islands with the best emigrants, best first."""
    if topology == "none" or count == 1:
        return []
    if topology == "ring":
        return [(island - 1) % count]
    if topology == "torus":
        return _torus_neighbours(island, count)
    if topology == "random":
        draw = Random(f"{seed} {epoch} {island}").random()
        return [(island + 1 + int(draw * (count - 1))) % count]
    return sorted([other for other in leaders if other != island][:MOST_SOURCES])


def _torus_neighbours(island: int, count: int) -> list[int]:
    rows = _rows(count)
    columns = count // rows
    row, column = divmod(island, columns)
    steps = (-1, 0), (1, 0), (0, -1), (0, 1)
    near = {(row + down) % rows * columns + (column + right) % columns for down, right in steps}
    return sorted(near - {island})


@cache
def _rows(count: int) -> int:
    """Of the grid nearest to a square; a prime count gives a ring that runs both ways."""
    return next(rows for rows in range(isqrt(count), 0, -1) if count % rows == 0)
