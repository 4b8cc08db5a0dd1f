"""Requests for more workers than a run has. They make an autoscaler add nodes, and show what is
free for the taking.

Each is a placement group of its own, so the cluster grants as many as it can, and all end with
the job. The autoscaler's `request_resources` would outlive it, and replace other jobs' requests.
"""

from typing import Any

from ray.util import placement_group, placement_group_table, remove_placement_group

from islands.cluster import autoscaler
from islands.cluster.placement import Amounts, capacity_now

_FEWEST_WANTED = 8  # a run asks for as many more as it has, and at least so many


class Claims:
    def __init__(self, amounts: Amounts) -> None:
        """`amounts` are those of one worker."""
        self._amounts, self._groups = dict(amounts), list[Any]()

    def offered(self, have: int, most: int) -> int:
        """How many workers the run can have now."""
        capacity = int(min(capacity_now(self._amounts), most))
        grows = autoscaler.may_supply(self._amounts)
        wanted = min(have + max(have, _FEWEST_WANTED), most) if grows else have
        count = max(max(wanted, capacity) - have, 0)
        self._groups.sort(key=lambda each: not _is_granted(each))
        self._keep(count)
        self._groups += [placement_group([self._amounts]) for _ in range(count - len(self._groups))]
        return min(have + sum(map(_is_granted, self._groups)), capacity)

    def release(self) -> None:
        self._keep(0)

    def _keep(self, count: int) -> None:
        while len(self._groups) > count:
            remove_placement_group(self._groups.pop())


def _is_granted(group: Any) -> bool:
    return bool(placement_group_table(group)["state"] == "CREATED")
