"""The calls that were made at the latest points, scenario by scenario."""

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.problem.scenario_outputs import ScenarioColumns

_MOST_POINTS, _MOST_NUMBERS = 1000, 250_000


class CallRecord:
    """A place holds a point and its seed. Once all are taken, the oldest gives way."""

    def __init__(self, columns: ScenarioColumns, variables: int, least: int) -> None:
        size = max(min(_MOST_POINTS, _MOST_NUMBERS // (columns.count * columns.width)), least)
        self.keys, self.added = np.full((size, variables + 1), np.nan), np.zeros(1, np.int64)
        self.values = np.full((size, columns.count, columns.width), np.nan)
        self.is_run = np.zeros((size, columns.count), bool)
        self.saved = {name: getattr(self, name) for name in ("keys", "added", "values", "is_run")}

    def find(self, x: Vector, seed: int) -> int:
        """Its place, or -1."""
        rows = np.flatnonzero((self.keys[:, 0] == x[0]) & (self.keys[:, -1] == seed))
        return next((row for row in rows.tolist() if (self.keys[row, :-1] == x).all()), -1)

    def known(self, points: Matrix, seeds: Indices) -> tuple[Matrix, Flags]:
        """Copies of their values, and of which scenarios have been run."""
        places = np.array([self.find(*each) for each in zip(points, seeds)], np.int64)
        is_run = self.is_run[places] & (places >= 0)[:, None]
        return np.where(is_run[:, :, None], self.values[places], np.nan), is_run

    def put(self, x: Vector, seed: int, values: Matrix, is_run: Flags) -> None:
        if (place := self.find(x, seed)) < 0:
            place = self.added.item() % len(self.keys)
            self.keys[place], self.added[0] = np.append(x, seed), self.added[0] + 1
        self.values[place], self.is_run[place] = values, is_run
