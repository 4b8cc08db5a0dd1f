"""Follows a growing log, and reads each of its files once."""

from collections.abc import Sequence

import pyarrow as pa

from islands.store.folder import Folder
from islands.store.selection import Selection

_File = tuple[str, int]  # its name and size; a resume may write a name anew


class Follower:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._read: dict[tuple[str, ...], dict[_File, list[pa.RecordBatch]]] = {}

    def rows(self, table: str, columns: Sequence[str], at_least: int | None = None) -> pa.Table:
        """All so far; or those of the latest files, as many as hold `at_least` so many."""
        selection, before = Selection(table, columns), self._read.get((table, *columns), {})
        files = [each for each in self._folder.sizes(table).items() if each[0].endswith(".arrow")]
        now, count = dict[_File, list[pa.RecordBatch]](), 0
        for file in reversed(files):
            if at_least is not None and count >= at_least:
                break
            now[file] = before[file] if file in before else self._batches(selection, file[0])
            count += sum(map(len, now[file]))
        self._read[table, *columns] = now
        batches = [batch for file in reversed(now) for batch in now[file]]
        return pa.Table.from_batches(batches, selection.schema)

    def _batches(self, selection: Selection, name: str) -> list[pa.RecordBatch]:
        """None of a file that has gone, or is damaged. The report names those."""
        try:
            return selection.read(pa.py_buffer(self._folder.read(f"{selection.table}/{name}")))
        except (pa.ArrowException, OSError, ValueError):
            return []
