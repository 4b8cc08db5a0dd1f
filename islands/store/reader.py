"""Reads a run folder a file at a time, whether the run is finished, running or dead."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa

from islands.store import format_1
from islands.store.folder import Folder
from islands.store.lease import read_status
from islands.store.parts import part_name
from islands.store.schemas import FORMAT
from islands.store.selection import Selection
from islands_core.errors import ProblemError
from islands_core.problem.encoding import Encoding

Numbers = int | Iterable[int] | None
Roles = str | Iterable[str] | None
Rows = TypeVar("Rows")
SWEEP = "sweep.json"  # in a folder of runs
_AHEAD = 4  # files that are decoded while an earlier one is in use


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
        selection = self._select(name, columns, island=island, role=role, generation=generation)
        return pa.Table.from_batches(self._scan(selection), selection.schema)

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
        return self._scan(
            self._select(name, columns, island=island, role=role, generation=generation)
        )

    def _select(self, name: str, columns: Sequence[str] | None, **filters: Any) -> Selection:
        sizes = [each["size"] or 1 for each in self.info["problem"].get("outputs", [])]
        return Selection(name, columns, sizes, **filters)

    def _scan(self, selection: Selection) -> Iterator[pa.RecordBatch]:
        names = [f"{selection.table}/{part}" for part in self._parts(selection.table)]
        for name, rows in zip(names, _ahead(partial(self._read, selection), names)):
            if rows is None:
                self._note_damage(name)
            yield from (batch for batch in rows or () if batch.num_rows)

    def _parts(self, table: str) -> list[str]:
        written = self._fewest_files(table)  # asked first, since a live run adds files
        found = [name for name in self._folder.sizes(table) if name.endswith(".arrow")]
        numbered = [name for name in found if name[:8].isdigit()]
        expected = map(part_name, range(max(len(numbered), written)))
        for name in sorted(set(expected) - set(numbered)):
            self._note_damage(f"{table}/{name}")
        return numbered

    def _fewest_files(self, table: str) -> int:
        """Zero for a table that the folder's writer did not know, or had yet to begin."""
        status = self.status
        if "files" in status:
            return int(status["files"].get(table, 0))
        begun = status["state"] == "finished" or self._folder.sizes("checkpoints")
        known = table in self.info.get("tables", format_1.TABLES)
        return int(known and bool(begun) and status["state"] != "running")

    def _read(self, selection: Selection, name: str) -> list[pa.RecordBatch] | None:
        try:
            data = self._folder.read(name)
        except FileNotFoundError:
            return None
        except OSError as error:
            where = f"{name} in {self._folder.name}"
            raise ProblemError(f"Cannot read {where}: {error.strerror or error}") from None
        try:
            return selection.read(pa.py_buffer(data))
        except (pa.ArrowException, OSError, ValueError):
            return None

    def _note_damage(self, name: str) -> None:
        if name not in self.damaged:
            self.damaged.append(name)
            where = f"{name} in {self._folder.name}"
            warnings.warn(f"{where} is damaged or missing, and is left out.", stacklevel=2)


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


def sign_of(info: dict[str, Any]) -> int:
    """What turns the run's values into costs to minimize."""
    return 1 if info["problem"]["sense"] == "min" else -1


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


def _ahead(read: Callable[[str], Rows], names: list[str]) -> Iterator[Rows]:
    with ThreadPoolExecutor(min(_AHEAD, os.cpu_count() or 1)) as pool:
        pending: deque[Future[Rows]] = deque()
        for name in names:
            pending.append(pool.submit(read, name))
            if len(pending) > _AHEAD:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


def encoding_of(info: Mapping[str, Any]) -> Encoding | None:
    """If the run's functions took their variables by name."""
    described = info["problem"].get("encoding")
    return Encoding.from_description(described) if described else None


def most_islands(description: dict[str, Any]) -> int | None:
    """That the run has had at any time; None if it does not say."""
    counts = [description["settings"], *description.get("resizes", ())]
    return max(
        (each["islands"] for each in counts if isinstance(each["islands"], int)), default=None
    )
