"""Input files and arguments with placeholders for the variables. Nothing is ever evaluated."""

import re
import warnings
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.text import encoding_of
from islands_core.errors import ProblemError, RunError, unknown_name, within
from islands_core.problem.declarations import is_number
from islands_core.problem.names import Places, folded

SEED, SCENARIO, MOST_MEGABYTES = "seed", "scenario", 100
ADDED = SEED, SCENARIO  # to the variables, if the problem has them
_BRACES = re.compile(r"\{\{([^{}\r\n]*+)\}\}")
_UNCLOSED = re.compile(r"\{\{([^{}\r\n]*+)(?!\}\})")
_MEMBER = re.compile(r"([^\[]+)\[(\s*\d{1,9}\s*(?:,\s*\d{1,9}\s*)*)\]\s*")
_NAME = r"\s*([^\W\d]\w*)(?:\[[\d, ]+\])?\s*(?::[^{}]*)?"
_LIKE_A_PLACEHOLDER = re.compile(rf"\{{\{{{_NAME}\}}\}}")
_AS_A_VALUE = re.compile(rf"(?:[-\w.]+=|-\w)?{_LIKE_A_PLACEHOLDER.pattern}")
_AWK_STATEMENTS = "print", "next", "exit", "getline"
_ESCAPED = re.compile(r"[^{}]+\}\}")
_FORMAT = re.compile(r"%?([<>]?[+ ]?#?0?(?P<width>\d{1,2})?(?:d|(?:\.\d{1,2})?[eEfFgG]))")


class _Placeholder(NamedTuple):
    spelt: str
    variable: str
    member: tuple[int, ...]  # its index in an array
    format: str = ""
    width: int = 0

    def filled(self, point: Mapping[str, Any]) -> str:
        if self.variable in ADDED and self.variable not in point:
            return self.spelt
        part = value = point[self.variable]
        for place in self.member:
            if not isinstance(part, list) or place >= len(part):
                raise RunError(
                    f"There is no {self.spelt}, since {self.variable!r} is {value!r:.60}."
                )
            part = part[place]
        return self._text_of(part)

    def _text_of(self, value: Any) -> str:
        """An array is written with spaces between its entries."""
        if isinstance(value, list):
            return " ".join(map(self._text_of, value))
        if is_number(value):
            return self._number(value)
        if self.format:
            raise RunError(f"{self.spelt} is for a number, but the value is {value!r:.60}.")
        return str(value)

    def _number(self, value: float) -> str:
        if self.format.endswith("d") and value % 1 != 0:
            raise RunError(f"{self.spelt} is for a whole number, but the value is {value!r}.")
        if not self.format:
            return str(value)
        text = format(int(value) if self.format.endswith("d") else value + 0.0, self.format)
        if 0 < self.width < len(text):  # it would shift the columns after it
            raise RunError(f"{text} does not fit in the {self.width} columns of {self.spelt}.")
        return text


class Template:
    """It holds the file's text, which so reaches every node, and no later edit reaches a run."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._name = path.name
        text, self._encoding = _decoded(_read(path))
        self.mode = path.stat().st_mode
        self._parts = _parsed(text, _with_added(names), path)
        self.variables = _variables(self._parts)
        if not self.variables:
            raise ProblemError(
                f"The template {path} has no placeholder. Write one as {{{{{names[0]}}}}}, with "
                "two braces; or name the file in files, to have it copied as it is."
            )

    def filled(self, point: Mapping[str, Any]) -> bytes:
        try:
            return _filled(self._parts, point, self._name).encode(self._encoding)
        except UnicodeEncodeError:
            raise RunError(f"{self._name} cannot hold an item's name. Save it as UTF-8.") from None


class Command:
    """A program's arguments. They may be code, so braces that name no variable stay as they are."""

    def __init__(self, arguments: Sequence[str], names: Sequence[str]) -> None:
        places = Places(names := _with_added(names))
        self._arguments = [_parsed_argument(each, names, places) for each in arguments]
        self.variables = {name for each in self._arguments for name in _variables(each)}

    def filled(self, point: Any) -> list[str]:
        arguments = [_filled(each, point, "The command") for each in self._arguments]
        if any("\0" in each for each in arguments):
            raise RunError("An argument cannot hold a NUL character. Pass it in a template.")
        return arguments


def plain_number(value: float) -> float:
    """One that prints with all its digits, and with no decimal point if it is whole."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _with_added(names: Sequence[str]) -> list[str]:
    return [*names, *(each for each in ADDED if each not in map(folded, names))]


def _names_added(match: re.Match[str], places: Places) -> bool:
    return places.of(match[1].partition(":")[0]) is not None


def _variables(parts: Sequence[str | _Placeholder]) -> set[str]:
    return {part.variable for part in parts if isinstance(part, _Placeholder)}


def _filled(parts: Sequence[str | _Placeholder], point: Mapping[str, Any], where: str) -> str:
    try:
        return "".join(p if isinstance(p, str) else p.filled(point) for p in parts)
    except RunError as error:
        raise RunError(f"{where}: {error} Give it another format.") from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_MEGABYTES * 1_000_000 + 1)
    except OSError as error:
        raise ProblemError(f"Cannot read the template {path}: {error.strerror}.") from None
    if len(data) > MOST_MEGABYTES * 1_000_000:
        raise ProblemError(f"The template {path} is larger than the limit of {MOST_MEGABYTES} MB.")
    return data


def _decoded(data: bytes) -> tuple[str, str]:
    """The text, any byte-order mark included, and an encoding that gives the same bytes back."""
    encoding = encoding_of(data)
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if data.startswith(b"\xff") else "-be"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def _parsed(text: str, names: Sequence[str], path: Path) -> list[str | _Placeholder]:
    places = Places(names)
    parts: list[str | _Placeholder] = []
    end = 0
    for match in _UNCLOSED.finditer(text):
        if places.of(match[1].partition(":")[0]) is not None:
            raise ProblemError(f"{_line(path, match)}: {match[0]} must end with two braces.")
    for match in _BRACES.finditer(text):
        try:
            parts += text[end : match.start()], _part(match, names, places)
        except ProblemError as error:
            raise ProblemError(f"{_line(path, match)}: {error}") from None
        end = match.end()
    return [*parts, text[end:]]


def _parsed_argument(text: str, names: Sequence[str], places: Places) -> list[str | _Placeholder]:
    parts: list[str | _Placeholder] = []
    end = 0
    with within(f"The argument {text!r:.80}"):
        for match in _BRACES.finditer(text):
            if _is_placeholder(match, names, places):
                if match[1] and names == [*ADDED] and not _names_added(match, places):
                    raise ProblemError(f"To fill {match[0]}, Program needs the variables' names.")
                parts += text[end : match.start()], _part(match, names, places)
                end = match.end()
    return [*parts, text[end:]]


def _is_placeholder(match: re.Match[str], names: Sequence[str], places: Places) -> bool:
    """Or meant as one, unlike awk's {{print $1}} or the {{}} of a Python f-string."""
    if not match[1]:
        return bool(_ESCAPED.match(match.string, match.end()))
    if any(_find(each, names, places) for each in (match[1], match[1].rpartition(":")[0])):
        return True
    if not (word := _LIKE_A_PLACEHOLDER.fullmatch(match[0])):
        return False
    is_misspelt = get_close_matches(folded(word[1]), list(map(folded, names)), cutoff=0.75)
    if is_misspelt or (_AS_A_VALUE.fullmatch(match.string) and word[1] not in _AWK_STATEMENTS):
        return True
    warnings.warn(
        f"{match[0]} in the program's arguments names no variable, so it is passed on as text. If "
        f"that is meant, write it as {{{{}}}}{match[0][2:]}.",
        stacklevel=2,
    )
    return False


def _part(match: re.Match[str], names: Sequence[str], places: Places) -> str | _Placeholder:
    if not match[1]:
        return "{{"
    if found := _find(match[1], names, places):
        return _Placeholder(match[0], *found)
    name, _, spec = match[1].rpartition(":") if ":" in match[1] else (match[1], "", "")
    if not (found := _find(name, names, places)):
        raise ProblemError(
            f"{unknown_name('variable', name.strip(), names)} A placeholder holds a name and no "
            "formula. For two opening braces as text, write {{}}."
        )
    if not (known := _FORMAT.fullmatch(spec.rstrip())):
        raise ProblemError(
            f"{match[0]} has no number format after its colon. Write one such as 10.4f, .6e or 5d."
        )
    return _Placeholder(match[0], *found, known[1], int(known["width"] or 0))


def _find(name: str, names: Sequence[str], places: Places) -> tuple[str, tuple[int, ...]] | None:
    if (place := places.of(name)) is not None:
        return names[place], ()
    if (member := _MEMBER.fullmatch(name)) and (place := places.of(member[1])) is not None:
        return names[place], tuple(map(int, member[2].split(",")))
    return None


def _line(path: Path, match: re.Match[str]) -> str:
    breaks = re.findall(r"\r\n?|\n", match.string[: match.start()])
    return f"{path}, line {len(breaks) + 1}"
