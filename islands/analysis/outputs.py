"""A run's `outputs` as `run.json` describes them, and their values at a logged point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islands.store import scenario_calls
from islands_core.arrays import Vector
from islands_core.problem.outputs import Output


class Outputs:
    """With scenarios, all but `of_a_call` are about a point's values in all of them."""

    def __init__(self, info: Mapping[str, Any]) -> None:
        self._of_a_call = list(zip(*scenario_calls.stated_outputs(info)))
        self._stated = scenario_calls.outputs_of_a_point(info)
        self.scenarios = scenario_calls.scenario_names(info)
        self._columns = scenario_calls.columns_of(info)
        self.names, self.of_a_call = map(_member_names, (self._stated, self._of_a_call))
        kinds = np.array([each.kind for each, size in self._stated for _ in range(size)], str)
        self.limited, self.residuals = (np.flatnonzero(kinds == k) for k in ("limited", "squares"))
        places = np.flatnonzero(np.isin(kinds, ("min", "max")))
        self._first = places[:1]
        self.logged = np.r_[places[1:], np.flatnonzero(np.isin(kinds, ("logged", "squares")))]
        self.objectives = [self.names[k] for k in places]
        self.signs = np.where(kinds[places] == "max", -1.0, 1.0)
        self.squared = [each.name for each, _ in self._of_a_call if each.kind == "squares"]

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def objective(self) -> str:
        return self.objectives[0] if self.names else "value"

    def row(self, elite: Mapping[str, Any]) -> Vector:
        """In the order of `names`, for a row of `elites`. NaN is a value that is not known."""
        values = np.full(len(self.names), np.nan)
        values[self._first] = np.array(elite["value"], float)
        g, logged = (np.array(elite.get(name) or [], float) for name in ("g", "logged"))
        if len(g) >= len(self.limited):
            values[self.limited] = g[len(g) - len(self.limited) :]
        if len(logged) == len(self.logged):
            values[self.logged] = logged
        return values

    def at(self, elite: Mapping[str, Any]) -> dict[str, Any]:
        """By name: a number or a list, each from its worst scenario."""
        row = self.row(elite)
        return _by_name(self._of_a_call, self._columns.as_one_call(row) if self._columns else row)

    def by_scenario(self, elite: Mapping[str, Any]) -> dict[str, Any]:
        """Also the worst scenario for each objective and each limited value."""
        assert self._columns
        row, columns = self.row(elite), self._columns
        calls, worst = columns.split(row[None])[0], columns.worst(row)
        deciding = np.r_[columns.objectives[: 0 if columns.is_mean else None], columns.limited]
        return {
            "across": "mean" if columns.is_mean else "worst",
            "outputs": {k: _by_name(self._of_a_call, v) for k, v in zip(self.scenarios, calls)},
            "worst": {
                self.of_a_call[k]: self.scenarios[worst[k]]
                for k in deciding.tolist()
                if np.ptp(calls[:, k]) > 0
            },
        }


def _by_name(stated: Sequence[tuple[Output, int]], values: Vector) -> dict[str, Any]:
    blocks = np.split(values, np.cumsum([size for _, size in stated])[:-1])
    return {
        each.name: block.tolist() if len(block) > 1 or each.lower.ndim else block.item()
        for (each, _), block in zip(stated, blocks)
    }


def _member_names(stated: Sequence[tuple[Output, int]]) -> list[str]:
    return [
        each.name if size == 1 else f"{each.name}[{i}]"
        for each, size in stated
        for i in range(size)
    ]
