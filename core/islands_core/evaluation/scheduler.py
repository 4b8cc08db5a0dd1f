"""Whoever makes calls ahead of the request for their values."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector
from islands_core.evaluation.conditions import seeds_in
from islands_core.evaluation.request import EvaluationRequest


@dataclass(frozen=True)
class EarlyRequest:
    """Points that will be asked for: first of one function, and then perhaps of the other."""

    first: EvaluationRequest
    then: EvaluationRequest | None  # of the objective, for those that `pass_on`
    limits: tuple[Vector, Vector]  # for the constraints' values
    is_aside: bool = False  # nothing waits for them

    def pass_on(self, g: Matrix) -> Flags:
        lower, upper = self.limits
        return np.asarray(((lower <= g) & (g <= upper)).all(axis=1))

    def following(self, checked: EvaluationRequest) -> list[EvaluationRequest]:
        """The calls of `then` at the one point of that request: one for each scenario."""
        if not (then := self.then):
            return []
        is_same = (then.points == checked.points).all(axis=1)
        if then.conditions is not None and checked.conditions is not None:
            is_same &= seeds_in(then.conditions) == checked.conditions
        return [then.part([row]) for row in np.flatnonzero(is_same).tolist()]


class Scheduler:
    """This one starts nothing, and leaves each call to its request. The result is the same."""

    def start(self, early: EarlyRequest) -> None:
        """Begin the calls. It may be told of a point again after a restore."""

    def has_values(self, points: Matrix) -> Flags:
        """Per point: whether it may be asked for now. Only ask and tell cannot wait for one."""
        return np.ones(len(points), bool)

    def unfinished(self) -> Collection[bytes]:
        """The points that were started and not yet asked for, if `has_values` can say no.

        They may be very many, so count them and look them up, but do not go through them.
        """
        return ()

    def arrived(self) -> list[bytes]:
        """Those of them that have their values, oldest first."""
        return []

    def unpaid(self) -> list[bytes]:
        """Those of them that the search never proposed, and that its budget does not count."""
        return []

    def as_tried(self, points: Matrix) -> Matrix:
        """Asked just before their values. A user may have had to try another point nearby."""
        return points

    def dismiss(self, points: Matrix) -> None:
        """They have been taken in, whether their values were asked for or not."""

    @property
    def holds_back(self) -> bool:
        """Whether to propose nothing yet, since more values may come first."""
        return False

    @property
    def wants_points(self) -> bool:
        """Whether to propose more, though the values that should come first are missing."""
        return False
