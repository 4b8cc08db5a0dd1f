"""The scenarios of a run file: a table, a list, or a CSV file with a row for each."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

from islands.problems.text import read_with_line_ends
from islands_core.errors import ProblemError, within
from islands_core.problem.names import folded
from islands_core.problem.scenarios import MOST_SCENARIOS

_MOST_MEGABYTES = 2
_DELIMITERS = ";", "\t", ","
_TITLES_OF_NAMES = "name", "scenario"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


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
    top = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(_DELIMITERS, key=top.count) if any(map(top.count, _DELIMITERS)) else ";"
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    filled = ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    try:
        lines = [(n, list(map(str.strip, row))) for n, row in islice(filled, MOST_SCENARIOS + 2)]
    except csv.Error as error:
        raise ProblemError(str(error)) from None
    if len(lines) < 2:
        raise ProblemError("It needs a header that names the fields, and a row for each scenario.")
    (_, titles), *rows = lines
    while not titles[-1]:
        titles.pop()
    if not all(titles) or len(set(map(folded, titles))) < len(titles):
        raise ProblemError("Each column needs a title of its own.")
    for line, row in rows:
        if any(row[len(titles) :]) or len(row) < len(titles) or not all(row[: len(titles)]):
            raise ProblemError(f"Line {line} must have a value under each of {len(titles)} titles.")
    columns = [_column(title, cells, delimiter) for title, *cells in zip(*(r for _, r in lines))]
    return _named([dict(zip(titles, row)) for row in zip(*columns)])


def _column(title: str, cells: list[str], delimiter: str) -> list[Any]:
    """Numbers, if all are. Beside commas that separate no cells, they may have decimal commas."""
    texts = [each.replace("−", "-") for each in cells]
    texts = texts if delimiter == "," else [each.replace(",", ".") for each in texts]
    if folded(title) in _TITLES_OF_NAMES or not all(map(_NUMBER.fullmatch, texts)):
        return list(cells)
    return [int(each) if each.lstrip("+-").isdigit() else float(each) for each in texts]
