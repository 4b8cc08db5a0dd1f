"""Where the draws go: a normal distribution around the centre, kept inside the linear rows."""

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.arrays import Flags, Matrix, Vector
from islands_core.jit.kernels import bind
from islands_core.methods.trust_region.coordinates import Coordinates, Polytope
from islands_core.numerics.dense import cholesky, closest_point, lengths, product
from islands_core.numerics.qp import nearest, polyhedron_for
from islands_core.operators.mutation.neighbourhood import applicable_moves, perturb
from islands_core.operators.workspace import Workspace

_WIDEST = 0.27  # a deviation, in ranges
_OF_SIZE = 0.2  # of `Coordinates.units_at`, where that is less than the range
_WHOLE_STEPS, _LEAST_WHOLE = 2.5, 0.3  # deviations of an integer: the square sum of all; each's
_MOST_WHOLE = 0.6
_SHORTENED = 0.6  # a step that has hit a face keeps at least so much of its length
_OTHER_LABELS = 0.5  # to a draw
_TOWARD_ZERO = 0.7  # of the way, at most, for a variable that cannot be 0: it may be a pole
_NEIGHBOURS = 16


class Region:
    """A step y leads `y @ axes` from the centre, in the genes."""

    def __init__(self, setup: Setup, workspace: Workspace) -> None:
        self._space = space = setup.task.space
        self.coordinates = coordinates = Coordinates(space)
        self.centre, self.n = np.zeros(space.coordinates), coordinates.genes
        self.axes, self.inverse = np.zeros((2, self.n, self.n))
        self.saved = {"centre": self.centre, "axes": self.axes, "inverse": self.inverse}
        self.labels = space.kinds.labels
        self.items = space.box.upper[self.labels].astype(np.int64) + 1
        self._owner = np.repeat(self.labels, self.items)
        self._item = np.concatenate([[], *map(np.arange, self.items)])
        least = np.sqrt(_WHOLE_STEPS / max(coordinates.is_integer.sum(), 1))
        self._least = coordinates.is_integer * np.clip(least, _LEAST_WHOLE, _MOST_WHOLE)
        self._from, self._near = setup.task.group(1), setup.task.group(_NEIGHBOURS)
        fixed = self._near, self._from, applicable_moves(workspace), workspace
        self._perturb = bind(perturb, *fixed, later=0)

    def begin(self, z: Vector, share: float) -> None:
        """With that share of the widest deviations."""
        self.centre[:] = z
        deviations = np.maximum(share * self._widest(), self._least)
        self.axes[:], self.inverse[:] = np.diag(deviations), np.diag(1 / deviations)

    def _widest(self) -> Vector:
        units, ranges = self.coordinates.units_at(self.centre), self.coordinates.ranges
        return np.where(
            units < ranges, np.minimum(_OF_SIZE * units, _WIDEST * ranges), _WIDEST * units
        )

    @property
    def deviations(self) -> Vector:
        return lengths(self.axes.T)

    def stretch(self, directions: Matrix, factors: Vector) -> None:
        """Along orthonormal directions of y, as far as the ranges and the integers allow."""
        self.axes[:] = product(product(directions.T * factors, directions), self.axes)
        self.inverse[:] = product(self.inverse, product(directions.T / factors, directions))
        deviations = self.deviations
        allowed = np.maximum(np.minimum(deviations, self._widest()), self._least)
        narrowing = np.minimum(allowed / deviations, 1)
        self.axes *= narrowing
        self.inverse /= narrowing[:, None]
        # What an integer lacks is added along its own axis, since rounding scatters it so.
        lacking = np.maximum(allowed * allowed - deviations * deviations, 0)
        added = product(self.inverse.T * lacking, self.inverse) + np.eye(self.n)
        if lacking.any() and (factored := cholesky(added, self.inverse.T)):
            self.axes[:], self.inverse[:] = product(np.triu(factored[0]), self.axes), factored[1].T

    def scale(self, factor: float) -> None:
        self.stretch(np.eye(self.n), np.full(self.n, factor))

    def steps_to(self, z: Matrix) -> Matrix:
        return product(self.coordinates.of(z - self.centre), self.inverse)

    def labels_of(self, z: Matrix) -> Matrix:
        """A column for each item of each choice: 1 where it is taken instead of the centre's."""
        is_other = self.centre[self._owner] != self._item
        return np.asarray((z[:, self._owner] == self._item) & is_other, float)

    def polytope(self) -> Polytope:
        closed = np.zeros(len(self.centre), bool)
        normals, lower, upper = self.coordinates.polytope(
            self.centre, np.ones(self.n), closed, closed
        )
        box, centre = self._space.box, self.centre
        sizes = np.where((box.lower > 0) | (box.upper < 0), _TOWARD_ZERO * centre, np.inf)
        sizes = np.where(self._space.form.integer, np.inf, sizes)[self.coordinates.moving]
        lower = np.where(sizes > 0, np.maximum(lower, -sizes), lower)
        upper = np.where(sizes < 0, np.minimum(upper, -sizes), upper)
        return Polytope(product(normals, self.axes.T), lower, upper)

    def points_at(self, y: Matrix) -> tuple[Matrix, Flags]:
        """With their integers rounded; and whether they then meet the rows."""
        z = self.coordinates.moved(self.centre, product(y, self.axes))
        return z, self._space.repair_drift_all(z) == 0

    def towards(self, z: Vector) -> Vector:
        """The point nearest to z that meets the rows, or else the centre."""
        found = closest_point(self.steps_to(z[None])[0], *self.polytope())
        points, is_sound = self.points_at(found[0][None] if found else np.zeros((1, self.n)))
        return np.array(points[0] if is_sound[0] else self.centre)

    def neighbours(self, z: Vector, moves: int) -> Matrix:
        self._from.z[0] = z
        self._perturb(moves * (self.n > 0))
        return self._near.z.copy()

    def sample(self, count: int, rng: np.random.Generator, appeal: Vector) -> Matrix:
        """`appeal` has a weight for each item of each choice."""
        y, rows = rng.standard_normal((count, self.n)), self.polytope()
        shape, step = polyhedron_for(*rows.normals.shape), np.zeros(self.n)
        shape.normal[:], shape.lower[:], shape.upper[:] = rows
        project = bind(nearest, step, shape)
        for row in np.flatnonzero(~rows.holds(y)).tolist():
            step[:] = y[row]
            y[row] = step * rng.uniform(_SHORTENED, 1) if project() else 0
        z, is_sound = self.points_at(y)
        for first in range(0, len(unsound := np.flatnonzero(~is_sound)), _NEIGHBOURS):
            own = unsound[first : first + _NEIGHBOURS]
            z[own] = self.neighbours(self.centre, int(rng.integers(1, 4)))[: len(own)]
        for column in self.labels:
            is_other = rng.random(count) < _OTHER_LABELS / len(self.labels) ** 0.5
            weights = appeal[self._owner == column]
            z[is_other, column] = rng.choice(
                len(weights), is_other.sum(), p=weights / weights.sum()
            )
        return z

    def with_other_labels(self, z: Vector) -> Matrix:
        """A row for each item of each choice."""
        others = np.tile(z, (len(self._owner), 1))
        others[np.arange(len(others)), self._owner] = self._item
        return others
