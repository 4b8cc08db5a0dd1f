"""The problem as the folder states it: its variables, and where a point stands to its limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from islands.analysis.columns import array, as_columns
from islands.analysis.outputs import Outputs
from islands.store.reader import Log, encoding_of, sign_of
from islands_core.arrays import Matrix, Vector

_ROUNDING = 1e-9  # of a linear row's scale, as the search promises
_NOISE = 1e-14  # likewise: a smaller slack is rounding
_SHORT_STEP = 1e-7  # of a variable's size
_ACTIVE = 1e-4  # of a constraint's scale: a search by sampling gets near a limit, rarely onto it


class Model:
    def __init__(self, log: Log) -> None:
        self.sign = sign_of(log.info)
        self.outputs, self.is_noisy = Outputs(log.info), bool(log.info["settings"].get("noisy"))
        variables = _variables(log)
        self.names: list[str] = variables["name"].tolist()
        self.encoding = encoding_of(log.info)
        self.low, self.high, self.integer = (variables[k] for k in ("lower", "upper", "integer"))
        constraints = log.table("constraints")
        self.constraints: list[str] = constraints["name"].to_pylist()
        self.lower, self.upper = array(constraints["lower"]), array(constraints["upper"])
        self.linear = array(constraints["kind"]) == "linear"
        self._rows = _linear_rows(constraints.filter(pa.array(self.linear)), len(self.names))
        self.linear_equality = self.linear & (self.lower == self.upper)  # no call ever leaves one
        self.nonlinear_equality = ~self.linear & (self.lower == self.upper)
        self._tolerance = self.nonlinear_equality * log.info["settings"]["equality_tolerance"]

    @property
    def nonlinear(self) -> list[str]:
        return self.constraints[int(self.linear.sum()) :]

    @property
    def checked(self) -> list[str]:
        """The constraint functions' values, which come before the limited outputs."""
        return self.nonlinear[: max(len(self.nonlinear) - len(self.outputs.limited), 0)]

    def numbers(self, x: Matrix) -> Matrix:
        """The values, where `x` has their logarithms, steps or places in a catalogue."""
        return self.encoding.numbers(x) if self.encoding else x

    def stretch(self, x: Vector) -> Vector:
        """How fast each real variable's value rises with its entry of `x`."""
        step = _SHORT_STEP * self.sizes(x) * ~self.integer
        step *= np.where(x + step > self.high, -1, 1)
        here, there = self.numbers(np.array([x, x + step]))
        return np.where(self.integer, 1.0, (there - here) / np.where(self.integer, 1, step))

    def by_name(self, x: Sequence[float]) -> dict[str, Any]:
        return self.encoding.flat(np.array(x)) if self.encoding else dict(zip(self.names, x))

    def values(self, x: Matrix, g: Matrix) -> Matrix:
        """A row for each point, a column for each constraint."""
        return np.hstack([self.numbers(x) @ self._rows.T, g[:, : len(self.nonlinear)]])

    def overshoot(self, x: Matrix, g: Matrix) -> Matrix:
        """How far each constraint is above its high limit (+) or below its low one (-), or 0."""
        values = self.values(x, g)
        with np.errstate(invalid="ignore"):
            beyond = values - np.clip(values, self.lower, self.upper)
        allowed = np.tile(self._tolerance, (len(x), 1))
        least = np.maximum(np.abs(self.low), np.abs(self.high)).clip(max=1)
        scale = np.maximum(np.abs(self.numbers(x)), least) @ abs(self._rows).T
        allowed[:, self.linear] = _ROUNDING * scale
        return np.where(np.abs(beyond) <= allowed, 0.0, beyond)

    def standing(self, x: Vector, g: Vector) -> list[dict[str, Any]]:
        """Each constraint at one point. A slack is the distance to the nearer limit."""
        values, beyond = self.values(x[None], g[None])[0], self.overshoot(x[None], g[None])[0]
        with np.errstate(invalid="ignore", over="ignore"):
            slack = np.fmin(values - self.lower, self.upper - values)
            nearer = np.where(slack == self.upper - values, self.upper, self.lower)
        scale = np.where(np.isfinite(nearer) & (nearer != 0), np.abs(nearer), 1.0)
        scale[self.linear] = abs(self._rows) @ self.sizes(self.numbers(x[None])[0])
        reach, violated = _ACTIVE * scale, beyond != 0
        reach[self.linear] = abs(self._rows) @ self._reach(x)
        columns = {
            "kind": np.where(self.linear, "linear", "nonlinear"),
            "value": values,
            "lower": self.lower,
            "upper": self.upper,
            "slack": np.where(violated | (slack > _NOISE * scale), slack, 0.0),
            "equality": (is_equality := self.lower == self.upper),
            "active": ~violated & ~is_equality & (slack <= reach + _NOISE * scale),
            "violated": violated,
        }
        rows = zip(self.constraints, *(each.tolist() for each in columns.values()))
        return [dict(zip(("name", *columns), row)) for row in rows]

    def bounds_met(self, x: Vector) -> dict[str, str]:
        """The variables that sit at a bound, and at which."""
        reach = self._reach(x)
        side = np.select([x - self.low <= reach, self.high - x <= reach], ["lower", "upper"], "")
        for part in self.encoding.parts if self.encoding else ():
            if not part.variable.is_numeric or part.coding.columns_per_entry > 1:
                side[part.columns] = ""
        return {name: each for name, each in zip(self.names, side.tolist()) if each}

    def _reach(self, x: Vector) -> Vector:
        """How far each variable may be from a limit that it counts as meeting."""
        return np.where(self.integer, 0.0, _ACTIVE * self.sizes(x))

    def sizes(self, x: Vector) -> Vector:
        sizes: Vector = np.maximum(np.abs(x), np.minimum(self.high - self.low, 1))
        return np.where(sizes > 0, sizes, 1.0)  # as for a variable that is fixed at 0


def _variables(log: Log) -> dict[str, Any]:
    """Numbered and unbounded, if their table is damaged."""
    table, size = log.table("variables"), log.info["problem"]["variables"]
    if table.num_rows == size:
        return as_columns(table)
    names, endless = np.array([f"x{j}" for j in range(size)]), np.full(size, np.inf)
    return {"name": names, "lower": -endless, "upper": endless, "integer": np.zeros(size, bool)}


def _linear_rows(rows: pa.Table, variables: int) -> csr_array:
    columns, coefficients = (rows[name].combine_chunks() for name in ("variables", "coefficients"))
    ends = np.append(0, array(columns.value_lengths()).cumsum())
    parts = array(coefficients.flatten()), array(columns.flatten()), ends
    found = csr_array(parts, shape=(rows.num_rows, variables))
    found.check_format()
    return found
