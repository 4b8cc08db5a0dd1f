"""Reads a program's values from what it printed or wrote: JSON, a row, or by patterns."""

import json
import os
import re
from collections import deque
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from math import nan
from typing import IO, Any

from islands.problems.printed_numbers import (
    NUMBER,
    fields_in,
    has_inner_comma,
    number_at,
    row_in,
    value_of,
)
from islands.problems.text import encoding_of
from islands_core.errors import ProblemError
from islands_core.problem.names import Places, folded

MOST_MEGABYTES = 100
_MISSPELT = "The name looks misspelt; write it in outputs as the program does"
_MOST_JSON_STARTS = 20
_BEFORE_A_VALUE = re.compile(r"(?:[\s=:]|\.{2,})*")
_JSON_TOKEN = re.compile(rf'"(?:\\.|[^"\\])*+"|{NUMBER.pattern}', re.IGNORECASE)

Value = float | list[Any]
Values = Value | dict[str, Value]
Patterns = re.Pattern[str] | dict[str, re.Pattern[str]]


class Unreadable(Exception):
    """Its text goes on from the program's command."""


def blames_spelling(failure: str) -> bool:
    """By its text, which is all of a skipped call that other processes and the journal keep."""
    return _MISSPELT in failure


def compiled(patterns: Any) -> Patterns:
    if isinstance(patterns, Mapping) and patterns:
        return {str(name): _compiled(each) for name, each in patterns.items()}
    return _compiled(patterns)


def text_of(file: IO[bytes], most: int) -> str:
    """At most so many bytes from its end, with plain line ends."""
    file.seek(0)
    encoding = encoding_of(head := file.read(4))
    if encoding in ("utf-16", "utf-32"):  # the mark may be cut off
        encoding += "-le" if head.startswith(b"\xff") else "-be"
    file.seek(max(file.seek(0, os.SEEK_END) - most, 0) // 4 * 4)
    data = file.read(most + 4)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return re.sub(r"\r+\n?", "\n", text).strip("\ufeff\x1a\0").strip()


def by_patterns(text: str, patterns: Patterns, source: str) -> Values:
    if isinstance(patterns, dict):
        return {name: _matched(text, each, source) for name, each in patterns.items()}
    return _matched(text, patterns, source)


def by_layout(text: str, outputs: Sequence[str], file: str | None) -> Values:
    """From the end of the text, since a log may come first. `file` is None for stdout."""
    if text.endswith(("}", "]")) and (stated := _closing_json(text)) is not None:
        return _from_json(stated, outputs)
    lines = [line for line in text.split("\n") if line.strip(" \t,;")] or [""]
    if file and all(len(fields_in(line)) == 1 for line in lines) and (column := row_in(text)):
        return _unwrapped(column)
    if len(outputs) < 2 and has_inner_comma(lines[-1]):
        raise Unreadable(_no_row(lines[-1], outputs, file))
    if named := _under_header(lines, outputs, sure=bool(file)):
        return named
    if (row := row_in(lines[-1])) is None:
        raise Unreadable(_no_row(lines[-1], outputs, file))
    return _unwrapped(row)


def _compiled(pattern: Any) -> re.Pattern[str]:
    if isinstance(pattern, re.Pattern) and isinstance(pattern.pattern, str):
        return pattern
    if not isinstance(pattern, str) or not pattern:
        raise ProblemError(
            "patterns must be a regular expression, or one for each output as in "
            f"{{'mass': 'TOTAL MASS'}}; not {pattern!r:.80}."
        )
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ProblemError(
            f"The pattern '{pattern}' is not a regular expression: {error}. Put a backslash "
            "before any of ( ) [ ] * + ? that stands for itself."
        ) from None


def _matched(text: str, pattern: re.Pattern[str], source: str) -> Value:
    """The last match counts, even if it has no number: an earlier one is of an earlier step."""
    if not (last := deque(pattern.finditer(text), maxlen=1)):
        hint = ". Put a backslash before ( ) [ ] * + ?" if pattern.pattern in text else ""
        raise Unreadable(f"left nothing in {source} that matches '{pattern.pattern}'{hint}")
    match = last[0]
    if pattern.groups:
        groups = list(filter(None, match.groups()))
        if not any(map(has_inner_comma, groups)) and (row := row_in("\n".join(groups))):
            return _unwrapped(row)
    elif (gap := _BEFORE_A_VALUE.match(text, match.end())) and (
        value := number_at(text, gap.end())
    ) is not None:
        return value
    found = match[0] + text[match.end() : match.end() + 80].partition("\n")[0]
    raise Unreadable(
        f"left no number in {source} at the last match of '{pattern.pattern}': "
        f"{found!r:.200}{_comma_hint(found)}"
    )


def _closing_json(text: str) -> Any:
    starts = deque(re.finditer(r"(?m)^[{\[]", text), maxlen=_MOST_JSON_STARTS)
    for start in dict.fromkeys([text.rfind("\n") + 1, *(m.start() for m in reversed(starts)), 0]):
        if text[start:].lstrip().startswith(("{", "[")):
            try:
                return json.loads(_JSON_TOKEN.sub(_as_json, text[start:]))
            except (ValueError, RecursionError):
                continue
    return None


def _as_json(token: re.Match[str]) -> str:
    """JSON written by a format statement has that language's numbers."""
    return token[0] if token[0].startswith('"') else json.dumps(value_of(token))


def _from_json(stated: Any, outputs: Sequence[str]) -> Values:
    if not isinstance(stated, dict):
        return _json_value(stated, "an array")
    keys = list(stated)
    places, named = Places(keys), {}
    for name in outputs or keys:
        if (place := places.of(name)) is None:
            hint = f". {_MISSPELT}" * bool(get_close_matches(name, list(set(keys) - set(outputs))))
            raise Unreadable(f"gave no {name!r}, but only {keys!r:.200}{hint}")
        named[name] = _json_value(stated[keys[place]], repr(name)) if outputs else stated[name]
    return named


def _json_value(value: Any, what: str) -> Value:
    if isinstance(value, list):
        return [_json_value(each, what) for each in value]
    if value is None or isinstance(value, int | float):
        return nan if value is None else float(value)
    if isinstance(value, str) and (number := NUMBER.fullmatch(value.strip())):
        return value_of(number)
    raise Unreadable(f"gave {value!r:.80} in {what}, which is not a number")


def _under_header(lines: list[str], outputs: Sequence[str], sure: bool) -> dict[str, Value] | None:
    """The last row by name. Unless `sure`, a line that names one output may be a log's remark."""
    cells = [str(each) for each in row_in(lines[-1]) or fields_in(lines[-1])]
    mention = re.compile("|".join(map(re.escape, outputs)), re.IGNORECASE)
    for line in filter(mention.search, reversed(lines[:-1] if outputs else [])):
        titles = [folded(each.strip('"')) for each in fields_in(line.lstrip("#! "))]
        fits = len(titles) == len(cells)
        if not (fits or (sure and re.search("[,;]", line))) or any(map(row_in, titles)):
            continue
        columns = {name: _columns(folded(name), titles) for name in outputs}
        if sum(map(bool, columns.values())) < (1 if sure else min(2, len(outputs))):
            continue
        if not fits:
            raise Unreadable(f"gave the row {lines[-1]!r:.200} under {len(titles)} titles")
        return {name: _cells(name, [cells[i] for i in at], line) for name, at in columns.items()}
    return None


def _columns(name: str, titles: list[str]) -> list[int]:
    """Those of its name; else those that add a number, or a unit or index in brackets."""
    longer = re.compile(rf"{re.escape(name)}[_ ]?(?:\d+|\[.*\]|\(.*\))")
    exact = [place for place, title in enumerate(titles) if title == name]
    return exact or [place for place, title in enumerate(titles) if longer.fullmatch(title)]


def _cells(name: str, cells: list[str], header: str) -> Value:
    if not cells:
        raise Unreadable(f"gave no column {name!r}, but {header.strip()!r:.200}")
    values = []
    for cell in cells:
        if len(row := row_in(cell) or []) != 1:
            raise Unreadable(
                f"gave {cell!r:.80} in {name!r}, which is not a number{_comma_hint(cell)}"
            )
        values += row
    return _unwrapped(values)


def _unwrapped(row: list[float]) -> Value:
    return row[0] if len(row) == 1 else row


def _no_row(line: str, outputs: Sequence[str], file: str | None) -> str:
    wanted = "JSON or a row of numbers" if len(outputs) > 1 else "a number"
    where = (
        f"write {wanted} as the last line of {file}" if file else f"print {wanted} as its last line"
    )
    hint = _comma_hint(line) or (". To read values within text, give patterns" if line else "")
    return f"must {where}, not {line.strip()!r:.80}{hint}"


def _comma_hint(text: str) -> str:
    advice = ". Numbers need a decimal point, and no thousands separator"
    return advice if re.search(r"\d,\d", text) else ""
