"""Where each value of the user's functions goes, and the limits that it must meet."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.problem.outputs import Output
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.scenario_outputs import ScenarioColumns
from islands_core.problem.validation import NonlinearBlock, member_names


class CallColumns(NamedTuple):
    """Places in the row of values that a call gives; with scenarios, in that of all its calls."""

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
    residuals: Indices  # their places in `logged`; with scenarios, one's after another's
    scenarios: ScenarioColumns | None

    @property
    def sizes(self) -> tuple[int, ...]:
        """All that `limits_of` needs besides the problem."""
        return self.constraint_sizes + self.output_sizes

    @property
    def call_sizes(self) -> tuple[int, ...]:
        return self.output_sizes or (1,)

    @property
    def row_width(self) -> int:
        return 1 + len(self.columns.limited) + len(self.columns.logged)

    @property
    def objective_in_call(self) -> int:
        return int(self.scenarios.objectives[0]) if self.scenarios else self.columns.objective

    @cached_property
    def scenario_costs(self) -> Indices:
        """The places in `logged` of the first objective, by scenario."""
        each = self.scenarios
        assert each
        first = len(each.objectives) + each.objectives[0]
        places: Indices = first + each.width * np.arange(each.count)
        return np.searchsorted(self.columns.logged, places)

    @property
    def calls_per_point(self) -> int:
        """At most."""
        return self.scenarios.count if self.scenarios else 1

    @property
    def checked(self) -> int:
        """How many values of g are known before the call."""
        return sum(self.constraint_sizes)

    def beyond(self, g: Vector) -> Vector:
        """How far each value is outside its limits; negative inside, and NaN only for NaN."""
        with np.errstate(invalid="ignore"):  # an infinite value on a side with no limit
            return np.asarray(np.fmax(self.lower - g, g - self.upper))


def limits_of(problem: Problem, sizes: tuple[int, ...], equality_tolerance: float) -> Limits:
    nonlinear, stated, cases = (p := parsed(problem)).nonlinear, p.outputs, p.scenarios
    constraint_sizes, output_sizes = sizes[: len(nonlinear)], sizes[len(nonlinear) :]
    outputs = p.outputs_of_a_point(output_sizes)
    blocks: list[tuple[NonlinearBlock | Output, int]] = [*zip(nonlinear, constraint_sizes)]
    blocks += [(output, size) for output, size in outputs if output.kind == "limited"]
    lower = np.concatenate([[], *(np.broadcast_to(block.lower, size) for block, size in blocks)])
    upper = np.concatenate([[], *(np.broadcast_to(block.upper, size) for block, size in blocks)])
    # A hair under the tolerance, so that it holds however the user's own check rounds.
    slack = np.maximum(equality_tolerance * (1 - 1e-9) - np.abs(np.spacing(lower)), 0)
    slack = np.where(lower == upper, slack, 0.0)
    kinds = np.repeat([each.kind for each, _ in outputs] or ["min"], [n for _, n in outputs] or 1)
    first, *further = np.flatnonzero(np.isin(kinds, ("min", "max"))).tolist() or [0]
    logged = np.r_[further, np.flatnonzero(np.isin(kinds, ("logged", "squares")))].astype(np.int64)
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
            logged=logged,
            further_objectives=len(further),
        ),
        residuals=np.flatnonzero(kinds[logged] == "squares"),
        scenarios=ScenarioColumns(stated, output_sizes, len(cases.names), cases.across)
        if cases and output_sizes
        else None,
    )
