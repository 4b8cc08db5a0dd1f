"""Sections as plain text."""

import textwrap
from collections.abc import Iterable, Iterator

from rich.cells import cell_len

from islands.analysis.document import Block, Grid, Section, visible

_WIDTH = 100


def as_text(sections: Iterable[Section]) -> str:
    return "\n\n".join("\n".join(_section(each)) for each in sections if each.blocks)


def _section(section: Section) -> Iterator[str]:
    yield visible(section.title)
    for before, block in zip([None, *section.blocks], section.blocks):
        if before and Grid in (type(before), type(block)):
            yield ""
        yield from (f"  {line}".rstrip() for line in _lines(block))


def _lines(block: Block) -> list[str]:
    if isinstance(block, Grid):
        more = [f"and {block.left_out:,} more"] if block.left_out else []
        return [*_lines(block.caption), *_table(block), *more]
    text = visible(block) if isinstance(block, str) else ""
    return textwrap.wrap(text, _WIDTH - 2, break_on_hyphens=False, break_long_words=False)


def _table(table: Grid) -> Iterator[str]:
    rows = [list(map(visible, row)) for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows)]
    for row in rows:
        yield "  ".join(map(_padded, row, widths, table.numeric))


def _padded(text: str, width: int, numeric: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if numeric else text + padding
