"""How each output depends on each variable, from the points that a run has logged."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from islands.analysis.calls import objective_calls
from islands.analysis.columns import array, matrix
from islands.analysis.fitted_slopes import fitted_slopes
from islands.analysis.model import Model
from islands.analysis.neighbours import Points, logged_points, models_at, neighbourhoods
from islands.analysis.study import Study
from islands.analysis.variance_shares import Expansion
from islands.store.list_columns import padded
from islands_core.arrays import Flags, Indices, Matrix, Vector

MOST_VARIABLES, MOST_OUTPUTS = 100, 200
NEAR = 0.05  # of each variable's range, to each side of the answer
_SETTLED = 0.1  # the largest error of a share
_MOST_POINTS, _POINTS_PER_VARIABLE, _SPARE_POINTS = 400, 4, 12
_CELLS = 10  # to each side of a box's centre; points in one count once
_WHOLE = 1 - 1e-6  # of a variable's axis, within the directions that the equalities leave
_SEARCHED_ERROR = 0.01  # of such a slope, at least: it was taken near the answer, not at it
_LEAST_SPAN = 0.6  # of the box, over which the points must vary each variable


class _Box(NamedTuple):
    low: Vector
    high: Vector

    def placed(self, x: Matrix) -> Matrix:
        """From -1 to 1 within it."""
        return (2 * x - self.low - self.high) / np.where(
            self.high > self.low, self.high - self.low, 1
        )


class _Functions(NamedTuple):
    names: list[str]  # of `value`, and then of `g`'s columns
    points: Callable[[], Iterator[Points]]
    at_answer: Points


def lack_of_sensitivity(study: Study) -> str | None:
    if len(study.model.names) > MOST_VARIABLES:
        return f"Sensitivities are estimated for up to {MOST_VARIABLES} variables."
    if not study.best or study.best["value"] is None:
        return "Sensitivities need an answer with a value, and the run has none."
    return None


@np.errstate(all="ignore")
def sensitivity(study: Study, most_outputs: int = MOST_OUTPUTS) -> pa.Table:
    model, functions = study.model, _functions(study, most_outputs)
    whole = _whole_range(model, functions)
    reach = np.maximum(NEAR * (whole.high - whole.low), model.integer)
    reach, x = np.where(model.integer, reach.round(), reach), functions.at_answer.x[0]
    near = _Box(np.maximum(x - reach, whole.low), np.minimum(x + reach, whole.high))
    slope, error = _fitted_slopes(model, functions)
    own, own_error = _searched_slopes(study, functions)
    is_surer = np.isfinite(own) & ~(error <= own_error)
    slope[is_surer], error[is_surer] = own[is_surer], own_error[is_surer]
    columns: dict[str, Any] = {"slope": slope, "slope_error": error}
    columns = {name: each / model.stretch(x) for name, each in columns.items()}
    for name, box in {"near": near, "overall": whole}.items():
        share, error = _shares(model, functions, box)
        is_settled = error.max(axis=1, keepdims=True) <= _SETTLED
        columns |= {name: share, f"{name}_error": error}
        columns[f"{name}_is_settled"] = np.broadcast_to(is_settled, share.shape)
    return pa.table(
        {
            "output": np.repeat(functions.names, len(model.names)),
            "variable": np.tile(model.names, len(functions.names)),
            **{name: pa.array(each.ravel(), from_pandas=True) for name, each in columns.items()},
        }
    )


def _functions(study: Study, most: int) -> _Functions:
    """Only a journal has the outputs that are neither the objective nor limited."""
    log, model, outputs, best = study.log, study.model, study.model.outputs, study.best
    assert best
    others = np.setdiff1d(outputs.logged, outputs.residuals)
    if not next(log.batches("evaluations", ["function"]), None):
        others = others[:0]
    # Objectives come first, so that a report has them.
    names = [*(outputs.names[k] for k in others), *model.nonlinear]
    order = np.argsort([name not in outputs.objectives for name in names], kind="stable")
    order = np.r_[order[: len(outputs.objectives[1:])], len(others) : len(names), order]
    order = np.array([*dict.fromkeys(order.tolist())][: most - 1], int)

    def points() -> Iterator[Points]:
        if not len(others):
            yield from (each._replace(g=each.g[:, order]) for each in logged_points(log, model))
            return
        for calls in objective_calls(log, model):
            g = np.hstack([calls["outputs"][:, others], calls["g"]])
            yield Points(calls["x"], calls["value"], g[:, order])

    g = np.r_[outputs.row(best)[others], np.array(best["g"], float)][order]
    answer = Points(np.array([best["x"]], float), np.array([best["value"]]), g[None])
    return _Functions([outputs.objective, *(names[k] for k in order)], points, answer)


def _whole_range(model: Model, functions: _Functions) -> _Box:
    """In place of a missing bound, the farthest value that was tried."""
    low = high = functions.at_answer.x[0]
    for points in () if np.isfinite(model.high - model.low).all() else functions.points():
        low, high = np.minimum(low, points.x.min(axis=0)), np.maximum(high, points.x.max(axis=0))
    return _Box(
        *(np.where(np.isfinite(a), a, b) for a, b in ((model.low, low), (model.high, high)))
    )


def _searched_slopes(study: Study, functions: _Functions) -> tuple[Matrix, Matrix]:
    """Those that the local search took at the answer. The error is how far several disagree."""
    model, found = study.model, []
    for rows in models_at(study.log, model, functions.at_answer):
        steps = matrix(rows["step"])
        changes = np.column_stack([array(rows["slope"]), padded(rows["g"], len(model.nonlinear))])
        inverse = np.linalg.pinv(steps)
        is_free = ((inverse @ steps).diagonal() > _WHOLE) & ~model.integer
        slopes = dict(zip([functions.names[0], *model.nonlinear], (inverse @ changes).T))
        found.append([np.where(is_free, slopes.get(k, np.nan), np.nan) for k in functions.names])
    found = found or [np.full((len(functions.names), len(model.names)), np.nan).tolist()]
    middle: Matrix = np.median(found, axis=0)
    error = 2 * np.median(np.abs(found - middle), axis=0) + _SEARCHED_ERROR * np.abs(middle)
    return middle, error


def _fitted_slopes(model: Model, functions: _Functions) -> tuple[Matrix, Matrix]:
    """Per unit of each real variable, from whichever neighbourhood gives the least error."""
    centre, is_real = functions.at_answer, ~model.integer
    slope = np.full((len(functions.names), len(is_real)), np.nan)
    error, sizes = np.full(slope.shape, np.inf), model.sizes(centre.x[0])
    most = max(_MOST_POINTS // 2, _POINTS_PER_VARIABLE * is_real.sum())
    can_fit = is_real.any() and np.isfinite(centre.g).all()
    for near in neighbourhoods(functions.points(), model, centre, most) if can_fit else ():
        changes = np.column_stack([near.value - centre.value, near.g - centre.g])
        units = np.abs(changes).max(axis=0).clip(1e-300)
        offsets = ((near.x - centre.x) / sizes)[:, is_real]
        if not np.isfinite(units).all() or not (fit := fitted_slopes(offsets, changes / units)):
            continue
        is_free = np.square(fit.directions).sum(axis=0) > _WHOLE
        for k, (variance, shape) in enumerate(zip(fit.variances, fit.shapes)):
            spread = np.sqrt(variance * (fit.directions.T @ shape @ fit.directions).diagonal())
            own = np.where(is_free, 2 * spread * units[k], np.inf)
            rows = np.flatnonzero(is_real)[is_better := own < error[k, is_real]]
            slope[k, rows] = (fit.slopes[k] @ fit.directions * units[k])[is_better]
            error[k, rows] = own[is_better]
    return slope / sizes, np.where(error < np.inf, error, np.nan) / sizes


def _shares(model: Model, functions: _Functions, box: _Box) -> tuple[Matrix, Matrix]:
    """NaN where the points say nothing; an error of 1 where they leave much of the box unseen."""
    varies = box.high > box.low
    least = _POINTS_PER_VARIABLE * varies.sum() + _SPARE_POINTS
    points = _spread_over(box, functions, least)
    placed, values = box.placed(points.x)[:, varies], np.column_stack([points.value, points.g])
    share, error = np.tile(np.where(varies, np.nan, 0), (2, len(functions.names), 1))
    if len(placed) < least or not varies.any() or _are_tied(placed):
        return share, error
    levels = np.where(model.integer & (box.high - box.low < 1000), box.high - box.low + 1, 0)
    expansion = Expansion(placed, levels[varies].astype(int))
    for k, own in enumerate(values.T):
        is_known: Flags = np.isfinite(own)
        if is_known.sum() >= least and 0 < np.ptp(own[is_known]) < np.inf:
            share[k, varies], found = expansion.shares(own, model.is_noisy)
            is_seen = np.ptp(placed[is_known], axis=0) >= 2 * _LEAST_SPAN
            error[k, varies] = np.where(is_seen, found, 1.0)
    return share, error


def _are_tied(placed: Matrix) -> bool:
    """As by an equality, or as a permutation's items: then no variable varies by itself."""
    moved = placed[:, np.ptp(placed, axis=0) > 0]
    return bool(np.linalg.matrix_rank(moved - moved.mean(axis=0), 1e-7) < moved.shape[1])


def _spread_over(box: _Box, functions: _Functions, least: int) -> Points:
    """Points as far apart as may be, of those in and around the box."""
    kept, most = functions.at_answer, max(_MOST_POINTS, least)
    for points in functions.points():
        kept = kept.joined(points.take(np.flatnonzero(np.isfinite(points.value))))
        placed = box.placed(kept.x)
        rows = _first_in_each_cell(placed)
        distance = np.abs(placed[rows]).max(axis=1)
        reach = max(np.sort(distance)[: 2 * least][-1], 2)
        rows = np.sort(rows[distance <= reach])
        kept = kept.take(rows[_farthest(placed[rows], most)] if len(rows) > 10 * most else rows)
    return kept.take(_farthest(box.placed(kept.x), most))


def _first_in_each_cell(placed: Matrix) -> Indices:
    """Rows sort far quicker as bytes than number by number. Adding 0 takes a zero's sign."""
    cells = np.ascontiguousarray((placed * _CELLS).round() + 0.0)
    return np.unique(cells.view(f"V{cells[0].nbytes}").ravel(), return_index=True)[1]


def _farthest(points: Matrix, count: int) -> Indices:
    """Each is the farthest from those before it."""
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gaps = np.minimum(gaps, np.square(points - points[chosen[-1]]).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)
