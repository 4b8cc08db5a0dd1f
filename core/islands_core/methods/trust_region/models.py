"""Models of the cost and of each limit, from the archive's points nearest to a centre.

Function 0 is the cost and the others are the values of g. The constraint functions are known at
points that the objective never saw, so they have a model of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.limits import Limits
from islands_core.evaluation.task import Task
from islands_core.models.local_regression import LocalModel, fit
from islands_core.models.squares import SquaresModel, fit_squares
from islands_core.models.worst_case import WorstCase
from islands_core.numerics.dense import lengths
from islands_core.population.population import Population

_NEAREST = 12
_SPARE = 100
_FEWEST, _MOST = 20, 200  # samples in a model; more only if the variables call for them
_MOST_PER_GENE = 4  # samples, where that is more


class Part(NamedTuple):
    functions: Indices
    model: Any  # a `LocalModel`; or, for the subproblem alone, any with its three methods


@dataclass(frozen=True)
class Models:
    centre: Vector  # the functions' values there; NaN for those that have no model
    parts: list[Part]
    nearest_costs: Vector  # from which to read how the cost is rounded

    def values(self, steps: Matrix) -> Matrix:
        values = np.tile(self.centre, (len(steps), 1))
        for functions, model in self.parts:
            values[:, functions] += model.values(steps)
        return values

    def linearized(self, step: Vector) -> tuple[Vector, Matrix]:
        values, jacobian = self.centre.copy(), np.zeros((len(self.centre), len(step)))
        for functions, model in self.parts:
            change, jacobian[functions] = model.linearized(step)
            values[functions] += change
        return values, jacobian

    def hessian(self, step: Vector, multipliers: Vector) -> Matrix:
        terms = [model.hessian(step, multipliers[functions]) for functions, model in self.parts]
        return np.asarray(sum(terms[1:], terms[0]))

    @property
    def worst_case(self) -> WorstCase | None:
        return next((model for _, model in self.parts if isinstance(model, WorstCase)), None)

    @property
    def amplitude(self) -> Vector:
        return self._by_function([model.amplitude for _, model in self.parts])

    @property
    def noise(self) -> Vector:
        return self._by_function([model.noise for _, model in self.parts])

    def _by_function(self, by_part: list[Vector]) -> Vector:
        found = np.zeros(len(self.centre))
        found[np.concatenate([functions for functions, _ in self.parts])] = np.concatenate(by_part)
        return found


def values_of(points: Population) -> Matrix:
    """A row per point, with NaN for what is not known."""
    size = points.size[0]
    values = np.column_stack([points.cost[:size], points.g[:size]])
    return np.where(np.isfinite(values) & (points.violation[:size, None] < np.inf), values, np.nan)


def has_failed(values: Matrix, limits: Limits) -> Flags:
    """Per point: a function saw it, and gave no value."""
    first = limits.checked
    checked = values[:, 1 : 1 + first]
    is_outside = ((checked < limits.lower[:first]) | (checked > limits.upper[:first])).any(axis=1)
    return np.asarray(np.isnan(values).any(axis=1) & ~is_outside)


@dataclass(frozen=True)
class Fitting:
    steps: Matrix  # from the centre to the archive's points
    values: Matrix
    centre: Vector
    radius: float
    smoothing: Indices  # it is kept up to date
    choose_again: bool

    @cached_property
    def by_distance(self) -> Indices:
        return np.argsort(lengths(self.steps), kind="stable")

    def nearest(self, is_known: Flags) -> Indices:
        return self.by_distance[is_known[self.by_distance]][: sample_count(self.steps.shape[1])]

    def model(
        self, rows: Indices, functions: Indices, costs: Matrix | None = None
    ) -> LocalModel | None:
        """Of these functions, and then of any changes of further `costs`."""
        changes = self.values[rows][:, functions] - self.centre[functions]
        if costs is not None:
            changes = np.hstack([changes, costs])
            functions = np.append(functions, np.zeros(costs.shape[1], np.int64))
        data = self.steps[rows], changes, self.radius
        model = None if self.choose_again else fit(*data, self.smoothing[functions])
        if model := model or fit(*data, None):
            self.smoothing[functions] = model.chosen
        return model

    def squares(self, rows: Indices, residuals: Matrix, centre: Vector) -> SquaresModel | None:
        data = self.steps[rows], residuals, centre, self.radius
        model = None if self.choose_again else fit_squares(*data, self.smoothing[0])
        if model := model or fit_squares(*data, None):
            self.smoothing[:1] = model.chosen
        return model

    def parts(self, functions: Indices) -> list[Part] | None:
        """One for those functions, if there are any."""
        if not len(functions):
            return []
        rows = self.nearest(np.asarray(~np.isnan(self.values[:, functions]).any(axis=1)))
        return None if (model := self.model(rows, functions)) is None else [Part(functions, model)]


def fit_models(
    fitting: Fitting, checked: int, of_calls: Callable[[Indices], list[Part] | None]
) -> Models | None:
    """`of_calls` models the cost and the limited outputs."""
    everything, parts, centre = np.arange(len(fitting.centre)), [], fitting.centre.copy()
    is_checked = (everything > 0) & (everything <= checked)
    for functions, modelled in (
        (everything[is_checked], fitting.parts),
        (everything[~is_checked], of_calls),
    ):
        if np.isnan(centre[functions]).any():
            centre[functions] = np.nan
        elif (found := modelled(functions)) is None:
            return None
        else:
            parts += found
    nearest_costs = fitting.values[fitting.by_distance[:_NEAREST], 0]
    return Models(centre, parts, nearest_costs) if parts else None


def sample_count(genes: int) -> int:
    """Enough for a whole quadratic with some to spare, while the fit stays quick."""
    terms, spare = (genes + 1) * (genes + 2) // 2, 2 * (genes + 1)
    return min(max(terms + spare, _FEWEST), max(_MOST, _MOST_PER_GENE * genes))


def least_archived(task: Task) -> int:
    """Points enough for two models, and some to choose from."""
    return 2 * sample_count(min(task.space.genes, _MOST)) + _SPARE
