"""A run that stands between two epochs, made fit for another number of islands."""

from dataclasses import replace
from math import inf

from islands.archipelago.plan import RunPlan
from islands.archipelago.snapshot import Emigrants, IslandState, Snapshot, rank, shared_anew
from islands_core.population.population import joined


def resized(snapshot: Snapshot, plan: RunPlan, former_islands: int) -> Snapshot:
    """Islands that leave keep their states and counts, and may come back."""
    states = [*snapshot.island_states]
    states += [IslandState()] * (plan.islands - len(states))
    if not plan.signs:  # the coordinator has the front, and sends it to all
        for giver, taker in _handovers(states, former_islands, plan.islands):
            if points := _best_points(snapshot, giver):
                inherited = {**(states[taker].inherited or {}), giver: points}
                states[taker] = states[taker]._replace(inherited=inherited)
    grown = replace(snapshot, island_states=tuple(states), unfinished=())
    return replace(shared_anew(grown, plan), resizes=snapshot.resizes + 1)


def _handovers(states: list[IslandState], before: int, after: int) -> list[tuple[int, int]]:
    """Who gives points to whom. Newcomers take turns among the old islands, the best first."""
    if after < before:
        return [(giver, giver % after) for giver in range(after, before)]
    ranks = [rank(each.best) if each.best else (inf, inf) for each in states[:before]]
    givers = sorted(range(before), key=ranks.__getitem__)
    return [(givers[turn % before], taker) for turn, taker in enumerate(range(before, after))]


def _best_points(snapshot: Snapshot, island: int) -> Emigrants | None:
    best = snapshot.island_states[island].best
    if not best or best.member.violation[0] == inf:
        return None
    sent = snapshot.buffers[-1].emigrants.get(island) if snapshot.buffers else None
    if not sent:
        return Emigrants(snapshot.epochs, best.member)
    has_best = (sent.emigrants.z == best.member.z[0]).all(axis=1).any()
    return sent if has_best else sent._replace(emigrants=joined([best.member, sent.emigrants]))
