"""The values that came with start points, as the arguments of `Optimizer.add`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from islands_core.arrays import Vector
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.scenarios import in_scenario
from islands_core.problem.start_values import OfferedValues


def valued_rows(offered: OfferedValues) -> list[int]:
    return [*np.flatnonzero(~np.isnan(offered.value) | offered.failed).tolist()]


def offered_calls(problem: Problem) -> Iterator[tuple[Vector, Any, int]]:
    """Each one's point, what the objective returned, and the place of its scenario or -1."""
    if not (offered := (stated := parsed(problem)).offered):
        return
    columns = {} if stated.scenarios else dict.fromkeys(stated.objectives[:1], offered.value)
    for name, column in offered.outputs.items():
        stem = name.rpartition("[")[0] if name.endswith("]") else name
        columns[stem] = (
            np.column_stack([columns[stem], column]) if name != stem in columns else column
        )
    for place, scenario in list(enumerate(stated.scenario_names)) or [(-1, "")]:
        titles = {
            o.name: in_scenario(o.name, scenario) if scenario else o.name for o in stated.outputs
        }
        for row in valued_rows(offered):
            outputs = {name: columns[k][row] for name, k in titles.items() if k in columns}
            value = outputs if stated.outputs else offered.value[row]
            yield offered.x[row], None if offered.failed[row] else value, place
