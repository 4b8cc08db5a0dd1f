"""Commits on their way to the driver. Of several only the last snapshot has to travel, so most
states, which are the bulk of it, go no further than the coordinator."""

from math import inf

from islands.archipelago.messages import EpochCommit

_LEAST_PAUSE, _PAUSE_PER_ISLAND, _LONGEST_PAUSE = 0.2, 0.005, 30.0  # seconds between snapshots


class HeldCommits:
    def __init__(self, islands: int) -> None:
        self._pause = min(max(_LEAST_PAUSE, _PAUSE_PER_ISLAND * islands), _LONGEST_PAUSE)
        self._merged: EpochCommit | None = None
        self._released = -inf

    @property
    def due(self) -> float:
        if self._merged is None:
            return inf
        return -inf if self._merged.snapshot.is_at_rest else self._released + self._pause

    def add(self, commit: EpochCommit) -> None:
        chunks, events = (self._merged.chunks, self._merged.events) if self._merged else ([], [])
        chunks += commit.chunks
        events += commit.events
        self._merged = EpochCommit(commit.snapshot, chunks, events)

    def release(self, now: float) -> list[EpochCommit]:
        """All that is held as one commit, if it is due."""
        if self._merged is None or now < self.due:
            return []
        merged, self._merged, self._released = self._merged, None, now
        return [merged]
