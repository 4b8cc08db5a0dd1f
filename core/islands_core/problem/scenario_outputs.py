"""A point's values in all scenarios as one row: the objectives across them, then each call's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.problem.outputs import Output
from islands_core.problem.scenarios import in_scenario


def in_all_scenarios(
    outputs: Sequence[Output], sizes: Sequence[int], scenarios: Sequence[str]
) -> list[tuple[Output, int]]:
    """The parts of that row, with their sizes. Without scenarios it is a call's."""
    if not scenarios:
        return list(zip(outputs, sizes))
    return [(each, 1) for each in outputs if each.is_objective] + [
        (
            replace(
                each,
                name=in_scenario(each.name, scenario),
                kind="logged" if each.is_objective else each.kind,
            ),
            size,
        )
        for scenario in scenarios
        for each, size in zip(outputs, sizes)
    ]


class ScenarioColumns:
    """`calls` are by point, scenario and value, with NaN where no call was made."""

    def __init__(
        self, outputs: Sequence[Output], sizes: Sequence[int], count: int, across: str
    ) -> None:
        kinds = np.repeat([each.kind for each in outputs], sizes)
        self.count, self.width, self.is_mean = count, len(kinds), across == "mean"
        self.objectives = np.flatnonzero(np.isin(kinds, ("min", "max")))
        self.limited = np.flatnonzero(kinds == "limited")
        self.signs = np.where(kinds[self.objectives] == "max", -1.0, 1.0)
        self.lower, self.upper = (
            np.concatenate([np.broadcast_to(*pair) for pair in zip(side, sizes)])[self.limited]
            for side in zip(*((each.lower, each.upper) for each in outputs))
        )

    @np.errstate(invalid="ignore", over="ignore")
    def joined(self, calls: Matrix) -> Matrix:
        """The worst is that of the calls that were made; a mean needs them all."""
        costs = self.signs * calls[:, :, self.objectives]
        across = costs.mean(axis=1) if self.is_mean else np.fmax.reduce(costs, axis=1)
        return np.hstack([self.signs * across, calls.reshape(len(calls), self.count * self.width)])

    def split(self, rows: Matrix) -> Matrix:
        return rows[:, len(self.objectives) :].reshape(len(rows), self.count, self.width)

    @np.errstate(invalid="ignore", over="ignore")
    def severity(self, calls: Matrix) -> Matrix:
        """The first objective as a cost, and then how far each limited value is beyond a limit."""
        limited = calls[..., self.limited]
        beyond = np.fmax(self.lower - limited, limited - self.upper)
        return np.concatenate([self.signs[0] * calls[..., self.objectives[:1]], beyond], axis=-1)

    def worst(self, row: Vector) -> Indices:
        """For each value of a call, its worst scenario; for a logged one, the first objective's."""
        calls = self.split(row[None])[0]
        severity = np.nan_to_num(self.severity(calls), nan=-np.inf)
        worst = np.full(self.width, severity[:, 0].argmax())
        costs = np.nan_to_num(self.signs * calls[:, self.objectives], nan=-np.inf)
        worst[self.objectives], worst[self.limited] = costs.argmax(0), severity[:, 1:].argmax(0)
        return worst

    def as_one_call(self, row: Vector, like: Vector | None = None) -> Vector:
        """Each value from its worst scenario, by the row `like` if that is given."""
        worst = self.worst(row if like is None else like)
        values = self.split(row[None])[0, worst, np.arange(self.width)]
        values[self.objectives] = row[: len(self.objectives)]
        return np.asarray(values)
