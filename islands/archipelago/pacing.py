"""How long epochs are: short enough that a crash loses little, long enough to cost little."""

from math import inf
from typing import NamedTuple

_EPOCHS, _TIMED_EPOCHS, _FEWEST_IN_TIME = 20, 40, 10
_FIRST, _LONGEST_FIXED, _LONGEST = 16, 2000, 5000  # generations; a report holds a row for each
_LONGEST_SECONDS = 30.0
_FIRST_POINTS, _FEWEST_POINTS = 6400, 200  # of all islands together, and of each
_PER_GENE, _MOST_MERGES = 0.8, 1000  # points of each island; epochs
_FEWEST_MERGED, _FEWEST_OF_MANY, _ALL_MERGED = 25, 16, 1024  # points: of each island, and of all
_FIRST_DRAWS = 100  # of each island
_MOST_EPOCHS = 40
FEWEST_PER_GENERATION = 0.01  # new points; an island with fewer is about to end as stuck
_FEW_ISLANDS, _MANY_ISLANDS = 4, 64
_POINTS_PER_REPORT = 50  # cheap ones that take as long as the coordinator does over a report
_SPARING_GROWTH = 0.2  # of the points so far
_STALLED = 10  # epochs without a gain, after which epochs are twice as long


class Pacing(NamedTuple):
    generations: int  # the most in an epoch
    growing: bool = False  # no epoch is longer than all before it together
    seconds: float = inf  # after which an epoch ends early
    first_points: float = inf  # if finite, an epoch also ends after `points_at` evaluations
    # Where many children are repeats, an epoch grows until it holds about so many new points.
    least_points: float = 0.0
    longest: float = _LONGEST  # generations, however few points they bring
    most_points: float = inf
    sparing_points: float = 0.0  # epochs grow faster until they hold so many

    @property
    def fixed_length(self) -> int | None:
        varies = self.growing or self.least_points or min(self.seconds, self.first_points) < inf
        return None if varies else self.generations

    def length_at(self, generation: int, points_per_generation: float) -> int:
        needed = self.least_points / max(points_per_generation, FEWEST_PER_GENERATION)
        length = max(self.generations, int(min(needed, self.longest, generation)))
        return min(length, max(generation, _FIRST)) if self.growing else length

    def by_points(self, points: float, stall: float) -> "Pacing":
        """For an island that may evaluate so many."""
        return self._replace(least_points=points / _MOST_EPOCHS, longest=min(stall / 4, _LONGEST))

    def points_at(self, spent: int, quiet: int) -> float:
        """Short while there is news to pass on. `quiet` counts the last epochs without any."""
        points = max(self.first_points, spent / _EPOCHS * (1 + min(quiet / _STALLED, 1)))
        sparing = min(self.sparing_points, _SPARING_GROWTH * spent)
        return min(max(points, sparing), self.most_points)

    def for_merges(self, genes: float, islands: int, budget: float) -> "Pacing":
        """A block's good moves are soon used up: it has few genes, and each has few partners.

        A large `budget` for each island suggests calls that are cheap beside a merge.
        """
        block = genes / islands
        fewest = min(max(_ALL_MERGED / islands, _FEWEST_OF_MANY), _FEWEST_MERGED)
        points = max(_PER_GENE * block / islands, min(budget / _MOST_MERGES, block), fewest)
        return self._replace(first_points=points, most_points=points)

    def sparing_coordinator(self, islands: int, budget: float) -> "Pacing":
        """An epoch should outlast the reports of all islands, if `budget` suggests cheap calls.

        The first ones stay short all the same: that is a guess, and early migration gains most.
        """
        least = min(_POINTS_PER_REPORT * (islands - _MANY_ISLANDS), budget / _EPOCHS)
        return self._replace(sparing_points=least)

    def pooling_draws(self) -> "Pacing":
        return self._replace(first_points=_FIRST_DRAWS)

    def following_progress(self, islands: int) -> "Pacing":
        """A few islands often share their cores, and one of them may well succeed by itself."""
        share = _FIRST_POINTS if islands <= _FEW_ISLANDS else _FIRST_POINTS // islands
        return self._replace(first_points=max(share, _FEWEST_POINTS))


def pacing_for(generations: float, stall: float, time_limit: float) -> Pacing:
    """A huge budget may only mean "until I stop it", so it does not show that calls are cheap."""
    length = min(generations / _EPOCHS, stall / 4)
    if length <= _LONGEST_FIXED:
        return Pacing(max(round(length), 1), seconds=time_limit / _FEWEST_IN_TIME)
    seconds = min(time_limit / _TIMED_EPOCHS, _LONGEST_SECONDS) if time_limit < inf else inf
    return Pacing(round(min(length, _LONGEST)), True, seconds)
