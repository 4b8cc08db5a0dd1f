"""One local search: fit the models, propose points, judge them, and resize the trust region.

Given room for more than one point at a time, it adds steps of other radii to its step, and
samples around the place where that leads.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.jit.scalars import reset
from islands_core.methods.trust_region.coordinates import Coordinates
from islands_core.methods.trust_region.descent_state import DescentState, Learned, Steps
from islands_core.methods.trust_region.geometry import (
    Poisedness,
    improving_steps,
    poisedness_of,
    well_inside,
)
from islands_core.methods.trust_region.merit import Merit
from islands_core.methods.trust_region.models import Models, has_failed, values_of
from islands_core.methods.trust_region.safe_steps import SafeSteps
from islands_core.methods.trust_region.stencil import stencil
from islands_core.methods.trust_region.subproblem import Solution, Subproblem
from islands_core.methods.trust_region.surroundings import Survey
from islands_core.numerics.dense import length
from islands_core.numerics.random import generator
from islands_core.numerics.rounding import rounding_step
from islands_core.population.population import Population, overwrite, ranking
from islands_core.population.ranking import least_gain

# Radii, in the genes' units.
_SMALLEST = 1e-9
_MOST_SHRINKS = 200  # in a row; far more than it takes to reach the smallest radius
_BESIDE_FAILURES = 1e-4  # the finest at which the edge of a failing region is traced
_ROUGH = 3e-3  # below it, what the model cannot fit is taken for ripple, not for shape

_FINE = 1e-8  # of the cost's scale: a gain that is not worth a call
_OF_GAP = 0.01  # likewise, of what the centre costs more than the rival
_POOR_STEP, _GOOD_STEP = 0.1, 0.7  # of the promised gain
_ROUNDINGS, _ROUNDING_UP = 16, (0.05, 0.95)  # of a step's integers; what is added before the floor
_MOST_STALLS = 6
_LESSENED, _RESTORING = 0.9, 0.01  # of a violation: no stall ends above it; the least worth a step
_OF_NOISE = 0.3  # of the rounding or the ripple: the least gain that counts
_NEAR_LIMIT = 0.3  # radii

# The radius is multiplied by these when nothing can be gained; when samples or a step failed;
# when a miss may be due to poor geometry; and after any other miss, by the step's reach.
_SHRINK_BLOCKED, _SHRINK_CONVERGED = 0.3, 0.2
_SHRINK_FAILED_SAMPLES, _SHRINK_FAILED_STEP, _FAILURES_BEFORE_HALVING = 0.7, 0.85, 4
_SHRINK_DOUBTED, _DOUBTED = 0.8, 0.2  # the latter of the promised gain
_SHRINK_MISSED, _SHRINK_RANGE = 0.7, (0.2, 0.6)
_GROW_UNDONE, _LONGER_THAN_UNDONE, _MOST_UNDONE = 3, 0.5, 5
_RETRIES = 3  # of a step that a constraint function turned down, before the radius shrinks

# The margin kept from a limit follows the models' errors: this share of the latest, or of the last
# margin if that is more. It lies between a share of the slope and the rounding of the value.
_OF_ERROR, _OF_MARGIN, _MARGIN_WHEN_CONVERGED = 0.3, 0.2, 0.1
_MOST_MARGIN, _LEAST_MARGIN, _ROUNDING = 0.05, 1e-9, 1e-15
_INWARD_RADIUS = 3  # at most, near the budget's end, in the centre's distance from the limits
_GENES_PER_EXTRA = 12  # so many add a sample to a batch, and an iteration between refits
_MOST_STEPS = 3  # in a batch: the trust region's, a longer one and a shorter one
_LONGER, _SHORTER = 2.5, 0.35
_AT_EDGE, _DISTINCT = 0.7, 0.2  # a step's reach, to try a longer; its share, between two steps
_SAMPLED = 0.3  # of a step's length: how far from its end the samples lie


class Descent:
    def __init__(self, setup: Setup, archive: Population, coordinates: Coordinates) -> None:
        task, count = setup.task, len(setup.task.limits.names)
        self._limits, self.coordinates = task.limits, coordinates
        self._survey = Survey(archive, coordinates, setup)
        self._rng, self._counts = setup.rng, setup.evaluator.state.counts
        self.centre, self.state = task.group(1), DescentState()
        self._merit = Merit(task.limits, self.centre)
        self._safe = SafeSteps(self._survey, self.centre, self._merit, self.state)
        self._learned = Learned(np.zeros(1 + count, np.int64), np.zeros(count))
        self._steps = Steps(np.zeros((_MOST_STEPS, 1 + count)), *np.zeros((3, _MOST_STEPS)))
        self.saved = {"centre": self.centre, "descent": self.state, "learned": self._learned}
        self.saved |= {"steps": self._steps, **self._merit.saved}

    def begin(self, start: Population, radius: float) -> None:
        self.begin_at(start.z[0], radius)
        overwrite(self.centre, 0, start, 0)
        self.state.has_centre = True

    def begin_at(self, z: Vector, radius: float, integers_fixed: bool = False) -> None:
        """At a point that is still to be evaluated."""
        self.centre.z[0], self.centre.cost[0], self.centre.violation[0] = z, np.inf, np.inf
        reset(self.state, radius=radius, integers_fixed=integers_fixed)
        self._merit.begin()
        self._learned.error[:] = 0

    def propose(self, room: int, rival: float, rounds_left: float) -> Matrix | None:
        """About so many points, for `judge` to get; or None, which ends the descent.

        `rival` is the best feasible cost; only one near that is worth the last digits. The fewer
        `rounds_left` of the budget, the more feasibility comes first.
        """
        if not self.state.has_centre:
            return self._first_points(room)
        for _ in range(_MOST_SHRINKS):
            if not self.state.radius >= _SMALLEST:
                break
            self.state.iterations += 1
            self.state.turns_inward = self._safe.is_ending(rival, room, rounds_left)
            if self.state.turns_inward:
                distance = self._merit.violation(values_of(self.centre)[0])
                self.state.radius = min(self.state.radius, max(_INWARD_RADIUS * distance, _ROUGH))
            if not (problem := self.subproblem()) or not problem.free.any():
                return None
            if (steps := self._iterate(problem, room, rival, rounds_left)) is None:
                return None
            if len(steps):
                return np.array([self.point_at(problem, step) for step in steps])
        return None

    def judge(self, points: Population, answered: Flags, were_undone: bool = False) -> bool:
        """Returns whether to go on. Points that are not `answered` say nothing."""
        state, values = self.state, values_of(points)
        if not state.has_centre:
            row = 0 if points.violation[0] < np.inf else int(ranking(points)[0])
            overwrite(self.centre, 0, points, row)
            state.has_centre = True
            return True
        if were_undone:
            # A user cannot set so small a step, so smaller ones would all be the same.
            state.undone, state.wants_samples, state.samples = state.undone + 1, True, 0
            state.radius = min(_GROW_UNDONE * state.radius, _LONGER_THAN_UNDONE)
            return state.undone < _MOST_UNDONE
        steps, samples = np.split(rows := np.flatnonzero(answered), [answered[: state.steps].sum()])
        goes_on = self._judge_steps(points, values, steps) if len(steps) else True
        have_failed = len(rows) and not state.steps and np.isnan(values[rows]).any(axis=1).all()
        # The gate may refuse them all, and would get the same ones again.
        if not len(rows) or (have_failed and self.centre.cost[0] < np.inf):
            state.radius *= _SHRINK_FAILED_SAMPLES
        for row in samples.tolist():
            is_judged = (
                self._merit.is_priced or points.violation[row] == self.centre.violation[0] == 0
            )
            if is_judged and self._merit.gain(values[row]) > 0:
                overwrite(self.centre, 0, points, row)
        return goes_on

    def _first_points(self, room: int) -> Matrix:
        if room == 1:
            return self.centre.z.copy()
        coordinates, z = self.coordinates, self.centre.z[0]
        scale, moves = coordinates.scale_at(z, self.state.radius)
        sizes, closed = self._sample_sizes(scale, self._free(moves), 1.0), np.zeros(len(z), bool)
        around = 0 * sizes, sizes, coordinates.polytope(z, scale, closed, closed)
        steps = stencil(*around, coordinates.is_integer, room - 1, generator(self._rng))
        return np.array([z, *(coordinates.moved(z, step * scale) for step in steps)])

    def _iterate(
        self, problem: Subproblem, room: int, rival: float, rounds_left: float
    ) -> list[Vector] | None:
        """The steps to evaluate. With none, it has changed the trust region instead."""
        state, merit = self.state, self._merit
        if samples := self._samples_first(problem, room):
            return samples
        if (plan := self._plan(problem)) is None:
            self._shrink(_SHRINK_BLOCKED)
            return []
        here, there = problem.models.centre, problem.models.values(plan.step[None])[0]
        violation = merit.violation(here)
        lessened = violation - merit.violation(there)
        merit.set_penalty(plan.multipliers, there[0] - here[0], lessened)
        promised, resolution = merit(here) - merit(there), self._resolution(problem, rival)
        is_due = self._safe.are_due(here, rival, promised, room, rounds_left)
        safe = self._safe.steps(problem, self._learned.smoothing, rival, room) if is_due else []
        if safe and room == 1:
            state.steps = 0
            return safe
        restores = lessened > _RESTORING * min(violation, state.radius) > 0 and promised > 0
        if restores or (
            promised > resolution and (not violation or state.stalls < _MOST_STALLS / 2)
        ):
            state.stalls += bool(violation) and not restores
            return self._batch_for(problem, plan, room - len(safe)) + safe
        # The models see nothing to gain here, so the question is whether to believe them.
        poisedness = self._poisedness(problem, plan.multipliers)
        if samples := self._samples(problem, poisedness, resolution, room - len(safe)) + safe:
            state.steps = 0
            return samples
        if violation:
            state.stalls += 1
            self._shrink(_SHRINK_BLOCKED)
            return [] if state.stalls < _MOST_STALLS else None
        if (problem.free & self.coordinates.is_coarse).any():
            state.integers_fixed = True
            return []
        self._learned.error[:] *= _MARGIN_WHEN_CONVERGED
        self._shrink(_SHRINK_CONVERGED)
        return [] if poisedness.error > resolution else None

    def subproblem(self) -> Subproblem | None:
        """None if the centre has no values to model."""
        state, coordinates = self.state, self.coordinates
        period, smoothing = 2 + coordinates.genes // _GENES_PER_EXTRA, self._learned.smoothing
        choose_again = state.iterations % period == 1 or state.misses == 1
        if not (found := self._survey.around(self.centre, state.radius, smoothing, choose_again)):
            return None
        models, polytope, scale, moves = found
        slope = self._merit.measure_slopes(models, coordinates.genes, state.radius)
        aims = self._aims(models, slope)
        return Subproblem(models, polytope, *aims, slope, self._free(moves), scale)

    def _free(self, moves: Flags) -> Flags:
        return moves & ~self.coordinates.is_coarse if self.state.integers_fixed else moves

    def _aims(self, models: Models, slope: Vector) -> tuple[Vector, Vector]:
        """Inside the limits by about the error to expect, but losing no ground that is held."""
        lower, upper, g = self._limits.lower, self._limits.upper, models.centre[1:]
        least = _LEAST_MARGIN * slope + _ROUNDING * np.abs(np.nan_to_num(g))
        margin = np.maximum(np.minimum(self._learned.error, _MOST_MARGIN * slope), least)
        if self.state.turns_inward:
            worst = (self._learned.error / slope).max() / _OF_ERROR
            margin = np.minimum(min(worst, _MOST_MARGIN) * slope + least, (upper - lower) / 2)
            return lower + margin, upper - margin
        margin, is_met = np.minimum(margin, (upper - lower) / 2), (lower <= g) & (g <= upper)
        return (
            np.where(is_met, np.minimum(lower + margin, g), lower + margin),
            np.where(is_met, np.maximum(upper - margin, g), upper - margin),
        )

    def _plan(self, problem: Subproblem, radius: float = 1.0) -> Solution | None:
        """Integers are rounded in a few ways, and the real genes adapt to the most promising."""
        start, is_integer = np.zeros(self.coordinates.genes), self.coordinates.is_integer
        relaxed = problem.solve(start, radius)
        if relaxed is None or not (problem.free & is_integer).any():
            return relaxed
        if radius == 1:
            self._merit.set_penalty(relaxed.multipliers)
        chance = generator(self._rng).uniform(*_ROUNDING_UP, (_ROUNDINGS, len(start)))
        chance[0] = 0.5
        rounded = np.floor(relaxed.step * problem.scale + chance) / problem.scale
        moved = rounded[(rounded[:, is_integer] != 0).any(axis=1)]
        steps = np.vstack([start, np.unique(np.where(is_integer, moved, relaxed.step), axis=0)])
        return self.best_of(replace(problem, free=~is_integer), steps, 2)

    def best_of(self, problem: Subproblem, steps: Matrix, adapted: int) -> Solution | None:
        """Once the free genes have adapted to so many: the first of these, and the best others."""
        merit = [self._merit(values) for values in problem.models.values(steps)]
        order = np.lexsort(
            np.array([merit, ~problem.polytope.holds(steps), np.arange(len(steps)) > 0])
        )
        plans = [plan for row in order[:adapted] if (plan := problem.solve(steps[row]))]
        merit = [self._merit(problem.models.values(plan.step[None])[0]) for plan in plans]
        return plans[int(np.argmin(merit))] if plans else None

    def set_penalty(self, problem: Subproblem) -> None:
        """For judging other points than steps, before any step has set it."""
        if plan := problem.solve(np.zeros(self.coordinates.genes)):
            _, jacobian = problem.models.linearized(plan.step)
            self._merit.set_penalty(plan.multipliers, length(jacobian[0]), self.state.radius)

    def point_at(self, problem: Subproblem, step: Vector) -> Vector:
        return self.coordinates.moved(self.centre.z[0], step * problem.scale)

    def _resolution(self, problem: Subproblem, rival: float) -> float:
        """The least gain in merit that is worth a call."""
        cost = self.centre.cost.item()
        if cost == np.inf:
            return 0.0
        ripple = problem.models.noise[0] if self.state.radius < _ROUGH else 0.0
        measured = _OF_NOISE * max(rounding_step(problem.models.nearest_costs), ripple)
        fine = least_gain(cost, _FINE, self._counts.first_cost)
        return float(max(fine, measured, _OF_GAP * (cost - rival)))

    def _poisedness(self, problem: Subproblem, multipliers: Vector | None) -> Poisedness:
        """Without trustworthy multipliers, each limit within reach weighs as its penalty."""
        if multipliers is None or self.centre.violation[0] > 0:
            g = problem.models.centre[1:]
            is_near = np.minimum(problem.upper - g, g - problem.lower) < _NEAR_LIMIT * problem.slope
            multipliers = is_near * self._merit.price * self.state.radius / problem.slope
        return poisedness_of(problem, np.append(1.0, np.abs(multipliers)), self._limits.checked)

    def _samples_first(self, problem: Subproblem, room: int) -> list[Vector]:
        """Sample where a slope is unseen, or after a miss that poor geometry may explain."""
        state, counts = self.state, [len(model.samples) for _, model in problem.models.parts]
        if not (state.iterations == 1 or state.wants_samples or min(counts) <= problem.free.sum()):
            return []
        state.wants_samples, poisedness = False, self._poisedness(problem, None)
        is_needed = poisedness.is_blind or (state.iterations > 1 and room == 1)
        return self._samples(problem, poisedness, 0.0, room) if is_needed else []

    def _samples(
        self, problem: Subproblem, poisedness: Poisedness, negligible: float, room: int
    ) -> list[Vector]:
        """Steps that improve the geometry, if it is poor and that matters."""
        state, genes = self.state, self.coordinates.genes
        matters = poisedness.is_blind or poisedness.error > negligible
        if not (poisedness.is_poor and matters) or state.samples > 2 * genes:
            return []
        most = room if room > 1 else genes if poisedness.is_blind else 1 + genes // _GENES_PER_EXTRA
        checked, is_integer = self._limits.checked, self.coordinates.is_integer
        steps = list(improving_steps(problem, poisedness, checked, is_integer, most))
        state.samples, state.steps = state.samples + len(steps), 0
        return steps and steps + self._around(problem, np.zeros(genes), 0.5, room - len(steps))

    def _batch_for(self, problem: Subproblem, plan: Solution, room: int) -> list[Vector]:
        state, merit, reach = self.state, self._merit, length(plan.step)
        radii = [_LONGER] * (reach > _AT_EDGE and not state.turns_inward) + [
            _SHORTER * min(reach, 1.0)
        ]
        here, steps = problem.models.centre, list[Vector]()
        for radius in [1.0, *radii][: max((room + 1) // 2, min(room, 2))]:
            if (other := plan if radius == 1 else self._plan(problem, radius)) is None:
                continue
            there, size = problem.models.values(other.step[None])[0], length(other.step)
            is_new = all(length(other.step - each) > _DISTINCT * size for each in steps)
            if is_new and (promised := merit(here) - merit(there)) > 0:
                for column, value in zip(self._steps, (there, promised, radius, size / radius)):
                    column[len(steps)] = value
                steps.append(other.step)
        poisedness = self._poisedness(problem, plan.multipliers)
        state.steps, state.violation = len(steps), merit.violation(here)
        state.doubt = poisedness.error if poisedness.is_poor else 0.0
        return steps + self._around(problem, plan.step, _SAMPLED * reach, room - len(steps))

    def _around(self, problem: Subproblem, step: Vector, size: float, count: int) -> list[Vector]:
        if count <= 0:
            return []
        is_integer, checked = self.coordinates.is_integer, self._limits.checked
        reals = replace(problem, free=problem.free & ~is_integer)
        is_gated = checked and not np.isnan(problem.models.centre[0])
        restored = partial(well_inside, reals, checked=checked, size=size) if is_gated else None
        around = step, self._sample_sizes(problem.scale, problem.free, size), problem.polytope
        return list(stencil(*around, is_integer, count, generator(self._rng), restored))

    def _sample_sizes(self, scale: Vector, free: Flags, size: float) -> Vector:
        whole = np.maximum(np.rint(size * scale), 1) / scale * free
        return np.where(self.coordinates.is_integer, whole, size)

    def _judge_steps(self, points: Population, values: Matrix, rows: Indices) -> bool:
        """By the one that gained most; if none did, by the shortest."""
        state, merit, steps = self.state, self._merit, self._steps
        gains = np.array([merit.gain(values[row]) for row in rows])
        pick = gains.argmax() if (gains > 0).any() else steps.radius[rows].argmin()
        row, found = int(rows[pick]), values[rows[pick]]
        promised, reach = steps.promised[row], steps.reach[row]
        ratio, failed = gains[pick] / promised, has_failed(found[None], self._limits)[0]
        was_turned_down = np.isnan(found[0]) and not failed and self.centre.cost[0] < np.inf
        error, remembered = np.abs(found - steps.expected[row])[1:], self._learned.error
        latest = np.maximum(
            error * (1.0 if was_turned_down else _OF_ERROR), _OF_MARGIN * remembered
        )
        remembered[:] = np.where(np.isnan(error), remembered, latest)
        state.radius *= steps.radius[row]
        if ratio > 0:
            state.stalls *= merit.violation(found) > _LESSENED * state.violation
            state.samples = 0
            overwrite(self.centre, 0, points, row)
        if ratio > _POOR_STEP:
            factor = np.clip(2 * reach if ratio > _GOOD_STEP else reach, 0.5, 2.0)
            widest = np.sqrt(self.coordinates.genes) / 2
            state.misses, state.radius = 0, min(state.radius * factor, widest)
            return True
        state.misses += 1
        if failed:  # which moves the cut, so nearly as long a step may do
            self._shrink(_SHRINK_FAILED_STEP if state.misses < _FAILURES_BEFORE_HALVING else 0.5)
            return bool(state.radius > _BESIDE_FAILURES)
        if was_turned_down and state.misses % _RETRIES:  # the constraints' model has learned
            return True
        if state.doubt > _DOUBTED * promised and state.samples <= self.coordinates.genes:
            state.wants_samples, state.radius = True, _SHRINK_DOUBTED * state.radius
        else:
            self._shrink(np.clip(_SHRINK_MISSED * reach, *_SHRINK_RANGE))
        return True

    def _shrink(self, factor: float) -> None:
        self.state.radius *= factor
        self.state.samples = 0
