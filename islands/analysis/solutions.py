"""The best feasible points of a run that are more than roundings of one another."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from islands.analysis import means
from islands.analysis.calls import objective_calls, sees_infeasible
from islands.analysis.columns import array, matrix, where
from islands.analysis.model import Model
from islands.store.batches import table_of
from islands.store.chunks import Chunk
from islands.store.journal import OUTDATED_FILES
from islands.store.reader import Log
from islands.store.schemas import SCHEMAS
from islands_core.arrays import Flags, Matrix, Vector

_APART = 0.01  # of the range over which a real variable was seen
_MOST_NUMBERS = 1_000_000  # of the points that are held at once
_COLUMNS = ["value", "island", "generation", "x", "g"]
_SCHEMA = pa.schema(map(SCHEMAS["samples"].field, _COLUMNS), SCHEMAS["samples"].metadata)

Differ = Callable[[Matrix, Vector], Flags]  # which of these points are far enough from that one


def best_distinct(log: Log, model: Model, most: int, apart: float | None) -> pa.Table:
    """Each is the best point that differs enough from all before it."""
    differ, chosen = _rule(model, _ranges(log, model), apart), _SCHEMA.empty_table()
    if len(rivals := means.rivals(log)) or log.table("means", ["epoch"]).num_rows:
        return _leaders(rivals, differ, most)
    room = max(_MOST_NUMBERS // len(model.names), most)
    while True:
        points = _best_beside(chosen, log, model, differ, room)
        chosen = pa.concat_tables([chosen, _leaders(points, differ, most - len(chosen))])
        if len(chosen) == most or len(points) < room:
            return chosen


def _rule(model: Model, seen: Vector, apart: float | None) -> Differ:
    """By default a whole number differs, or a real by a share of the range where it was seen."""
    stated = model.high - model.low
    reach = _APART * seen if apart is None else apart * np.where(np.isinf(stated), seen, stated)
    is_item = np.zeros(len(seen), bool)  # whose 0 is an item like any other
    for part in model.encoding.parts if model.encoding else ():
        is_item[part.columns] = part.coding.name == "position"

    def differ(x: Matrix, point: Vector) -> Flags:
        in_use = (model.integer & (is_item | (x != 0) | (point != 0))).sum(axis=1)
        changed = (model.integer & (x != point)).sum(axis=1)
        is_far = (~model.integer & (np.abs(x - point) > reach)).any(axis=1)
        return np.asarray(is_far | (changed > 0) & (changed / in_use.clip(1) >= (apart or 0)))

    return differ


def _best_beside(chosen: pa.Table, log: Log, model: Model, differ: Differ, room: int) -> pa.Table:
    """The best points that differ from the chosen ones, in order."""
    kept = _SCHEMA.empty_table()
    others = matrix(chosen["x"].combine_chunks()) if len(chosen) else ()
    for batch in chain(_feasible(log, model), _feasible_calls(log, model)):
        if len(kept) == room:
            worst = model.sign * kept["value"][-1].as_py()
            batch = batch.filter(model.sign * array(batch["value"]) < worst)
        for point in others:
            batch = batch.filter(differ(matrix(batch["x"]), point)) if len(batch) else batch
        if len(batch):
            both = pa.Table.from_batches([*kept.to_batches(), batch], kept.schema)
            kept = both.take(np.argsort(model.sign * array(both["value"]), kind="stable")[:room])
    return kept


def _feasible(log: Log, model: Model) -> Iterator[pa.RecordBatch]:
    """A sampled member may not have been run in all scenarios."""
    for table in ("elites", "samples")[: 1 if model.outputs.scenarios else 2]:
        for batch in log.batches(table, [*_COLUMNS, "violation"]):
            sound = (array(batch["violation"]) == 0) & np.isfinite(array(batch["value"]))
            yield batch.select(_COLUMNS).filter(sound)


def _feasible_calls(log: Log, model: Model) -> Iterator[pa.RecordBatch]:
    """None if their values may be lucky draws, or those of a function that was since mended."""
    if model.is_noisy or OUTDATED_FILES in log.info:
        return
    for calls in objective_calls(log, model):
        sound = calls["feasible"] & np.isfinite(calls["value"])
        if sees_infeasible(log):
            sound &= ~np.isnan(calls["g"]).any(axis=1)
        if sound.any():
            chunk = Chunk("samples", int(sound.sum()), where(calls, sound))
            yield from table_of(_SCHEMA, [chunk]).to_batches()


def _ranges(log: Log, model: Model) -> Vector:
    low, high = np.full(len(model.names), np.inf), np.full(len(model.names), -np.inf)
    for table in ("elites", "samples", "evaluations"):
        for batch in log.batches(table, ["x"]):
            x = matrix(batch["x"])
            low, high = np.minimum(low, x.min(axis=0)), np.maximum(high, x.max(axis=0))
    return np.asarray(np.maximum(high - low, 0))


def _leaders(points: pa.Table, differ: Differ, most: int) -> pa.Table:
    if not len(points):
        return points
    x, left, chosen = matrix(points["x"].combine_chunks()), np.arange(len(points)), list[int]()
    while len(left) and len(chosen) < most:
        chosen.append(left[0])
        left = left[differ(x[left], x[left[0]])]
    return points.take(chosen)
