"""Calls until a solver has removed all but 1e-5 of the gap: the measure of Moré and Wild."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any, NamedTuple

import dfols
import numpy as np
from scipy.optimize import LinearConstraint, least_squares

import islands
from benchmarks.costly.digits import Reached, printed
from islands_core.arrays import Matrix, Vector

_TOLERANCE, _BREACH, _PENALTY = 1e-5, 1e-6, 1e3
Residuals = Callable[[Vector], Vector]


class Fit(NamedTuple):
    residuals: Residuals
    start: Vector
    least: float
    bounds: Matrix | None = None  # the low ones, and the high ones
    rows: tuple[Matrix, Vector] | None = None  # A x <= b

    def breach(self, x: Vector) -> Vector:
        return np.maximum(self.rows[0] @ x - self.rows[1], 0) if self.rows else np.zeros(0)

    def starts(self, seed: int) -> Any:
        """A careful user starts again from random points, while calls are left."""
        yield self.start
        rng = np.random.default_rng(seed)
        while self.bounds is not None:
            if not self.breach(x := rng.uniform(*self.bounds)).any():
                yield x


class _Spent(Exception):
    pass


def ours(fit: Fit, residuals: Residuals, budget: int, seed: int, as_sum: bool = False) -> None:
    bounds = [(None, None)] * len(fit.start) if fit.bounds is None else fit.bounds.T
    rows = LinearConstraint(fit.rows[0], ub=fit.rows[1]) if fit.rows else ()
    function = (lambda x: np.square(residuals(x)).sum()) if as_sum else residuals
    outputs = None if as_sum else {"misfit": "squares"}
    problem = islands.Problem(function, bounds, rows, x0=fit.start, outputs=outputs)
    islands.solve(problem, max_evaluations=budget, seed=seed, backend="inline")


def dfo_ls(fit: Fit, residuals: Residuals, budget: int, seed: int, restarts: bool = False) -> None:
    np.random.seed(seed)  # noqa: NPY002
    how: dict[str, Any] = {"do_logging": False, "user_params": {"restarts.use_restarts": restarts}}
    if fit.bounds is None:
        dfols.solve(residuals, fit.start, maxfun=budget, **how)
        return
    low, width = fit.bounds[0], np.ptp(fit.bounds, axis=0)
    rows = zip(fit.rows[0] * width, fit.rows[1] - fit.rows[0] @ low) if fit.rows else ()
    how["projections"] = [lambda u, a=a, b=b: u - max(a @ u - b, 0) / (a @ a) * a for a, b in rows]
    how |= {"bounds": (0 * low, 0 * low + 1), "rhobeg": 0.1, "rhoend": 1e-5, "maxfun": budget}
    for start in fit.starts(seed):
        with suppress(np.linalg.LinAlgError):
            dfols.solve(lambda u: residuals(low + u * width), (start - low) / width, **how)


def scipy_trf(fit: Fit, residuals: Residuals, budget: int, seed: int) -> None:
    """It has no linear constraints, so their breaches become further residuals."""
    assert fit.bounds is not None
    for start in fit.starts(seed):
        least_squares(
            lambda x: np.r_[residuals(x), _PENALTY * fit.breach(x)],
            start,
            bounds=fit.bounds,
            x_scale=np.ptp(fit.bounds, axis=0),
            ftol=1e-6,
        )


def calls_to_solve(solver: Any, fit: Fit, factor: int, is_printed: bool, seed: int) -> float:
    """In units of the variables plus one; inf if `factor` of those do not suffice."""
    gap, calls = np.square(fit.residuals(fit.start)).sum() - fit.least, 0
    unit = len(fit.start) + 1

    def metered(x: Vector) -> Vector:
        nonlocal calls
        if (calls := calls + 1) > factor * unit:
            raise _Spent
        values = fit.residuals(np.asarray(x, float))
        if values @ values - fit.least <= _TOLERANCE * gap and (fit.breach(x) <= _BREACH).all():
            raise Reached
        return printed(values) if is_printed else values

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            solver(fit, metered, factor * unit, seed)
        except Reached:
            return calls / unit
        except (_Spent, np.linalg.LinAlgError):
            pass
    return inf
