"""The plots' common look. Neither pyplot nor Matplotlib's global settings are touched."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from islands.analysis.document import shorten, visible
from islands_core.arrays import Matrix

INK, FAINT = "#1c2530", "#aab4c0"
BLUE, ORANGE, GREEN = "#1463a5", "#d9730d", "#1b8a6b"
COLOURS = (BLUE, ORANGE, GREEN, "#b8478f", "#56a8d9", "#8c6d31", "#6f5bc4", "#c93c3c")
ROLE_COLOURS = {"main": BLUE, "feasible": BLUE, "infeasible": ORANGE}

_WIDTH = 10.0  # inches
_MOST_LINES = 16  # beyond this they go into the SVG as one bitmap
_DECADES = 4  # that a map's colours span
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8.5,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "islands",
    "svg.image_inline": True,
    "text.parse_math": False,  # a name with dollar signs is a name
    "text.usetex": False,
    **dict.fromkeys(("axes.labelcolor", "text.color", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), FAINT),
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


class Sheet(Figure):
    """Keeps its style whenever it is drawn, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def as_svg(self) -> bytes:
        with styled():
            self.savefig(file := io.BytesIO(), format="svg", dpi=170, metadata={"Date": None})
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=100)
        return file.getvalue()


def panels(rows: int, columns: int, height: float = 3.1, **grid: Any) -> tuple[Sheet, list[Axes]]:
    """`height` is that of a row, in inches."""
    sheet = Sheet((_WIDTH, rows * height), layout="constrained")
    return sheet, list(sheet.subplots(rows, columns, squeeze=False, **grid).flat)


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title)


def name(text: str) -> str:
    return shorten(visible(text), 32)


def counting(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(_short))


def logarithmic(axes: Axes, which: str) -> None:
    """If anything drawn is above 0. The ticks are plain text, as mathtext is off."""
    values = axes.dataLim.intervalx if which == "x" else axes.dataLim.intervaly
    if np.isfinite(values).all() and values.max() > 0:
        axes.set(**{f"{which}scale": "log"})
        low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
        _plain_decades(axes.xaxis if which == "x" else axes.yaxis, high / low)


def positive(values: Any) -> Any:
    """What a log scale cannot show becomes a gap."""
    return np.where(values > 0, values, np.nan)


def island_styles(algorithms: Mapping[int, str], finder: int) -> dict[int, dict[str, Any]]:
    """A colour for each of a few islands; of many, one for each algorithm, and the finder bold."""
    kinds = list(dict.fromkeys(algorithms.values()))
    if len(algorithms) <= len(COLOURS):
        tails = {i: f", {kind}" if len(kinds) > 1 else "" for i, kind in algorithms.items()}
        return {i: {"color": c, "label": f"island {i}{tails[i]}"} for i, c in zip(tails, COLOURS)}
    thin = {"linewidth": 0.7, "alpha": 0.45, "rasterized": len(algorithms) > _MOST_LINES}
    styles = {
        island: {"color": COLOURS[kinds.index(kind) % len(COLOURS)], "label": kind, **thin}
        for island, kind in algorithms.items()
    }
    return styles | {finder: {"color": INK, "zorder": 3, "label": f"island {finder}"}}


def legend(sheet: Sheet, least: int = 2) -> None:
    """One for the whole sheet, with each label once."""
    found = {k: h for axes in sheet.axes for h, k in zip(*axes.get_legend_handles_labels())}
    if len(found) >= least:
        columns = len(found) if len(found) <= 5 else 4
        sheet.legend(found.values(), found, loc="outside upper right", ncols=columns)


def heat(axes: Axes, x: Any, y: Any, values: Matrix, meaning: str, distances: bool = False) -> None:
    """`x` and `y` are the cells' centres. NaN stays blank."""
    top = values[np.isfinite(values)].max(initial=0) or 1.0
    norm, colours = Normalize(0, top), "viridis_r"
    if distances:
        low = max(values[values > 0].min(initial=top / 10), top / 10**_DECADES)
        norm, colours, values = LogNorm(low, top), "magma", np.maximum(values, low)
    mesh = axes.pcolormesh(_edges(x), _edges(y), values, norm=norm, cmap=colours, rasterized=True)
    bar = axes.figure.colorbar(mesh, label=meaning, pad=0.02)
    bar.ax.spines["outline"].set_visible(False)
    if distances:
        _plain_decades(bar.ax.yaxis, top / low)
    axes.grid(False)
    counting(axes.xaxis)
    counting(axes.yaxis)


def _edges(centres: Any) -> Any:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    inner = centres[:-1] + half[: len(centres) - 1]
    return np.concatenate([[centres[0] - half[0]], inner, [centres[-1] + half[-1]]])


def _plain_decades(axis: Axis, span: float) -> None:
    between = (1, 2, 5) if span < 300 else (1,)
    axis.set_major_locator(LogLocator(subs=between, numticks=8) if span > 5 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(_short))
    axis.set_minor_locator(NullLocator())


def _short(value: float, _: Any) -> str:
    if 1e6 <= abs(value) < 1e9:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if 1e4 <= abs(value) < 1e6 else f"{value:g}"
