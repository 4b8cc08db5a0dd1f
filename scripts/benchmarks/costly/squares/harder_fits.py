"""Fits under linear constraints, and fits with several minima. The search was tuned on none."""

from argparse import Namespace
from collections.abc import Callable
from math import inf
from statistics import median

import numpy as np
from scipy.optimize import minimize

from benchmarks.costly.squares.solvers import Fit, calls_to_solve, dfo_ls, ours, scipy_trf
from benchmarks.publish import table
from islands_core.arrays import Vector

_FACTOR, _SEEDS, _SCATTER = 100, range(5), 0.01
_SOLVERS = {"`squares`": ours, "DFO-LS": dfo_ls, "`least_squares`": scipy_trf}
_T = np.linspace(0, 10, 80)


def _fit(model: Callable[[Vector], Vector], true: list[float], bounds: list, rows: list) -> Fit:
    """Each row ends with its limit. The start is a random point that meets them."""
    rng, ends = np.random.default_rng(7), np.transpose(bounds).astype(float)
    data = model(np.array(true)) + rng.normal(0, _SCATTER, len(_T))
    limits = (np.array(rows, float)[:, :-1], np.array(rows, float)[:, -1]) if rows else None
    fit = Fit(lambda x: model(x) - data, np.array(true), 0.0, ends, limits)
    room = [{"type": "ineq", "fun": lambda x: limits[1] - limits[0] @ x}] if limits else []
    how = {"method": "SLSQP", "bounds": bounds, "constraints": room, "tol": 1e-14}
    least = minimize(lambda x: np.square(fit.residuals(x)).sum(), true, **how).fun
    starts = fit.starts(1)
    return fit._replace(least=least, start=next(starts) * 0 + next(starts))


def _peaks(heights: Vector, places: Vector, widths: Vector | float) -> Vector:
    return np.asarray(np.exp(-(((_T[:, None] - places) / widths) ** 2)) @ heights)


def problems() -> dict[str, Fit]:
    """The true values break a constraint, where there are any, so that it binds."""
    ordered = np.eye(5, 7) - np.eye(5, 7, 1)
    return {
        "decays, whose shares add up": _fit(
            lambda x: np.exp(-_T[:, None] * x[3:]) @ x[:3],
            [0.5, 0.33, 0.22, 0.15, 0.9, 4.0],
            [(0, 1)] * 3 + [(0.01, 8)] * 3,
            [[1, 1, 1, 0, 0, 0, 1], [0, 0, 0, 1, -1, 0, -0.1], [0, 0, 0, 0, 1, -1, -0.1]],
        ),
        "a rising curve": _fit(
            lambda x: np.tanh(np.interp(_T, np.linspace(0, 10, 6), x)),
            [0.1, 0.5, 0.4, 0.9, 1.4, 1.3],
            [(0, 2)] * 6,
            ordered.tolist(),
        ),
        "a dose's course": _fit(
            lambda x: x[0] * (np.exp(-x[1] * _T) - np.exp(-x[2] * _T)) + x[3] * _T / (1 + _T),
            [2.0, 0.35, 1.6, 0.2],
            [(0.1, 6), (0.01, 2), (0.1, 6), (0, 1)],
            [[0, 5, -1, 0, 0], [1, 0, 0, 4, 2.6]],
        ),
        "a damped wave": _fit(
            lambda x: x[0] * np.exp(-x[1] * _T) * np.sin(x[2] * _T + x[3]),
            [1.0, 0.12, 4.3, 0.8],
            [(0.2, 3), (0, 1), (0.5, 8), (-3.2, 3.2)],
            [],
        ),
        "three peaks": _fit(
            lambda x: _peaks(x[:3], x[3:], 0.5),
            [1.0, 0.5, 0.8, 1.5, 4.0, 8.2],
            [(0.1, 2)] * 3 + [(0, 10)] * 3,
            [],
        ),
        "two tones in order": _fit(
            lambda x: np.cos(_T[:, None] * x[2:]) @ x[:2],
            [0.7, 0.35, 1.1, 2.7],
            [(0, 1)] * 2 + [(0.3, 4)] * 2,
            [[0, 0, 1, -1, -0.2], [1, 1, 0, 0, 1]],
        ),
    }


def report(given: Namespace) -> str:
    rows = []
    for name, fit in problems().items():
        row = [name, str(len(fit.start)), str(len(fit.rows[1]) if fit.rows else 0)]
        for solver in _SOLVERS.values():
            needed = [calls_to_solve(solver, fit, _FACTOR, False, s) for s in given.seeds or _SEEDS]
            calls, solved = median(needed) * (len(fit.start) + 1), sum(n < inf for n in needed)
            row.append(f"{calls:,.0f} ({solved})" if calls < inf else f"none ({solved})")
        rows.append(row)
    return table(["Fit", "Variables", "Constraints", *_SOLVERS], rows)
