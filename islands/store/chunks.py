"""Rows on their way to a table. They stay NumPy until the writer has enough for one batch."""

from typing import Any, NamedTuple


class Chunk(NamedTuple):
    table: str
    length: int
    columns: dict[str, Any]  # an array with an entry per row, or one value for all; NaN is null


def row(table: str, **values: Any) -> Chunk:
    return Chunk(table, 1, values)
