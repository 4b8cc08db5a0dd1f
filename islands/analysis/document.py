"""What a summary or a report says, before it becomes terminal text or a page."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

Cell = str | int | float | None


class Grid(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: list[list[str]]
    numeric: list[bool]  # for each column
    left_out: int  # rows


class Picture(NamedTuple):
    title: str
    svg: bytes
    reading: str  # how to read it


class Chart(NamedTuple):
    """Marks that say what they stand for, when pointed at."""

    title: str
    across: str
    up: str
    x: Sequence[float]
    y: Sequence[float]
    notes: Sequence[str]
    has_steps: bool = False


Block = str | Grid | Picture | Chart


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def grid(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    most: int | None = None,
    digits: int = 6,
) -> Grid:
    rest = iter(rows)
    kept = list(islice(rest, most))
    numeric = [not any(isinstance(row[k], str) for row in kept) for k in range(len(header))]
    cells = [[cell(value, digits) for value in row] for row in kept]
    return Grid(caption, header, cells, numeric, sum(1 for _ in rest))


def cell(value: Cell, digits: int = 6) -> str:
    if isinstance(value, str):
        return shorten(value, 200)
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def visible(text: str) -> str:
    """Control characters spelt out, so that they can neither steer a terminal nor break XML."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} s"
