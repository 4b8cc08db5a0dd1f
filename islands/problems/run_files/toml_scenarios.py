"""The scenarios of a run file: a table, a list, or a CSV file with a row for each."""

import csv
import io
from itertools import islice
from pathlib import Path
from typing import Any

from islands.problems.programs.template import plain_number
from islands.problems.starts.csv_points import numbers_or_texts
from islands.problems.text import read_with_line_ends
from islands_core.errors import ProblemError, within
from islands_core.problem.names import folded
from islands_core.problem.scenarios import MOST_SCENARIOS

_MOST_MEGABYTES, _LINES_SEEN = 2, 50
_DELIMITERS = ";", "\t", ","
_TITLES_OF_NAMES = "name", "scenario"


def scenarios_in(stated: Any, folder: Path) -> Any:
    """As the argument of `Problem`."""
    if isinstance(stated, str):
        text = read_with_line_ends(path := folder / stated, _MOST_MEGABYTES, legacy=True)
        with within(path):
            return _rows_of(text)
    tables = [each for each in stated if isinstance(each, dict)]
    if isinstance(stated, list) and len(tables) == len(stated):
        return _named(tables)
    return stated


def _named(rows: list[dict[str, Any]]) -> Any:
    """By their field `name`, if they have one."""
    titles = [title for title in (rows[0] if rows else ()) if folded(title) in _TITLES_OF_NAMES]
    if not titles:
        return rows
    names = [str(row.pop(titles[0], "")) for row in rows]
    for name in (name for k, name in enumerate(names[:MOST_SCENARIOS]) if name in names[:k]):
        raise ProblemError(f"Two scenarios are named {name!r:.80}.")
    return dict(zip(names, rows))


def _rows_of(text: str) -> Any:
    """The header is the first row that is as full as any."""
    first = text.splitlines()[:_LINES_SEEN]
    delimiter = max(_DELIMITERS, key=lambda each: sum(each in line for line in first))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    filled = ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    try:
        lines = {n: list(map(str.strip, row)) for n, row in islice(filled, 2 * MOST_SCENARIOS)}
    except csv.Error as error:
        raise ProblemError(str(error)) from None
    top = max(lines, key=lambda line: sum(map(bool, lines[line])), default=0)
    if not (rows := {line: row for line, row in lines.items() if line > top}):
        raise ProblemError("It needs a header that names the fields, and a row for each scenario.")
    columns: dict[str, list[Any]] = {}
    for place, title in enumerate(lines[top]):
        cells = {line: "".join(row[place : place + 1]) for line, row in rows.items()}
        if not any(cells.values()):
            continue
        if not title or folded(title) in map(folded, columns):
            raise ProblemError("Each column needs a title of its own.")
        for line in (line for line, cell in cells.items() if not cell):
            raise ProblemError(f"Line {line} has no value for {title!r:.60}.")
        is_name = folded(title) in _TITLES_OF_NAMES
        values = cells.values() if is_name else numbers_or_texts(title, cells, delimiter)
        columns[title] = [plain_number(v) if isinstance(v, float) else v for v in values]
    return _named([dict(zip(columns, row)) for row in zip(*columns.values())])
