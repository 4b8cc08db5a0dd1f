"""The genes as coordinates: every step in them keeps the linear equalities."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector
from islands_core.numerics.dense import lengths
from islands_core.space.layout import expanded
from islands_core.space.space import Space

_LEAST_UNIT = 1e-3  # of a range
_UNIT_PER_SIZE = 4  # for a variable that bends on the scale of its size
_OPEN, _UNITS_PER_GUESS = 1e3, 5  # with bounds so many ranges apart, the range is only a guess
_TO_OPEN_BOUND = 0.9  # of the way, at most, in one step
_SNAP = 1e-11  # of a range: what the quadratic programs leave between a point and its bound
_CLEARANCE = 10 * _SNAP  # kept from an open bound
_COARSE_RANGE = 50  # an integer with fewer values is coarse; the others move as reals do
# An integer stays once the radius is below that, in the genes' units, and that share of its step.
_COARSE_FIXED, _LEAST_OF_STEP = 0.02, 0.1
_SLACK = 1e-9  # the distance by which a step may lie outside a polytope


class Polytope(NamedTuple):
    """`lower <= normals @ step <= upper`."""

    normals: Matrix
    lower: Vector
    upper: Vector

    def joined(self, other: "Polytope") -> "Polytope":
        return Polytope._make(map(np.concatenate, zip(self, other)))

    def holds(self, steps: Matrix) -> Flags:
        values = np.einsum("ij,kj->ik", steps, self.normals)
        slack = _SLACK * lengths(self.normals)
        return np.asarray(((self.lower - slack <= values) & (values <= self.upper + slack)).all(1))


class Coordinates:
    def __init__(self, space: Space) -> None:
        moves, _ = space.moves()
        self.genes, self.box, n = moves.genes, moves.box, space.variables
        self.is_integer = moves.integer_steps[: self.genes]
        self._reader = expanded(moves.reader, space.coordinates)
        self.directions = expanded(moves.directions, space.coordinates)[: self.genes].toarray().T
        self._leverage, self._variables = np.abs(self.directions[:n]), n
        self._symbolic = space.kinds.symbolic
        self.is_real = ~moves.integer
        self.moving = self.directions.any(axis=1)
        self.ranges = self._within(moves.box.width[:n])
        self.is_coarse = self.is_integer & (self.ranges < _COARSE_RANGE)

    def of(self, z: Matrix) -> Matrix:
        return np.asarray(self._reader @ z.T).T

    def units_at(self, z: Vector, shunned: Flags | None = None) -> Vector:
        """A gene's unit is its range, or less where its variable is small beside that.

        Functions of a positive quantity bend on the scale of its size, and so do those of a
        variable whose range is only a guess. The same holds near a `shunned` lower bound.
        """
        n, box = self._variables, self.box
        size, width = np.abs(z[:n]), box.width[:n]
        is_positive = (box.lower[:n] > 0) | (box.upper[:n] < 0)
        is_open = box.upper[:n] - box.lower[:n] > _OPEN * width
        if shunned is not None:
            size, is_positive = (
                np.where(shunned[:n], z[:n] - box.lower[:n], size),
                is_positive | shunned[:n],
            )
        own = _UNIT_PER_SIZE * size
        unit = np.where(is_positive, np.clip(own, _LEAST_UNIT * width, width), width)
        return self._within(np.where(is_open, np.maximum(own, width / _UNITS_PER_GUESS), unit))

    def scale_at(
        self, z: Vector, radius: float, shunned: Flags | None = None
    ) -> tuple[Vector, Flags]:
        """Per gene: the change that counts as one radius, and whether that lets it move."""
        scale = radius * self.units_at(z, shunned)
        steps = self.is_integer & ((radius >= _COARSE_FIXED) | (scale >= _LEAST_OF_STEP))
        return np.maximum(scale, steps), steps | ~self.is_integer

    def whole(self, step: Vector, scale: Vector) -> Vector:
        return np.where(self.is_integer, np.rint(step * scale) / scale, step)

    def are_comparable(self, points: Matrix, z: Vector) -> Flags:
        """Per point: it has the choices and permutations of z, so the same models hold."""
        return np.asarray((points[:, self._symbolic] == z[self._symbolic]).all(axis=1))

    def are_near(self, points: Matrix, z: Vector, distance: float) -> Flags:
        """Per point: it has the coarse integers of z, and lies within so many units of it."""
        gaps = self.of(points - z)
        is_alike = (np.abs(gaps[:, self.is_coarse]) < 0.5).all(axis=1)
        is_alike &= self.are_comparable(points, z)
        return np.asarray(is_alike & (lengths(gaps / self.units_at(z)) < distance))

    def polytope(self, z: Vector, scale: Vector, open_lower: Flags, open_upper: Flags) -> Polytope:
        """For steps from z, in which gene k is measured by `scale[k]`."""
        box, moving = self.box, self.moving
        lower, upper = np.minimum(box.lower - z, 0), np.maximum(box.upper - z, 0)
        lower = np.where(
            open_lower, np.minimum(_TO_OPEN_BOUND * lower + _CLEARANCE * box.width, 0), lower
        )
        upper = np.where(
            open_upper, np.maximum(_TO_OPEN_BOUND * upper - _CLEARANCE * box.width, 0), upper
        )
        return Polytope(self.directions[moving] * scale, lower[moving], upper[moving])

    def moved(self, z: Vector, change: Vector) -> Vector:
        """By one change, or by a row of them each."""
        box, change = self.box, np.where(self.is_integer, np.rint(change), change)
        after = z + np.einsum("ij,...j->...i", self.directions, change)
        after = np.where(after - box.lower < _SNAP * box.width, box.lower, after)
        return np.where(box.upper - after < _SNAP * box.width, box.upper, after)

    def _within(self, room: Vector) -> Vector:
        """How far each gene can go before one of its variables has crossed so much room."""
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.where(self._leverage > 0, room[:, None] / self._leverage, np.inf)
        return np.asarray(np.maximum(steps.min(axis=0), self.is_integer))
