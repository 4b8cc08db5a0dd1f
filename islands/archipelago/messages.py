"""What passes between the islands, the coordinator and the driver."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from numpy.typing import NDArray

from islands.archipelago.snapshot import Snapshot
from islands.archipelago.unfinished import UnfinishedEpoch
from islands.store.chunks import Chunk
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.epoch.messages import Ending, EpochInput
from islands_core.evaluation.budget import Best, Spent
from islands_core.evaluation.local_model import Fit
from islands_core.evaluation.noise.findings import Findings
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population

if TYPE_CHECKING:
    from islands.store.journal import Journal

Saved = tuple[NDArray[Any], ...]  # an island's state: a record of named arrays per population


class Assignment(NamedTuple):
    island: int
    epoch: int
    epoch_input: EpochInput
    sources: tuple[tuple[int, int], ...]  # of the immigrants, in order: source and count
    read: int  # the migration buffer they came from
    spent: Spent = Spent()  # before the epoch
    begun: UnfinishedEpoch | None = None  # how far an earlier attempt at it came


class Report(NamedTuple):
    island: int
    epoch: int
    read: int
    ending: Ending | None
    spent: Spent  # of both populations
    best: Best
    emigrants: Population
    ancestry: Ancestry
    counters: CrossoverCounters | None
    why_skipped: str
    notices: list[tuple[str, str]]
    chunks: list[Chunk]
    saved: Saved | None
    front: Population | None = None  # its news
    changes: Changes | None = None
    node: str | None = None
    findings: Findings | None = None
    fit: Fit | None = None


class Heartbeat(NamedTuple):
    """A sign of life from the middle of an epoch. No decision depends on it."""

    island: int
    spent: Spent
    best: Best
    unfinished: UnfinishedEpoch | None = None


class Event(NamedTuple):
    kind: str
    message: str
    island: int | None = None


class EpochCommit(NamedTuple):
    """The run after one or more further epochs, and what they add to the log."""

    snapshot: Snapshot
    chunks: list[Chunk]
    events: list[Event]


class Listener(Protocol):
    """The driver, as a backend sees it. Any method may raise to end the run."""

    @property
    def every_epoch(self) -> bool:
        """Whether it wants no commits merged."""

    @property
    def is_recorded(self) -> bool:
        """Whether the run has a folder."""

    @property
    def journal(self) -> "Journal | None": ...

    def with_unfinished(self, snapshot: Snapshot) -> Snapshot:
        """With the work beyond it of which heartbeats have told."""

    def wants_pause(self) -> bool:
        """Whether the run is to come to rest, for a change of size."""

    def starting(self, ready: int) -> None:
        """So many islands are ready, and the run waits for the others."""

    def started(self) -> None: ...

    def commit(self, commit: EpochCommit) -> bool:
        """Returns whether the run is to go on."""

    def heartbeat(self, heartbeat: Heartbeat) -> None: ...

    def event(self, event: Event) -> None: ...
