"""Reads points from a CSV file as a spreadsheet in any country saves it."""

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from itertools import islice, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from islands.problems.programs.prefixes import prefix_hint
from islands.problems.text import read_with_line_ends
from islands.store.exported_cells import item_texts, unescaped, unprefixed
from islands_core.arrays import Matrix, Vector
from islands_core.errors import ProblemError, within
from islands_core.problem.declarations import Variable, is_number, place_of
from islands_core.problem.encoding import Encoding
from islands_core.problem.named_points import check_items
from islands_core.problem.names import Places
from islands_core.problem.problem import MOST_STARTS

MOST_MEGABYTES = 20
_DELIMITERS = ";", "\t", ",", "|", " "
_LINES_TO_HEADER = 20
_SPACERS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_OPEN_INDEX = re.compile(r"\[\d[\d, ]{0,99}$")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {  # by decimal mark
    mark: re.compile(rf"[+-]?([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d*)(\{mark}\d*)?([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}


class _Layout(NamedTuple):
    delimiter: str
    header_line: int  # 0 if there is none
    width: int
    columns: dict[int, int]  # by variable
    header: Sequence[str] = ()


class _Cell(NamedTuple):
    line: int
    name: str
    text: str


class PointFile(NamedTuple):
    path: Path
    points: Matrix  # a row each
    layout: _Layout
    rows: list[tuple[int, list[str]]]  # with their line numbers
    shown_mark: str | None  # the decimal mark, if the points show it

    @property
    def other_columns(self) -> dict[int, str]:
        """The header's cells that name no variable."""
        taken = set(self.layout.columns.values())
        return {k: cell for k, cell in enumerate(self.layout.header) if k not in taken}

    def texts(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]

    def numbers(self, column: int) -> Vector:
        """NaN for a cell that holds no number, such as `failed` or `#N/A`."""
        name = self.layout.header[column].strip()
        cells = [_Cell(line, name, _tidied(row[column])) for line, row in self.rows]
        if odd := [c for c in cells if not _has_number(c) and re.search(r"[1-9]", c.text)]:
            warnings.warn(
                f"{self.path}: Line {odd[0].line}: {name!r} is {odd[0].text!r:.40}, which is no "
                f"plain number. Such a value counts as missing.{prefix_hint(odd[0].text)}",
                stacklevel=2,
            )
        try:
            mark = self.shown_mark or _decimal_mark(cells, self.layout.delimiter)
            return np.array(
                [_number(cell, mark) if _has_number(cell) else np.nan for cell in cells]
            )
        except ProblemError as error:
            raise ProblemError(f"{self.path}: {error}") from None


def read_points(path: Path, encoding: Encoding, earlier: Mapping[str, float]) -> PointFile:
    """A header names the variables; without one, the columns are the variables in order.

    `earlier` has the entries of those that may lack a column.
    """
    text, names = read_with_line_ends(path, MOST_MEGABYTES, legacy=True), encoding.entry_names
    try:
        layout = _layout(text, names, earlier)
        if not (rows := list(_rows_below(text, layout))):
            raise ProblemError("It holds no point below its header.")
        cells = {
            names[place]: [_Cell(line, names[place], row[column]) for line, row in rows]
            for place, column in layout.columns.items()
        }
        variables = [part.variable for part in encoding.parts]
        numeric = [
            cell._replace(text=_tidied(cell.text))
            for variable in filter(_holds_numbers, variables)
            for name in variable.entries
            for cell in cells.get(name, ())
        ]
        numeric.sort(key=lambda cell: cell.line)
        mark, columns = _decimal_mark(numeric, layout.delimiter), list[Iterator[float]]()
        for variable in variables:
            read = _entry_reader(variable, mark)
            for name in variable.entries:
                columns += [map(read, cells[name]) if name in cells else repeat(earlier[name])]
        points = encoding.coordinates(np.array(list(zip(*columns)), float))
        check_items(encoding, points)
    except (ProblemError, csv.Error) as error:
        raise ProblemError(f"{path}: {error}") from None
    if lacking := ", ".join(repr(name) for name in names if name not in cells):
        warnings.warn(
            f"{path} has no column for {lacking:.200}. Its points get the problem's own start "
            "value there.",
            stacklevel=2,
        )
    return PointFile(path, points, layout, rows, _shown_mark(numeric))


def numbers_or_texts(title: str, texts: Mapping[int, str], delimiter: str) -> list[float | str]:
    """Of a column's cells, by line. If half of them are numbers, all must be."""
    cells = [_Cell(line, title, _tidied(text)) for line, text in texts.items()]
    if 2 * sum(map(_has_number, cells)) < len(cells):
        return list(texts.values())
    mark = _decimal_mark(cells, delimiter)
    return [_number(cell, mark) for cell in cells]


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Those that hold anything, with their line numbers."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader if any(map(str.strip, row)))


def _first_rows(text: str, delimiter: str, names: Set[str]) -> list[tuple[int, list[str]]]:
    """As headers: with names as they were before export, and without trailing empty cells."""
    try:
        rows = list(islice(_rows(text, delimiter), _LINES_TO_HEADER))
    except csv.Error:  # under the wrong delimiter, a long line is one overlong cell
        return []
    for _, row in rows:
        while not row[-1] and "" not in names:
            row.pop()
    cells = ((line, _rejoined(row, delimiter, names)) for line, row in rows)
    return [(line, [unescaped(cell, names) for cell in row]) for line, row in cells]


def _rejoined(row: list[str], delimiter: str, names: Set[str]) -> list[str]:
    """A title such as on[3, 1] falls apart if it was written without quotes."""
    cells: list[str] = []
    for cell in row:
        is_rest = cells and _OPEN_INDEX.search(cells[-1]) and cells[-1] not in names
        cells.append(cells.pop() + delimiter + cell if is_rest else cell)
    return cells


def _layout(text: str, names: Sequence[str], optional: Collection[str]) -> _Layout:
    """The header is the line that names the most variables, under any delimiter."""
    places, exact = Places(names), set(names)
    tops = {each: _first_rows(text, each, exact) for each in _DELIMITERS}
    lines = [
        (each, line, _uncommented(row, each, places))
        for each, top in tops.items()
        for line, row in top
    ]
    if not lines:
        raise ProblemError("It holds no points.")

    def merit(row: list[str]) -> tuple[int, bool]:
        named = {cell if cell in exact else places.of(cell) for cell in row} - {None}
        cuts_quotes = any('"' in cell and cell not in exact for cell in row)
        return len(named), not cuts_quotes

    delimiter, line, header = max(lines, key=lambda it: merit(it[2]))
    columns = _columns(header, names, places)
    if len(columns) == len(names):
        return _Layout(delimiter, line, len(header), columns, header)
    for each, top in tops.items():
        if top and len(top[0][1]) == len(names) and all(map(_is_value, top[0][1])):
            return _Layout(each, 0, len(names), {place: place for place in range(len(names))})
    lacking = [name for place, name in enumerate(names) if place not in columns]
    if missing := [name for name in lacking if not (columns and name in optional)]:
        raise ProblemError(
            f"No column is named {missing[0]!r}. The file needs a header with the variables' "
            f"names, or else only numbers, {len(names):,} in each row."
        )
    return _Layout(delimiter, line, len(header), columns, header)


def _uncommented(row: list[str], delimiter: str, places: Places) -> list[str]:
    """`numpy.savetxt` writes its header after a # and a space."""
    if delimiter == " " and row[0] == "#":
        return row[1:]
    return row if places.of(row[0]) is not None else [row[0].removeprefix("# "), *row[1:]]


def _columns(header: list[str], names: Sequence[str], places: Places) -> dict[int, int]:
    """`islands export` writes x.value for a variable whose name one of its own columns has."""
    columns: dict[int, int] = {}
    exact = {name: place for place, name in enumerate(names)}
    titles, stripped = set(header), set(map(str.strip, header))

    def owner(title: str) -> int | None:
        """A title that is spelt exactly goes before one in another letter case or spacing."""
        if title in exact or (place := places.of(title)) is None:
            return exact.get(title)
        is_outdone = names[place] in titles or (
            names[place] in stripped and title.strip() not in exact
        )
        return None if is_outdone else place

    for column, title in enumerate(header):
        if (place := owner(title)) is None:
            taken = (owner(name) for name in unprefixed(title.strip()) if name in stripped)
            if (place := next((each for each in taken if each is not None), None)) is None:
                continue
        elif place in columns:
            raise ProblemError(f"Its header has two columns for {names[place]!r}.")
        columns[place] = column
    return columns


def _rows_below(text: str, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    below = (each for each in _rows(text, layout.delimiter) if each[0] > layout.header_line)
    for count, (line, row) in enumerate(below):
        if count == MOST_STARTS:
            raise ProblemError(f"It holds more than the limit of {MOST_STARTS:,} start points.")
        if any(map(str.strip, row[layout.width :])):
            raise ProblemError(
                f"Line {line} has {len(row)} cells where {layout.width} are expected. With "
                "decimal commas, separate the cells by semicolons."
            )
        yield line, row + [""] * (layout.width - len(row))


def _tidied(cell: str) -> str:
    return _SPACERS.sub("", unescaped(cell).strip().replace("−", "-"))


def _is_number(cell: str) -> bool:
    return any(form.fullmatch(_tidied(cell)) for form in _WRITTEN_WITH.values())


def _is_value(cell: str) -> bool:
    """Or meant as one, which its own error then explains."""
    return _is_number(cell) or bool(prefix_hint(cell))


def _has_number(cell: _Cell) -> bool:
    return _is_number(cell.text) and bool(re.match(r"[+-]?[.,]?\d", cell.text))


def _shown_mark(cells: list[_Cell]) -> str | None:
    """That of the first number that can be read only one way."""
    for cell in cells:
        marks = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(cell.text)]
        if len(marks) == 1:
            return marks[0]
    return None


def _decimal_mark(cells: list[_Cell], delimiter: str) -> str:
    """As the numbers show it; else as the delimiter suggests."""
    if shown := _shown_mark(cells):
        return shown
    mark = "," if delimiter == ";" else "."
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell.text) and mark not in cell.text:
            raise ProblemError(
                f"Line {cell.line}: {cell.text!r} may be a decimal or a count of thousands. "
                "Save the file with no thousands separator, or with a fourth decimal."
            )
    return mark


def _holds_numbers(variable: Variable) -> bool:
    return all(map(is_number, variable.labels))


def _entry_reader(variable: Variable, mark: str) -> Callable[[_Cell], float]:
    """It gives a number, or the place of an item."""
    if not variable.labels:
        return lambda cell: _number(cell._replace(text=_tidied(cell.text)), mark)
    spelt = {text: place for place, text in enumerate(item_texts(variable))}
    loose, places = Places(spelt), list(spelt.values())
    only_numbers, has_numbers = _holds_numbers(variable), any(map(is_number, variable.labels))

    def place(cell: _Cell) -> int:
        text, tidy = unescaped(cell.text, spelt), cell._replace(text=_tidied(cell.text))
        if not only_numbers:
            if text in spelt:
                return spelt[text]
            if (found := loose.of(text)) is not None:
                return places[found]
        value = _number(tidy, mark) if only_numbers or (has_numbers and _has_number(tidy)) else text
        # Its spelling tells 1 from 1.0, and has the digits that a float would lose.
        if tidy.text in spelt and re.fullmatch(r"-?\d+", tidy.text):
            return spelt[tidy.text]
        with within(f"Line {cell.line}: {cell.name!r}"):
            return place_of(variable, value)

    return place


def _number(cell: _Cell, mark: str) -> float:
    if _WRITTEN_WITH[mark].fullmatch(cell.text) and re.match(r"[+-]?[.,]?\d", cell.text):
        value = float(cell.text.replace("," if mark == "." else ".", "").replace(",", "."))
        if math.isfinite(value):
            return value
    wanted = f"a finite number with {mark!r} as its decimal mark"
    found = f"is {cell.text!r:.40}" if cell.text else "is empty"
    raise ProblemError(
        f"Line {cell.line}: {cell.name!r} {found}; it must be {wanted}.{prefix_hint(cell.text)}"
    )
