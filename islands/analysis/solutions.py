"""The best feasible points of a run that are more than roundings of one another."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from islands.analysis.columns import array, matrix
from islands.analysis.model import Model
from islands.store.reader import Log
from islands.store.schemas import SCHEMAS
from islands_core.arrays import Vector

_APART = 0.01  # of the range over which a real variable was seen
_COLUMNS = ["value", "island", "generation", "x", "g"]


def best_distinct(log: Log, model: Model, most: int) -> pa.Table:
    """Best first. Any two differ in a whole number, or in a real by a share of its range."""
    reach = np.where(model.integer, 0.5, _APART * _ranges(log, len(model.names)))
    kept = SCHEMAS["samples"].empty_table().select(_COLUMNS)
    for batch in _feasible(log):
        if kept.num_rows == most:
            gain = model.sign * (kept["value"][-1].as_py() - array(batch["value"]))
            batch = batch.filter(gain > 0)
        if batch.num_rows:
            both = pa.Table.from_batches([*kept.to_batches(), batch], kept.schema)
            kept = _leaders(both, model.sign, reach, most)
    return kept


def _feasible(log: Log) -> Iterator[pa.RecordBatch]:
    for table in ("elites", "samples"):
        for batch in log.batches(table, [*_COLUMNS, "violation"]):
            sound = (array(batch["violation"]) == 0) & np.isfinite(array(batch["value"]))
            yield batch.select(_COLUMNS).filter(sound)


def _ranges(log: Log, variables: int) -> Vector:
    low, high = np.full(variables, np.inf), np.full(variables, -np.inf)
    for table in ("elites", "samples"):
        for batch in log.batches(table, ["x"]):
            x = matrix(batch["x"])
            low, high = np.minimum(low, x.min(axis=0)), np.maximum(high, x.max(axis=0))
    return np.asarray(np.maximum(high - low, 0))


def _leaders(points: pa.Table, sign: float, reach: Vector, most: int) -> pa.Table:
    x, chosen = matrix(points["x"].combine_chunks()), list[int]()
    left = np.argsort(sign * array(points["value"]), kind="stable")
    while len(left) and len(chosen) < most:
        chosen.append(left[0])
        left = left[(np.abs(x[left] - x[left[0]]) > reach).any(axis=1)]
    return points.take(chosen)
