"""Every point that was paid for, up to a capacity, for methods that fit models to them."""

import numpy as np

from islands_core.arrays import Indices
from islands_core.population.population import Population, overwrite


class Archive:
    def __init__(self, points: Population) -> None:
        self.points = points
        self.added = np.zeros(1, np.int64)  # once it is full, the oldest give way
        self.is_open = np.ones(1, bool)
        self.saved = {"archive": points, "added": self.added, "is_open": self.is_open}

    def add(self, members: Population, rows: Indices, renews: bool = False) -> None:
        """A point that it holds already keeps its values, unless this `renews` them."""
        points, capacity = self.points, len(self.points.cost)
        for row in rows.tolist() if self.is_open[0] else ():
            held = points.z[: points.size[0]]
            same = np.flatnonzero(held[:, 0] == members.z[row, 0])
            if len(same := same[(held[same] == members.z[row]).all(axis=1)]):
                if renews:
                    overwrite(points, same[0], members, row)
            else:
                overwrite(points, self.added.item() % capacity, members, row)
                self.added += 1
                points.size[0] = min(self.added.item(), capacity)
