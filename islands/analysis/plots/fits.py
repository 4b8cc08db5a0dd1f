"""The residuals at the answer."""

from typing import Any

import numpy as np

from islands.analysis import fits
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import Sheet
from islands.analysis.study import Study

_MOST_MARKS = 300  # beyond this they go into the SVG as one bitmap


def residuals(study: Study) -> Sheet | None:
    if not len(found := fits.residuals(study)) or not np.isfinite(found).all():
        return None
    sheet, (in_order, spread) = canvas.panels(1, 2)
    is_dense = len(found) > _MOST_MARKS
    marks: dict[str, Any] = {
        "color": canvas.BLUE,
        "markersize": 2 if is_dense else 5,
        "rasterized": is_dense,
    }
    in_order.plot(np.arange(len(found)), found, ".", **marks)
    in_order.axhline(0, color=canvas.INK, linewidth=1)
    canvas.label(in_order, "place among the residuals", "residual")
    canvas.counting(in_order.xaxis)
    reach = abs(found).max() or 1.0
    bins = 2 * min(int(np.sqrt(len(found))), 25) + 1
    spread.hist(found, bins, range=(-reach, reach), color=canvas.BLUE)
    canvas.label(spread, "residual", "how many")
    return sheet
