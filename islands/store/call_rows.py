"""Calls of the user's functions as NumPy columns, on their way to the journal or back from it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Flags, Indices, Matrix, Vector


class Place(NamedTuple):
    """Which population asks, and how far it has come."""

    island: int
    role: str
    generation: int


TRIAL = Place(-1, "", -1)  # before the search; null in the table


class CallRows(NamedTuple):
    """A row per call. Rows may differ in their number of values, so those are given end to end."""

    of_objective: Flags  # else of the constraint functions
    of_outputs: Flags  # of an objective that has `outputs`
    generation: Indices
    x: Matrix
    conditions: Indices  # the seed and the scenario; -1 for neither
    value: Vector  # the objective's
    seconds: Vector
    time: Vector
    node: NDArray[Any]
    error: NDArray[Any]  # text or None
    sizes: NDArray[Any]  # a list or None
    width: Indices
    values: Vector  # all that each call returned

    @property
    def length(self) -> int:
        return len(self.x)


class Earlier(NamedTuple):
    """A population's logged calls from some generation on."""

    rows: CallRows | None
    until: float  # the first generation that was left out for lack of room; inf if none was


class JournalLink(Protocol):
    """The run's journal, from wherever calls are made."""

    def write(self, place: Place, rows: CallRows, durably: bool) -> None:
        """The rows are on the disk before the next checkpoint; with `durably`, on return."""

    def earlier(self, place: Place) -> Earlier: ...


def joined(parts: Sequence[CallRows]) -> CallRows:
    return CallRows._make(map(np.concatenate, zip(*parts)))


def selected(rows: CallRows, wanted: Flags) -> CallRows:
    per_row = {name: column[wanted] for name, column in rows._asdict().items() if name != "values"}
    return CallRows(**per_row, values=rows.values[wanted.repeat(rows.width)])
