"""A point, the real directions around it, and the slopes of every function along them."""

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Matrix, Vector
from islands_core.evaluation.evaluator import Attach
from islands_core.evaluation.local_model import SlopesAt
from islands_core.jit.kernels import bind
from islands_core.methods.sqp.given_slopes import GivenSlopes
from islands_core.methods.sqp.last_bits import LastBits
from islands_core.methods.sqp.noise_check import NoiseCheck
from islands_core.methods.sqp.pinning import Pinning, hold_still
from islands_core.methods.sqp.probe_basis import edges_at
from islands_core.numerics.dense import cholesky, product, times
from islands_core.numerics.finite_differences import probes_for, slopes_from, spanning_steps
from islands_core.numerics.linear_algebra import multiply
from islands_core.numerics.qp import polyhedron_for
from islands_core.population.population import BRED, Population, joined, overwrite
from islands_core.population.ranking import ROUNDING
from islands_core.problem.problem import has_jac

_SHORTEST, _LONGEST = 1e-7, 1e-3  # finite differences, in the genes' units
_LEAST_MARGIN = 1e-11  # likewise
_PROBES_PER_TOLERANCE, _MOST_SHORTENING = 4, 100  # for differences within a narrow tolerance
_PROBE_MARGIN_RATIO = 4  # a step's margin over a probe's
_MARGIN_CURVATURE = 10  # the margin, in squares of a difference's length
_NEAR_BOUND, _SNAP = 1e-3, 1e-14  # of a range: near a bound, and put onto it
_LEAST_UNIT, _MOST_UNIT = 1e-6, 3.0  # of a turned gene, as shares of the ranges


class Linearization:
    """Steps are in genes, each measured by about its own size. The integers stay as they are.

    The constraints on a step are `lower <= rows @ step <= upper`: first the bounds of every
    coordinate that can move, then the linearized nonlinear constraints.
    """

    def __init__(self, setup: Setup, attach: Attach) -> None:
        task = setup.task
        moves, tableau = task.space.moves()
        self.genes = genes = len(tableau.nonbasic)
        self._moving = moving = np.concatenate([tableau.nonbasic, tableau.basic])
        self._directions = np.vstack([np.eye(genes), tableau.entries.T])
        self._lower, self._upper, self._width = (side[moving] for side in moves.box)
        self._unit = np.zeros(len(moving))
        variables = np.flatnonzero((moving < task.space.variables) & (self._width > 0))
        self._derived = variables[variables >= genes]  # those that follow from the genes
        has_switches = task.space.form.integer.any() and len(tableau.basic)
        self._pinning = Pinning(task.space) if has_switches else None
        self._has_ranges = bool(np.isfinite(task.limits.upper - task.limits.lower).any())
        self._snap = _SNAP * self._width
        self.limits, self.linear = task.limits, len(moving)
        self.rows = np.zeros((self.linear + len(task.limits.names), genes))
        self.jacobian, self.gradient = self.rows[self.linear :], np.zeros(genes)
        self.point, self.trial = task.group(1), setup.task.group(1)
        self._step, self._first_point = np.full(1, _SHORTEST), task.probe
        self.saved = {"linearization": self.rows, "point": self.point, "probe_step": self._step}
        self.saved["units"] = self._unit
        self._evaluate_trial = attach(self.trial)

        self._shape, self._probes = polyhedron_for(*self.rows.shape), probes_for(genes)
        self._near = setup.task.group(genes)
        self._changes = np.zeros((genes, 1 + len(self.jacobian)))
        self._slopes = np.zeros((1 + len(self.jacobian), genes))
        self._offsets, self._across = np.zeros((genes, self.linear)), np.zeros((genes, self.linear))
        self._span = bind(spanning_steps, self._probes, self._shape, later=0)
        self._place = bind(multiply, self._offsets, self._probes.steps, self._across)
        self._evaluate_near = attach(self._near)
        self._solve = bind(slopes_from, self._slopes, self._probes, self._changes)
        self._noise_check = NoiseCheck(setup)
        self.saved["has_checked_noise"] = self._noise_check.is_done
        self._last_bits = LastBits(setup, attach) if task.limits.checked > 1 else None
        self._given = (
            GivenSlopes(setup, moving, self._near, attach) if has_jac(task.problem) else None
        )
        self.saved |= self._given.saved if self._given else {}
        self._has_limits = bool(len(self.jacobian) or task.space.form.slacks)
        self._latest = None if task.parsed.has_front else setup.latest_model

    def centre_on(self, members: Population, row: int, least_unit: float) -> None:
        """A gene's unit is its size, but within `least_unit` of its range and the whole."""
        overwrite(self.point, 0, members, row)
        size, width = np.abs(self.point.z[0, self._moving]), self._width
        reach = np.minimum(np.maximum(width, size), self._upper - self._lower)
        self._unit[:] = np.clip(size, least_unit * width, reach)
        self.rows[: self.linear], self.jacobian[:] = self._directions * self._unit[: self.genes], 0
        if self._pinning:
            hold_still(
                self.rows[: self.linear], self._pinning.pinned(self.point.z[0])[self._moving]
            )

    def stay_on_face(self) -> None:
        """Hold the coordinates that are at a bound, or nearly."""
        hold_still(self.rows[: self.linear], self._at_bounds())

    def _at_bounds(self) -> Flags:
        z = self.point.z[0, self._moving]
        is_near: Flags = np.minimum(z - self._lower, self._upper - z) <= _NEAR_BOUND * self._width
        return is_near

    def is_unexplained(self, members: Population) -> bool:
        """Whether the first member breaks a constraint that shows no slope."""
        return bool(((self.excess(members) > 0) & ~self.jacobian.any(axis=1)).any())

    def round_directions(self) -> Matrix:
        """Columns that are orthonormal in the variables, and not only in those chosen as genes."""
        if len(derived := self._derived):
            changes = self.rows[derived] / self._unit[derived, None]
            identity = np.eye(self.genes)
            if factored := cholesky(identity + product(changes.T, changes), identity):
                return factored[1].T
        return np.eye(self.genes)

    def size_probes(self, others: Population, first_cost: float) -> None:
        """A value that is large beside its changes has few digits left for a short step."""
        known, point = joined([others, self._first_point]), self.point
        judged = known.violation < np.inf
        changes = [np.append(known.cost, first_cost) - point.cost, *(known.g[judged] - point.g).T]
        spread = np.array([np.abs(each[np.isfinite(each)]).max(initial=0) for each in changes])
        ratio = np.abs(np.append(point.cost, point.g))[spread > 0] / spread[spread > 0]
        self._step[0] = np.clip(np.sqrt(ROUNDING * ratio.max(initial=0)), _SHORTEST, _LONGEST)

    def turn(self, directions: Matrix, probe: float) -> Vector:
        """Make these columns the genes, stretched so that a probe goes so far along each.

        Returns the stretches, which are kept within reason.
        """
        rows = product(self.rows, directions)
        reach = np.abs(rows[: self.genes] / self._width[: self.genes, None]).max(axis=0)
        reach[reach == 0] = 1
        stretch: Vector = np.clip(probe / self._step[0], _LEAST_UNIT / reach, _MOST_UNIT / reach)
        self.rows[:] = rows * stretch
        return stretch

    def _local_model(self) -> SlopesAt:
        """What `differentiate` has found."""
        point, steps = self.point, self._gene_steps()
        slopes = self.gradient.copy(), self.jacobian.T.copy()
        return SlopesAt(point.z[0].copy(), float(point.cost[0]), steps, *slopes)

    def _gene_steps(self) -> Matrix:
        steps = np.zeros((self.genes, self.point.z.shape[1]))
        steps[:, self._moving] = self.rows[: self.linear].T
        return steps

    def measured_slopes(self) -> tuple[Matrix, Vector]:
        """The steps that `differentiate` took, a row each, and how each changed the cost."""
        near, point = self._near, self.point
        if self._given and self._given.has_gradient:
            return self._gene_steps(), self.gradient
        known = np.isfinite(near.cost - point.cost[0])
        return near.z[known] - point.z, near.cost[known] - point.cost[0]

    @property
    def probe_step(self) -> float:
        return float(self._step[0])

    @property
    def margin(self) -> float:
        """Kept from nonlinear limits, so that probes along them stay feasible."""
        return float(max(_LEAST_MARGIN, _MARGIN_CURVATURE * self._step[0] ** 2))

    def room(self, members: Population, margin: Vector | float) -> tuple[Vector, Vector]:
        """The limits on a step from the first of these members."""
        z, g = members.z[0, self._moving], members.g[0]
        margin = np.minimum(margin, (self.limits.upper - self.limits.lower) / 2)
        lower = np.minimum(self._lower - z, 0), self.limits.lower + margin - g
        upper = np.maximum(self._upper - z, 0), self.limits.upper - margin - g
        # An output that no call has given yet sets no limit.
        return np.fmax(np.concatenate(lower), -np.inf), np.fmin(np.concatenate(upper), np.inf)

    def excess(self, members: Population) -> Vector:
        beyond = self.limits.beyond(members.g[0])
        return np.fmax(beyond, 0.0, out=beyond)

    def steepness(self) -> Vector:
        lengths: Vector = np.sqrt(np.einsum("ij,ij->i", self.jacobian, self.jacobian))
        return lengths

    def try_step(self, step: Vector) -> None:
        """Evaluate the point after this step, as `trial`."""
        z = self.point.z[0, self._moving] + np.einsum("ij,j->i", self.rows[: self.linear], step)
        z = np.where(z - self._lower < self._snap, self._lower, z)
        self.trial.z[0] = self.point.z[0]
        self.trial.z[0, self._moving] = np.where(self._upper - z < self._snap, self._upper, z)
        self.trial.violation[0], self.trial.origin[0] = np.nan, BRED
        self._evaluate_trial()

    def mend_rounding(self, members: Population, patience: int = 2) -> None:
        if self._last_bits and members.violation.any():
            self._last_bits.mend(members, self.steepness(), patience)

    def accept(self) -> None:
        overwrite(self.point, 0, self.trial, 0)

    def differentiate(self) -> None:
        """Set the Jacobian and, at a feasible point, the gradient."""
        if self._given:
            self._given.fill(self.gradient, self.rows, self.point, self._take_differences)
        else:
            self._take_differences(True)
        is_wanted = self._latest and self._latest.wants(self.point.cost[0])
        if self._latest and is_wanted and self.point.violation[0] == 0 and self._may_have_prices():
            self._latest.take(self._local_model())

    def _may_have_prices(self) -> bool:
        return self._has_limits or bool(self._at_bounds().any())

    def _take_differences(self, for_gradient: bool) -> None:
        """Probes that the nonlinear constraints turn down are made again along their new slopes."""
        self._fit_probes_into_ranges()
        self._set_probe_room()
        edges = edges_at(self.rows, self._shape.lower, self._shape.upper, self.linear)
        normal = self._shape.normal
        normal[:] = edges.rows if edges else self.rows
        self._across[:] = normal[: self.linear].T * self._step
        slopes = self._probe(self.linear)
        self._noise_check.look_at(self.point, self._near, self.probe_step)
        normal[self.linear :] = slopes[1:]
        self.jacobian[:] = product(slopes[1:], edges.inverse) if edges else slopes[1:]
        for_gradient = for_gradient and self.point.violation[0] == 0
        if for_gradient and len(self.jacobian) and self._was_turned_down():
            self._set_probe_room()
            slopes = self._probe(len(self.rows))
        self.gradient[:] = times(edges.inverse.T, slopes[0]) if edges else slopes[0]

    def _fit_probes_into_ranges(self) -> None:
        """The tolerance of a steep equality may be narrower than a probe is long."""
        if self._has_ranges and self._step[0] <= _SHORTEST:
            widths = (self.limits.upper - self.limits.lower) / self.steepness()
            narrowest = np.fmin.reduce(widths, initial=np.inf)
            fitting = max(narrowest / _PROBES_PER_TOLERANCE, _SHORTEST / _MOST_SHORTENING)
            self._step[0] = min(fitting, _SHORTEST)

    def _set_probe_room(self) -> None:
        lower, upper = self.room(self.point, self.margin / _PROBE_MARGIN_RATIO * self.steepness())
        self._shape.lower[:] = np.minimum(lower, 0) / self._step
        self._shape.upper[:] = np.maximum(upper, 0) / self._step

    def _was_turned_down(self) -> bool:
        return bool(((self._near.violation > 0) & (self._near.cost == np.inf)).any())

    def _probe(self, hard: int) -> Matrix:
        near, point = self._near, self.point
        self._span(hard)
        self._place()
        near.z[:], near.violation[:] = point.z, np.nan
        near.z[:, self._moving] += self._offsets
        self._evaluate_near()
        if hard > self.linear:
            self.mend_rounding(near)
        self._changes[:, 0] = near.cost - point.cost[0]
        change = np.where(near.violation[:, None] < np.inf, near.g - point.g, np.nan)
        self._changes[:, 1:] = np.where(np.abs(change) <= ROUNDING * np.abs(point.g), 0, change)
        self._solve()
        return self._slopes / float(self._step[0])
