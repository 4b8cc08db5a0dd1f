"""The best step that the models allow within the trust region, a ball of radius 1.

As in Byrd and Omojokun's method, a first part lessens the violation and a second the cost. Both
iterate on the curved models, which costs no call.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector
from islands_core.methods.trust_region.coordinates import Polytope
from islands_core.methods.trust_region.models import Models
from islands_core.numerics.dense import (
    cholesky,
    closest_point,
    length,
    lengths,
    product,
    solve_upper,
    times,
)

_NORMAL_SHARE = 0.8  # of the radius, so that some is left for the cost
_NEWTON_STEPS, _SQP_STEPS = 6, 12
_LEAST_ROOM = 0.1  # of the squared radius, for the cost
_CUTS = 1, 3, 10  # that room is divided by these in turn, until a step gains
_REACH = 3.0  # a constraint further away than so many radii is left out
_LEAST_DAMPING, _RETRY_DAMPING, _MOST_DAMPING = 1e-12, 1e-4, 1e6  # of the restoration
_DAMPING_UP, _OVERLONG = 8, 1.5  # the damping's factor, while a step is so many times too long
_RESTORED, _STALLED = 1e-8, 0.97  # it ends at this violation per length, or this share of the last
# The pull is adjusted until the step's length, over the one wanted, is between the first two.
_SHORT, _LONG, _LONGEST = 0.85, 1.15, 1.3
_PULL_DOWN, _PULL_UP = 0.02, 10  # its factors, at most
_RESPONSIVE = 1.2  # a short step that has grown by less takes the least factor
_FIRST_PULL, _SLACK_PULL = 1e-3, 1e-7  # of the curvature, beside the slope; and of the first pull
_CONVERGED = 0.03  # of the step: a smaller change is the last
# Curvature added, in the Hessian's largest entry: always; across active constraints; then in turn.
_LEAST_SHIFT, _ACTIVE_SHIFT, _SHIFTS = 1e-9, 10, (0, 1e-3, 1e-2, 0.05, 0.2, 1, 4, 20)
_HEIGHT_UNIT = 10  # slopes; so that the pull on that variable hardly counts
_TINY = 1e-300  # keeps a divisor from 0


class Solution(NamedTuple):
    step: Vector
    multipliers: Vector  # of g


@dataclass(frozen=True)
class Subproblem:
    models: Models
    polytope: Polytope
    lower: Vector  # of g
    upper: Vector
    slope: Vector  # per value of g: about how much it changes across the trust region
    free: Flags  # the genes that may change
    scale: Vector  # per gene: the change that counts as one radius

    def solve(self, start: Vector, radius: float = 1.0) -> Solution | None:
        """None if no step meets the linear constraints."""
        normal = self.restored(start, self.lower, self.upper, _NORMAL_SHARE * radius)
        if normal is None:
            return None
        if np.isnan(self.models.centre[0]) or not self.free.any():
            return Solution(normal, np.zeros(len(self.lower)))
        values = self.models.values(normal[None])[0]
        lower, upper = np.fmin(self.lower, values[1:]), np.fmax(self.upper, values[1:])
        room = radius * np.sqrt(max(1 - (length(normal - start) / radius) ** 2, _LEAST_ROOM))
        for reach in (room / cut for cut in _CUTS):
            step, multipliers = self._descend(normal, lower, upper, reach)
            if (corrected := self.restored(step, lower, upper, reach / 2)) is not None:
                found = self.models.values(corrected[None])
                strayed = violation_of(found, lower, upper, self.slope)[0]
                if found[0, 0] + 2 * length(multipliers * self.slope) * strayed < values[0]:
                    return Solution(corrected, multipliers)
        return Solution(normal, multipliers)

    def restored(self, start: Vector, lower: Vector, upper: Vector, reach: float) -> Vector | None:
        """The least violating step within `reach` of the start, by Levenberg and Marquardt."""
        best, least, damping = None, np.inf, _LEAST_DAMPING
        step, is_inside = start, self.polytope.holds(start[None])[0]
        for _ in range(_NEWTON_STEPS + 1):
            values, jacobian = self.models.linearized(step)
            violation = violation_of(values[None], lower, upper, self.slope)[0]
            if is_inside:
                if violation < least:
                    best = step
                if violation <= _RESTORED * length(step - start) or violation > _STALLED * least:
                    break
                least = violation
            if not self.free.any():
                break
            rows, count = self._rows(step, values, jacobian, lower, upper)
            back = (start - step)[self.free]
            damping = max(damping, (violation / reach - 1) * (step is start))
            while (change := _elastic(rows, count, back, damping)) is not None:
                far = length(change - back)
                if far <= _OVERLONG * reach or damping > _MOST_DAMPING or not count:
                    break
                damping = max(damping * _DAMPING_UP, _RETRY_DAMPING)
            if change is None:
                break
            shortened = (
                min(reach / max(far, _TINY), 1.0) if self.polytope.holds(start[None])[0] else 1.0
            )
            step, is_inside = start.copy(), True
            step[self.free] += (change - back) * shortened
        return best

    def _descend(
        self, normal: Vector, lower: Vector, upper: Vector, reach: float
    ) -> tuple[Vector, Vector]:
        """Sequential quadratic programming, with a pull toward `normal` that sets the length."""
        step, weights, free = normal.copy(), np.eye(1, 1 + len(lower))[0], self.free
        worst, shares = self.models.worst_case, np.ones(1)
        pull, ratio, active = 0.0, 0.0, np.zeros((0, free.sum() + bool(worst)))
        weights[0] = not worst
        for iteration in range(_SQP_STEPS):
            values, jacobian = self.models.linearized(step)
            hessian = self.models.hessian(step, weights)
            hessian = hessian + worst.hessian(step, shares) if worst else hessian
            gradient, hessian = jacobian[0, free], hessian[free][:, free]
            if not iteration:
                first_pull = pull = (length(gradient) + _FIRST_PULL * np.abs(hessian).max()) / reach
            rows, count = self._rows(step, values, jacobian, lower, upper)
            back = pull * (step - normal)[free]
            if worst:
                costs, slopes = worst.pieces(step)
                hessian, gradient, rows = _epigraph(hessian, back, rows, costs, slopes[:, free])
            else:
                gradient = gradient + back
            if (
                not pull > 0
                or (solved := _quadratic_step(hessian, pull, gradient, rows, active)) is None
            ):
                break
            change, multipliers = solved
            near = self._near(values, lower, upper)
            weights[1:] = 0
            weights[1:][near] = multipliers[:count] / self.slope[near]
            active = rows.normals[multipliers != 0]
            step[free] += change[: len(back)]
            if worst:
                shares = np.abs(multipliers[-len(costs) :]) / gradient[-1]
            ratio, before = length(step - normal) / reach, ratio
            if ratio > _LONGEST:
                step = normal + (step - normal) * (_LONGEST / ratio)
            is_slack = pull < _SLACK_PULL * first_pull
            if ratio > _LONG or (ratio < _SHORT and not is_slack):
                responds = ratio > _RESPONSIVE * before or ratio > 1
                pull *= min(max(ratio, _PULL_DOWN), _PULL_UP) if responds else _PULL_DOWN
            elif length(change) <= _CONVERGED * ratio * reach:
                break
        return step, weights[1:]

    def _near(self, values: Vector, lower: Vector, upper: Vector) -> Flags:
        return np.minimum(upper - values[1:], values[1:] - lower) < _REACH * self.slope

    def _rows(
        self, step: Vector, values: Vector, jacobian: Matrix, lower: Vector, upper: Vector
    ) -> tuple[Polytope, int]:
        """The constraints on a change of the free genes; so many of g come first."""
        near = self._near(values, lower, upper)
        g, slope = values[1:][near], self.slope[near]
        normals, below, above = self._unit_polytope
        at = times(normals, step)
        rows = Polytope(
            np.concatenate([jacobian[1:][near] / slope[:, None], normals])[:, self.free],
            np.concatenate([(lower[near] - g) / slope, below - at]),
            np.concatenate([(upper[near] - g) / slope, above - at]),
        )
        return rows, len(g)

    @cached_property
    def _unit_polytope(self) -> Polytope:
        """Its rows that are within reach, or that a change of the fixed genes may bring there."""
        normals, lower, upper = self.polytope
        size, shifted = lengths(normals), normals[:, ~self.free].any(axis=1)
        close = (np.minimum(upper, -lower) < _REACH * size) | shifted
        size = size[close]
        return Polytope(normals[close] / size[:, None], lower[close] / size, upper[close] / size)


def violation_of(values: Matrix, lower: Vector, upper: Vector, slope: Vector) -> Vector:
    """A value that is not known counts as met."""
    g = values[:, 1:]
    return lengths(np.fmax(np.maximum(lower - g, g - upper), 0) / slope)


def _elastic(rows: Polytope, count: int, wanted: Vector, damping: float) -> Vector | None:
    """The change nearest to `wanted`, where the first rows may give way, at a price."""
    normals = np.hstack([rows.normals, np.sqrt(damping) * np.eye(len(rows.normals), count)])
    found = closest_point(np.append(wanted, np.zeros(count)), normals, rows.lower, rows.upper)
    return found and found[0][: len(wanted)]


def _epigraph(
    hessian: Matrix, gradient: Vector, rows: Polytope, costs: Vector, slopes: Matrix
) -> tuple[Matrix, Vector, Polytope]:
    """With one more variable to minimize, which a further row for each cost keeps above that."""
    unit = _HEIGHT_UNIT * max(lengths(slopes).max(), _TINY)
    above = np.column_stack([slopes / unit, np.full(len(costs), -1.0)])
    pieces = Polytope(above, np.full(len(costs), -np.inf), (costs.max() - costs) / unit)
    widened = rows._replace(normals=np.pad(rows.normals, ((0, 0), (0, 1))))
    return np.pad(hessian, (0, 1)), np.append(gradient, unit), widened.joined(pieces)


def _quadratic_step(
    hessian: Matrix, pull: float, gradient: Vector, rows: Polytope, active: Matrix
) -> tuple[Vector, Vector] | None:
    """Curvature is added until the program is convex: first only across the active constraints."""
    identity, right = np.eye(len(gradient)), np.column_stack([gradient, rows.normals.T])
    size = np.abs(hessian).max()
    hessian = hessian + max(pull, _LEAST_SHIFT * size) * identity
    if not (factored := cholesky(hessian, right)):
        hessian += _ACTIVE_SHIFT * size * product(active.T, active)
        for shift in (*_SHIFTS, len(gradient)):
            if factored := cholesky(hessian + shift * size * identity, right):
                break
        else:
            return None
    upper, whitened = factored
    found = closest_point(-whitened[:, 0], whitened[:, 1:].T, rows.lower, rows.upper)
    return found and (solve_upper(upper, found[0][:, None])[:, 0], found[1])
