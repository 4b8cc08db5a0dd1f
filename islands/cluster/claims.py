"""Requests for more workers than a run has. They make an autoscaler add nodes, and show what is
free for the taking.

Each is a placement group of its own, so the cluster grants as many as it can, and all end with
the job. The autoscaler's `request_resources` would outlive it, and replace other jobs' requests.
"""

import secrets
from typing import Any

from ray.util import placement_group, placement_group_table, remove_placement_group

from islands.cluster import autoscaler
from islands.cluster.placement import Amounts, capacity_now

_FEWEST_WANTED = 8  # a run asks for as many more as it has, and at least so many


class Claims:
    def __init__(self, amounts: Amounts, run: str = "islands") -> None:
        """`amounts` are those of one worker. `run` begins the groups' names."""
        self._amounts, self._run, self._groups = dict(amounts), run, list[Any]()
        self._nodes: dict[Any, str] = {}  # of the groups that were granted at the last look

    def offered(self, have: int, most: int) -> int:
        """How many workers the run can have now."""
        capacity = int(min(capacity_now(self._amounts), most))
        grows = autoscaler.may_supply(self._amounts)
        wanted = min(have + max(have, _FEWEST_WANTED), most) if grows else have
        self.keep(max(max(wanted, capacity) - have, 0))
        return min(have + len(self.granted_nodes()), capacity)

    def keep(self, count: int) -> None:
        """Hold so many, rather granted ones than others."""
        self._groups.sort(key=lambda each: each.id not in self._nodes)
        while len(self._groups) > count:
            remove_placement_group(self._groups.pop())
        for _ in range(count - len(self._groups)):
            name = f"{self._run}-{secrets.token_hex(8)}"
            self._groups.append(placement_group([self._amounts], name=name))

    def granted_nodes(self) -> list[str]:
        """An entry for each claim that is granted."""
        table = placement_group_table() if self._groups else {}
        states = {each.id: table.get(each.id.hex(), {}) for each in self._groups}
        self._nodes = {
            group: state["bundles_to_node_id"][0]
            for group, state in states.items()
            if state.get("state") == "CREATED"
        }
        return list(self._nodes.values())

    def release(self) -> None:
        self.keep(0)
