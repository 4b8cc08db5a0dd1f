"""The input of an island's next epoch: its budget, its immigrants and the pooled counters."""

from itertools import accumulate
from math import inf

from islands.archipelago.messages import Assignment
from islands.archipelago.pacing import FEWEST_PER_GENERATION
from islands.archipelago.plan import RunPlan
from islands.archipelago.snapshot import Emigrants, IslandState, MigrationBuffer
from islands.archipelago.topology import sources
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import Vector
from islands_core.epoch.messages import EpochInput
from islands_core.population.population import joined


def assignment_for(
    plan: RunPlan,
    island: int,
    island_state: IslandState,
    quota: Vector,
    buffer: MigrationBuffer | None,
) -> Assignment:
    sources = _immigrants(plan, island, island_state.read, buffer) if buffer else {}
    sources |= island_state.inherited or {}
    groups = [sent.emigrants for sent in sources.values()]
    sizes = [int(group.size[0]) for group in groups]
    first_rows = accumulate(sizes, initial=0)
    evaluations, nfev = quota.tolist()
    generation, pace = island_state.spent.generation, island_state.points_per_generation
    pace = inf if pace is None else pace
    epoch_input = EpochInput(
        generations=plan.pacing.length_at(generation, pace),
        points=plan.pacing.points_at(island_state.spent.evaluations, buffer.quiet if buffer else 0),
        seconds=plan.pacing.seconds,
        budget=plan.search_budget._replace(evaluations=evaluations, nfev=nfev),
        target=plan.target,
        immigrants=joined(groups) if groups else None,
        ancestries=tuple(zip(first_rows, (sent.ancestry for sent in sources.values()))),
        emigrants=0 if plan.signs else plan.migrants,
        pooled=(buffer and buffer.pooled) or CrossoverCounters(),
        sample_every=_sample_every(plan, generation, pace),
        shares_work=plan.shares_work,
        changes=buffer.changes if buffer and buffer.epoch > island_state.read else None,
    )
    read = buffer.epoch if buffer else island_state.read
    senders = tuple(zip(sources, sizes))
    return Assignment(island, island_state.epoch, epoch_input, senders, read, island_state.spent)


def _immigrants(
    plan: RunPlan, island: int, read: int, buffer: MigrationBuffer
) -> dict[int, Emigrants]:
    if plan.signs:
        news = buffer.front.news_for(island, read) if buffer.front and plan.migrants else {}
        return {finder: Emigrants(buffer.epoch, points) for finder, points in news.items()}
    near = sources(plan.topology, island, plan.islands, buffer.epoch, plan.seed, buffer.leaders)
    emigrants = {source: buffer.emigrants.get(source) for source in near}
    return {source: sent for source, sent in emigrants.items() if sent and sent.epoch > read}


def _sample_every(plan: RunPlan, generation: int, points_per_generation: float) -> int:
    if plan.sample_every is not None:
        rarer = plan.points_per_sample / max(points_per_generation, FEWEST_PER_GENERATION)
        return plan.sample_every * max(round(rarer / max(plan.sample_every, 1)), 1)
    per_doubling = max(plan.samples // 10, 1)
    return 1 << ((generation + 1) // per_doubling).bit_length()
