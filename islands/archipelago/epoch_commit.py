"""Pools the reports of a complete epoch: the elite, migrants, p_F and p_H, and the stop rules."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import nsmallest
from math import inf

import numpy as np

from islands.archipelago import log_rows, noise
from islands.archipelago.messages import EpochCommit, Event, Report
from islands.archipelago.plan import RunPlan
from islands.archipelago.shared_front import Milestone, has_grown, merged
from islands.archipelago.snapshot import (
    PAUSE,
    Emigrants,
    IslandState,
    MigrationBuffer,
    Snapshot,
    rank,
)
from islands.archipelago.topology import MOST_SOURCES
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.evaluation.budget import Best
from islands_core.evaluation.local_model import better_fit
from islands_core.population import ranking
from islands_core.population.changes import pooled_changes

_PATIENCE_PER_VARIABLE = 1000  # evaluations in which a front has not grown


def commit_epoch(
    plan: RunPlan,
    before: Snapshot,
    arrivals: list[tuple[Report, IslandState]],
    under_way: bool,
    pause: bool,
) -> EpochCommit:
    """`under_way` says that a further epoch may have begun, which a stop must let finish."""
    reports, island_states = [report for report, _ in arrivals], list(before.island_states)
    for report, island_state in arrivals:
        island_states[report.island] = island_state
    found = [] if plan.noisy else _improvements(before, reports)
    buffer = _migration_buffer(before, reports, bool(found))
    after = replace(
        before,
        epochs=before.epochs + 1,
        island_states=tuple(island_states),
        buffers=(*before.buffers, buffer)[-plan.lag :],
        elite=found[-1][1] if found else before.elite,
        quiet=_quiet(before, island_states, found),
        fit=better_fit([*(each.fit for each in reports), before.fit]),
    )
    if plan.noisy:
        after, found = noise.with_findings(plan, before, after, reports)
    elif plan.signs:
        after = _with_front(plan, before, after, reports)
    pause |= plan.pause_at is not None and after.epochs + under_way >= plan.pause_at
    may_stop = before.stop in (None, PAUSE) and not before.verdict
    stop = _common_stop(plan, after) if may_stop else None
    if stop := stop or (PAUSE if pause and not before.stop else None):
        after = replace(after, stop=stop, last_epoch=before.epochs + under_way)
    after = noise.at_next_stage(plan, after) if plan.noisy and after.finished else after
    chunks = [chunk for report in reports for chunk in report.chunks]
    chunks += log_rows.of_commit(plan, after, found, {each.island: each.node for each in reports})
    if after.front and (after.front.epoch == before.epochs).any():
        chunks.append(log_rows.of_front(plan, after, after.front))
    chunks += noise.rows_of_means(plan, after) if plan.noisy else []
    notices = [Event(kind, text, each.island) for each in reports for kind, text in each.notices]
    return EpochCommit(after, chunks, [*notices, *_skips(before, reports)])


def _with_front(
    plan: RunPlan, before: Snapshot, after: Snapshot, reports: list[Report]
) -> Snapshot:
    """Once there is a front, it is its hypervolume that counts as a gain, and not the elite."""
    news, signs = [(r.island, r.front) for r in reports if r.front], np.array(plan.signs)
    if not (front := merged(before.front, news, before.epochs, signs, plan.front_size)):
        return after
    buffers = (*after.buffers[:-1], after.buffers[-1]._replace(front=front))
    after = replace(after, front=front, buffers=buffers)
    if not (plan.budget.until_converged or plan.stall < inf):
        return after
    if has_grown(front, before.milestone, signs):
        return replace(after, milestone=Milestone(front.members, after.spent.evaluations), quiet=0)
    return replace(after, quiet=_quiet(before, list(after.island_states), []))


def _migration_buffer(before: Snapshot, reports: list[Report], gained: bool) -> MigrationBuffer:
    senders = [each for each in reports if each.emigrants.size[0]]
    emigrants = dict(before.buffers[-1].emigrants) if before.buffers else {}
    for each in senders:
        emigrants[each.island] = Emigrants(before.epochs, each.emigrants, each.ancestry)
    best = nsmallest(MOST_SOURCES + 1, senders, lambda each: ranking.rank(each.emigrants))
    leaders = tuple(each.island for each in best)
    counted = [each for each in (before.pooled, *(r.counters for r in reports)) if each is not None]
    pooled = CrossoverCounters._make(map(sum, zip(*counted))) if counted else None
    quiet = before.buffers[-1].quiet + 1 if before.buffers and not gained else 0
    sent = [each.changes for each in reports if each.changes]
    changes = pooled_changes(sent, before.epochs) if sent else None
    return MigrationBuffer(before.epochs, emigrants, leaders, pooled, quiet, changes=changes)


def _improvements(before: Snapshot, reports: list[Report]) -> list[tuple[int, Best]]:
    elite, found = before.elite, []
    for report in reports:
        if elite is None or rank(report.best) < rank(elite):
            elite = report.best
            found.append((report.island, elite))
    return found


def _quiet(
    before: Snapshot, island_states: list[IslandState], found: list[tuple[int, Best]]
) -> int:
    if found and (before.elite is None or rank(found[-1][1]) < rank(before.elite)):
        island, best = found[-1]
        return max(island_states[island].spent.generation - best.generation, 0)
    pairs = zip(island_states, before.island_states)
    return before.quiet + max(new.spent.generation - old.spent.generation for new, old in pairs)


def _common_stop(plan: RunPlan, snapshot: Snapshot) -> str | None:
    if any(island_state.ending == "target" for island_state in snapshot.island_states):
        return "target"
    if plan.budget.until_converged and (milestone := snapshot.milestone):
        patience = max(2 * milestone.evaluations, _PATIENCE_PER_VARIABLE * (plan.variables + 2))
        if snapshot.spent.evaluations - milestone.evaluations > patience:
            return "converged"
    return "stall" if snapshot.quiet >= plan.stall else None


def _skips(before: Snapshot, reports: list[Report]) -> Iterator[Event]:
    for report in reports:
        if count := report.spent.skipped - before.island_states[report.island].spent.skipped:
            message = f"Points skipped: {count:,}. {report.why_skipped}"
            yield Event("skipped", message, report.island)
