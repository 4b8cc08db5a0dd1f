"""Steps to well inside the limits, so that a descent which stays outside has an answer to show.

Some follow the models, from the point that is nearest to the limits among those with most of the
descent's gain. Others mix known points that break different limits, which needs no slopes. Each
attempt since the last success aims at another depth.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.methods.trust_region.descent_state import DescentState
from islands_core.methods.trust_region.merit import Merit
from islands_core.methods.trust_region.models import values_of
from islands_core.methods.trust_region.subproblem import Subproblem
from islands_core.methods.trust_region.surroundings import Survey
from islands_core.numerics.dense import lengths, times
from islands_core.population.population import Population, take
from islands_core.space.highs import LinearProgram
from islands_core.space.standard_form import StandardForm

_UNREALIZED = 30  # steps' worth of gain that no feasible point has, before one is sought
_LAST_ROUNDS = 5  # of the budget; each has an attempt
_LAST_GRADIENTS = 2.5  # in the budget, when the descent itself turns inward
_LAST_PER_KNOWN = 0.7  # calls, at most, so that a short run does not spend itself on that
_MOST_DOUBLINGS = 10  # of the wait after attempts that failed
_ROOM_PER_STEP = 12  # places in a batch that pay for one more
_DEPTHS = 0.3, 0.9, 2.7  # inside the limits, in the start's distance from them
_GIVEN_UP = 0.3, 0.1, 0.6  # by a mix, of the centre's gain over the best feasible point
_MIXED_PER_GENE = 1.5  # of the nearest points; further ones would show the limits' curvature
_RADIUS, _REACH = 5, 2.0  # at least, in that distance; and a step's length, in radii
_KEPT_GAIN = 0.5  # of the centre's over the best feasible point, which a start must have
_LEFT_VIOLATION = 0.5  # of the start's, at most, by the models


class SafeSteps:
    def __init__(
        self, survey: Survey, centre: Population, merit: Merit, state: DescentState
    ) -> None:
        self._survey, self._centre, self._merit, self._state = survey, centre, merit, state

    def is_ending(self, rival: float, room: int, rounds_left: float) -> bool:
        """The centre is outside with a gain, and the budget pays for few more gradients."""
        here, genes = values_of(self._centre)[0], self._survey.coordinates.genes
        known = self._survey.archive.size[0]
        is_late = rounds_left * room <= min(_LAST_GRADIENTS * genes, _LAST_PER_KNOWN * known)
        return bool(is_late and self._merit.violation(here) and here[0] < rival < np.inf)

    def are_due(
        self, here: Vector, rival: float, promised: float, room: int, rounds_left: float
    ) -> bool:
        """The sooner, the more places a batch has and the fewer batches are left."""
        state, unrealized = self._state, rival - self._merit(here)
        if rival < state.rival_at_attempt:
            state.attempts = 0
        if not (self._merit.violation(here) and unrealized > 0) or np.isnan(here[0]):
            return False
        is_worth_it = np.inf > unrealized > min(_UNREALIZED, rounds_left) / room * promised
        is_time = state.iterations >= state.next_attempt
        return rounds_left <= _LAST_ROUNDS or (is_worth_it and is_time)

    def steps(
        self, problem: Subproblem, smoothing: Indices, rival: float, room: int
    ) -> list[Vector]:
        """As steps of the centre's `problem`."""
        state, count = self._state, min(1 + room // _ROOM_PER_STEP, len(_DEPTHS))
        turns = [(state.attempts + k) % len(_DEPTHS) for k in range(count)]
        steps = self._modelled(problem, smoothing, rival, turns)
        if room > 1 or not steps:
            steps += self._mixed(problem, rival, turns)
        if steps:
            state.attempts, state.rival_at_attempt = state.attempts + 1, rival
            wait = 2 ** min(state.attempts, _MOST_DOUBLINGS) // room
            state.next_attempt = state.iterations + wait
        return steps[: max(room // 2, 1)]

    def _mixed(self, problem: Subproblem, rival: float, turns: list[int]) -> list[Vector]:
        survey, z, cost = self._survey, self._centre.z[0], self._centre.cost.item()
        coordinates, values = survey.coordinates, values_of(survey.archive)
        points = survey.archive.z[: len(values)]
        steps = coordinates.of(points - z) / problem.scale
        is_fit = ~np.isnan(values).any(axis=1) & coordinates.are_comparable(points, z)
        rows = np.flatnonzero(is_fit & ~steps[:, coordinates.is_integer].any(axis=1))
        rows = rows[np.argsort(lengths(steps[rows]), kind="stable")]
        rows = rows[: int(_MIXED_PER_GENE * (coordinates.genes + 1))]
        if not cost < rival < np.inf or len(rows) < 2:
            return []
        g, limits = values[rows, 1:], survey.limits
        beyond = np.hstack([limits.lower - g, g - limits.upper]) / np.tile(problem.slope, 2)
        beyond = beyond[:, np.isfinite(beyond[0])]
        given_up = (values[rows, 0] - cost) / (rival - cost)
        mixes = (_deepest_mix(beyond, given_up, _GIVEN_UP[turn]) for turn in turns)
        return [times(steps[rows].T, mix) for mix in mixes if mix is not None]

    def _modelled(
        self, problem: Subproblem, smoothing: Indices, rival: float, turns: list[int]
    ) -> list[Vector]:
        state, merit, survey = self._state, self._merit, self._survey
        start, coordinates = self._start(rival), survey.coordinates
        distance = merit.violation(values_of(start)[0])
        radius = max(state.radius, _RADIUS * distance)
        if (found := survey.around(start, radius, smoothing.copy(), False)) is None:
            return []
        models, polytope, scale, moves = found
        slope, free = problem.slope * radius / state.radius, moves & ~coordinates.is_coarse
        own = replace(problem, models=models, polytope=polytope, slope=slope, free=free)
        lower, upper, steps = survey.limits.lower, survey.limits.upper, []
        offset = coordinates.of(start.z - self._centre.z)[0]
        for turn in turns:
            depth = _DEPTHS[turn] * distance / radius
            margin = np.minimum(depth * slope, (upper - lower) / 2)
            step = own.restored(np.zeros(len(free)), lower + margin, upper - margin, _REACH)
            if step is None or not polytope.holds((step := coordinates.whole(step, scale))[None]):
                continue
            there = models.values(step[None])[0]
            if merit.violation(there) <= _LEFT_VIOLATION * distance and there[0] < rival:
                steps.append((offset + step * scale) / problem.scale)
        return steps

    def _start(self, rival: float) -> Population:
        merit, archive = self._merit, self._survey.archive
        values, here = values_of(archive), values_of(self._centre)[0]
        distances = merit.violations(values)
        enough = rival - _KEPT_GAIN * (rival - merit(here)) if rival < np.inf else np.inf
        rows = np.flatnonzero(
            (values[:, 0] + merit.price * distances < enough)
            & (distances > 0)
            & (distances < merit.violation(here))
            & ~np.isnan(values).any(axis=1)
            & self._survey.coordinates.are_comparable(archive.z[: len(values)], self._centre.z[0])
        )
        return take(archive, rows[[distances[rows].argmin()]]) if len(rows) else self._centre


def _deepest_mix(beyond: Matrix, costs: Vector, most: float) -> Vector | None:
    """The points' weights whose mean is furthest inside all limits, if it is inside any way."""
    count, limits = beyond.shape
    rows = np.block([[beyond.T, np.ones((limits, 1))], [costs, 0], [np.ones(count), 0]])
    form = StandardForm(
        sparse.hstack([sparse.csr_array(rows), sparse.eye_array(*np.add(limits, (2, 1)))], "csr"),
        np.r_[np.zeros(limits), most, 1],
        np.zeros(count + limits + 2),
        np.full(count + limits + 2, np.inf),
        np.zeros(count + limits + 2, bool),
        count + 1,
        np.arange(limits + 2),
    )
    depth = np.eye(1, len(form.lower), count)[0]
    found = LinearProgram(form, np.ones(len(depth))).minimize(-depth)
    return None if found is None else found[:count] / found[:count].sum()
