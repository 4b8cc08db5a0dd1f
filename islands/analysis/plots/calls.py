"""The journal, a mark for each call of the objective."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from islands.analysis.columns import Columns
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import Sheet
from islands.analysis.study import Study
from islands_core.arrays import Vector
from islands_core.problem.declarations import Variable
from islands_core.problem.encoding import Encoding

_MOST_TICKS = 8
_MOST_PANELS, _COLUMNS = 12, 3
_MOST_MARKS = 300  # beyond this they go into the SVG as one bitmap
_FAR = 3.0  # times the span of the middle values, beyond which a value is drawn at the edge
_RED = "#c93c3c"


def cost(study: Study) -> Sheet | None:
    if not study.drawn_calls:
        return None
    (calls, gains), sign = study.drawn_calls, study.model.sign
    number, has_best = calls["number"], len(gains["number"]) > 0 and not study.model.is_noisy
    gap = sign * (calls["value"] - gains["value"][-1]) if has_best else np.zeros(0)
    sheet, grid = canvas.panels(1, 1 + bool((gap > 0).any()))
    _marks(grid[0], calls, number, calls["value"])
    drawn = ", single draws" * study.model.is_noisy
    canvas.label(grid[0], "call", canvas.name(study.model.outputs.objective) + drawn)
    if has_best:
        until = np.r_[gains["number"], max(number[-1], gains["number"][-1])]
        best = np.r_[gains["value"], gains["value"][-1]]
        line: dict[str, Any] = {
            "drawstyle": "steps-post",
            "color": canvas.INK,
            "label": "best so far",
        }
        grid[0].plot(until, best, **line)
        for axes in grid[1:]:
            noise = 1e-14 * abs(best[-1])
            shown = calls["feasible"] & (gap > noise) & np.isfinite(gap)
            axes.plot(number[shown], gap[shown], **_style(calls, canvas.BLUE))
            axes.plot(until, canvas.denoised(sign * (best - best[-1]), noise), **line)
            canvas.label(axes, "call", "gap to the best found")
            canvas.magnitudes(axes)
    for axes in grid:
        canvas.counting(axes.xaxis)
    canvas.legend(sheet)
    return sheet


def limits(study: Study) -> Sheet | None:
    model = study.model
    if not (study.drawn_calls and len(model.outputs.limited)):
        return None
    calls, first = study.drawn_calls[0], len(model.constraints) - len(model.outputs.limited)
    broken = calls["missed"] & ~np.isnan(calls["limited"])
    shown = np.sort(np.argsort(-broken.sum(axis=0), kind="stable")[:_MOST_PANELS])
    sheet, grid = _panels(len(shown))
    for axes, k in zip(grid, shown):
        values, ends = (
            calls["limited"][:, k],
            np.array([model.lower[first + k], model.upper[first + k]]),
        )
        own = {**calls, "feasible": ~calls["missed"][:, k], "failed": np.isnan(values)}
        _marks(axes, own, calls["number"], values, ends[np.isfinite(ends)], ("within", "beyond"))
        for limit in ends[np.isfinite(ends)]:
            axes.axhline(limit, color=canvas.INK, linewidth=1, linestyle="--", label="limit")
        canvas.label(axes, "call", canvas.name(model.constraints[first + k]))
        canvas.counting(axes.xaxis)
    canvas.legend(sheet)
    return sheet


def variables(study: Study) -> Sheet | None:
    if not study.drawn_calls:
        return None
    calls, model = study.drawn_calls[0], study.model
    encoding = model.encoding or Encoding.of_plain(model.names)
    owners = [part.variable for part in encoding.parts for _ in range(part.variable.count)]
    entries = encoding.entries(calls["x"])
    influence = _influence({**calls, "x": entries})
    shown = np.sort(np.argsort(-influence, kind="stable")[:_MOST_PANELS])
    sheet, grid = _panels(len(shown))
    best = study.best if study.best_value is not None else None
    for axes, j in zip(grid, shown):
        _marks(
            axes, calls, entries[:, j], calls["value"], np.array([best["value"]] if best else [])
        )
        at = encoding.entries(np.array([best["x"]]))[0, j] if best else np.nan
        if best and model.is_noisy:  # its mean is no call
            axes.axvline(at, color=canvas.INK, linewidth=1, label="answer")
        elif best:
            axes.plot(at, best["value"], "*", color=canvas.INK, markersize=9, label="best")
        canvas.label(
            axes, canvas.name(encoding.entry_names[j]), canvas.name(model.outputs.objective)
        )
        _scale(axes, owners[j], owners[j].kind == "integer" if model.encoding else model.integer[j])
    canvas.legend(sheet)
    return sheet


def _scale(axes: Axes, variable: Variable, is_whole: bool) -> None:
    if variable.labels:
        places = range(0, len(variable.labels), -(-len(variable.labels) // _MOST_TICKS))
        labels = [canvas.name(str(variable.labels[place])) for place in places]
        is_crowded = len(labels) * max(map(len, labels)) > 30
        axes.set_xticks(
            places, labels, rotation=30 * is_crowded, ha="right" if is_crowded else "center"
        )
    elif variable.log:
        axes.set_xscale("log")
        canvas.plain_decades(axes.xaxis, variable.high / variable.low, most=5)
    elif is_whole:
        canvas.counting(axes.xaxis)


def _panels(count: int) -> tuple[Sheet, list[Axes]]:
    columns = 2 if count == 4 else min(count, _COLUMNS)
    sheet, grid = canvas.panels(-(-count // columns), columns, 2.5)
    for axes in grid[count:]:
        axes.remove()
    return sheet, grid[:count]


def _marks(
    axes: Axes,
    calls: Columns,
    x: Vector,
    y: Vector,
    in_view: Vector | None = None,
    labels: tuple[str, str] = ("feasible", "infeasible"),
) -> None:
    """Far values sit at the edge as triangles, and failed calls along the top as crosses."""
    low, high = _view(y, y[calls["feasible"]][-1:] if in_view is None else in_view)
    valued = ~calls["failed"]
    kinds = (valued & ~calls["feasible"], canvas.ORANGE), (valued & calls["feasible"], canvas.BLUE)
    for (own, colour), label in zip(kinds, labels[::-1]):
        for marker, rows in (("o", (low <= y) & (y <= high)), ("^", y > high), ("v", y < low)):
            if (rows := rows & own).any():
                style: dict[str, Any] = _style(calls, colour) | {
                    "marker": marker,
                    **({"label": label} if marker == "o" else {"markersize": 5}),
                }
                axes.plot(x[rows], np.clip(y[rows], low, high), **style)
    if (failed := calls["failed"]).any():
        style = _style(calls, _RED) | {"marker": "x", "markeredgewidth": 1, "markersize": 4.5}
        top = np.full(failed.sum(), 1.0)
        axes.plot(
            x[failed],
            top,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            label="failed",
            **style,
        )


def _style(calls: Columns, colour: str) -> dict[str, Any]:
    is_many = len(calls["number"]) > _MOST_MARKS
    mark = {"marker": "o", "markersize": 2.6 if is_many else 3.8, "markeredgewidth": 0}
    return {"linestyle": "", "color": colour, "alpha": 0.65, "rasterized": is_many, **mark}


def _view(values: Vector, in_view: Vector) -> tuple[float, float]:
    """So that a few huge values, such as a simulator's 1e30, do not flatten the rest."""
    if not len(finite := values[np.isfinite(values)]):
        return -1.0, 1.0
    middle = np.r_[
        np.quantile(finite, [0.02, 0.9], method="nearest"), in_view[np.isfinite(in_view)]
    ]
    reach = _FAR * np.ptp(middle) or np.inf
    return max(finite.min(), middle.min() - reach), min(finite.max(), middle.max() + reach)


def _influence(calls: Columns) -> Vector:
    """The size of each variable's rank correlation with the value."""
    from scipy.stats import rankdata

    if calls["x"].shape[1] <= _MOST_PANELS or (valued := np.isfinite(calls["value"])).sum() < 3:
        return np.zeros(calls["x"].shape[1])
    ranks = rankdata(np.column_stack([calls["value"], calls["x"]])[valued], axis=0)
    ranks -= ranks.mean(axis=0)
    return np.asarray(
        abs(ranks[:, 0] @ ranks[:, 1:]) / np.maximum(np.linalg.norm(ranks[:, 1:], axis=0), 1)
    )
