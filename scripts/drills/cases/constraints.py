"""Constraints, drawn around a point that meets them, and how far any point misses them."""

import math
from dataclasses import dataclass, replace
from random import Random
from typing import Any, NamedTuple

from drills.cases.variables import Point, Variable, shares, wave

EQUALITY_TOLERANCE = 1e-4  # of nonlinear constraints and outputs


class Term(NamedTuple):
    coefficient: float
    variable: str
    entry: int
    item: str | None = None  # if given, the term is 1 where a choice has this item

    def at(self, point: Point) -> float:
        value = point[self.variable][self.entry]
        return self.coefficient * (value if self.item is None else value == self.item)


@dataclass(frozen=True)
class Linear:
    terms: tuple[Term, ...]
    low: float
    high: float
    form: str  # matrix, code or text; or slice, for text that sums a slice of one variable

    def holds(self, point: Point, surely: bool = False) -> bool:
        """`surely`: with room to spare for any rounding."""
        parts = [term.at(point) for term in self.terms]
        value, scale = sum(parts), max(sum(map(abs, parts)), 1)
        if self.low == self.high:
            return abs(value - self.low) <= (0 if surely else 1e-9 * scale)
        return self.low + surely * 1e-9 * scale <= value <= self.high - surely * 1e-9 * scale


@dataclass(frozen=True)
class Nonlinear:
    phases: tuple[float, ...]  # one for each value
    low: float
    high: float
    form: str  # object, dict, or sphere: the product's own function of the whole point
    failure: str | None = None  # nan or raise, at the first points
    failures: int = 0

    def values(self, variables: tuple[Variable, ...], point: Point) -> list[float]:
        if self.form == "sphere":
            return [sum(value * value for (value,) in point.values())]
        position = shares(variables, point)
        return [wave(position, phase) for phase in self.phases]

    def holds(self, values: list[float], surely: bool = False) -> bool:
        rounding = (self.form == "sphere") * (-1e-12 if surely else 1e-12)
        return all(within(each, self.low, self.high, surely, rounding) for each in values)


def within(value: float, low: float, high: float, surely: bool, rounding: float = 0) -> bool:
    if low == high:
        return abs(value - low) <= EQUALITY_TOLERANCE * (0.999 if surely else 1)
    return low - rounding <= value <= high + rounding


def draw_linear(
    rng: Random, variables: tuple[Variable, ...], witness: Point, count: int
) -> tuple[Linear, ...]:
    terms = [term for each in variables for term in _terms(rng, each)]
    return tuple(_row(rng, terms, variables, witness) for _ in range(count if terms else 0))


def _terms(rng: Random, variable: Variable) -> list[Term]:
    item: Any = next((each for each in variable.items if isinstance(each, str)), None)
    has_value = all(isinstance(e, int | float) and math.isfinite(e) for e in variable.items)
    if variable.kind == "permutation" or not (has_value or item):
        return []
    return [Term(1, variable.name, entry, item) for entry in range(variable.count)]


def _row(rng: Random, terms: list[Term], variables: tuple[Variable, ...], witness: Point) -> Linear:
    chosen = tuple(
        term._replace(coefficient=rng.choice([1, 1, 1, -1, 2, -3, 0.5]))
        for term in sorted(rng.sample(terms, min(rng.randint(1, 4), len(terms))))
    )
    form = "text" if any(term.item for term in chosen) else rng.choice(["matrix", "code", "text"])
    (first,) = (each for each in variables if each.name == chosen[0].variable)
    if first.is_vector and rng.random() < 0.4:  # all entries with the same last index
        length, form = first.shape[-1], "slice"
        entries = range(chosen[0].entry % length, first.count, length)
        chosen = tuple(chosen[0]._replace(entry=entry) for entry in entries)
    value = sum(term.at(witness) for term in chosen)
    room = rng.choice([0.03, 0.7, 3.1])
    if any(abs(term.at(witness)) > 1e7 for term in chosen):
        room *= 1e5  # with less, the manual lets it hold as an equality does
    low, high = rng.choice(
        [
            (-math.inf, value + room),
            (value - room, math.inf),
            (value - room, value + room),
            (value, value),
        ]
    )
    return Linear(chosen, low, high, form)


def contradiction(row: Linear) -> tuple[Linear, Linear]:
    return replace(row, low=-math.inf, high=-1e3), replace(row, low=1e3, high=math.inf)


def draw_nonlinear(rng: Random, variables: tuple[Variable, ...], witness: Point) -> Nonlinear:
    phases = tuple(round(rng.random(), 2) for _ in range(rng.choice([1, 1, 3])))
    values = [wave(shares(variables, witness), phase) for phase in phases]
    low, high = limits_around(rng, values)
    failure = rng.choice([None] * 6 + ["nan", "raise"])
    form = "dict" if low == -math.inf and rng.random() < 0.3 else "object"
    return Nonlinear(phases, low, high, form, failure, rng.randint(1, 3) if failure else 0)


def limits_around(rng: Random, values: list[float]) -> tuple[float, float]:
    """Most hold for these values. Some are equalities, and a few can never hold."""
    low, high = min(values) - 0.02, max(values) + 0.02
    usual = [(-math.inf, high), (-math.inf, high), (low, math.inf), (low, high)]
    equalities = [(values[0], values[0])] * 3 * (len(values) == 1)
    return rng.choice([*usual * 8, *equalities, (-math.inf, -1.0)])
