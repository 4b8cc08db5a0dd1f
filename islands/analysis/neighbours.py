"""The logged points around a given one, at each scale of distance."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from islands.analysis.calls import objective_calls
from islands.analysis.columns import array, matrix
from islands.analysis.model import Model
from islands.store.list_columns import padded
from islands.store.reader import Log, most_islands
from islands_core.arrays import Indices, Matrix, Vector

_RADII = 10.0 ** np.arange(-7, 0.1, 0.5)  # as shares of each variable's size
_NEIGHBOURHOODS = _RADII[[-1, -3, -5]]
_MOST_AT_ONCE, _MOST_MODELS = 1000, 15
_SAME_VALUE, _SAME_POINT = 1e-3, 3e-2  # as shares of the value, and of each variable's size
_MOST_ISLANDS = 8  # whose samples are read


class Points(NamedTuple):
    x: Matrix
    value: Vector
    g: Matrix

    def take(self, rows: Indices | slice) -> "Points":
        return Points._make(each[rows] for each in self)

    def joined(self, others: "Points") -> "Points":
        return Points._make(map(np.concatenate, zip(self, others)))


def neighbourhoods(
    logged: Iterable[Points], model: Model, centre: Points, most: int
) -> Iterator[Points]:
    """Ever narrower sets of points with the centre's integers, drawn evenly from all scales."""
    shells = _shells(logged, model, centre, most)
    for radius in _NEIGHBOURHOODS:
        within = shells[: _RADII.searchsorted(radius, "right")]
        turn = np.concatenate([np.arange(len(each.x)) for each in within])
        yield centre.joined(reduce(Points.joined, within).take(turn.argsort(kind="stable")[:most]))


def _shells(logged: Iterable[Points], model: Model, centre: Points, most: int) -> list[Points]:
    """Nearest first, each in a mixed order."""
    shells = dict.fromkeys(range(len(_RADII)), centre.take(slice(0)))
    sizes = model.sizes(centre.x[0])
    for points in logged:
        distance = np.linalg.norm((points.x - centre.x) / sizes, axis=1)
        is_known = np.isfinite(points.value) & np.isfinite(points.g).all(axis=1) & (distance > 0)
        is_known &= (points.x == centre.x)[:, model.integer].all(axis=1)
        shell = np.where(is_known, _RADII.searchsorted(distance), len(_RADII))
        for k in shells.keys() & set(np.unique(shell).tolist()):
            if len(shells[k].x) < most:
                both = shells[k].joined(points.take(np.flatnonzero(shell == k)[:_MOST_AT_ONCE]))
                shells[k] = both.take(np.unique(both.x, axis=0, return_index=True)[1])
    rng = np.random.default_rng(0)
    return [each.take(rng.permutation(len(each.x))) for each in shells.values()]


def logged_points(log: Log, model: Model) -> Iterator[Points]:
    islands = most_islands(log.info)
    few = None if isinstance(islands, int) and islands <= _MOST_ISLANDS else range(_MOST_ISLANDS)
    for table, island in (("elites", None), ("samples", few)):
        for batch in log.batches(table, ["x", "value", "g"], island=island):
            g = padded(batch["g"], len(model.nonlinear))
            yield Points(matrix(batch["x"]), array(batch["value"]), g)
    for calls in objective_calls(log, model):
        yield Points(calls["x"], calls["value"], calls["g"])


def models_at(log: Log, model: Model, at: Points) -> Iterator[pa.RecordBatch]:
    """The local search's own, from the table `slopes`; nearest in value first."""
    found = []
    for batch in log.batches("slopes"):
        gaps = np.abs(array(batch["value"]) - at.value[0])
        is_near = np.abs(matrix(batch["x"]) - at.x) <= _SAME_POINT * model.sizes(at.x[0])
        is_same = is_near.all(axis=1) & (gaps <= _SAME_VALUE * max(abs(at.value[0]), 1e-3))
        keys = np.column_stack([array(batch["island"]), array(batch["epoch"])])
        for key in np.unique(keys[is_same], axis=0):
            rows = (keys == key).all(axis=1)
            found.append((gaps[rows][0], batch.filter(rows)))
        found = sorted(found, key=lambda each: each[0])[:_MOST_MODELS]
    return (rows for _, rows in found)
