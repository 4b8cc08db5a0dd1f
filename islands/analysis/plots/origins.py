"""Where the answer came from, and what it depends on."""

from typing import Any

import numpy as np

from islands.analysis import lineage as lineages
from islands.analysis.columns import array
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import Sheet
from islands.analysis.study import Study

_MOST_MARKS = 2000


def lineage(study: Study) -> Sheet | None:
    if len(line := lineages.lineage(study)) < 2:
        return None
    finders = np.array([lineages.finder(row) for row in line.to_pylist()])
    epoch, island, value = (array(line[name]) for name in ("epoch", "island", "value"))
    # Several steps of one epoch stand side by side within it.
    _, first, which, sizes = np.unique(epoch, True, True, True)
    when = epoch + ((np.arange(len(epoch)) - first[which]).clip(0) % sizes[which]) / sizes[which]
    gap = np.where(array(line["violation"]) == 0, np.abs(value - value[-1]), np.nan)
    gap = np.maximum(gap, gap[gap > 0].min(initial=1) / 2)
    sheet, (left, right) = canvas.panels(1, 2)
    named = list(lineages.digest(line)["steps"])[: len(canvas.COLOURS)]
    styles = {k: {"color": c, "label": canvas.name(k)} for k, c in zip(named, canvas.COLOURS)}
    is_bitmap = len(line) > _MOST_MARKS
    for axes, up in ((left, island), (right, gap)):
        axes.plot(when, up, color=canvas.FAINT, rasterized=is_bitmap)
        for name in dict.fromkeys(finders.tolist()):
            style: dict[str, Any] = styles.get(name, {"color": canvas.INK, "label": "others"})
            own = finders == name
            axes.plot(when[own], up[own], "o", markersize=4, rasterized=is_bitmap, **style)
        canvas.counting(axes.xaxis)
    left.set_ylim(study.islands - 0.5, -0.5)
    canvas.counting(left.yaxis)
    canvas.magnitudes(right)
    canvas.label(left, "epoch", "island", "Its way across the islands")
    canvas.label(right, "epoch", "gap to the answer", "What each step left to do")
    canvas.legend(sheet, 1)
    return sheet
