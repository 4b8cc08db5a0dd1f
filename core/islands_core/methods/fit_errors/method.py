"""Measures the residuals' slopes at the best point, once it has settled or the budget ends.

Each variable moves to both sides by about its own error. That is the scale on which the covariance
is meant to hold, and it is well above any rounding of the residuals.
"""

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.local_model import Fit
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, MethodContext, Proposer
from islands_core.methods.trust_region.coordinates import Coordinates
from islands_core.methods.trust_region.models import least_archived, sample_count
from islands_core.methods.trust_region.multistart import can_be_modelled
from islands_core.methods.trust_region.stencil import stencil
from islands_core.models.squares import fit_squares
from islands_core.numerics.dense import lengths, product, regress, solve_upper
from islands_core.numerics.random import generator
from islands_core.population.population import Population, overwrite

_PATIENCE, _LEAST_BUDGET = 3, 25  # calls per variable: without a gain; to keep some for the end
_GAIN, _OUTDATED = 1e-6, 0.02  # of the sum
_STEPS, _BAND = (1e-6, 1e-2), (0.4, 1.6)  # in the genes' units; and in steps
_NEAR = 0.5  # in those units: the points of an estimate lie within that
_SINGULAR, _RIDGE = 1e-7, 1e-10  # of the slopes, each scaled to a length of 1
_UNDETERMINED, _LOOSE, _PRIOR = 0.25, 3, 10  # errors, in the genes' units


@scalars
class Measuring:
    cost: float = np.inf  # at which the slopes were measured
    times: int = 0
    proposed: int = 0  # of the samples
    count: int = 0
    record: float = np.inf  # the sum, and the evaluations, at its last gain
    gained_at: int = 0


class FitErrors(Proposer):
    option, operators = "fit_errors", ()

    @classmethod
    def applies(cls, task: Task) -> bool:
        """The worst of several sums is no least-squares fit."""
        scenarios, has_reals = task.limits.scenarios, not task.space.form.integer.all()
        is_one_sum = not scenarios or scenarios.is_mean or scenarios.count == 1
        return task.parsed.has_squares and is_one_sum and has_reals and can_be_modelled(task)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._setup, self._trials = setup, _ = context.host.setup, context.trials
        self._coordinates = coordinates = Coordinates(setup.task.space)
        self._archive = context.trials.archive(least_archived(setup.task)).points
        self._best, self._state = setup.evaluator.state.best, Measuring()
        self._free, self._centre = ~coordinates.is_integer, setup.task.group(1)
        n, variables = int(self._free.sum()), setup.task.space.variables
        self._samples = np.zeros((2 * n, setup.task.space.coordinates))
        self._scale, self._measured = np.ones(coordinates.genes), np.full((n, n), np.nan)
        self._is_real, self._n = ~setup.task.space.form.integer[:variables], n
        setup.evaluator.fitted = self._latest
        own = {"samples": self._samples, "scale": self._scale, "measured": self._measured}
        context.host.keep("fit", 1, state=self._state, centre=self._centre, **own)

    def is_due(self) -> bool:
        state, cost, spent = self._state, self._best.cost.item(), self._counts.evaluations
        if state.proposed < state.count:
            return True
        if self._best.violation[0] > 0 or not self._n or not cost < (1 - _OUTDATED) * state.cost:
            return False
        if cost < (1 - _GAIN) * state.record:
            state.record, state.gained_at = cost, spent
        gradient = (self._n + 1) * self._trials.calls_per_point
        may_close = self._setup.points >= _LEAST_BUDGET * gradient
        closing_room = 2 * self._n + self._trials.sizes.slots
        is_closing = may_close and self._n <= self._trials.room <= closing_room
        return is_closing or spent - state.gained_at >= _PATIENCE * gradient * 2**state.times

    def propose(self, room: int, pending: Indices) -> Batch | None:
        state = self._state
        if state.proposed == state.count and (len(pending) or not self._plan()):
            return None
        z = self._samples[state.proposed : state.count][: self._trials.sizes.largest]
        state.proposed += len(z)
        return Batch(z.copy(), int(state.proposed == state.count))

    @np.errstate(all="ignore")
    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        if tag:
            steps, distances = self._steps(self._centre, self._scale)
            is_sample = (distances == 0) | ((_BAND[0] < distances) & (distances < _BAND[1]))
            slopes = self._slopes(self._centre, steps, distances, is_sample)
            self._measured[:] = np.nan if slopes is None else slopes / self._scale[self._free]

    @np.errstate(all="ignore")
    def _plan(self) -> bool:
        state, coordinates, z = self._state, self._coordinates, self._best.z[0]
        state.cost, state.times = self._best.cost.item(), state.times + 1
        overwrite(self._centre, 0, self._best, 0)
        self._measured[:], units, closed = np.nan, coordinates.units_at(z), np.zeros(len(z), bool)
        sizes = np.full(self._n, _STEPS[1] / 10)
        if (slopes := self._estimate()) is not None:
            sizes = np.sqrt(self._variance()) / lengths(slopes.T) / units[self._free]
        self._scale[:] = units
        self._scale[self._free] *= np.clip(np.nan_to_num(sizes), *_STEPS)
        room, free = coordinates.polytope(z, self._scale, closed, closed), self._free.astype(float)
        rng, count = generator(self._setup.rng), len(self._samples)
        steps = stencil(np.zeros(len(free)), free, room, np.zeros(len(free), bool), count, rng)
        state.proposed, state.count = 0, len(steps)
        self._samples[: len(steps)] = coordinates.moved(z, steps * self._scale)
        return bool(len(steps))

    def _steps(self, centre: Population, scale: Vector) -> tuple[Matrix, Vector]:
        """To the archive's points. Those with other integers, or without values, are far."""
        archive, size, z = self._archive, self._archive.size[0], centre.z[0]
        steps = self._coordinates.of(archive.z[:size] - z) / scale
        is_like = self._coordinates.are_near(archive.z[:size], z, np.inf)
        is_like &= (archive.cost[:size] < np.inf) & (abs(steps * scale)[:, ~self._free] < 0.5).all(
            1
        )
        return steps[:, self._free], np.where(is_like, lengths(steps), np.inf)

    def _slopes(
        self, centre: Population, steps: Matrix, distances: Vector, is_fit: Flags
    ) -> Matrix | None:
        """A triangular factor of the Jacobian's Gram matrix."""
        rows = np.argsort(distances, kind="stable")
        if len(rows := rows[is_fit[rows]][: sample_count(self._n)]) <= self._n:
            return None
        columns, reach = self._setup.task.limits.residuals, distances[rows[self._n]]
        residuals = self._archive.logged[rows][:, columns], centre.logged[0, columns]
        model = fit_squares(steps[rows] / reach, *residuals, _STEPS[1], None)
        if model is None:
            return None
        jacobian = model.residuals.trend[1:].T / reach
        ridge = _RIDGE * np.diag(lengths(jacobian.T) + np.finfo(float).tiny ** 0.25)
        return regress(np.vstack([jacobian, ridge]), self._n)[0]

    def _estimate(self) -> Matrix | None:
        """From the calls that the search has made for its own ends."""
        units = self._coordinates.units_at(self._best.z[0])
        steps, distances = self._steps(self._best, units)
        slopes = self._slopes(self._best, steps, distances, distances < _NEAR)
        return None if slopes is None else slopes / units[self._free]

    def _variance(self) -> float:
        """Of one residual. With no more of them than variables, nothing shows it."""
        limits = self._setup.task.limits
        spare = len(limits.residuals) - self._n
        return self._best.cost.item() * limits.calls_per_point / spare if spare > 0 else np.nan

    @np.errstate(all="ignore")
    def _latest(self) -> Fit | None:
        cost, coordinates = self._best.cost.item(), self._coordinates
        if self._best.violation[0] > 0 or not cost < np.inf or not self._n:
            return None
        is_measured = cost >= (1 - _OUTDATED) * self._state.cost
        is_measured &= not np.isnan(self._measured).any()
        if (slopes := self._measured if is_measured else self._estimate()) is None:
            return None
        units = coordinates.units_at(self._best.z[0])[self._free]
        # Else the slopes' own errors, in a direction that the data leave free, would count as data.
        prior = np.diag(np.sqrt(np.nan_to_num(self._variance())) / (_PRIOR * units))
        held = regress(np.vstack([slopes, prior]), self._n)[0]
        root = solve_upper(held, np.eye(self._n))  # of the inverse of the Gram matrix
        is_loose = lengths(root) * lengths(slopes.T) > 1 / _SINGULAR
        is_loose |= lengths(slopes.T) * units < np.finfo(float).tiny ** 0.2
        moves = coordinates.directions[: len(self._is_real), self._free]
        spread = product(moves, root) * np.sqrt(self._variance())
        covariance = product(spread, spread.T)
        errors = lengths(root) * np.sqrt(self._variance()) / units
        is_loose, is_vague = is_loose | (errors > _LOOSE), errors > _UNDETERMINED
        is_free, is_undetermined = (moves[:, each].any(axis=1) for each in (is_loose, is_vague))
        covariance[is_free | ~self._is_real] = covariance[:, is_free | ~self._is_real] = np.nan
        covariance[is_free, is_free] = np.inf
        return Fit(cost, is_measured, covariance, is_free | is_undetermined)
