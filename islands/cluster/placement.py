"""What actors ask of the cluster, whether it can give that, and where they go."""

import os
import secrets
from collections.abc import Iterable, Mapping
from math import ceil, floor, inf
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.cluster import autoscaler, internals
from islands.cluster.fork_server import IN_USE
from islands.settings import Settings

Amounts = Mapping[str, float]

_MINIMAL_REQUEST = {"memory": 1 << 20}  # Ray sends an actor that asks for nothing to a random node
NOTICE_AFTER = 3.0  # seconds of waiting for resources before the user is told
PATIENCE = 60.0  # seconds to wait for nodes that no autoscaler is going to add


class Need(NamedTuple):
    """What one actor asks for."""

    firm: Amounts  # what the user asked for
    cpus: int  # wanted if the cluster has them to spare; else the actor shares the cores

    @classmethod
    def of(cls, settings: Settings, populations: int) -> "Need":
        asked = {"CPU": settings.cpus, "GPU": settings.gpus, **settings.resources}
        firm = {name: amount for name, amount in asked.items() if amount}
        return cls(firm, populations if settings.cpus is None else 0)

    @property
    def full(self) -> Amounts:
        return {"CPU": self.cpus, **self.firm} if self.cpus else self.firm

    def is_free(self, count: int) -> bool:
        return _fitting(self.full, internals.free_resources()) >= count

    def is_taken(self) -> bool:
        """Whether no node has the least that it needs free for even one."""
        return _fitting(self.least, internals.free_resources()) < 1

    def can_reserve(self, count: int) -> bool:
        """Whether so many can have their CPUs now; or later, if they must wait for nodes anyway."""
        return self.is_free(count) or (bool(self.firm) and autoscaler.may_supply(self.full))

    @property
    def least(self) -> Amounts:
        """What the cluster must have. Cores can be shared, but only on a node that offers any."""
        return self.firm or ({"CPU": 1} if self.cpus and not cpus_by_node() else {})

    def options(self, number: int, reserve: bool, node: str | None = None) -> dict[str, Any]:
        """Ray's options for the actor with this number. `node` is for one that reserves nothing."""
        amounts = dict(self.full if reserve else self.firm if node else self.least)
        # Forked workers have loaded their libraries for one thread. This asks for a fresh one.
        threaded = self.firm.get("CPU", 0) > 1 and IN_USE in os.environ
        return {
            **({"runtime_env": {"env_vars": {IN_USE: "0"}}} if threaded else {}),
            "scheduling_strategy": "SPREAD"
            if amounts
            else NodeAffinitySchedulingStrategy(node or _round_robin(number), soft=True),
            **({} if amounts else _MINIMAL_REQUEST),  # an autoscaler may not count memory
            "num_cpus": amounts.pop("CPU", 0),
            "num_gpus": amounts.pop("GPU", 0),
            "resources": amounts,
        }

    def waiting_for(self, count: int, what: str, reserve: bool = False) -> str:
        """What so many are waiting for, and why."""
        amounts = self.full if reserve else self.least
        free, total = ray.available_resources(), ray.cluster_resources()
        state = " and ".join(f"{free.get(r, 0):g} of {total.get(r, 0):g} {r}" for r in amounts)
        if capacity_now(amounts) >= count:
            cause = "Other work holds the rest."
        else:
            cause = "The cluster needs more nodes."
        whom = f"each of {count:,} {what}s at once" if count > 1 else f"one {what}"
        return f"Waiting for {describe(amounts)} for {whom}; free now: {state}. {cause}"

    def shortage(self, count: int, what: str) -> str | None:
        """Why so many can never run at once, if they cannot."""
        if (room := capacity_now(least := self.least)) >= count or autoscaler.may_supply(least):
            return None
        if not self.firm:
            return (
                "No node of the cluster offers a CPU, and no autoscaler will add one. Add a node, "
                "or set cpus=0 to run on those that there are."
            )
        total = ray.cluster_resources()
        has = describe({name: total.get(name, 0) for name in self.firm})
        return (
            f"Each {what} asks for {describe(self.firm)} on one node. The cluster has {has} in "
            f"all, which is room for {room:.0f} of the {count} needed, and no autoscaler will add "
            "more. Ask for less, or add nodes."
        )


def actor_class(plain: type, **options: Any) -> Any:
    """Without Ray's record of each call, which makes a call about a third dearer."""
    options["enable_task_events"] = False
    return ray.remote(**options)(plain)


def named(what: str) -> dict[str, Any]:
    """Ray's option for the name that its dashboard shows, which no two actors may share."""
    return {"name": f"islands: {what} ({secrets.token_hex(4)})"}


def beside_caller(soft: bool) -> dict[str, Any]:
    """Ray's options for an actor that takes no CPU, on the node of this process."""
    if internals.is_client():
        return {"num_cpus": 0}
    node = ray.get_runtime_context().get_node_id()
    here = NodeAffinitySchedulingStrategy(node, soft)
    return {"num_cpus": 0, "scheduling_strategy": here, **_MINIMAL_REQUEST}


def describe(amounts: Amounts) -> str:
    return " and ".join(f"{amount:g} {name}" for name, amount in amounts.items()) or "a process"


def capacity_now(amounts: Amounts) -> float:
    return _fitting(amounts, [node["Resources"] for node in _nodes()])


def _fitting(amounts: Amounts, nodes: Iterable[Amounts]) -> float:
    if not amounts:
        return inf
    return sum(
        min(_shares(name, node.get(name, 0), amount) for name, amount in amounts.items())
        for node in nodes
    )


def _shares(name: str, total: float, amount: float) -> int:
    """Ray never splits a fraction over two GPUs."""
    if name == "GPU" and amount < 1 < total:
        whole, rest = divmod(total, 1)
        return int(whole) * _shares(name, 1, amount) + _shares(name, rest, amount)
    return floor(total / amount + 1e-9)


def _nodes() -> list[dict[str, Any]]:
    return sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeID"])


def cpus_by_node() -> dict[str, int]:
    """Of the nodes that offer any."""
    cpus = {node["NodeID"]: ceil(node["Resources"].get("CPU", 0)) for node in _nodes()}
    return {node: count for node, count in cpus.items() if count}


def _round_robin(number: int) -> str:
    """Assigns actors to the nodes in proportion to their cores."""
    cpus = cpus_by_node() or {node["NodeID"]: 1 for node in _nodes()}
    slots = sorted((k / count, node) for node, count in cpus.items() for k in range(count))
    return slots[number % len(slots)][1]
