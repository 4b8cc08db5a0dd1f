"""What islands tell each other of their draws, and which points lead by all of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.evaluation.noise.criteria import CAUTIOUS, HOPEFUL, Criteria
from islands_core.evaluation.noise.tally import (
    Draws,
    Estimates,
    Tally,
    estimates_of,
    places_in,
    pooled,
    rows_of,
    stacked,
)

MOST_DRAWS = 20_000  # that a model is fitted to
_BORROWED = 3.0  # draws
_ENOUGH = 30  # draws; fewer often lack the tail that makes a mean miss its limit


class Findings(NamedTuple):
    """An island's in one epoch; or pooled, with the tallies of all epochs."""

    raced: Tally  # of the finalists
    modelled: Estimates  # at the centres of the response surfaces
    fresh: Tally  # for the verdict, and so no part of any choice
    scatter: Vector  # per value: the most by which two draws at one point have differed
    draws: Draws  # for the other islands' models
    drawn_by: Indices  # the island, for each of those


class Briefing(NamedTuple):
    """For an island's next epoch."""

    criteria: Criteria
    findings: Findings | None = None
    answer: Matrix | None = None  # once the search is over; several points on a front


class Standing(NamedTuple):
    """The leaders come first."""

    points: Estimates
    sources: list[str]  # per point: verdict, race or model
    leaders: int


def pooled_findings(before: Findings | None, news: Sequence[Findings], by: Criteria) -> Findings:
    every = [before, *news] if before else list(news)
    modelled = stacked([each.modelled for each in news])
    modelled = before.modelled if before and not len(modelled.z) else modelled
    latest = slice(-MOST_DRAWS, None)
    return Findings(
        raced=shortlist(pooled([each.raced for each in every]), by),
        modelled=rows_of(modelled, by.order(modelled)[: by.finalists]),
        fresh=pooled([each.fresh for each in every]),
        scatter=np.fmax.reduce([each.scatter for each in every]),
        draws=rows_of(stacked([each.draws for each in news]), latest),
        drawn_by=np.concatenate([each.drawn_by for each in news])[latest],
    )


def in_turn(parts: Sequence[Findings]) -> Findings:
    """One population's, from stretches of an epoch."""
    return parts[-1]._replace(
        raced=pooled([each.raced for each in parts]),
        fresh=pooled([each.fresh for each in parts]),
        draws=stacked([each.draws for each in parts]),
        drawn_by=np.concatenate([each.drawn_by for each in parts]),
    )


def raced_estimates(raced: Tally) -> Estimates:
    return estimates_of(raced, _BORROWED)


def shortlist(raced: Tally, by: Criteria) -> Tally:
    """The leaders, and those with the best hope of passing them."""
    points = raced_estimates(raced := rows_of(raced, raced.draws > 0))
    rows = dict.fromkeys([*by.order(points)[: by.answers], *by.order(points, HOPEFUL)])
    return rows_of(raced, np.array([*rows][: by.finalists], np.int64))


def standing(findings: Findings, by: Criteria, answer: Matrix | None = None) -> Standing:
    """A race cannot tell apart what a model can, so it must show a clear lead over one."""
    raced = raced_estimates(rows_of(findings.raced, findings.raced.draws > 0))
    parts = [rows_of(each, by.order(each)) for each in (findings.modelled, raced)]
    points, first_raced = stacked(parts), len(findings.modelled.z)
    sources = ["model"] * first_raced + ["race"] * len(raced.z)
    leaders = np.arange(min(len(sources), 1))
    for_limits = findings.scatter[by.limited].any() * min(by.verdict_draws(by.budget) / 4, _ENOUGH)
    if first_raced and len(raced.z) and parts[1].draws[0] > max(_BORROWED, for_limits):
        leaders += first_raced * by.clearly_beats(points, first_raced, 0)
    if len(by.signs) and len(sound := np.flatnonzero(by.shortfalls(points, CAUTIOUS) == 0)):
        leaders = sound[by.front(rows_of(points, sound))]
    if answer is not None and len(answer):
        fresh = by.by_worst_means(estimates_of(findings.fresh))
        points, sources = stacked([fresh, points]), ["verdict" for _ in fresh.z] + sources
        leaders = (found := places_in(points.z, answer))[found >= 0]
    distinct = np.unique(places_in(points.z, points.z))
    others = distinct[places_in(points.z[leaders], points.z[distinct]) < 0]
    rows = np.concatenate([leaders, others])
    return Standing(rows_of(points, rows), [sources[row] for row in rows], len(leaders))
