"""Sections as one HTML file that needs nothing else and runs nothing."""

import html
from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files

from islands.analysis.document import Block, Grid, Picture, Section, visible

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG = 16  # rows; a longer table scrolls


class Markup(str):
    """Text that is HTML already. All other text is escaped on its way into an element."""


def as_page(title: str, subtitle: str, figures: Mapping[str, str], parts: Sequence[Section]) -> str:
    sections = {f"s{k}": each for k, each in enumerate(p for p in parts if p.blocks)}
    cards = [_tag("div", _tag("dt", name), _tag("dd", value)) for name, value in figures.items()]
    links = [_tag("a", each.title, href=f"#{key}") for key, each in sections.items()]
    header = _tag("header", _tag("h1", title), _tag("p", subtitle), _tag("dl", *cards))
    main = _tag("main", *(_section(key, each) for key, each in sections.items()))
    body = _tag("body", header, _tag("nav", *links), main)
    return "<!doctype html>\n" + _tag("html", _head(title), body, lang="en")


def _head(title: str) -> Markup:
    style = (files(__package__) / "page.css").read_text("utf-8")
    fixed = (
        '<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
    )
    return _tag("head", Markup(fixed), _tag("title", title), _tag("style", Markup(style)))


def _section(key: str, section: Section) -> Markup:
    return _tag("section", _tag("h2", section.title), *map(_block, section.blocks), id=key)


def _block(block: Block) -> Markup:
    if isinstance(block, Picture):
        source = f"data:image/svg+xml;base64,{b64encode(block.svg).decode()}"
        image = Markup(f'<img src="{source}" alt="{_escaped(block.title)}">')
        return _tag("figure", _tag("h3", block.title), image, _tag("figcaption", block.reading))
    return _table(block) if isinstance(block, Grid) else _tag("p", block)


def _table(table: Grid) -> Markup:
    def line(tag: str, cells: Sequence[str]) -> Markup:
        kinds = ("number" if each else "text" for each in table.numeric)
        return _tag("tr", *(_tag(tag, text, Class=kind) for text, kind in zip(cells, kinds)))

    body = _tag("tbody", *(line("td", row) for row in table.rows))
    whole = _tag("table", _tag("thead", line("th", table.header)), body)
    caption = [_tag("p", table.caption)] if table.caption else []
    is_long, cut = len(table.rows) > _LONG, f" of {len(table.rows) + table.left_out:,}"
    note = f"{len(table.rows):,}{cut if table.left_out else ''} rows; scroll for more."
    more = [_tag("p", note)] if is_long else []
    frame = _tag("div", whole, Class="long" if is_long else "short")
    return _tag("div", *caption, frame, *more, Class="table")


def _tag(name: str, /, *content: str, **attributes: str) -> Markup:
    pairs = "".join(f' {key.lower()}="{_escaped(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{pairs}>{''.join(map(_escaped, content))}</{name}>\n")


def _escaped(text: str) -> str:
    return text if isinstance(text, Markup) else html.escape(visible(text))
