"""Limited-memory quasi-Newton steps inside the linear constraints, with `jac` or differences.

The first island descends. Where islands share their work, the others help with its differences.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import MethodContext, Stepper, Structure
from islands_core.methods.sparse_annealing.method import SparseAnnealing
from islands_core.methods.sparse_descent.curvature import Curvature, history_for, remember
from islands_core.methods.sparse_descent.differences import PROBE, Differences
from islands_core.methods.sparse_descent.interior_step import interior_step
from islands_core.methods.sqp.descent import can_descend
from islands_core.methods.sqp.given_slopes import WRONG_JAC
from islands_core.numerics.envelope import NormalEquations, ordered
from islands_core.population.changes import Changes
from islands_core.population.population import fill_unevaluated, overwrite
from islands_core.population.ranking import least_gain
from islands_core.problem.problem import jacs_of
from islands_core.space.layout import expanded
from islands_core.space.space import Space

_SHARE, _FADING, _LEAST_FACTOR = 200.0, 0.1, 1e-4  # nearly all of its island, while it gains
_MOST_LINKS, _MOST_FACTORING = 2e7, 5e8  # entries of the normal equations; multiplications
_HELPING = 1e-6  # a share; what an island owes the others comes before its turns
_INWARD, _FIRST_STEP = 0.02, 0.1  # of the way to the inner point; of the ranges
_LENGTHS = np.array([1.0, 0.4, 0.1, 0.01])  # of a step, which one batch tries
_CHECK_LENGTH, _AGREES = 1e-5, 0.2  # of the first step, along which `jac` is checked
_MOST_MISSES, _STIFFER = 3, 30.0  # steps in a row that gain nothing; the curvature after each
_CONVERGED, _LEAST_GAP = 1e-9, 1e-10  # of the cost's scale
_HOPELESS = 20  # steps like the last that it would need to reach the best point
_STEP_WORTH = 30.0  # evaluations


@scalars
class SparseDescentState:
    iterations: int = 0
    misses: int = 0
    diagonal: float = 0.0  # of the curvature
    is_under_way: bool = False
    rejects_jac: bool = False
    factor: float = 1.0
    ended_at: float = np.inf  # the best cost then


def _moving_rows(space: Space) -> sparse.csr_array:
    """The equalities, with each coordinate that moves measured by its range."""
    moving = np.flatnonzero(space.box.width > 0)
    return sparse.csr_array(
        space.form.matrix[:, moving] @ sparse.diags_array(space.box.width[moving])
    )


class SparseDescent(Stepper):
    option = "sparse_descent"
    description = "the descent for hundreds of reals and more"
    operators = ("interior_step",)
    least_share = _HELPING

    @classmethod
    def applies(cls, task: Task) -> bool:
        space = task.space
        if can_descend(task) or not space.genes or task.limits.names or space.form.integer.any():
            return False
        if (np.bincount(space.form.matrix.indices, minlength=1) ** 2.0).sum() > _MOST_LINKS:
            return False
        return bool((ordered(_moving_rows(space))[1] ** 2.0).sum() / 2 <= _MOST_FACTORING)

    @classmethod
    def first_share(cls, structure: Structure, island: int) -> float:
        return _HELPING if island else _SHARE

    @classmethod
    def size_factor(cls, task: Task) -> float:
        return max(SparseAnnealing.size_factor(task) * SparseAnnealing.applies(task), 1.0)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._setup = setup = context.host.setup
        self._space = space = setup.task.space
        moves, self._moving = context.workspace.moves, np.flatnonzero(space.box.width > 0)
        self._reader = expanded(moves.reader, space.coordinates)[:, self._moving]
        self._width = space.box.width[self._moving]
        self._differences = differences = Differences(setup, moves)
        self._best, self._state = setup.evaluator.state.best, SparseDescentState()
        self._point, self._tried = differences.point, setup.task.group(len(_LENGTHS) + 1)
        self._evaluate = setup.evaluator.attach(self._tried)
        self._history = history_for(len(self._moving))
        self._last_gradient, self._last_step = np.zeros((2, len(self._moving)))
        self._has_jac = next(iter(jacs_of(setup.task.problem).values())) is not None
        kept: dict[str, Any] = {"slopes": differences.slopes, "is_owed": differences.is_owed}
        if not setup.island:
            kept |= {"gradient": self._last_gradient, "step": self._last_step}
            kept |= {"state": self._state, "history": self._history}
        context.host.keep("sparse_descent", 2, point=self._point, **kept)

    @cached_property
    def _rows(self) -> NormalEquations:
        return NormalEquations(_moving_rows(self._space))

    @property
    def success_factor(self) -> float:
        return self._state.factor

    def step(self, left: float) -> float:
        with np.errstate(all="ignore"):
            if self._setup.island:
                if self.owes_work:
                    self._differences.probe()
            elif not self._state.is_under_way:
                self._begin()
            elif (gradient := self._gradient()) is not None:
                self._iterate(gradient)
                return _STEP_WORTH
        return 1.0

    @property
    def owes_work(self) -> bool:
        return bool(self._differences.is_owed.any())

    def changes(self, so_far: Changes | None) -> Changes | None:
        """The first island asks for help only while its steps gain."""
        state = self._state
        asks = state.is_under_way and state.factor == 1 and not self._uses_jac
        helps = self._setup.island and not np.isnan(self._differences.slopes).all()
        if so_far and (asks or helps):
            return so_far._replace(slopes=self._differences.found())
        return so_far

    def merge(self, pooled: Changes) -> None:
        slopes, differences = pooled.slopes, self._differences
        if slopes and (self._setup.island or np.array_equal(slopes.point.z, self._point.z)):
            differences.take_share(slopes)
        elif self._setup.island:
            differences.forget()
        else:
            differences.is_owed[:] = False

    def _begin(self) -> None:
        state, best = self._state, self._best.score.item()
        if not self._is_better((0, best), (0, state.ended_at), PROBE) and state.ended_at < np.inf:
            return
        self._try(self._best.z + _INWARD * (self._space.inside - self._best.z))
        overwrite(self._point, 0, self._tried, 0)
        reset(state, rejects_jac=state.rejects_jac, factor=state.factor, is_under_way=True)
        self._forget()
        self._differences.forget()
        if self._point.score[0] == np.inf:
            self._end()

    def _end(self) -> None:
        state = self._state
        state.is_under_way, state.factor, state.ended_at = False, _LEAST_FACTOR, self._best.score[0]

    def _forget(self) -> None:
        self._history.steps[:] = self._last_step[:] = 0

    def _try(self, z: Matrix) -> Vector:
        fill_unevaluated(self._tried, z)
        self._evaluate()
        return self._tried.score[: len(z)]

    @property
    def _uses_jac(self) -> bool:
        return self._has_jac and not self._state.rejects_jac

    def _gradient(self) -> Vector | None:
        """By the ranges, and up to the equalities' normals. None until all probes are in."""
        state, task, z = self._state, self._setup.task, self._point.z[0]
        if self._uses_jac:
            n = self._space.variables
            if (given := self._setup.evaluator.asking.call_jacs(z[:n], [n])) is None:
                return None
            if np.isfinite(given).all():
                return np.asarray(
                    task.sign * np.append(given, 0 * z[n:])[self._moving] * self._width
                )
            state.rejects_jac = True
        if not self._differences.is_complete:
            self._differences.probe()
        if not self._differences.is_complete:
            return None
        return np.asarray(self._differences.slopes @ self._reader * self._width)

    def _iterate(self, gradient: Vector) -> None:
        state, box, z, cost = self._state, self._space.box, self._point.z[0], self._point.cost[0]
        if (bend := (self._last_step * (gradient - self._last_gradient)).sum()) > 0:
            remember(self._history, self._last_step, gradient - self._last_gradient)
            state.diagonal = bend / (self._last_step**2).sum()
        state.diagonal = state.diagonal or np.abs(gradient).mean() / _FIRST_STEP
        reach = np.maximum(box.width, np.abs(z)) / _FIRST_STEP  # closes the unbounded sides
        room = np.minimum([z - box.lower, box.upper - z], reach)[:, self._moving] / self._width
        curvature = Curvature(self._history, state.diagonal)
        gap = least_gain(cost, _LEAST_GAP, self._counts.first_cost)
        step = interior_step(gradient, curvature, np.maximum(room, PROBE**2), self._rows, gap)
        checks_jac = self._uses_jac and not state.iterations
        lengths = np.append(_LENGTHS, [_CHECK_LENGTH] * checks_jac)
        points = np.tile(z, (len(lengths), 1))
        points[:, self._moving] += lengths[:, None] * np.nan_to_num(step) * self._width
        rises, promised = self._try(points) - cost, _CHECK_LENGTH * (gradient * step).sum()
        if checks_jac and abs(rises[-1] - promised) > _AGREES * abs(promised) > gap:
            name, state.rejects_jac = next(iter(jacs_of(self._setup.task.problem))), True
            self._setup.notices.append(("jac", f"{name} {WRONG_JAC}"))
        best = int(rises.argmin())
        self._last_gradient[:], self._last_step[:] = gradient, lengths[best] * step
        self._differences.forget()
        self._judge(best, -rises[best])

    def _judge(self, row: int, gain: float) -> None:
        state, point = self._state, self._point
        gained = gain > least_gain(point.cost[0], _CONVERGED, self._counts.first_cost)
        self.successes.children[0] += 1
        self.successes.improved[0] += gained
        state.iterations, state.misses = state.iterations + 1, 0 if gained else state.misses + 1
        if gain > 0:
            overwrite(point, 0, self._tried, row)
        else:
            self._forget()
            state.diagonal *= _STIFFER
        is_hopeless = point.cost[0] - self._best.cost[0] > _HOPELESS * max(gain, 0)
        state.factor = max(_FADING * state.factor, _LEAST_FACTOR) if is_hopeless else 1.0
        if state.misses >= _MOST_MISSES:
            self._end()
