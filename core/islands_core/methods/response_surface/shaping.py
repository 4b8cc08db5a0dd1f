"""The region takes the shape of the Lagrangian's contours, and the size that the noise allows.

It stays wide while a quadratic fits as well as the noise would have it. Otherwise it shrinks, but
never so far that the best point is likely to lie outside.
"""

import numpy as np

from islands_core.arrays import Vector
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.step import Step
from islands_core.methods.response_surface.surfaces import Surface, Surfaces
from islands_core.numerics.dense import eigen, product, times

# The distance at which a draw has half its weight in the fit; and its factors.
FIRST_REACH, LEAST_REACH, _MOST_REACH, _NEARER, _FURTHER = 2.5, 1.4, 30.0, 0.7, 1.15
_LOST, _AHEAD = 10.0, 3.0  # the region holds so many times the likely loss, and the step's gain
_SHRINK, _GROW, _FASTEST = 0.6, 1.08, 1.3
_CHANCE, _SKEWED = 2.5, 4.0  # how far a ratio of variances, and the skew, may exceed 1 by chance
_FLATTEST, _TINY = 1e-9, 1e-300


def reshape(region: Region, surfaces: Surfaces, step: Step, y: Vector, reach: float) -> float:
    """After the step y. Returns the new reach."""
    n, noise = region.n, np.sqrt(sum(surfaces.variances(step.multipliers).values()))
    signal = step.curvature.trace() / 2 + _TINY  # what a draw costs more than the centre
    across = step.normals / max(signal, noise)
    metric = step.curvature * (n / 2 / signal) + product(across.T, across)
    bends, directions = eigen(metric)
    bends = np.maximum(bends, _FLATTEST * bends.max() + _TINY)
    variances = times(directions * directions, surfaces.uncertainty(step.multipliers)[0])
    loss = (variances / bends).sum() * n / (4 * signal * signal)  # these two in signals
    gain = (times(metric, y) * y).sum() / n
    if misfits(surfaces, step):
        wanted = _SHRINK if reach <= LEAST_REACH else 1.0
        reach = max(_NEARER * min(reach, FIRST_REACH), LEAST_REACH)
    else:
        wanted, reach = _GROW, min(_FURTHER * reach, _MOST_REACH)
    overall = min(max(wanted, _fourth_root(_LOST * loss + _AHEAD * gain)), _FASTEST)
    factors = overall * np.minimum(_fourth_root(bends.mean() / bends), _FASTEST)
    if np.isfinite(factors).all():
        region.stretch(directions, factors)
    return reach


def _fourth_root(values: Vector) -> Vector:
    return np.sqrt(np.sqrt(values))


def misfits(surfaces: Surfaces, step: Step) -> bool:
    """Whether the residuals exceed the noise at the centre, or show a pattern."""
    variances = surfaces.variances(step.multipliers)
    shares = [
        (own / (sum(variances.values()) + _TINY), surfaces.of[k]) for k, own in variances.items()
    ]
    skew = sum(share * each.fit.skew for share, each in shares)
    is_skewed = skew > 1 + _SKEWED / np.sqrt(len(step.curvature))
    return bool(is_skewed or sum(share for share, each in shares if _exceeds_noise(each)) > 0.5)


def _exceeds_noise(surface: Surface) -> bool:
    """Where common seeds cancel most of the noise, the rest shrinks with the region."""
    if not surface.repeats:
        return False
    own, common, pure = np.square([surface.fit.deviation, surface.fit.common, surface.pure])
    tolerated = 1 + _CHANCE * np.sqrt(2 / surface.repeats) + 4 / surface.repeats
    return bool(common >= own or own > tolerated * (pure - common))
