"""The coordinator's part in a noisy run: it pools the draws, and has the answer judged."""

from dataclasses import replace
from math import inf

import numpy as np

from islands.archipelago.messages import Assignment, Report
from islands.archipelago.plan import RunPlan
from islands.archipelago.shared_front import SharedFront, merged
from islands.archipelago.snapshot import PAUSE, Snapshot, Verdict, rank, shared_anew
from islands.store.chunks import Chunk
from islands_core.evaluation.budget import Best
from islands_core.evaluation.noise.criteria import HOPEFUL, Criteria
from islands_core.evaluation.noise.findings import Briefing, Standing, pooled_findings, standing
from islands_core.evaluation.noise.tally import places_in, rows_of
from islands_core.evaluation.noise.verdict import doubts
from islands_core.population.population import Population, take

_FORESIGHT, _FORESIGHT_WITHOUT_BUDGET = 4, 1.5  # times what has been spent
_FEWEST_PLANNED = 300
_EARLY_ENDINGS = "target", "exhausted", "converged", "stuck"


def criteria_at(plan: RunPlan, snapshot: Snapshot) -> Criteria:
    """A run may stop far short of its budget, so margins count on few more calls than were made."""
    assert plan.criteria
    total, spent = min(plan.budget.evaluations, plan.budget.nfev), snapshot.spent.nfev
    foreseen = spent * (_FORESIGHT if total < inf else _FORESIGHT_WITHOUT_BUDGET)
    return plan.criteria._replace(budget=min(total, max(foreseen, _FEWEST_PLANNED)))


def standing_at(plan: RunPlan, snapshot: Snapshot) -> Standing | None:
    """None until some point has a mean."""
    if not snapshot.findings:
        return None
    answer = snapshot.verdict.answer if snapshot.verdict else None
    found = standing(snapshot.findings, criteria_at(plan, snapshot), answer)
    return found if found.leaders else None


def briefed(plan: RunPlan, snapshot: Snapshot, assignment: Assignment, read: int) -> Assignment:
    """`read` is the last epoch of which the island has heard."""
    given, verdict = assignment.epoch_input, snapshot.verdict
    # An asynchronous island may come back before there is any news.
    findings = snapshot.findings if assignment.read > read else None
    briefing = Briefing(criteria_at(plan, snapshot), findings, verdict.answer if verdict else None)
    given = replace(given, briefing=briefing)
    if verdict and len(verdict.answer):
        given = replace(given, target=-inf, immigrants=None, ancestries=(), changes=None)
        assignment = assignment._replace(sources=())
    if verdict:
        rest = {name: getattr(plan.budget, name) for name in ("generations", "seconds")}
        given = replace(given, budget=given.budget._replace(**rest))
    return assignment._replace(epoch_input=given)


def with_findings(
    plan: RunPlan, before: Snapshot, after: Snapshot, reports: list[Report]
) -> tuple[Snapshot, list[tuple[int, Best]]]:
    """Also the new elite and its island, if it has changed."""
    by, news = criteria_at(plan, after), [each.findings for each in reports if each.findings]
    after = replace(
        after, findings=pooled_findings(before.findings, news, by) if news else before.findings
    )
    bests = [(island, each.best) for island, each in enumerate(after.island_states) if each.best]
    island, best = min(bests, key=lambda pair: rank(pair[1]))
    if found := standing_at(plan, after):
        leaders = by.members(rows_of(found.points, slice(found.leaders)))
        holders = (pair for pair in bests if (pair[1].member.z[0] == leaders.z[0]).all())
        island, best = next(holders, (island, best))
        best = best._replace(member=take(leaders, np.arange(1)))
        after = _with_front(plan, after, found, leaders) if plan.signs else after
        after = _with_record(before, after, found, by)
    is_same = before.elite and all(
        np.array_equal(getattr(before.elite.member, part), getattr(best.member, part), True)
        for part in ("z", "cost", "violation", "g", "logged")
    )
    return (after, []) if is_same else (replace(after, elite=best), [(island, best)])


@np.errstate(over="ignore")
def _with_record(before: Snapshot, after: Snapshot, found: Standing, by: Criteria) -> Snapshot:
    """A mean goes up and down, so only a gain beyond its error ends a stall."""
    mean, error = found.points.mean[0, 0], np.nan_to_num(found.points.error[0, 0])
    if len(by.signs):
        is_new = (
            before.front is None
            or after.front is None
            or (after.front.epoch == before.epochs).any()
        )
    else:
        is_new = before.record is None or mean + error < before.record
    if is_new and not by.shortfalls(found.points, HOPEFUL)[0]:
        return replace(after, record=float(mean), quiet=0)
    return after


def _with_front(plan: RunPlan, after: Snapshot, found: Standing, leaders: Population) -> Snapshot:
    """It is made anew, since means change. After the verdict it has only points that passed."""
    assert after.findings
    fresh, by, epoch = after.findings.fresh, criteria_at(plan, after), after.epochs - 1
    rows = places_in(fresh.z, leaders.z) if after.verdict else np.full(len(leaders.z), -1)
    passed = [
        k
        for k, row in enumerate(rows)
        if row < 0 or not doubts(fresh, row, after.findings.scatter, by)
    ]
    kept = take(leaders, np.array(passed or range(len(rows)), np.int64))
    front = merged(None, [(0, kept)], epoch, np.array(plan.signs), plan.front_size)
    if front and (old := after.front) and not after.verdict:
        places = places_in(old.members.z, front.members.z)
        front = SharedFront(
            front.members, front.island, np.where(places < 0, epoch, old.epoch[places])
        )
    buffers = (*after.buffers[:-1], after.buffers[-1]._replace(front=front))
    return replace(after, front=front, buffers=buffers)


def at_next_stage(plan: RunPlan, finished: Snapshot) -> Snapshot:
    """Once the search has ended, for whatever reason, the verdict begins."""
    if finished.verdict:
        return finished
    endings = {each.ending for each in finished.island_states}
    stop = finished.stop if finished.stop != PAUSE else None
    stop = stop or next((each for each in _EARLY_ENDINGS if each in endings), None)
    found, budget, spent = standing_at(plan, finished), plan.budget, finished.spent
    if stop and not found:
        return finished
    if stop:
        by = criteria_at(plan, finished)
        draws = by.verdict_draws(by.budget)
        budget = budget._replace(nfev=min(budget.nfev, spent.nfev + draws))
    answer = found.points.z[: found.leaders] if found else np.zeros((0, 0))
    return replace(shared_anew(finished, plan, budget), verdict=Verdict(answer, stop))


def rows_of_means(plan: RunPlan, snapshot: Snapshot) -> list[Chunk]:
    if not (found := standing_at(plan, snapshot)):
        return []
    points = found.points
    members, count = criteria_at(plan, snapshot).members(points), len(points.z)
    columns = {
        "epoch": snapshot.epochs - 1,
        "leads": np.arange(count) < found.leaders,
        "source": found.sources,
        "draws": np.rint(points.draws).astype(np.int64),
        "value": plan.sign * members.cost,
        "violation": members.violation,
        "x": members.z[:, : plan.variables],
        "g": members.g,
        "logged": members.logged,
        "errors": points.error,
    }
    return [Chunk("means", count, columns)]
