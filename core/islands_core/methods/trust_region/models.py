"""Models of the cost and of each limit, from the archive's points nearest to a centre.

Function 0 is the cost and the others are the values of g. The constraint functions are known at
points that the objective never saw, so they have a model of their own.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.limits import Limits
from islands_core.evaluation.task import Task
from islands_core.models.local_regression import fit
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


def fit_models(
    steps: Matrix,
    values: Matrix,
    centre: Vector,
    checked: int,
    radius: float,
    smoothing: Indices,
    choose_again: bool,
) -> Models | None:
    """`steps` lead from the centre to the archive's points. `smoothing` is kept up to date."""
    everything, parts = np.arange(len(centre)), []
    is_checked = (everything > 0) & (everything <= checked)
    by_distance, centre = np.argsort(lengths(steps), kind="stable"), centre.copy()
    for functions in (everything[is_checked], everything[~is_checked]):
        if not len(functions) or np.isnan(centre[functions]).any():
            centre[functions] = np.nan
            continue
        known = by_distance[~np.isnan(values[by_distance][:, functions]).any(axis=1)]
        rows = known[: sample_count(steps.shape[1])]
        data = steps[rows], values[rows][:, functions] - centre[functions], radius
        model = None if choose_again else fit(*data, smoothing[functions])
        if (model := model or fit(*data, None)) is None:
            return None
        smoothing[functions] = model.chosen
        parts.append(Part(functions, model))
    return Models(centre, parts, values[by_distance[:_NEAREST], 0]) if parts else None


def sample_count(genes: int) -> int:
    """Enough for a whole quadratic with some to spare, while the fit stays quick."""
    terms, spare = (genes + 1) * (genes + 2) // 2, 2 * (genes + 1)
    return min(max(terms + spare, _FEWEST), max(_MOST, _MOST_PER_GENE * genes))


def least_archived(task: Task) -> int:
    """Points enough for two models, and some to choose from."""
    return 2 * sample_count(min(task.space.genes, _MOST)) + _SPARE
