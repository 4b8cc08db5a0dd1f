"""Takes in the reports of a complete epoch: the elite, the bulletin and the common stop rules."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import nsmallest

from islands.archipelago import rows
from islands.archipelago.messages import Event, Milestone, Report
from islands.archipelago.plan import Plan
from islands.archipelago.snapshot import Bulletin, Post, Snapshot, Standing, rank
from islands.archipelago.topology import MOST_SOURCES
from islands_core.orders import Best, Counters


def close_epoch(
    plan: Plan, before: Snapshot, arrivals: list[tuple[Report, Standing]], under_way: bool
) -> Milestone:
    """`under_way` says that a further epoch may have begun, which a stop must let finish."""
    reports, standings = [report for report, _ in arrivals], list(before.standings)
    for report, standing in arrivals:
        standings[report.island] = standing
    bulletin = _bulletin(before, reports)
    found = _latest_best(before, standings) if plan.noisy else _improvements(before, reports)
    after = replace(
        before,
        epochs=before.epochs + 1,
        standings=tuple(standings),
        bulletins=(*before.bulletins, bulletin)[-plan.lag :],
        elite=found[-1][1] if found else before.elite,
        quiet=_quiet(before, standings, found),
    )
    if not before.stop and (stop := _common_stop(plan, after)):
        after = replace(after, stop=stop, last_epoch=before.epochs + under_way)
    chunks = [chunk for report in reports for chunk in report.chunks]
    chunks += rows.of_closed_epoch(plan, after, found)
    starts = [Event("start", text, each.island) for each in reports for text in each.notices]
    return Milestone(after, chunks, [*starts, *_skips(before, reports)])


def _bulletin(before: Snapshot, reports: list[Report]) -> Bulletin:
    fresh = {each.island: each.emigrants for each in reports if each.emigrants.size[0]}
    posts = dict(before.bulletins[-1].posts) if before.bulletins else {}
    posts.update({island: Post(before.epochs, party) for island, party in fresh.items()})
    leaders = nsmallest(
        MOST_SOURCES + 1, fresh, lambda i: (fresh[i].violation[0], fresh[i].cost[0])
    )
    counted = [each for each in (before.pooled, *(r.counters for r in reports)) if each is not None]
    pooled = Counters._make(map(sum, zip(*counted))) if counted else None
    return Bulletin(before.epochs, posts, tuple(leaders), pooled)


def _improvements(before: Snapshot, reports: list[Report]) -> list[tuple[int, Best]]:
    elite, found = before.elite, []
    for report in reports:
        if elite is None or rank(report.best) < rank(elite):
            elite = report.best
            found.append((report.island, elite))
    return found


def _latest_best(before: Snapshot, standings: list[Standing]) -> list[tuple[int, Best]]:
    """With noise, an old value may have been luck: only each island's latest word counts."""
    bests = [(island, each.best) for island, each in enumerate(standings) if each.best]
    island, best = min(bests, key=lambda pair: rank(pair[1]))
    return [] if before.elite and rank(best) == rank(before.elite) else [(island, best)]


def _quiet(before: Snapshot, standings: list[Standing], found: list[tuple[int, Best]]) -> int:
    if found and (before.elite is None or rank(found[-1][1]) < rank(before.elite)):
        island, best = found[-1]
        return max(standings[island].spent.generation - best.generation, 0)
    pairs = zip(standings, before.standings)
    return before.quiet + max(new.spent.generation - old.spent.generation for new, old in pairs)


def _common_stop(plan: Plan, snapshot: Snapshot) -> str | None:
    if any(standing.ending == "target" for standing in snapshot.standings):
        return "target"
    return "stall" if snapshot.quiet >= plan.stall else None


def _skips(before: Snapshot, reports: list[Report]) -> Iterator[Event]:
    for report in reports:
        if count := report.spent.skipped - before.standings[report.island].spent.skipped:
            message = f"Points skipped: {count:,}. {report.why_skipped}"
            yield Event("skipped", message, report.island)
