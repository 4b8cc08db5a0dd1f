"""How the islands' best values and their diversity developed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis.columns import Columns, array
from islands.analysis.plots import canvas
from islands.analysis.plots.canvas import Sheet
from islands.analysis.study import Study

_MOST_ISLANDS = 128


def convergence(study: Study) -> Sheet | None:
    if study.model.is_noisy and len(rows := study.log.table("means")):
        return _means(study, rows.filter(rows["leads"]))
    curves = {i: each for i, each in study.progress.items() if np.isfinite(each["best"]).any()}
    if not curves or study.best_value is None:
        return _least_violation(study.elites)
    styles, sign = styles_for(study, curves), study.model.sign
    best, noise = study.best_value, 1e-14 * abs(study.best_value)
    gaps = {i: canvas.denoised(sign * (curves[i]["best"] - best), noise) for i in styles}
    rows = 1 + any((gap > 0).any() for gap in gaps.values())
    sheet, grid = canvas.panels(rows, 2, 2.9)
    for column, x in enumerate(("evaluations", "seconds")):
        value, *below = grid[column::2]
        for island, style in styles.items():
            when, style = curves[island][x], style | lone_points(curves[island][x])
            value.plot(when, curves[island]["best"], drawstyle="steps-post", **style)
            for axes in below:
                axes.plot(when, gaps[island], drawstyle="steps-post", **style)
        across = "evaluations on the island" if x == "evaluations" else "seconds"
        for axes, y in zip((value, *below), ("best value so far", "gap to the best found")):
            canvas.label(axes, across, y)
    for axes in grid[::2]:
        canvas.counting(axes.xaxis)
    if rows > 1:
        canvas.magnitudes(*grid[2:])
    canvas.legend(sheet)
    return sheet


def _means(study: Study, leaders: pa.Table) -> Sheet:
    """The answer after each epoch, with two errors to each side."""
    value, error = (
        array(leaders["value"]),
        np.array([e[0] for e in leaders["errors"].to_pylist()], float),
    )
    epoch, is_fresh = array(leaders["epoch"]), array(leaders["source"]) == "verdict"
    sheet, (axes,) = canvas.panels(1, 1, 2.9)
    for rows, colour, label in (
        (~is_fresh, canvas.BLUE, "search"),
        (is_fresh, canvas.INK, "verdict"),
    ):
        if rows.any():
            style: dict[str, Any] = {
                "color": colour,
                "label": label,
                "markersize": 3,
                "linewidth": 1,
            }
            axes.errorbar(
                epoch[rows], value[rows], 2 * np.nan_to_num(error[rows]), fmt="o", **style
            )
    canvas.label(axes, "epoch", "mean at the answer so far")
    canvas.counting(axes.xaxis)
    canvas.legend(sheet)
    return sheet


def diversity(study: Study) -> Sheet | None:
    if not (tracks := study.trace.tracks):
        return None
    has_pairs = any("infeasible" in roles for roles in tracks.values())
    sheet, grid = canvas.panels(1, 1 + has_pairs, 2.8)
    for island, style in styles_for(study, tracks).items():
        for role, track in tracks[island].items():
            spread = canvas.denoised(track.spread, 1e-12)
            grid[role == "infeasible"].plot(
                track.generation, spread, **style, **lone_points(spread)
            )
    for axes, title in zip(grid, ("Feasible", "Infeasible") if has_pairs else ("",)):
        canvas.label(axes, "generation", "spread", title)
        canvas.counting(axes.xaxis)
    canvas.magnitudes(*grid)
    canvas.legend(sheet)
    return sheet


def styles_for(study: Study, islands: Iterable[int]) -> dict[int, dict[str, Any]]:
    """Of very many islands, the first ones and the one that is shown elsewhere."""
    drawn = [i for k, i in enumerate(islands) if k < _MOST_ISLANDS or i == study.island]
    algorithms = {island: canvas.name(study.algorithm(island)["name"]) for island in drawn}
    return canvas.island_styles(algorithms, study.island if study.island in drawn else drawn[0])


def lone_points(values: Any) -> dict[str, Any]:
    """A line through one point would be invisible."""
    return {"marker": "."} if np.isfinite(values).sum() < 3 else {}


def _least_violation(elites: Columns) -> Sheet | None:
    if not (np.isfinite(elites["violation"]) & (elites["violation"] > 0)).any():
        return None
    sheet, grid = canvas.panels(1, 2)
    for axes, (x, across) in zip(grid, [("total_evaluations", "evaluations"), ("seconds",) * 2]):
        axes.plot(elites[x], elites["violation"], ".-", drawstyle="steps-post", color=canvas.ORANGE)
        canvas.label(axes, across, "least violation so far")
    return sheet
