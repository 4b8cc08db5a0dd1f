"""What passes between the islands, the coordinator and the driver."""

from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from islands.archipelago.snapshot import Snapshot
from islands.store.chunks import Chunk
from islands_core.members import Members
from islands_core.orders import Best, Counters, Ending, Orders, Spent

Saved = tuple[NDArray[Any], ...]  # an island's state: a record of named arrays per population


class Assignment(NamedTuple):
    island: int
    epoch: int
    orders: Orders
    parties: tuple[tuple[int, int], ...]  # of the immigrants, in order: source and count
    read: int  # the bulletin they came from


class Report(NamedTuple):
    island: int
    epoch: int
    read: int
    ending: Ending | None
    spent: Spent  # of both populations
    best: Best
    emigrants: Members
    counters: Counters | None
    why_skipped: str
    notices: list[str]
    chunks: list[Chunk]
    saved: Saved | None


class Pulse(NamedTuple):
    """A sign of life from the middle of an epoch. No decision depends on it."""

    island: int
    spent: Spent
    best: Best


class Event(NamedTuple):
    kind: str
    message: str
    island: int | None = None


class Milestone(NamedTuple):
    """The run after one or more further epochs, and what they add to the log."""

    snapshot: Snapshot
    chunks: list[Chunk]
    events: list[Event]


class Listener(Protocol):
    """The driver, as a backend sees it. Any method may raise to end the run."""

    @property
    def every_epoch(self) -> bool:
        """Whether it wants no milestones merged."""

    def started(self) -> None: ...

    def milestone(self, milestone: Milestone) -> None: ...

    def pulse(self, pulse: Pulse) -> None: ...

    def event(self, event: Event) -> None: ...
