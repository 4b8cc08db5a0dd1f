"""The log's rows, made where their facts are known."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from islands.archipelago.messages import Assignment
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.shared_front import SharedFront
from islands.archipelago.snapshot import InterimBest, Snapshot
from islands.store.chunks import Chunk, row
from islands_core.epoch.messages import EpochResult, Sample
from islands_core.evaluation.budget import Best
from islands_core.evaluation.improvements import Improvement
from islands_core.evaluation.limits import limits_of
from islands_core.evaluation.local_model import SlopesAt
from islands_core.evaluation.task import Task
from islands_core.population.pareto import costs_of
from islands_core.population.population import ORIGINS, Population, joined, take
from islands_core.problem.start_values import KnownPoints

_ORIGINS = np.array(ORIGINS, object)


def of_result(
    job: Job, assignment: Assignment, result: EpochResult, now: float, lap: float
) -> list[Chunk]:
    """`lap` is the time since the island's previous epoch ended."""
    where = {"island": assignment.island, "role": result.role, "epoch": assignment.epoch}
    algorithm = job.recipe(assignment.island).algorithm.name
    times = {
        "seconds": now,
        "seconds_in_calls": result.seconds_in_calls,
        "seconds_in_search": result.seconds - result.seconds_in_calls,
        "seconds_waiting": max(lap - result.seconds, 0.0),
    }
    has_improved = result.improvements and result.role != "infeasible"
    log = {**where, "algorithm": algorithm, **result.log}
    return [
        Chunk("generations", len(result.log["generation"]), log),
        row("epochs", **where, **result.spent._asdict(), **times),
        *([_samples(job.task, where, result.samples)] if result.samples else []),
        *([_operators(where, result.operators)] if result.operators else []),
        *([_improvements(job.task, assignment, result)] if has_improved else []),
        *([_slopes(job.task, assignment, result.local_model)] if result.local_model else []),
    ]


def _improvements(task: Task, assignment: Assignment, result: EpochResult) -> Chunk:
    senders = [source for source, sent in assignment.sources for _ in range(sent)]
    columns = dict(zip(Improvement._fields, map(list, zip(*result.improvements))))
    columns["source"] = [None if row is None else senders[row] for row in columns.pop("immigrant")]
    cost = np.array(columns.pop("cost"))
    where = {"island": assignment.island, "epoch": assignment.epoch}
    value = np.where(np.isfinite(cost), task.sign * cost, np.nan)
    return Chunk("improvements", len(cost), {**where, **columns, "value": value})


def _slopes(task: Task, assignment: Assignment, model: SlopesAt) -> Chunk:
    sign, n, count = task.sign, task.space.variables, len(model.steps)
    where = {"island": assignment.island, "epoch": assignment.epoch, "value": sign * model.cost}
    slopes = {"step": model.steps[:, :n], "slope": sign * model.cost_slopes, "g": model.g_slopes}
    return Chunk("slopes", count, {**where, "x": np.tile(model.z[:n], (count, 1)), **slopes})


def _operators(where: dict[str, Any], counts: dict[str, tuple[int, int]]) -> Chunk:
    names = sorted(counts)  # the order in which they came to be counted depends on the pauses
    children, improved = map(list, zip(*map(counts.__getitem__, names)))
    columns = {"operator": names, "children": children, "improved": improved}
    return Chunk("operators", len(counts), where | columns)


def of_arrivals(assignment: Assignment, results: list[EpochResult], generation: int) -> list[Chunk]:
    if not assignment.sources:
        return []
    sources, sent = map(list, zip(*assignment.sources))
    groups = [slice(end - size, end) for size, end in zip(sent, accumulate(sent))]
    survived = np.any([result.survived for result in results], axis=0).tolist()
    improved = results[0].improved.tolist()
    where = {"epoch": assignment.epoch, "destination": assignment.island, "generation": generation}
    fates = {
        "survived": [sum(survived[group]) for group in groups],
        "improved": [sum(improved[group]) for group in groups],
    }
    return [Chunk("migrations", len(sources), {**where, "source": sources, "sent": sent, **fates})]


def of_commit(
    plan: RunPlan,
    snapshot: Snapshot,
    elites: list[tuple[int, Best]],
    nodes: Mapping[int, str | None],
) -> list[Chunk]:
    epoch, chunks = snapshot.epochs - 1, []
    total = snapshot.spent.evaluations if elites else 0
    for island, (member, generation, evaluations) in elites:
        when = {"generation": generation, "evaluations": evaluations, "seconds": snapshot.seconds}
        member = take(member, np.arange(1))  # an earlier release saved all trial calls as one best
        point = _points(member, plan.sign, plan.variables) | {"logged": member.logged}
        point["node"] = nodes.get(island)
        chunks.append(
            row("elites", epoch=epoch, island=island, total_evaluations=total, **when, **point)
        )
    if (pooled := snapshot.pooled) is not None:
        p_f, p_h = pooled.estimates(plan.genes)
        chunks.append(row("estimates", epoch=epoch, **pooled._asdict(), p_f=p_f, p_h=p_h))
    return chunks


def of_interim(plan: RunPlan, snapshot: Snapshot, interim: InterimBest) -> Chunk:
    elite, *_ = of_commit(plan, snapshot, [(interim.island, interim.best)], {})
    when = {name: getattr(interim, name) for name in ("epoch", "total_evaluations", "seconds")}
    return elite._replace(columns=elite.columns | when)


def of_front(plan: RunPlan, snapshot: Snapshot, front: SharedFront) -> Chunk:
    members, signs = front.members, np.array(plan.signs)
    when = {"epoch": snapshot.epochs - 1, "total_evaluations": snapshot.spent.evaluations}
    columns = {"seconds": snapshot.seconds, "island": front.island.astype(np.int32)}
    columns |= {"objectives": signs * costs_of(members, signs), "x": members.z[:, : plan.variables]}
    return Chunk(
        "fronts", len(front.island), {**when, **columns, "g": members.g, "logged": members.logged}
    )


def of_problem(task: Task) -> list[Chunk]:
    problem, linear = task.problem, task.parsed.stated_rows
    stated = limits_of(problem, task.limits.sizes, equality_tolerance=0.0)
    lower, upper = problem.bounds.T
    variables = {"name": list(problem.names), "lower": lower, "upper": upper}
    ends = [*linear.matrix.indptr, *[linear.matrix.nnz] * len(stated.names)]
    spans = [slice(start, end) for start, end in zip(ends, ends[1:])]  # noqa: RUF007
    constraints = {
        "name": [*linear.names, *stated.names],
        "kind": ["linear"] * len(linear.names) + ["nonlinear"] * len(stated.names),
        "lower": np.concatenate([linear.lower, stated.lower]),
        "upper": np.concatenate([linear.upper, stated.upper]),
        "variables": [linear.matrix.indices[span].astype(np.int32) for span in spans],
        "coefficients": [linear.matrix.data[span] for span in spans],
    }
    return [
        Chunk("variables", len(problem.names), {**variables, "integer": problem.integrality}),
        Chunk("constraints", len(spans), constraints),
        *([_starts(task, task.parsed.known)] if task.parsed.known else []),
    ]


def _starts(task: Task, known: KnownPoints) -> Chunk:
    columns = {"x": known.x, "value": known.values[:, task.limits.columns.objective]}
    columns |= {"outputs": known.values} if task.parsed.outputs else {}
    columns |= {"g": known.g} if task.limits.checked else {}
    return Chunk("starts", len(known.x), {**columns, "failed": known.failed})


def _samples(task: Task, where: dict[str, Any], samples: list[Sample]) -> Chunk:
    generations, populations = zip(*samples)
    members = joined(populations)
    if (limits := task.limits).scenarios:  # what stood in for a call is no value
        was_not_run = np.isnan(members.logged[:, limits.scenario_costs])
        members.g[:, limits.checked :][was_not_run.repeat(len(limits.scenarios.limited), 1)] = (
            np.nan
        )
    columns = {
        **where,
        "generation": np.repeat(generations, [each.size[0] for each in populations]),
        "origin": _ORIGINS[members.origin],
        **_points(members, task.sign, task.space.variables),
    }
    return Chunk("samples", int(members.size[0]), columns)


def _points(members: Population, sign: float, variables: int) -> dict[str, Any]:
    value = np.where(np.isfinite(members.cost), sign * members.cost, np.nan)
    x = members.z[:, :variables]
    return {"value": value, "violation": members.violation, "x": x, "g": members.g}
