"""Reads a linear row as people write it: `2 x + 3 y <= 12`, `x >= 2 * y`, `1 <= x - y <= 4`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from islands.problems.text import Places
from islands_core.errors import ProblemError, unknown_name

_RELATION = re.compile(r"(<=|>=|==|=|<|>)")
_TERM = re.compile(
    r"""\s* (?P<sign>[+-])? \s*
    (?P<number>(?:\d++(?:_\d+)*+\.?\d*+|\.\d+)(?:[eE][+-]?\d+)?)? \s*
    (?:(?(number)\*?) \s* (?P<name>[^\W\d][\w.\[\]]*))? \s*""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "*", "·": "*"})
_CONSTANT = -1  # its place among a side's terms

Terms = dict[int, float]


class Row(NamedTuple):
    terms: Terms  # by the variable's place
    lower: float
    upper: float


def parse_row(text: str, names: Sequence[str], places: Places) -> Row:
    parts = _RELATION.split(text.translate(_TYPOGRAPHY))
    relations = parts[1::2]
    if {"<", ">"} & set(relations):
        raise ProblemError("Write <= or >=; a strict inequality has no best point.")
    sides = [_side(part, names, places) for part in parts[::2]]
    if len(relations) == 1:
        return _compared(sides[0], relations[0], sides[1])
    if relations in (["<=", "<="], [">=", ">="]) and {*sides[0], *sides[2]} == {_CONSTANT}:
        first, second = (_compared(sides[1], "=", sides[end]) for end in (0, 2))
        low, high = (first, second) if relations[0] == "<=" else (second, first)
        return Row(low.terms, low.lower, high.upper)
    raise ProblemError("A row has one of <=, >= and =, or the form 1 <= x + y <= 4.")


def _compared(left: Terms, relation: str, right: Terms) -> Row:
    terms = {place: left.get(place, 0.0) - right.get(place, 0.0) for place in {*left, *right}}
    limit = 0.0 - terms.pop(_CONSTANT, 0.0)
    return Row(terms, -inf if relation == "<=" else limit, inf if relation == ">=" else limit)


def _side(text: str, names: Sequence[str], places: Places) -> Terms:
    terms: Terms = defaultdict(float)
    at, text = 0, " ".join(text.split())
    while at < len(text) or not terms:
        term = _TERM.match(text, at)
        if not term or not (term["number"] or term["name"]) or (terms and not term["sign"]):
            raise _unreadable(text[at:])
        place = places.of(term["name"]) if term["name"] else _CONSTANT
        if place is None:
            raise unknown_name("variable", term["name"], names)
        terms[place] += float(f"{term['sign'] or ''}{term['number'] or 1}")
        at = term.end()
    return terms


def _unreadable(rest: str) -> ProblemError:
    if not rest:
        return ProblemError("One side of it is empty.")
    if rest.startswith(","):
        return ProblemError("Write numbers with a decimal point, and with no comma.")
    return ProblemError(
        f"Cannot read it from {rest!r:.40} on. A row is a sum of terms such as 2.5 x; "
        "state any other constraint as a function."
    )
