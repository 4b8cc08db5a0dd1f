"""Sections as one HTML file that needs nothing else. Only a live page has a script."""

import html
from base64 import b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib.resources import files

from islands.analysis.chart_axes import placed
from islands.analysis.document import Block, Chart, Grid, Picture, Section, shorten, visible

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SCRIPT = (files(__package__) / "live.js").read_text("utf-8")
_DIGEST = b64encode(sha256(_SCRIPT.encode()).digest()).decode()
LIVE_POLICY = f"{_POLICY}; script-src 'sha256-{_DIGEST}'; connect-src 'self'; form-action 'self'"
_WIDTH, _HEIGHT, _LEFT, _BELOW, _RIM = 480, 280, 84, 42, 10  # of a chart
_LONG = 16  # rows; a longer table scrolls


class Markup(str):
    """Text that is HTML already. All other text is escaped on its way into an element."""


def as_page(
    title: str,
    subtitle: str,
    figures: Mapping[str, str],
    parts: Sequence[Section],
    is_live: bool = False,
) -> str:
    sections = {f"s{k}": each for k, each in enumerate(p for p in parts if p.blocks)}
    cards = [tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items()]
    links = [tag("a", each.title, href=f"#{key}") for key, each in sections.items()]
    header = tag("header", tag("h1", title), _paragraph(subtitle), tag("dl", *cards))
    main = tag("main", *(_section(key, each) for key, each in sections.items()))
    script = [tag("script", Markup(_SCRIPT))] * is_live
    body = tag("body", header, tag("nav", *links), main, *script)
    return "<!doctype html>\n" + tag(
        "html", _head(title, LIVE_POLICY if is_live else _POLICY), body, lang="en"
    )


def _head(title: str, policy: str) -> Markup:
    style = (files(__package__) / "page.css").read_text("utf-8")
    fixed = (
        '<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
    )
    return tag("head", Markup(fixed), tag("title", title), tag("style", Markup(style)))


def _section(key: str, section: Section) -> Markup:
    return tag("section", tag("h2", section.title), *map(_block, section.blocks), id=key)


def _block(block: Block) -> Markup:
    if isinstance(block, Chart):
        return _chart(block)
    if isinstance(block, Picture):
        source = f"data:image/svg+xml;base64,{b64encode(block.svg).decode()}"
        image = Markup(f'<img src="{source}" alt="{_escaped(block.title)}">')
        return tag("figure", tag("h3", block.title), image, tag("figcaption", block.reading))
    return _table(block) if isinstance(block, Grid) else _paragraph(block)


def _paragraph(text: str) -> Markup:
    return text if isinstance(text, Markup) else tag("p", text)


def _chart(chart: Chart) -> Markup:
    def at(name: str, *content: str, **places: float | str) -> Markup:
        spelt = {k: v if isinstance(v, str) else f"{v:.1f}" for k, v in places.items()}
        return tag(name, *content, **{key.replace("_", "-"): each for key, each in spelt.items()})

    (across, across_ticks), (up, up_ticks) = placed(chart.x, False), placed(chart.y, True)
    right, bottom = _WIDTH - 2 * _RIM, _HEIGHT - _BELOW
    xs, ys = _LEFT + across * (right - _LEFT), bottom - up * (bottom - _RIM)
    parts = [
        at(
            "text",
            shorten(chart.across, 60),
            x=(_LEFT + right) / 2,
            y=_HEIGHT - 4,
            text_anchor="middle",
        )
    ]
    for place, text in across_ticks.items():
        x = _LEFT + place * (right - _LEFT)
        parts += (
            at("line", x1=x, x2=x, y1=_RIM, y2=bottom),
            at("text", text, x=x, y=bottom + 16, text_anchor="middle"),
        )
    for place, text in up_ticks.items():
        y = bottom - place * (bottom - _RIM)
        parts += (
            at("line", x1=_LEFT, x2=right, y1=y, y2=y),
            at("text", text, x=_LEFT - 6, y=y + 4, text_anchor="end"),
        )
    if chart.has_steps:
        steps = "".join(f"H{x:.1f}V{y:.1f}" for x, y in zip(xs, ys))
        parts.append(at("path", d=f"M{xs[0]:.1f} {ys[0]:.1f}{steps}"))
    parts += (
        at("circle", tag("title", note), cx=x, cy=y, r=3) for x, y, note in zip(xs, ys, chart.notes)
    )
    drawing = tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img")
    return tag(
        "figure", tag("h3", f"{chart.title}: {shorten(chart.up, 40)}"), drawing, Class="chart"
    )


def _table(table: Grid) -> Markup:
    def line(kind_of_cell: str, cells: Sequence[str]) -> Markup:
        kinds = ("number" if each else "text" for each in table.numeric)
        return tag("tr", *(tag(kind_of_cell, text, Class=kind) for text, kind in zip(cells, kinds)))

    body = tag("tbody", *(line("td", row) for row in table.rows))
    whole = tag("table", tag("thead", line("th", table.header)), body)
    caption = [tag("p", table.caption)] if table.caption else []
    is_long, cut = len(table.rows) > _LONG, f" of {len(table.rows) + table.left_out:,}"
    note = f"{len(table.rows):,}{cut if table.left_out else ''} rows; scroll for more."
    more = [tag("p", note)] if is_long else []
    frame = tag("div", whole, Class="long" if is_long else "short")
    return tag("div", *caption, frame, *more, Class="table")


def tag(name: str, /, *content: str, **attributes: str) -> Markup:
    pairs = "".join(f' {key.lower()}="{_escaped(value)}"' for key, value in attributes.items())
    rest = "" if name == "input" else f"{''.join(map(_escaped, content))}</{name}>"
    return Markup(f"<{name}{pairs}>{rest}\n")


def _escaped(text: str) -> str:
    return text if isinstance(text, Markup) else html.escape(visible(text))
