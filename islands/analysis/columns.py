"""Reduces a table of any length to a few NumPy columns, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from islands.store.reader import Log
from islands_core.arrays import Indices, Matrix

Columns = dict[str, NDArray[Any]]  # null is NaN
Reduction = Literal["sum", "mean", "min", "max"]

_ROWS_AT_ONCE = 250_000
_NUMBERS_AT_ONCE = 4_000_000


def fold(batches: Iterable[pa.RecordBatch], keys: Sequence[str], **how: Reduction) -> Columns:
    """Group by `keys`, in order, and reduce each named column. Nulls do not count."""
    steps = [(name, op) for name, way in how.items() for op in _steps(way)]
    merges = [(f"{name}_{op}", "sum" if op == "count" else op) for name, op in steps]
    done = None
    for rows in _gathered(batches):
        part = _grouped(rows, keys, steps).rename_columns([*keys, *dict(merges)])
        if done is not None:
            both = pa.concat_tables([done, part])
            part = _grouped(both, keys, merges).rename_columns(part.column_names)
        done = part
    if done is None:
        return {name: np.empty(0, object if name == "role" else int) for name in (*keys, *how)}
    found = as_columns(done.sort_by([(key, "ascending") for key in keys]))
    return {key: found[key] for key in keys} | {n: _finish(found, n, w) for n, w in how.items()}


def derived(
    batches: Iterable[pa.RecordBatch], name: str, source: str, rule: Callable[[Any], Any]
) -> Iterator[pa.RecordBatch]:
    """Each batch with one more column, which `rule` computes from the column `source`."""
    for batch in batches:
        yield batch.append_column(name, pa.array(rule(array(batch[source])), from_pandas=True))


def rung(numbers: Indices, bits: int) -> Indices:
    """Keep the leading bits: bins that are fine early and coarse late, whatever the length."""
    dropped = np.maximum(np.frexp(numbers)[1] - bits, 0)
    return np.asarray(numbers >> dropped << dropped, np.int64)


def largest(log: Log, table: str, column: str) -> int:
    return max((int(array(each[0]).max()) for each in log.batches(table, [column])), default=0)


def last_row(log: Log, table: str) -> dict[str, Any] | None:
    rows = [batch[-1:].to_pylist()[0] for batch in log.batches(table)]
    return rows[-1] if rows else None


def array(column: Any) -> NDArray[Any]:
    values: NDArray[Any] = column.to_numpy(zero_copy_only=False)
    return values


def as_columns(table: pa.Table | pa.RecordBatch) -> Columns:
    return {name: array(table[name]) for name in table.column_names}


def matrix(column: pa.ListArray) -> Matrix:
    """A row for each of these equally long lists, of which there is at least one."""
    return array(column.flatten()).reshape(len(column), len(column[0]))


def slices(batch: pa.RecordBatch, width: int) -> Iterator[pa.RecordBatch]:
    """Pieces so short that `width` numbers for each row take little memory."""
    length = max(_NUMBERS_AT_ONCE // max(width, 1), 1)
    return (batch.slice(start, length) for start in range(0, batch.num_rows, length))


def where(columns: Columns, rows: Any) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def split(columns: Columns, key: str) -> dict[Any, Columns]:
    """The rows of each value of `key`, in their order."""
    columns = where(columns, np.argsort(columns[key], kind="stable"))
    values, starts = np.unique(columns[key], return_index=True)
    spans = pairwise([*starts, count(columns)])
    return {value: where(columns, slice(*span)) for value, span in zip(values.tolist(), spans)}


def ratio(above: Any, below: Any) -> Any:
    """NaN where there is nothing to divide by."""
    return above / np.where(below != 0, below, np.nan)


def _steps(way: Reduction) -> tuple[str, ...]:
    return ("sum", "count") if way == "mean" else (way,)


def _finish(found: Columns, name: str, way: Reduction) -> Any:
    if way == "mean":
        return ratio(found[f"{name}_sum"], found[f"{name}_count"])
    return found[f"{name}_{way}"]


def _grouped(table: pa.Table, keys: Sequence[str], steps: list[tuple[str, str]]) -> pa.Table:
    grouped = table.group_by(list(keys), use_threads=False).aggregate(steps)
    return grouped.select([*keys, *(f"{name}_{op}" for name, op in steps)])


def _gathered(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    pending, rows = [], 0
    for batch in batches:
        pending.append(batch)
        if (rows := rows + batch.num_rows) >= _ROWS_AT_ONCE:
            yield pa.Table.from_batches(pending)
            pending, rows = [], 0
    if pending:
        yield pa.Table.from_batches(pending)
