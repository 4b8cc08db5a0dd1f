"""What the archive shows around a point: the models there, and the room for steps."""

from functools import partial
from typing import NamedTuple

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Indices, Vector
from islands_core.methods.trust_region.coordinates import Coordinates, Polytope
from islands_core.methods.trust_region.failures import failure_cut, open_bounds
from islands_core.methods.trust_region.models import (
    Fitting,
    Models,
    Part,
    fit_models,
    has_failed,
    values_of,
)
from islands_core.methods.trust_region.scenario_models import parts_by_scenario
from islands_core.population.population import Population, take


class Surroundings(NamedTuple):
    models: Models
    polytope: Polytope
    scale: Vector  # per gene: the change that counts as one radius
    moves: Flags  # per gene: the radius is large enough for it


class Survey:
    def __init__(self, archive: Population, coordinates: Coordinates, setup: Setup) -> None:
        self.archive, self.coordinates, self.limits = archive, coordinates, setup.task.limits
        self._scenarios = setup.evaluator.scenarios

    def around(
        self, point: Population, radius: float, smoothing: Indices, choose_again: bool
    ) -> Surroundings | None:
        """None if the point has no values to model."""
        coordinates, limits, z = self.coordinates, self.limits, point.z[0]
        points, values = self.archive.z[: self.archive.size[0]], values_of(self.archive)
        if not (is_comparable := coordinates.are_comparable(points, z)).all():
            points, values = points[is_comparable], values[is_comparable]
        failed, worked = has_failed(values, limits), np.asarray(~np.isnan(values).any(axis=1))
        shunned, failed = open_bounds(points, failed, worked, coordinates.box, coordinates.is_real)
        scale, moves = coordinates.scale_at(z, radius, shunned.lower)
        steps = coordinates.of(points - z) / scale
        fitting = Fitting(steps, values, values_of(point)[0], radius, smoothing, choose_again)
        of_calls = partial(self._of_calls, fitting, np.flatnonzero(is_comparable), point)
        if (models := fit_models(fitting, limits.checked, of_calls)) is None:
            return None
        cut = failure_cut(steps[failed | worked], failed[failed | worked])
        polytope = coordinates.polytope(z, scale, *shunned).joined(cut)
        return Surroundings(models, polytope, scale, moves)

    def _of_calls(
        self, fitting: Fitting, rows: Indices, point: Population, functions: Indices
    ) -> list[Part] | None:
        """`rows` are the archive's that `fitting` has."""
        limits, scenarios = self.limits, self._scenarios
        if scenarios and not scenarios.columns.is_mean:
            return parts_by_scenario(fitting, take(self.archive, rows), point, scenarios, limits)
        if not len(limits.residuals):
            return fitting.parts(functions)
        nearest = fitting.nearest(~np.isnan(fitting.values[:, 0]))
        both = self.archive.logged[rows[nearest]], point.logged[0]
        residuals = (each[..., limits.residuals] / np.sqrt(limits.calls_per_point) for each in both)
        cost, others = fitting.squares(nearest, *residuals), fitting.parts(functions[1:])
        return None if cost is None or others is None else [Part(functions[:1], cost), *others]
