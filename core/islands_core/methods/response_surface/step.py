"""The next centre: the best point by the models, a margin inside each limit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.noise.criteria import Criteria
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.surfaces import Surfaces
from islands_core.methods.trust_region.coordinates import Polytope
from islands_core.methods.trust_region.models import Models, Part
from islands_core.methods.trust_region.subproblem import Subproblem
from islands_core.numerics.dense import closest_point, eigen, length, lengths, product, times

_RADIUS = 1.5  # in typical lengths of a draw's step
_CAUTION = 1.0  # errors of a curvature, added to it
_EXACT_MARGIN = 2.0  # errors
_NEAR, _LEAST_PULL, _MOST_PULL = 2.0, 0.3, 100
_CLIMBS, _PAIRS = 4, 24
_SETTLED, _HOPEFUL = 2.0, 2.0  # errors inside all limits, and beyond one
_TINY = 1e-300


class Step(NamedTuple):
    z: Vector
    multipliers: Vector  # by function; 1 for the cost
    curvature: Matrix  # of the Lagrangian, made positive
    normals: Matrix  # of what holds the step back, each times its multiplier
    rival: Vector | None = None  # a cheaper neighbour, which more draws may show to be feasible


@dataclass(frozen=True)
class _Quadratics:
    """Changes from the centre, for steps in radii."""

    gradients: Matrix
    hessians: Matrix

    def values(self, steps: Matrix) -> Matrix:
        return np.array([self.linearized(step)[0] for step in steps])

    def linearized(self, step: Vector) -> tuple[Vector, Matrix]:
        bent = np.einsum("kij,j->ki", self.hessians, step)
        return times(self.gradients + bent / 2, step), self.gradients + bent

    def hessian(self, step: Vector, multipliers: Vector) -> Matrix:
        return np.asarray(np.einsum("kij,k->ij", self.hessians, multipliers))


def margins_of(surfaces: Surfaces, errors: Matrix, by: Criteria, binding: int) -> Matrix:
    margins = np.where(
        surfaces.is_noisy, by.margins(surfaces.deviations, errors, binding), _EXACT_MARGIN * errors
    )
    margins[..., -1] = 0
    return np.asarray(np.minimum(margins, (surfaces.upper - surfaces.lower) / 2))


def best_step(
    region: Region,
    surfaces: Surfaces,
    by: Criteria,
    multipliers: Vector,
    rng: np.random.Generator,
    near: Vector | None = None,
) -> Step:
    """`multipliers` are the last step's. The margins allow for the errors `near` some point."""
    errors = surfaces.predict((region.centre if near is None else near)[None])[1][0]
    binding = int(np.count_nonzero(multipliers[1:] * surfaces.is_noisy[1:]))
    step = Step(region.centre, np.eye(1, len(multipliers))[0], *np.zeros((2, region.n, region.n)))
    if region.n and surfaces.of:
        step = _smooth_step(
            region, surfaces, multipliers, margins_of(surfaces, errors, by, binding)
        )
    if not (region.coordinates.is_integer.any() or len(region.labels)):
        return step

    def rank(z: Matrix) -> tuple[Vector, Vector]:
        means, errors = surfaces.predict(z)
        # Draws at a new centre will lessen its error, and it is left again if they disappoint.
        margins = margins_of(
            surfaces, np.minimum(errors, errors[-1] if near is None else np.inf), by, binding
        )
        beyond = np.fmax(surfaces.lower - means, means - surfaces.upper) + margins
        missed = np.fmax(beyond / (surfaces.spread + _TINY), 0)[:, 1:].sum(axis=1)
        return np.nan_to_num(means[:, 0]) + errors[:, 0] / 2, missed

    z = step.z[None]
    for _ in range(_CLIMBS):
        z = np.vstack([z[0], _around(region, z[0], rng), region.centre])
        z = z[lengths(region.steps_to(z)) <= 2 * _RADIUS * np.sqrt(region.n + 2)]
        z = z[np.lexsort(rank(z))[:1]]
    return step._replace(z=z[0], rival=_rival(surfaces, by, z[0], _around(region, z[0], rng)))


def _rival(surfaces: Surfaces, by: Criteria, z: Vector, neighbours: Matrix) -> Vector | None:
    """The one whose limits most nearly hold, if they could by its errors."""
    means, errors = surfaces.predict(np.vstack([z, neighbours]))
    beyond = np.fmax(surfaces.lower - means, means - surfaces.upper)
    beyond += margins_of(surfaces, 0 * errors, by, 1)
    doubt = (beyond / (errors + _TINY))[:, 1:].max(axis=1)
    doubt[~(means[:, 0] < means[0, 0])] = np.inf
    best = int(np.nan_to_num(doubt, nan=np.inf).argmin())
    return neighbours[best - 1] if doubt[0] < -_SETTLED and doubt[best] < _HOPEFUL else None


def _around(region: Region, z: Vector, rng: np.random.Generator) -> Matrix:
    single = np.eye(region.n)[region.coordinates.is_integer]
    single = np.vstack([single, -single])
    pairs = (
        single[rng.integers(len(single), size=(2, _PAIRS))].sum(axis=0) if len(single) else single
    )
    changes = product(np.vstack([single, pairs]), region.inverse)
    points, is_sound = region.points_at(region.steps_to(z[None]) + changes)
    points[:, region.labels] = z[region.labels]
    moved = region.neighbours(z, 1) if not is_sound.all() else points[:0]
    return np.vstack([points[is_sound], moved, region.with_other_labels(z)])


def _smooth_step(region: Region, surfaces: Surfaces, before: Vector, margins: Vector) -> Step:
    n, radius = region.n, _RADIUS * np.sqrt(region.n)
    means, (gradients, by_function) = (
        surfaces.predict(region.centre[None])[0][0],
        surfaces.quadratics(),
    )
    used = np.array([0, *(k for k in surfaces.of if k)])
    hessians = np.array([by_function.get(k, np.zeros((n, n))) for k in used])
    lagrangian = np.einsum("kij,k->ij", hessians, before[used])
    bends, directions = eigen(lagrangian)
    doubt = _CAUTION * surfaces.uncertainty(before)[1]
    curvature = product(directions.T * np.sqrt(bends * bends + doubt * doubt), directions)
    hessians[0] += curvature - lagrangian
    model = _Quadratics(radius * gradients[used], radius**2 * hessians)
    models = Models(np.append(0, means[used[1:]]), [Part(np.arange(len(used)), model)], np.zeros(0))
    normals, below, above = rows = region.polytope()
    limits = (surfaces.lower + margins)[used[1:]], (surfaces.upper - margins)[used[1:]]
    slopes, free = lengths(model.gradients[1:]) + _TINY, np.ones(n, bool)
    problem = Subproblem(
        models, Polytope(radius * normals, below, above), *limits, slopes, free, free * 1.0
    )
    found, multipliers = problem.solve(np.zeros(n)), np.eye(1, len(before))[0]
    y = radius * found.step if found else np.zeros(n)
    multipliers[used[1:]] = found.multipliers if found else 0
    values, jacobian = models.linearized(y / radius)
    pulls = _pulls(multipliers[used], values[1:], jacobian / radius, *limits)
    multipliers[used] = pulls
    faces = _faces(rows, y, times(jacobian.T, pulls) / radius)
    (z,), (is_sound,) = region.points_at(y[None])
    held = np.vstack([(jacobian * pulls[:, None])[1:] / radius, faces])
    return Step(z if is_sound else region.centre, multipliers, curvature, held)


def _pulls(
    multipliers: Vector, g: Vector, jacobian: Matrix, lower: Vector, upper: Vector
) -> Vector:
    """A limit that is near counts for something, though it does not hold this step back."""
    slopes = lengths(jacobian) + _TINY
    is_near = np.minimum(upper - g, g - lower) < _NEAR * slopes[1:]
    least = is_near * _LEAST_PULL * (slopes[0] if slopes[0] > _TINY else 1) / slopes[1:]
    sizes = np.clip(np.abs(multipliers[1:]), least, _MOST_PULL * least)
    return np.append(1, sizes * np.where(upper - g < g - lower, 1, -1))


def _faces(rows: Polytope, y: Vector, gradient: Vector) -> Matrix:
    """The normals of the rows on which the gradient presses, times their multipliers."""
    nudge = 1e-3 / (length(gradient) + _TINY)
    found = closest_point(y - nudge * gradient, *rows)
    return (rows.normals * found[1][:, None] / nudge)[found[1] != 0] if found else rows.normals[:0]
