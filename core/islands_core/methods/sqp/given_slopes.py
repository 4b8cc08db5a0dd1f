"""Slopes from the user's `jac` functions, and finite differences for whatever those leave open."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.evaluation.evaluator import Attach
from islands_core.methods.sqp.slope_check import SlopeCheck
from islands_core.population.population import Population
from islands_core.population.ranking import ROUNDING
from islands_core.problem.problem import jacs_of

_UNCHECKED, _TRUSTED, _DROPPED = range(3)
_MOST_MISSES = 3  # points without a finite jac; at one alone, a right one may have a pole
WRONG_JAC = (
    "disagrees with the changes in that function's values, so finite differences take its place. "
    "Compare it with scipy.optimize.approx_fprime."
)
_MISSING = "failed or was not finite at its first points, so finite differences take its place."


class GivenSlopes:
    """Functions go by number: the objective, then each nonlinear constraint."""

    def __init__(self, setup: Setup, moving: Indices, probes: Population, attach: Attach) -> None:
        """`moving` are the coordinates that a step changes; differences are taken at `probes`."""
        task, self._setup = setup.task, setup
        jacs, self._variables = jacs_of(task.problem), task.space.variables
        self._names, self._sizes = list(jacs), (1, *task.limits.constraint_sizes)
        self._spans = [slice(*ends) for ends in pairwise([0, *accumulate(self._sizes)])]
        self._with_jac = [k for k, jac in enumerate(jacs.values()) if jac is not None]
        self._variable_rows = np.flatnonzero(moving < self._variables)
        self._linear, self._columns = len(moving), moving[self._variable_rows]
        self._check = SlopeCheck(setup, self._columns, probes, attach)
        self._verdicts, self._misses = np.zeros((2, len(jacs)), np.int64)
        self.saved = {"jac_verdicts": self._verdicts, "jac_misses": self._misses}

    @property
    def has_gradient(self) -> bool:
        return bool(self._verdicts[0] == _TRUSTED)

    def fill(
        self,
        gradient: Vector,
        rows: Matrix,
        point: Population,
        take_differences: Callable[[bool], None],
    ) -> None:
        """Set the gradient and the nonlinear constraints' rows of a `Linearization`.

        `take_differences` sets both too, and is told whether its gradient is needed.
        """
        is_feasible, jacobian = point.violation[0] == 0, rows[self._linear :]
        wanted = [k for k in self._with_jac if self._verdicts[k] != _DROPPED and (k or is_feasible)]
        given = self._call(wanted, point)
        is_known = np.zeros(1 + len(jacobian), bool)
        for k in self._usable(given):
            is_known[self._spans[k]] = True
        is_known[0] |= not is_feasible
        if not is_known.all():
            take_differences(not is_known[0])
        for k in given:
            if self._verdicts[k] == _UNCHECKED:
                self._judge(k, given[k], point)
        for k in self._usable(given):
            span = self._spans[k]
            slopes = jacobian[span.start - 1 : span.stop - 1] if k else gradient[None]
            slopes[:] = _in_genes(given[k], rows[self._variable_rows])

    def _call(self, functions: list[int], point: Population) -> dict[int, Matrix]:
        """Their derivatives by the variables that move, a row per value; none if time is up."""
        n = self._variables
        sizes = [n * size * (k in functions) for k, size in enumerate(self._sizes)]
        values = (
            self._setup.evaluator.asking.call_jacs(point.z[0, :n], sizes) if any(sizes) else None
        )
        if values is None:
            return {}
        blocks, sign = np.split(values, np.cumsum(sizes)), self._setup.task.sign
        return {
            k: blocks[k].reshape(-1, n)[:, self._columns] * (1 if k else sign) for k in functions
        }

    def _usable(self, given: dict[int, Matrix]) -> list[int]:
        return [k for k in given if self._verdicts[k] == _TRUSTED and np.isfinite(given[k]).all()]

    def _judge(self, k: int, derivatives: Matrix, point: Population) -> None:
        span = self._spans[k]
        if not np.isfinite(derivatives).all():
            self._misses[k] += 1
            if self._misses[k] >= _MOST_MISSES:
                self._drop(k, _MISSING)
        elif self._check.refutes(span, derivatives, point, partial(self._call_one, k)):
            self._drop(k, WRONG_JAC)
        elif self._check.has_values(span):
            self._verdicts[k] = _TRUSTED

    def _call_one(self, k: int, point: Population) -> Matrix | None:
        return self._call([k] if k or point.violation[0] == 0 else [], point).get(k)

    def _drop(self, k: int, why: str) -> None:
        self._verdicts[k] = _DROPPED
        self._setup.notices.append(("jac", f"{self._names[k]} {why}"))


def _in_genes(derivatives: Matrix, directions: Matrix) -> Matrix:
    """Terms that cancel leave rounding, which would pass for a slope."""
    slopes = np.einsum("fi,ij->fj", derivatives, directions)
    terms = np.einsum("fi,ij->fj", np.abs(derivatives), np.abs(directions))
    return np.where(np.abs(slopes) <= ROUNDING * terms, 0.0, slopes)
