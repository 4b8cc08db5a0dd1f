"""All that an island knows from its own draws and from the others'."""

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix
from islands_core.evaluation.noise.criteria import Criteria
from islands_core.evaluation.noise.findings import Briefing, Findings, Standing, shortlist, standing
from islands_core.evaluation.noise.tally import (
    Draws,
    Estimates,
    Tally,
    estimates_of,
    places_in,
    pooled,
    rows_of,
    single_draws,
    stacked,
    undrawn,
    values_of,
)
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.numerics.random import generator, stream
from islands_core.population.population import Population
from islands_core.state import Component, Growing

_SEEDS = 2**30  # the search has the even ones, but for the trial call's 0, and the verdict the odd
_FEWEST_FOR_TARGET = 8  # draws
_STREAM = 2  # after those of an island's populations


@scalars
class Sampling:
    repeats: int = 1  # draws of each point that a method evaluates for itself
    common: int = 0  # the source of those draws' seeds
    modelled: int = 0  # draws that a response surface has asked for


class Evidence:
    def __init__(self, task: Task, island: int, islands: int, role: int) -> None:
        self._task, self._island, self._shares_draws = task, island, islands > 1
        self._rng, self.sampling = stream(task.seed, island, _STREAM + role), Sampling()
        self.renew_common_seeds()
        self._width = width = 1 + len(task.limits.names) + len(task.limits.columns.logged)
        self._no_tally = none = undrawn(np.zeros((0, task.space.coordinates)), width)
        self._no_draws = Draws(none.z, np.zeros((0, 1 + len(task.limits.names))), np.zeros(0, int))
        self.raced, self.draws = Growing(none), Growing(self._no_draws)
        self.own, self.others = Growing(estimates_of(none)), Growing(estimates_of(none))
        self._new_raced, self._new_fresh = Growing(none), Growing(none)
        self._new_draws, self._fresh = Growing(self._no_draws), Growing(none)
        self.scatter, self.keeps_draws = np.zeros(width), False
        # What single draws are held to, so that their means end up inside the true limits.
        self.lower, self.upper = task.limits.lower.copy(), task.limits.upper.copy()
        self.criteria, self.answer = Criteria.of(task), none.z
        self._standing: Standing | None = None
        known = "raced", "draws", "own", "others", "scatter", "lower", "upper", "sampling"
        news = "_rng", "_new_raced", "_new_fresh", "_new_draws", "_fresh"
        parts = {name.lstrip("_"): getattr(self, name) for name in known + news}
        self.component = Component("evidence", 1, parts)

    def seeds(self, count: int, for_verdict: bool = False) -> Indices:
        return 2 * generator(self._rng).integers(1, _SEEDS, size=count) + for_verdict

    def renew_common_seeds(self) -> None:
        self.sampling.common = int(self.seeds(1)[0])

    def common_seeds(self, count: int) -> Indices:
        return 2 * np.random.default_rng(self.sampling.common).integers(1, _SEEDS, size=count)

    def note(self, points: Population, seeds: Indices, answered: Flags) -> None:
        """Of single draws."""
        z, values, seeds = points.z[answered], values_of(points)[answered], seeds[answered]
        is_fresh, is_whole = seeds % 2 == 1, (points.violation < np.inf)[answered]
        is_whole &= ~np.isnan(values[:, 0])
        if self.keeps_draws:
            draws = rows_of(Draws(z, values[:, : self.criteria.limited.stop], seeds), ~is_fresh)
            for kept in (self.draws, self._new_draws)[: 1 + self._shares_draws]:
                kept.value = stacked([kept.value, draws])
        tally = single_draws(z, values)
        is_raced = ~is_fresh & (places_in(self.raced.value.z, z) >= 0)
        for wanted, tallies in (
            (is_whole & is_fresh, (self._new_fresh, self._fresh)),
            (is_whole & is_raced, (self._new_raced, self.raced)),
        ):
            for each in tallies if wanted.any() else ():
                each.value = self._scattered(pooled([each.value, rows_of(tally, wanted)]))
        self._scattered(pooled([rows_of(tally, is_whole)]))
        self._standing = None

    def _scattered(self, tally: Tally) -> Tally:
        with np.errstate(invalid="ignore", over="ignore"):
            self.scatter[:] = np.fmax.reduce([self.scatter, *(tally.most - tally.least)])
        return tally

    def nominate(self, z: Matrix) -> None:
        """They replace the finalists that have the least hope."""
        kept = shortlist(self.raced.value, self.criteria)
        self.raced.value, self._standing = pooled([kept, undrawn(z, self._width)]), None

    def estimate(self, centre: Estimates) -> None:
        self.own.value, self._standing = centre, None

    @property
    def standing(self) -> Standing:
        if self._standing is None:
            modelled = stacked([self.own.value, self.others.value])
            known = self._findings(self.raced.value, modelled, self._fresh.value, self._no_draws)
            self._standing = standing(known, self.criteria, self.answer)
            self._leader = self.criteria.members(rows_of(self._standing.points, slice(1)))
        return self._standing

    @property
    def leader(self) -> Population:
        """With its means, if there is one."""
        return self.standing and self._leader

    def has_reached(self, target: float) -> bool:
        if target == -np.inf or not self.standing.leaders:
            return False
        by, leader = self.criteria, rows_of(self.standing.points, slice(1))
        is_known = leader.draws[0] >= _FEWEST_FOR_TARGET and not by.shortfalls(leader, 1.0)[0]
        return bool(is_known and by.bounds_on_cost(leader, 1.0)[0] <= target)

    def heed(self, briefing: Briefing | None, is_new: bool) -> None:
        """`is_new` unless the epoch has paused, and heard of the findings before."""
        criteria, findings, answer = briefing or Briefing(self.criteria)
        self.criteria, self._standing = criteria, None
        self.answer = self._no_tally.z if answer is None else answer
        if not (findings and is_new):
            return
        awaited = undrawn(self.raced.value.z[self.raced.value.draws == 0], self._width)
        self.raced.value, self._fresh.value = pooled([findings.raced, awaited]), findings.fresh
        is_theirs = places_in(self.own.value.z, findings.modelled.z) < 0
        self.others.value = rows_of(findings.modelled, is_theirs)
        self.scatter[:] = np.fmax(self.scatter, findings.scatter)
        if self.keeps_draws:
            theirs = rows_of(findings.draws, findings.drawn_by != self._island)
            self.draws.value = stacked([self.draws.value, theirs])

    def drain(self) -> Findings:
        news = self._new_raced.value, self.own.value, self._new_fresh.value, self._new_draws.value
        self._new_raced.value = self._new_fresh.value = self._no_tally
        self._new_draws.value = self._no_draws
        return self._findings(*news)

    def _findings(self, raced: Tally, modelled: Estimates, fresh: Tally, draws: Draws) -> Findings:
        drawn_by = np.full(len(draws.z), self._island)
        return Findings(raced, modelled, fresh, self.scatter.copy(), draws, drawn_by)
