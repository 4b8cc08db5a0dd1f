"""What goes on at the edge of the feasible region: the two populations, and the trade-offs."""

import numpy as np
from matplotlib.axes import Axes

from islands.analysis.document import shorten
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import ROLE_COLOURS, Sheet
from islands.analysis.study import Study
from islands.analysis.tradeoffs import Tradeoff

_MOST_PANELS, _MOST_POINTS = 6, 300


def populations(study: Study) -> Sheet | None:
    if len(trends := study.trends) < 2:
        return None
    sheet, grid = canvas.panels(1, 3, 2.9)
    meanings = {
        "crossed": ("Offspring sent to the other", "per generation"),
        "variance": ("Variance of the objective", "variance"),
        "violation": ("Distance from feasibility", "mean violation"),
    }
    for axes, (column, (title, y)) in zip(grid, meanings.items()):
        for role, trend in trends.items():
            if (role, column) != ("feasible", "violation"):
                axes.plot(trend["generation"], trend[column], color=ROLE_COLOURS[role], label=role)
        canvas.label(axes, "generation", y, title)
        canvas.counting(axes.xaxis)
        canvas.magnitudes(axes)
    canvas.legend(sheet)
    return sheet


def tradeoffs(study: Study) -> Sheet | None:
    if not (found := study.evidence.tradeoffs[:_MOST_PANELS]):
        return None
    sheet, grid = canvas.panels(-(-len(found) // 2), 2, 2.8)
    for axes, tradeoff in zip(grid, found):
        _frontier(axes, tradeoff)
    for axes in grid[len(found) :]:
        axes.remove()
    return sheet


def _frontier(axes: Axes, tradeoff: Tradeoff) -> None:
    relaxation, gain = tradeoff.frontier["relaxation"], tradeoff.frontier["gain"]
    ends, many = np.array([0, relaxation[-1]]), len(gain) > _MOST_POINTS
    rate = f"{tradeoff.rate:.4g} per unit"
    axes.plot(ends, tradeoff.rate * ends, "--", color=canvas.ORANGE, label=rate)
    axes.plot(relaxation, gain, "o", color=canvas.BLUE, markersize=3.5, rasterized=many)
    title = " and ".join(shorten(canvas.name(each), 24) for each in tradeoff.constraints)
    canvas.label(axes, "relaxation", "gain", title)
    axes.set(xlim=(0, None), ylim=(0, min(axes.get_ylim()[1], 1.5 * gain[-1])))
    axes.legend(loc="lower right")
