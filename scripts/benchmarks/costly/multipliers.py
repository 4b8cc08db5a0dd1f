"""A simulator's true Lagrange multipliers, from SLSQP on its exact values."""

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from benchmarks.costly.simulator import Simulator, Vector

_STEP = _MET = 1e-6  # as shares of each variable's size
_CONVERGED = 1e-3  # of the cost, and of its slope
_NEGLIGIBLE = 1e-5  # of the cost's slope


def multipliers_near(simulator: Simulator, x: Vector) -> dict[int, float]:
    """For the limits that bind and have one of their own. Empty unless x is near an optimum."""
    sizes = np.maximum(np.abs(x), np.minimum(np.ptp(simulator.bounds, axis=1), 1))
    box = np.where(simulator.integrality[:, None], x[:, None], simulator.bounds) / sizes[:, None]

    def values(u: Vector) -> Vector:
        return np.asarray(simulator.exact(u * sizes), float)

    def slopes(u: Vector) -> Vector:
        steps = _STEP * np.eye(len(u))
        return np.transpose([values(u + step) - values(u - step) for step in steps]) / (2 * _STEP)

    units = np.maximum(np.linalg.norm(slopes(x / sizes), axis=1), 1e-12)
    lower, upper = simulator.lower / units[1:], simulator.upper / units[1:]
    optimum = minimize(
        lambda u: values(u)[0] / units[0],
        x / sizes,
        method="SLSQP",
        jac="3-point",
        bounds=box,
        constraints=NonlinearConstraint(lambda u: (values(u) / units)[1:], lower, upper, "3-point"),
        options={"ftol": 1e-14, "maxiter": 300},
    ).x
    cost, limited = values(optimum)[0], (values(optimum) / units)[1:]
    binds = np.minimum(abs(limited - lower), abs(limited - upper)) < _MET
    if not binds.any() or abs(values(x / sizes)[0] - cost) > _CONVERGED * max(abs(cost), 1e-3):
        return {}
    held = np.abs(box - optimum[:, None]).min(axis=1) < _MET
    gradient, *jacobian = slopes(optimum) / units[:, None]
    normals = np.vstack([np.array(jacobian)[binds], np.eye(len(x))[held]]).T
    inverse = np.linalg.pinv(normals, rcond=1e-6)
    weights = inverse @ gradient
    if np.linalg.norm(normals @ weights - gradient) > _CONVERGED:
        return {}
    is_own = (inverse @ normals).diagonal() > 1 - 1e-6
    return {
        int(number): float(weights[place] * units[0] / units[1 + number])
        for place, number in enumerate(np.flatnonzero(binds))
        if is_own[place] and abs(weights[place]) > _NEGLIGIBLE
    }
