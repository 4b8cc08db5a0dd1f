"""An island's orders for its next epoch."""

from islands.archipelago.messages import Assignment
from islands.archipelago.plan import Plan
from islands.archipelago.snapshot import Bulletin, Standing
from islands.archipelago.topology import sources
from islands_core.arrays import Vector
from islands_core.members import Members, joined
from islands_core.orders import Counters, Orders


def assignment_for(
    plan: Plan, island: int, standing: Standing, quota: Vector, bulletin: Bulletin | None
) -> Assignment:
    parties = _parties(plan, island, standing.read, bulletin) if bulletin else {}
    evaluations, nfev = quota.tolist()
    orders = Orders(
        generations=plan.pacing.length_at(standing.spent.generation),
        seconds=plan.pacing.seconds,
        budget=plan.budget._replace(evaluations=evaluations, nfev=nfev),
        target=plan.target,
        immigrants=joined(list(parties.values())) if parties else None,
        emigrants=plan.migrants,
        pooled=(bulletin and bulletin.pooled) or Counters(),
        sample_every=_sample_every(plan, standing.spent.generation),
    )
    sizes = tuple((source, int(party.size[0])) for source, party in parties.items())
    read = bulletin.epoch if bulletin else standing.read
    return Assignment(island, standing.epoch, orders, sizes, read)


def _parties(plan: Plan, island: int, read: int, bulletin: Bulletin) -> dict[int, Members]:
    near = sources(plan.topology, island, plan.islands, bulletin.epoch, plan.seed, bulletin.leaders)
    posts = {source: bulletin.posts.get(source) for source in near}
    return {source: post.emigrants for source, post in posts.items() if post and post.epoch > read}


def _sample_every(plan: Plan, generation: int) -> int:
    if plan.sample_every is not None:
        return plan.sample_every
    per_doubling = max(plan.samples // 10, 1)
    return 1 << ((generation + 1) // per_doubling).bit_length()
