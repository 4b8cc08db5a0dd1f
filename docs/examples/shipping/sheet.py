"""Reads columns from a CSV file that a spreadsheet saved. It travels with shipping.py."""

import csv
import re

from islands import ProblemError


def read_sheet(path, texts, numbers):
    """The rows below the header, as lower-case texts followed by numbers."""
    data = path.read_bytes()
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    for delimiter in ",;\t":
        table = csv.reader(text.lower().splitlines(), delimiter=delimiter, skipinitialspace=True)
        rows = ([cell.strip() for cell in row] for row in table if "".join(row).strip())
        if header := next((row for row in rows if {*texts, *numbers} <= {*row}), None):
            return [
                _read(header, row, texts, numbers, f"{path.name}, line {table.line_num}")
                for row in rows
            ]
    raise ProblemError(f"{path.name} needs a header with {', '.join(texts + numbers)}.")


def _read(header, row, texts, numbers, place):
    cells = dict(zip(header, row))
    if any(row[len(header) :]) or not all(map(cells.get, texts + numbers)):
        raise ProblemError(f"{place}: the cells do not match the header.")
    for name in numbers:
        if not re.fullmatch(r"\d+([.,]\d\d?|([.,]\d+)?e[+-]?\d+)?", cells[name]):
            raise ProblemError(f"{place}: {name} is {cells[name]!r}; write it like 1234.50.")
    return [cells[name] for name in texts] + [
        float(cells[name].replace(",", ".")) for name in numbers
    ]
