"""What a `Problem` makes of its arguments. It is kept apart, since users are not promised it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from islands_core.arrays import Vector
from islands_core.problem.encoding import Encoding, Part
from islands_core.problem.labelled import Labels
from islands_core.problem.outputs import Output
from islands_core.problem.scenario_outputs import in_all_scenarios
from islands_core.problem.scenarios import Scenarios
from islands_core.problem.start_values import KnownPoints, OfferedValues
from islands_core.problem.validation import LinearRows, NonlinearBlock


@dataclass(frozen=True, eq=False)
class ParsedProblem:
    linear: LinearRows  # on the coordinates
    stated_rows: LinearRows  # on the user's numbers; without an encoding, the same
    nonlinear: tuple[NonlinearBlock, ...]
    labels: Labels  # by which labelled input is put in the variables' order
    declared: Mapping[str, Any] | None = None  # the bounds, if they came as a dict
    encoding: Encoding | None = None  # None if functions take x itself
    outputs: tuple[Output, ...] = ()
    scenarios: Scenarios | None = None
    offered: OfferedValues | None = None  # values that came with the start points
    known: KnownPoints | None = None  # and those that a run has taken

    @property
    def parts(self) -> Sequence[Part]:
        """The variables that were declared by name, each with its coding and its columns."""
        return self.encoding.parts if self.encoding else ()

    @property
    def has_limits(self) -> bool:
        """Whether some point may turn out infeasible only once a function has seen it."""
        return bool(self.nonlinear) or any(each.kind == "limited" for each in self.outputs)

    @property
    def scenario_names(self) -> tuple[str, ...]:
        return self.scenarios.names if self.scenarios else ()

    @property
    def calls_per_point(self) -> int:
        return len(self.scenario_names) or 1

    def outputs_of_a_point(self, sizes: Sequence[int]) -> list[tuple[Output, int]]:
        return in_all_scenarios(self.outputs, sizes, self.scenario_names)

    @property
    def has_squares(self) -> bool:
        return any(each.kind == "squares" for each in self.outputs)

    @property
    def objectives(self) -> list[str]:
        return [each.name for each in self.outputs if each.is_objective]

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def signs(self) -> Vector:
        """`cost_sign`, for each of `objectives`."""
        return np.array(
            [1.0 - 2 * (each.kind == "max") for each in self.outputs if each.is_objective]
        )
