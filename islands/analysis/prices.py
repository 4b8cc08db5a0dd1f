"""What each active constraint costs: its Lagrange multiplier, fitted to the log.

At an optimum, the value's slopes are a weighted sum of those of the active constraints and bounds.
The weights are the prices.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from islands.analysis.columns import array, matrix
from islands.analysis.fitted_slopes import FittedSlopes, fitted_slopes
from islands.analysis.model import Model
from islands.analysis.neighbours import Points, logged_points, models_at, neighbourhoods
from islands.store.list_columns import padded
from islands.store.reader import Log
from islands_core.arrays import Flags, Matrix, Vector

_MOST_ACTIVE = 400  # constraints and bounds
_MOST_FITTED = 200  # real variables, for slopes from neighbours
_NEIGHBOURS, _NEIGHBOURS_PER_VARIABLE = 200, 4
_MOST_ERROR = 0.1  # of a price that is given
# As shares of each variable's size: how far from a limit that binds a rounded search may end.
_REACHES = 1e-4, 1e-3
_SHORT_STEP, _ROUNDING = 1e-6, 1e-13
_DEPENDENT = 1e-7
# As shares of the value's slope: what may be left over because the best point is not the optimum.
_LEFTOVERS = np.r_[1e-6, 10 ** np.arange(-4, 0.1, 0.25)]


class _Answer(NamedTuple):
    point: Points
    slack: Vector  # per constraint
    binds: Flags  # per constraint
    held: Flags  # per variable: it is real, and at a bound


class _Fit(NamedTuple):
    price: Vector  # per binding constraint, and then per held variable
    error: Vector  # twice the standard one; inf where the slopes do not settle it


@np.errstate(all="ignore")  # a fit that overflows has no finite error, and gives no price
def prices(log: Log, model: Model, best: Mapping[str, Any]) -> dict[int, float]:
    """How the best value changes for each unit that a limit rises.

    By the constraint's number; the variables, for their bounds, are numbered on from those.
    """
    x, g = np.array(best["x"], float), np.array(best["g"], float)
    standing = model.standing(x, g)
    binds = np.array([each["active"] for each in standing], bool) | model.nonlinear_equality
    held = np.isin(model.names, [*model.bounds_met(x)]) & ~model.integer
    may_bind = binds.any() or held.any() or len(model.outputs.limited)
    if not may_bind or binds.sum() + held.sum() > _MOST_ACTIVE or model.integer.all():
        return {}
    point = Points(x[None], np.array([best["value"]]), g[None])
    answer = _Answer(point, np.array([each["slack"] for each in standing]), binds, held)
    found, stretch = dict[int, float](), np.r_[np.ones(len(standing)), model.stretch(x)]
    standing += [
        {"value": value, "lower": low, "upper": high, "equality": low == high}
        for value, low, high in zip(x, model.low, model.high)
    ]
    for fits in (_from_slopes, _from_neighbours):
        for binding, fit in fits(log, model, answer):
            numbers = np.flatnonzero(binding).tolist()
            for k, price, error in zip(numbers, fit.price.tolist(), fit.error):
                if error < _MOST_ERROR * abs(price) and _is_gain(standing[k], model.sign * price):
                    found.setdefault(k, price / stretch[k])
            if found.keys() >= set(numbers):
                return found
    return found


def _is_gain(constraint: Mapping[str, Any], cost_per_unit: float) -> bool:
    """Relaxing an inequality cannot hurt, so a price that says it does is an error of the fit."""
    value = constraint["value"]
    is_upper = constraint["upper"] - value < value - constraint["lower"]
    return bool(constraint["equality"] or is_upper == (cost_per_unit < 0))


def _from_slopes(log: Log, model: Model, answer: _Answer) -> Iterator[tuple[Flags, _Fit]]:
    """From the local search's own models at the best point. Of several, most must agree."""
    fits, binds, held = [], answer.binds, answer.held
    binding = np.r_[binds, held]
    for rows in models_at(log, model, answer.point) if binding.any() else ():
        x, steps = matrix(rows["x"]), matrix(rows["step"])
        flat = np.zeros((len(x), len(model.nonlinear)))
        ends = (model.values(x + side * _SHORT_STEP * steps, flat) for side in (1, -1))
        changes = np.subtract(*ends) / (2 * _SHORT_STEP)
        changes[:, ~model.linear] = padded(rows["g"], len(model.nonlinear))
        fits.append(_regress(np.hstack([changes[:, binds], steps[:, held]]), array(rows["slope"])))
    if len(fits) < 3:
        yield from ((binding, fit) for fit in fits[:1])
        return
    price, error = (np.array(each) for each in zip(*fits))
    middle = np.median(price, axis=0)
    yield binding, _Fit(middle, np.median(np.maximum(error, 2 * np.abs(price - middle)), axis=0))


def _from_neighbours(log: Log, model: Model, answer: _Answer) -> Iterator[tuple[Flags, _Fit]]:
    """From slopes that are fitted to the logged points. Far ones may lie beyond a kink or cliff."""
    reals = (~model.integer).sum()
    if reals <= _MOST_FITTED and np.isfinite(answer.point.g).all():
        most = max(_NEIGHBOURS, _NEIGHBOURS_PER_VARIABLE * reals)
        for near in neighbourhoods(logged_points(log, model), model, answer.point, most):
            yield from _from_points(model, answer, near)


def _from_points(model: Model, answer: _Answer, near: Points) -> Iterator[tuple[Flags, _Fit]]:
    point, is_real = answer.point, ~model.integer
    x, values = point.x[0], model.values(point.x, point.g)
    changes, sizes = model.values(near.x, near.g) - values, model.sizes(x)
    changes[np.abs(changes) < _ROUNDING * np.abs(values)] = 0
    is_near = answer.binds | (answer.slack < np.abs(changes).max(axis=0))
    is_near &= ~model.linear_equality
    effects = np.column_stack([near.value - point.value, changes[:, is_near]])
    units = np.abs(effects).max(axis=0)  # or a value such as 1e200 for a failure would overflow
    if not np.isfinite(units).all():
        return
    units[units == 0] = 1
    if (fitted := fitted_slopes(((near.x - x) / sizes)[:, is_real], effects / units)) is None:
        return
    steepness = np.zeros(len(is_near))
    steepness[is_near] = np.linalg.norm(fitted.slopes[1:], axis=1) * units[1:]
    for reach in _REACHES:
        binds = answer.binds | (answer.slack < reach * steepness)
        held = answer.held | (np.minimum(x - model.low, model.high - x) <= reach * sizes)
        if 0 < (binding := np.r_[binds, held & is_real]).sum() <= _MOST_ACTIVE:
            fit = _weigh(fitted, binds[is_near], held[is_real])
            per_unit = np.r_[units[1:][binds[is_near]], sizes[held & is_real]]
            yield binding, _Fit._make(each * units[0] / per_unit for each in fit)


def _weigh(fitted: FittedSlopes, binds: Flags, held: Flags) -> _Fit:
    """The first of the functions is the value. The slopes' errors depend on the prices in turn."""
    effects = fitted.slopes[0]
    causes = np.hstack([fitted.slopes[1:][binds].T, fitted.directions[:, held]])
    fit, weights = _regress(causes, effects), np.r_[1.0, np.zeros(len(binds))]
    if not (fit.error < np.inf).any() or not effects.any():
        return fit
    mixes, is_defined = _independent(causes)
    for _ in range(3):
        weights[1:][binds] = fit.price[: binds.sum()]
        variance, axes = np.linalg.eigh(fitted.covariance(weights))
        for leftover in _LEFTOVERS * np.linalg.norm(effects):
            whitening = axes.T / np.sqrt(np.maximum(variance, 0) + leftover**2)[:, None]
            estimator = mixes @ np.linalg.pinv(whitening @ causes @ mixes)
            price = estimator @ (whitening @ effects)
            misfit = np.square(whitening @ (effects - causes @ price)).sum()
            if misfit <= 1 + 1.5 * (len(effects) - mixes.shape[1]):
                break
        fit = _Fit(price, np.where(is_defined, 2 * np.linalg.norm(estimator, axis=1), np.inf))
    return fit


def _regress(causes: Matrix, effects: Vector) -> _Fit:
    """Least squares, with errors from the residuals."""
    if not (np.isfinite(causes).all() and np.isfinite(effects).all() and causes.any()):
        return _Fit(np.zeros(causes.shape[1]), np.full(causes.shape[1], np.inf))
    mixes, is_defined = _independent(causes)
    estimator = mixes @ np.linalg.pinv(causes @ mixes)
    price, spare = estimator @ effects, max(len(effects) - mixes.shape[1], 1)
    noise = np.linalg.norm(effects - causes @ price) / np.sqrt(spare)
    return _Fit(price, np.where(is_defined, 2 * noise * np.linalg.norm(estimator, axis=1), np.inf))


def _independent(causes: Matrix) -> tuple[Matrix, Flags]:
    """Mixes of the columns that can be told apart, and which columns can by themselves.

    Where limits meet in a degenerate corner, only sums of their prices are defined.
    """
    scale = np.linalg.norm(causes, axis=0)
    scale[scale == 0] = 1
    _, singular, right = np.linalg.svd(causes / scale, full_matrices=False)
    right = right[singular > _DEPENDENT * singular[0]]
    return (right / scale).T, np.square(right).sum(axis=0) > 1 - 1e-6
