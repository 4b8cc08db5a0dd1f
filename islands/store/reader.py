"""Reads a run folder a file at a time, whether the run is finished, running or dead."""

import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import pyarrow as pa

from islands.store.folder import Folder
from islands.store.lease import read_status
from islands.store.parts import part_name
from islands.store.schemas import FORMAT, SCHEMAS
from islands_core.errors import ProblemError, unknown_name

Numbers = int | Iterable[int] | None
Roles = str | Iterable[str] | None
_ROLES = ("main", "feasible", "infeasible")


class Log:
    """A run folder's tables and records. `info` is its `run.json`.

    A damaged file is passed over with a warning, and listed in `damaged`.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.info = read_description(folder)
        self.damaged: list[str] = []

    def __repr__(self) -> str:
        return f"<run {self._folder.name!r}, {self.status['state']}>"

    @property
    def result(self) -> dict[str, Any] | None:
        """The result's fields, once the run has finished."""
        present = self._folder.holds("result.json")
        result = self._folder.read_json("result.json")
        if present and result is None:
            self._note_damage("result.json")
        return result

    @property
    def status(self) -> dict[str, Any]:
        """Its `state` is running, finished, interrupted, failed or dead."""
        status = read_status(self._folder)
        if status["state"] == "dead" and self._folder.holds("result.json"):
            status["state"] = "finished"
        return status

    def table(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        *,
        island: Numbers = None,
        role: Roles = None,
        generation: Numbers = None,
    ) -> pa.Table:
        """A table's rows so far. Each filter takes one value, a list or a range."""
        parts = self.batches(name, columns, island=island, role=role, generation=generation)
        empty = _schema(name, columns).empty_table()
        return pa.Table.from_batches(list(parts), empty.schema)

    def batches(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        *,
        island: Numbers = None,
        role: Roles = None,
        generation: Numbers = None,
    ) -> Iterator[pa.RecordBatch]:
        """The same rows as `table` gives, a file at a time."""
        schema = _schema(name, columns)
        filters = _filters(name, island=island, role=role, generation=generation)
        parts = (self._read(name, part, schema, filters) for part in self._parts(name))
        return (batch for part in parts for batch in part if batch.num_rows)

    def _parts(self, table: str) -> list[str]:
        found = [name for name in self._folder.sizes(table) if name.endswith(".arrow")]
        numbered = [name for name in found if name[:8].isdigit()]
        if numbered or self.status["state"] == "finished":
            expected = map(part_name, range(max(len(numbered), 1)))
            for name in sorted(set(expected) - set(numbered)):
                self._note_damage(f"{table}/{name}")
        return numbered

    def _read(
        self, table: str, part: str, schema: pa.Schema, filters: dict[str, Any]
    ) -> list[pa.RecordBatch]:
        path = self._folder.path(f"{table}/{part}")
        try:
            with self._folder.filesystem.open_input_file(path) as file:
                return _matching_rows(file, SCHEMAS[table], schema, filters)
        except (pa.ArrowException, OSError, ValueError):
            self._note_damage(f"{table}/{part}")
            return []

    def _note_damage(self, name: str) -> None:
        if name not in self.damaged:
            self.damaged.append(name)
            where = f"{name} in {self._folder.name}"
            warnings.warn(f"{where} is damaged or missing, and is left out.", stacklevel=2)


def open_run(path: str | os.PathLike[str]) -> Log:
    return Log(Folder(path))


def read_description(folder: Folder) -> dict[str, Any]:
    """The content of `run.json`, if this release can read the folder."""
    try:
        if not folder.holds("run.json"):
            raise ProblemError(f"{folder.name} is not a run folder: {_what_it_is(folder)}.")
        info = folder.read_json("run.json") or {}
    except OSError as error:
        raise ProblemError(f"Cannot read {folder.name}: {error}") from None
    if isinstance(info.get("format"), int) and info["format"] > FORMAT:
        raise ProblemError(
            f"{folder.name} has format {info['format']}, but this release reads up to {FORMAT}. "
            "Upgrade islands."
        )
    if not _is_whole(info):
        raise ProblemError(
            f"{folder.name} is not a run folder that can be opened: its run.json is damaged. "
            "Any Arrow reader still reads its tables."
        )
    return info


def runs_within(folder: Folder) -> list[str]:
    """The subfolders that hold a run, such as those that `--repeat` makes."""
    if folder.holds("") or folder.holds("run.json"):
        return []
    return [name for name in folder.sizes() if folder.holds(f"{name}/run.json")]


def _what_it_is(folder: Folder) -> str:
    if folder.holds(""):
        return "it is a file"
    if runs := runs_within(folder):
        return f"it holds runs, such as {runs[0]}. Name one of them, or use `islands compare`"
    exists = folder.local is None or folder.local.exists()
    return "it has no run.json" if exists else "it does not exist"


def _is_whole(info: dict[str, Any]) -> bool:
    match info:
        case {
            "format": int(),
            "seed": int(),
            "settings": {"islands": int() | "auto", "equality_tolerance": int() | float()},
            "problem": {"sense": "min" | "max", "variables": int(), "genes": int()},
            "algorithms": [_, *_] as algorithms,
        }:
            return all(
                isinstance(each, dict) and {"name", "roles"} <= set(each) for each in algorithms
            )
    return False


def _schema(table: str, columns: Sequence[str] | None) -> pa.Schema:
    if table not in SCHEMAS:
        raise unknown_name("table", table, SCHEMAS)
    whole = SCHEMAS[table]
    names = [columns] if isinstance(columns, str) else columns or whole.names
    for name in set(names) - set(whole.names):
        raise unknown_name(f"column of {table}:", name, whole.names)
    return pa.schema([whole.field(name) for name in dict.fromkeys(names)], whole.metadata)


def _filters(table: str, **given: Any) -> dict[str, Any]:
    """For each column that is filtered, a range or an array of the values that pass."""
    filters = {name: wanted for name, wanted in given.items() if wanted is not None}
    for name in set(filters) - set(SCHEMAS[table].names):
        raise ProblemError(f"The table {table} has no column {name} to filter by.")
    return {name: _passing(name, wanted) for name, wanted in filters.items()}


def _passing(name: str, wanted: Any) -> Any:
    if isinstance(wanted, range) and wanted.step == 1 and name != "role":
        return wanted
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = list(wanted) if several else [wanted]
    if name == "role":
        for role in set(values) - set(_ROLES):
            raise unknown_name("role", role, _ROLES)
        return pa.array(values, pa.string())
    try:
        return pa.array(map(operator.index, values), pa.int64())
    except (TypeError, OverflowError):
        raise ProblemError(f"{name} takes whole numbers, not {wanted!r}.") from None


def _matching_rows(
    file: pa.NativeFile, whole: pa.Schema, wanted: pa.Schema, filters: dict[str, Any]
) -> list[pa.RecordBatch]:
    """Only the filtered columns are decoded unless some row passes."""
    import pyarrow.compute as pc

    if not filters:
        return list(_columns(file, wanted).to_batches())
    keys = _columns(file, pa.schema([whole.field(name) for name in filters]))
    tests = [
        pc.and_(pc.greater_equal(keys[name], passing.start), pc.less(keys[name], passing.stop))
        if isinstance(passing, range)
        else pc.is_in(keys[name], passing)
        for name, passing in filters.items()
    ]
    mask = reduce(pc.and_, tests)
    return list(_columns(file, wanted).filter(mask).to_batches()) if pc.any(mask).as_py() else []


def _columns(file: pa.NativeFile, schema: pa.Schema) -> pa.Table:
    stored = pa.ipc.open_file(file).schema.names
    fields = sorted(map(stored.index, schema.names))
    options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
    table = pa.ipc.open_file(file, options=options).read_all().select(schema.names)
    table.validate(full=True)  # a wrong offset would crash the process later
    if table.schema.types != schema.types:
        raise ValueError("not this table's columns")
    return pa.Table.from_arrays(table.columns, schema=schema)
