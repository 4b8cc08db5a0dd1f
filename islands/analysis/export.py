"""Tables for other programs: a column for each variable and constraint, as Parquet or CSV."""

import os
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.analysis.model import Model
from islands.analysis.solutions import best_distinct
from islands.analysis.study import Study
from islands.store.exported_cells import NEEDS_APOSTROPHE, item_texts, unprefixed
from islands.store.folder import Folder, child_location, without_secrets
from islands.store.list_columns import padded
from islands.store.schemas import SCHEMAS
from islands_core.arrays import Matrix
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem.declarations import Variable, is_number
from islands_core.problem.encoding import Encoding
from islands_core.problem.names import folded

TABLES = ("front", "solutions", "tradeoffs", *SCHEMAS)
MOST_SOLUTIONS = 10_000
_TRADEOFFS = pa.schema(
    {"constraint": pa.string(), "limit": pa.string()}
    | dict.fromkeys(("relaxation", "gain", "value"), pa.float64())
    | {"island": pa.int32(), "generation": pa.int64(), "x": pa.list_(pa.float64())}
)


def export(
    study: Study,
    folder: Folder,
    kind: str,
    names: Sequence[str],
    count: int,
    apart: float | None = None,
) -> list[str]:
    tables = partial(tables_of, study, count=count, apart=apart)
    return write_tables(tables, TABLES, folder, kind, names)


def write_tables(
    source: Callable[[str], Iterator[pa.Table]],
    known: Sequence[str],
    folder: Folder,
    kind: str,
    names: Sequence[str],
) -> list[str]:
    """Those that are named, or all that have rows. Returns where they are."""
    for name in set(names) - set(known):
        raise unknown_name("table", name, known)
    written = []
    for name in dict.fromkeys(names or known):
        tables = source(name)
        empty, first = next(tables), next(tables, None)
        if first is not None or names:
            rows = chain([empty if first is None else first], tables)
            with _replacing(folder, f"{name}.{kind}") as sink:
                (_write_csv if kind == "csv" else _write_parquet)(sink, empty, rows)
            written.append(child_location(folder.name, f"{name}.{kind}"))
    return written


def solutions(study: Study, count: int, apart: float | None = None) -> pa.Table:
    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_SOLUTIONS:
        raise ProblemError(f"count must be from 1 to {MOST_SOLUTIONS:,}, not {count!r}.")
    if apart is not None and not (is_number(apart) and 0 < apart <= 1):
        raise ProblemError(f"apart must be a share above 0 and at most 1, not {apart!r:.60}.")
    if study.model.outputs.has_front:
        if apart is not None:
            raise ProblemError("A front's solutions are spread along it already. Leave apart out.")
        rows = front(study)
        return rows.take(np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int))
    return widened(best_distinct(study.log, study.model, count, apart), study.model)


def front(study: Study) -> pa.Table:
    rows = SCHEMAS["fronts"].empty_table() if study.front is None else study.front
    return widened(rows.select(["objectives", "x", "g", "logged", "island"]), study.model)


def tradeoffs(study: Study) -> pa.Table:
    rows = [
        {"constraint": " and ".join(each.constraints), "limit": " and ".join(each.limits)}
        | dict(zip(each.frontier, point))
        for each in study.evidence.tradeoffs
        for point in zip(*each.frontier.values())
    ]
    return widened(pa.Table.from_pylist(rows, _TRADEOFFS), study.model)


_DERIVED = {"front": front, "tradeoffs": tradeoffs}


def widened(table: pa.Table, model: Model) -> pa.Table:
    """Lists become a column for each entry. A name that is taken gets `x.`, `g.` or such first."""
    outputs, of_calls = model.outputs, "outputs" in table.column_names
    lists = {
        "objectives": outputs.objectives,
        "x": model.names,
        "step": [f"step.{name}" for name in model.names],
        "outputs": outputs.of_a_call if "scenario" in table.column_names else outputs.names,
        "g": model.checked if of_calls else model.nonlinear,
        "logged": (logged := [outputs.names[k] for k in outputs.logged]),
        "sizes": [],
        "errors": [f"error.{name}" for name in (outputs.objective, *model.nonlinear, *logged)],
    }
    left_out = {*lists, "variables"} if of_calls else lists
    columns = {name: table[name] for name in table.column_names if name not in left_out}
    variables = set(map(folded, model.encoding.entry_names if model.encoding else model.names))
    if "node" in variables and "x" in table.column_names and not of_calls:
        columns.pop("node", None)  # exports had the variable under that name first
    if of_calls and not model.is_noisy:
        columns.pop("seed", None)  # a variable may have had that name
    if of_calls and (places := columns.pop("scenario", None)) is not None and outputs.scenarios:
        columns["scenario"] = pa.array(outputs.scenarios).take(places)
    for source in (each for each in lists if each in table.column_names):
        names = lists[source]
        values = padded(table[source].combine_chunks(), len(names))
        arrays = (pa.array(each, pa.float64(), from_pandas=of_calls) for each in values.T)
        if source == "x" and model.encoding:
            names, arrays = model.encoding.entry_names, _decoded(model.encoding, values)
        # A front's further objectives have their columns already.
        repeated = (
            len(outputs.objectives) - 1
            if source == "logged" and "objectives" in table.column_names
            else 0
        )
        for name, column in islice(zip(names, arrays), max(repeated, 0), None):
            columns[_free_title(name, source, columns, variables)] = column
    return pa.table(columns)


def _free_title(name: str, source: str, taken: Collection[str], variables: Set[str]) -> str:
    """One that a warm start takes for none of the other variables, whose names are folded."""
    title = name
    if source != "x" and not variables.isdisjoint(map(folded, unprefixed(name.strip()))):
        title = f"{source}.{name}"
    while title in taken or (title != name and folded(title) in variables):
        title = f"{source}.{title}"
    return title


def _decoded(encoding: Encoding, x: Matrix) -> Generator[pa.Array, None, None]:
    for variable, coding, columns, _ in encoding.parts:
        if not variable.labels:
            yield from map(pa.array, coding.values(x[:, columns]).T)
            continue
        yield from map(_items(variable).take, coding.entries(x[:, columns]).astype(int).T)


def _items(variable: Variable) -> pa.Array:
    """As text, unless one type of number holds them all and tells them apart."""
    if all(map(is_number, variable.labels)) and not variable.has_equal_numbers:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(variable.labels)
    return pa.array(item_texts(variable))


def write_page(page: bytes, location: str | os.PathLike[str]) -> str:
    parent, name = os.path.split(location)
    folder = Folder(parent or ".")
    if not name or folder.holds_folder(name):
        raise ProblemError(f"{location} is a folder. Name a file, such as report.html.")
    write_into(folder, page, name)
    return without_secrets(os.fspath(location))


def write_into(folder: Folder, page: bytes, name: str = "report.html") -> str:
    with _replacing(folder, name) as sink:
        sink.write(page)
    return child_location(folder.name, name)


def tables_of(study: Study, name: str, count: int, apart: float | None) -> Iterator[pa.Table]:
    """One without rows, then the rows in parts."""
    if name in SCHEMAS:
        parts = (pa.Table.from_batches([each]) for each in study.log.batches(name))
        return (widened(each, study.model) for each in chain([SCHEMAS[name].empty_table()], parts))
    table = solutions(study, count, apart) if name == "solutions" else _DERIVED[name](study)
    return iter([table[:0], table] if len(table) else [table])


@contextmanager
def _replacing(folder: Folder, name: str) -> Iterator[pa.NativeFile]:
    """A failure leaves the old file as it was."""
    try:
        with folder.streaming(name) as sink:
            yield sink
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise ProblemError(
            f"Cannot write {name} in {folder.name}: {reason}. Choose another place for it."
        ) from None


def _write_parquet(sink: pa.NativeFile, empty: pa.Table, parts: Iterable[pa.Table]) -> None:
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(sink, empty.schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(part)


def _write_csv(sink: pa.NativeFile, empty: pa.Table, parts: Iterable[pa.Table]) -> None:
    from pyarrow.csv import CSVWriter

    with CSVWriter(sink, _for_spreadsheets(empty).schema) as writer:
        for part in parts:
            writer.write_table(_for_spreadsheets(part))


def _for_spreadsheets(table: pa.Table) -> pa.Table:
    names = _as_text(pa.array(table.column_names)).to_pylist()
    return pa.Table.from_arrays(list(map(_as_text, table.columns)), names)


def _as_text(column: Any) -> Any:
    """Lists are joined by spaces, and a would-be formula gets an apostrophe first."""
    if pa.types.is_list(column.type):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    if pa.types.is_string(column.type):
        return pc.replace_substring_regex(column, NEEDS_APOSTROPHE, r"'\1")
    return column
