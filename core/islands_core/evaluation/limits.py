"""Where each value of the user's functions goes, and the limits that it must meet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.problem.outputs import Output
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.validation import NonlinearBlock, member_names


class CallColumns(NamedTuple):
    """Places in the row of values that a call of the objective gives."""

    objective: int
    limited: Indices
    logged: Indices  # begins with the objectives after the first
    further_objectives: int

    def lack_a_value(self, calls: Matrix) -> Flags:
        needed = [self.objective, *self.limited, *self.logged[: self.further_objectives]]
        return np.asarray(np.isnan(calls[:, needed]).any(axis=1))

    def in_order(self, objective: float, limited: Vector, logged: Vector) -> Vector:
        values = np.empty(1 + len(limited) + len(logged))
        values[self.objective], values[self.limited], values[self.logged] = (
            objective,
            limited,
            logged,
        )
        return values

    def costs(self, calls: Matrix, sign: float) -> Vector:
        """The first objective, to minimize; inf where any of the objectives has no value."""
        objectives = calls[:, [self.objective, *self.logged[: self.further_objectives]]]
        return np.where(np.isnan(objectives).any(axis=1), np.inf, sign * objectives[:, 0])


@dataclass(frozen=True)
class Limits:
    """`lower <= g <= upper`, tolerance included: the nonlinear constraints, then the outputs."""

    lower: Vector
    upper: Vector
    is_equality: Flags
    names: tuple[str, ...]
    constraint_sizes: tuple[int, ...]  # how many values each constraint function returns
    output_sizes: tuple[int, ...]  # and each output has; none without `outputs`
    columns: CallColumns

    @property
    def sizes(self) -> tuple[int, ...]:
        """All that `limits_of` needs besides the problem."""
        return self.constraint_sizes + self.output_sizes

    @property
    def call_sizes(self) -> tuple[int, ...]:
        return self.output_sizes or (1,)

    @property
    def checked(self) -> int:
        """How many values of g are known before the call."""
        return sum(self.constraint_sizes)

    def beyond(self, g: Vector) -> Vector:
        """How far each value is outside its limits; negative inside, and NaN only for NaN."""
        with np.errstate(invalid="ignore"):  # an infinite value on a side with no limit
            return np.asarray(np.fmax(self.lower - g, g - self.upper))


def limits_of(problem: Problem, sizes: tuple[int, ...], equality_tolerance: float) -> Limits:
    nonlinear = parsed(problem).nonlinear
    constraint_sizes, output_sizes = sizes[: len(nonlinear)], sizes[len(nonlinear) :]
    outputs = list(zip(parsed(problem).outputs, output_sizes))
    blocks: list[tuple[NonlinearBlock | Output, int]] = [*zip(nonlinear, constraint_sizes)]
    blocks += [(output, size) for output, size in outputs if output.kind == "limited"]
    lower = np.concatenate([[], *(np.broadcast_to(block.lower, size) for block, size in blocks)])
    upper = np.concatenate([[], *(np.broadcast_to(block.upper, size) for block, size in blocks)])
    # A hair under the tolerance, so that it holds however the user's own check rounds.
    slack = np.maximum(equality_tolerance * (1 - 1e-9) - np.abs(np.spacing(lower)), 0)
    slack = np.where(lower == upper, slack, 0.0)
    kinds = np.array([output.kind for output, size in outputs for _ in range(size)] or ["min"])
    first, *further = np.flatnonzero(np.isin(kinds, ("min", "max"))).tolist() or [0]
    return Limits(
        lower=lower - slack,
        upper=upper + slack,
        is_equality=lower == upper,
        names=tuple(name for block, size in blocks for name in member_names(block.name, size)),
        constraint_sizes=constraint_sizes,
        output_sizes=output_sizes,
        columns=CallColumns(
            objective=first,
            limited=np.flatnonzero(kinds == "limited"),
            logged=np.array([*further, *np.flatnonzero(kinds == "logged")], np.int64),
            further_objectives=len(further),
        ),
    )
