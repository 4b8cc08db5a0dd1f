"""A case's objective with noise that follows from a seed, and what a result may then claim."""

import math
import statistics
from random import Random
from typing import Any

import numpy as np

from drills.cases.check_result import check_counts, lacks_a_value
from drills.cases.simulator import Call, Simulator, require
from drills.cases.variables import Point

_DEVIATION = 0.03


class RandomSimulator(Simulator):
    def objective(self, x: Any, seed: Any) -> Any:
        self._seeds = iter(np.atleast_1d(seed).tolist())
        return super().objective(x)

    def call(self, point: Point) -> Call:
        return self.draw(point, next(self._seeds))

    def draw(self, point: Point, seed: int) -> Call:
        if not (type(seed) is int and 0 <= seed < 2**31):
            self.faults.append(f"The objective got the seed {seed!r}")
        values, rng = super().call(point).values, Random(seed)
        return Call(point, values and {name: _shaken(value, rng) for name, value in values.items()})


def _shaken(value: Any, rng: Random) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_shaken(each, rng) for each in value]
    return value if value is None else value + rng.gauss(0, _DEVIATION)


def check_means(simulator: Simulator, result: Any, has_free_checks: bool = False) -> None:
    """A judged answer has the mean of the last calls, which were all at its point."""
    case = simulator.case
    require(not simulator.faults, "".join(simulator.faults[:1]))
    point = simulator.point(result.variables if case.by_name else result.x)
    require(all(v.allows(point[v.name]) for v in case.variables), "x is out of bounds", point)
    if result.stop != "target":  # whose mean the fresh draws need not confirm
        check_counts(simulator, result, has_free_checks)
    is_limited = any(each.role == "limited" for each in case.outputs)
    if "No fresh draws" in result.message:
        require(not (is_limited and result.success), "A success was not judged", result.message)
    elif result.success and not has_free_checks:
        own = [c for c in simulator.calls if c.point == point and not lacks_a_value(case, c)]
        require(len(own) >= result.draws, "There were fewer draws", len(own), result.draws)
        first = case.objectives[0]
        values = [first.entries(call.values[first.name])[0] for call in own]
        mean = statistics.mean(values[-result.draws :])  # exact, also of the largest floats
        fun = np.ravel(result.fun)[0]
        require(math.isclose(mean, fun, abs_tol=1e-9), "fun is not their mean", fun, mean)
        require(case.calls_infeasible or simulator.is_feasible(point), "x is infeasible", point)
