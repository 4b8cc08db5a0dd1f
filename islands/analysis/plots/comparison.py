"""Settings side by side: the median over seeds with its band, and the share of successes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from islands.analysis.columns import Columns
from islands.analysis.document import shorten, visible
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import Sheet

READING = (
    "Left: the median over seeds of how far the best value so far is from the best of all runs, "
    "with the band from the first quartile to the third; a curve drops out of view once it is "
    "there. Right: the share of runs that have reached the target. Both step when an epoch ends."
)


def bands(curves: Mapping[str, Columns]) -> Sheet:
    with canvas.styled():
        sheet, (left, right) = canvas.panels(1, 2, 3.6)
        right.sharex(left)
        for number, (label, curve) in enumerate(curves.items()):
            x, colour = curve["evaluations"], canvas.COLOURS[number % len(canvas.COLOURS)]
            low, median, high = (_finite(curve[key]) for key in ("low", "median", "high"))
            style: dict[str, Any] = {"color": colour, "drawstyle": "steps-post"}
            left.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, step="post")
            left.plot(x, median, **style)
            right.plot(x, 100 * curve["success"], label=f" {shorten(visible(label), 60)}", **style)
        canvas.label(left, "evaluations", "gap to the best of all runs")
        canvas.label(right, "evaluations", "% of runs at the target")
        right.set_ylim(-3, 103)
        canvas.magnitudes(left)
        canvas.counting(left.xaxis)
        canvas.legend(sheet, least=1)
    return sheet


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)
