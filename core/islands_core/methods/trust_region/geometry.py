"""Samples that make the models trustworthy, in the directions whose slopes are least known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector
from islands_core.methods.trust_region.subproblem import Subproblem
from islands_core.models.local_regression import SMOOTHINGS, UNSEEN
from islands_core.numerics.dense import closest_point, length, product, regress, times

_POOR = 3.0  # times the variance that one sample at the edge would leave
_BLIND = UNSEEN * 1e-3  # a variance above this means that no sample shows the slope
_LEAST_LEARNED = _BLIND / 1000  # of such a variance, along a step that is worth a call
_THIN = 0.05  # radii between a constraint's limits
_RIDGE = 1e-6
_MARGIN, _REACH = 0.2, 1.5  # in a sample's lengths: kept from a limit, and moved to get there


class Poisedness(NamedTuple):
    """About the slopes of the function whose errors matter most."""

    covariance: Matrix  # in units of the variance that one sample at the edge would leave
    error: float  # what that may change in the merit, across the trust region
    is_blind: bool  # no sample shows some slope

    @property
    def is_poor(self) -> bool:
        return self.is_blind or bool(self.covariance.diagonal().max() > _POOR)


def poisedness_of(problem: Subproblem, weights: Vector, checked: int) -> Poisedness:
    """`weights` turn each function into merit."""
    found, free = [], problem.free
    for functions, model in problem.models.parts:
        stakes = weights[functions] * model.amplitude
        for kind in np.unique(model.chosen).tolist():
            own = np.flatnonzero(model.chosen == kind)
            covariance = model.slope_covariance(own[0]) * np.outer(free, free)
            if not 0 < functions[0] <= checked:
                covariance = _along_surfaces(covariance, problem, checked)
            largest = covariance.diagonal().max()
            error = length(stakes[own]) * float(np.sqrt(max(largest, 0)))
            scaled = covariance / (1 + 2 * SMOOTHINGS[kind].noise)
            found.append(Poisedness(scaled, error, bool(largest > _BLIND)))
    return max(found, key=lambda poisedness: (poisedness.is_blind, poisedness.error))


def _along_surfaces(covariance: Matrix, problem: Subproblem, checked: int) -> Matrix:
    """The objective is never seen off a thin constraint, and its slope that way is not needed."""
    thin = np.flatnonzero((problem.upper - problem.lower < _THIN * problem.slope)[:checked])
    if not len(thin):
        return covariance
    _, jacobian = problem.models.linearized(np.zeros(len(covariance)))
    normals = (jacobian[1 + thin] * problem.free / problem.slope[thin, None]).T
    columns = np.block(
        [[normals, np.eye(len(normals))], [_RIDGE * np.eye(len(thin), len(thin) + len(normals))]]
    )
    tangent = regress(columns, len(thin))[1][: len(normals)]
    return product(product(tangent, covariance), tangent)


def improving_steps(
    problem: Subproblem, poisedness: Poisedness, checked: int, is_integer: Flags, most: int
) -> Matrix:
    """Feasible steps, each chosen as if the earlier ones were already known."""
    covariance = poisedness.covariance.copy()
    steps: list[Vector] = []
    enough = _BLIND if poisedness.is_blind else _POOR
    tried = np.zeros(len(covariance), bool)
    _, jacobian = problem.models.linearized(np.zeros(len(covariance)))
    while len(steps) < most and (variance := covariance.diagonal() * ~tried).max() > enough:
        gene = int(variance.argmax())
        ways = [np.eye(1, len(covariance), gene)[0]]
        if not (poisedness.is_blind or is_integer[gene]):
            ways.append(covariance[gene] * ~is_integer / length(covariance[gene] * ~is_integer))
        best, most_learned = None, _LEAST_LEARNED if poisedness.is_blind else 1.0
        for way in ways[::-1]:
            downhill = -1.0 if (jacobian[0] * way).sum() > 0 else 1.0
            for side, favour in ((downhill, 2.0), (-downhill, 1.0)):
                step = _feasible(problem, side * way, checked, is_integer)
                learned = 0 if step is None else favour * (step * times(covariance, step)).sum()
                best, most_learned = (
                    (step, learned) if learned > most_learned else (best, most_learned)
                )
        tried[gene] = True
        if best is not None:
            steps.append(best)
            shared = times(covariance, best)
            covariance -= np.outer(shared, shared) / ((best * shared).sum() + 1)
    return np.array(steps).reshape(len(steps), len(covariance))


def _feasible(problem: Subproblem, step: Vector, checked: int, is_integer: Flags) -> Vector | None:
    """The nearest that keeps the linear constraints and, by their models, the functions' too."""
    polytope, free = problem.polytope, problem.free & ~is_integer
    if not is_integer.any() and not polytope.holds(step[None])[0]:
        step = (closest_point(step, *polytope) or [0 * step])[0]
    step = np.where(is_integer, np.rint(step * problem.scale) / problem.scale, step)
    if np.isnan(problem.models.centre[0]) or not checked:
        checked = 0
        if polytope.holds(step[None])[0]:
            return step
    return well_inside(replace(problem, free=free), step, checked, 1.0)


def well_inside(problem: Subproblem, step: Vector, checked: int, size: float) -> Vector | None:
    """The objective sees nothing of a sample that is a hair outside a constraint function's limit.

    `size` is the length, in radii, of the move that the sample is to measure.
    """
    is_checked = np.arange(len(problem.lower)) < checked
    margin = np.minimum(_MARGIN * size * problem.slope, (problem.upper - problem.lower) / 2)
    lower = np.where(is_checked, problem.lower + margin, -np.inf)
    upper = np.where(is_checked, problem.upper - margin, np.inf)
    return problem.restored(step, lower, upper, _REACH * size)
