"""From calls to rows of the table `evaluations`, and back."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from islands.store.call_rows import TRIAL, CallRows, Place
from islands.store.schemas import SCHEMAS
from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.conditions import in_scenarios, scenarios_in, seeds_in
from islands_core.problem.encoding import Encoding

SCHEMA = SCHEMAS["evaluations"]


def as_table(place: Place, rows: CallRows, encoding: Encoding | None = None) -> pa.Table:
    where = dict.fromkeys(Place._fields) if place == TRIAL else place._asdict()
    repeated = {name: pa.scalar(value, SCHEMA.field(name).type) for name, value in where.items()}
    columns = {name: pa.repeat(value, rows.length) for name, value in repeated.items()}
    if place != TRIAL:
        columns["generation"] = pa.array(rows.generation)
    every, size = np.ones(rows.length, bool), np.full(rows.length, rows.x.shape[1])
    columns |= {
        "function": pa.array(["constraints", "objective"]).take(rows.of_objective.astype(np.int8)),
        "x": _lists(rows.x.ravel(), size, every),
        "seed": pa.array(seeds := seeds_in(rows.conditions), mask=seeds < 0),
        "scenario": pa.array(places := scenarios_in(rows.conditions), pa.int32(), places < 0),
        "value": pa.array(rows.value, from_pandas=True),
        "outputs": _lists(rows.values, rows.width, rows.of_outputs),
        "g": _lists(rows.values, rows.width, ~rows.of_objective),
        "seconds": pa.array(rows.seconds),
        "time": pa.array(rows.time),
        "node": pa.array(rows.node, pa.string()),
        "error": pa.array(rows.error, pa.string()),
        "sizes": pa.array(rows.sizes, SCHEMA.field("sizes").type),
        "variables": pa.array(map(json.dumps, encoding.labelled(rows.x)), pa.string())
        if encoding
        else pa.nulls(rows.length, pa.string()),
    }
    return pa.Table.from_arrays([columns[name] for name in SCHEMA.names], schema=SCHEMA)


def as_rows(table: pa.Table) -> CallRows:
    """Of a table that has at least one row."""
    column = {name: table[name].combine_chunks() for name in SCHEMA.names}
    value, length = _array(column["value"]), table.num_rows
    widths = {name: _array(column[name].value_lengths().fill_null(0)) for name in ("outputs", "g")}
    of_objective = _array(column["function"]) == "objective"
    is_plain = of_objective & _array(column["outputs"].is_null())
    width = (widths["outputs"] + widths["g"] + is_plain).astype(np.int64)
    values = np.empty(width.sum())
    values[is_plain.repeat(width)] = value[is_plain]
    for name, own in widths.items():
        values[(own > 0).repeat(width)] = _array(column[name].flatten())
    return CallRows(
        of_objective=of_objective,
        of_outputs=of_objective & ~is_plain,
        generation=_array(column["generation"].fill_null(TRIAL.generation)),
        x=_array(column["x"].flatten()).reshape(length, -1),
        conditions=conditions_in(table),
        value=value,
        **{name: _array(column[name]) for name in ("seconds", "time", "node", "error")},
        sizes=np.fromiter(column["sizes"].to_pylist(), object, length),
        width=width,
        values=values,
    )


def conditions_in(table: pa.Table | pa.RecordBatch) -> Indices:
    return in_scenarios(*(np.asarray(table[name].fill_null(-1)) for name in ("seed", "scenario")))


def _lists(values: Vector, width: Indices, present: Flags) -> pa.ListArray:
    offsets = np.append(0, (width * present).cumsum()).astype(np.int32)
    kept = values if present.all() else values[present.repeat(width)]
    return pa.ListArray.from_arrays(offsets, kept, mask=pa.array(~present))


def _array(column: pa.Array) -> Any:
    return column.to_numpy(zero_copy_only=False)
