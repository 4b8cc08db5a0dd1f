"""The resources of islands that wait for each other, reserved all at once or not at all.

Taken one by one, two runs could each get half of a cluster and wait for the other half for ever.
"""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Any

import ray
from ray.util import get_placement_group, placement_group_table, remove_placement_group
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from islands.cluster import autoscaler
from islands.cluster.placement import PATIENCE, Need
from islands_core.errors import RunError

_GRACE = 1.0  # seconds in which Ray grants what is free, and reports what is not
_STALLED_AFTER = 20.0
_SHARE_AFTER = 10 * PATIENCE  # seconds after which islands stop waiting for the autoscaler's CPUs


class Reservation:
    """A placement group with a bundle for each island, unless they ask for nothing."""

    def __init__(self, run: str, needs: Mapping[int, Need], with_cpus: bool) -> None:
        """`needs` is by island. `with_cpus` includes those that islands can do without."""
        self._run, self._needs = run, dict(needs)
        self._largest = max(needs.values(), key=lambda need: need.cpus)
        self._group: Any = None
        self._with_cpus = self._was_met = False
        self._unmet_since: float | None = None
        self._request(with_cpus)

    @property
    def shares_cores(self) -> bool:
        """Whether its islands would like CPUs, and have reserved nothing."""
        return bool(self._largest.cpus and not (self._with_cpus or self._largest.firm))

    def options(self, island: int, node: str | None = None) -> dict[str, Any]:
        """Ray's options for this island's actor."""
        options = self._needs[island].options(island, self._with_cpus, node)
        if self._group and (self._with_cpus or self._largest.firm):
            index = self._bundle_of[island]
            options["scheduling_strategy"] = PlacementGroupSchedulingStrategy(self._group, index)
        return options

    def release(self, island: int) -> None:
        """Ray takes back only the whole group, so that waits for its last island."""
        del self._needs[island]
        if not self._needs:
            self._remove()

    def review(self, starting: set[int], at_work: set[int]) -> list[int]:
        """Give up on what will not come. Returns the islands whose actors must start anew."""
        waiting = [island for island in self._needs if island in starting]
        if not waiting or self._is_met():
            self._unmet_since = None
            return []
        self._unmet_since = self._unmet_since or monotonic()
        waited, need = monotonic() - self._unmet_since, self._largest
        if waited > PATIENCE and (why := need.shortage(len(self._needs), "island")):
            raise RunError(why)
        if self._was_met and need.firm:
            # A node was lost. Keeping the rest could block a run that holds what we now lack.
            if waited < _STALLED_AFTER or not at_work.isdisjoint(self._needs):
                return []
            self._request(self._with_cpus)
            return list(self._needs)
        if not (self._with_cpus and waited > self._patience_for_cpus(len(waiting))):
            return []
        if self._was_met:
            self._with_cpus = False
            if not need.firm:
                self._remove()  # which ends the others' actors too
            return waiting if need.firm else list(self._needs)
        self._request(with_cpus=False)
        return list(self._needs)

    def waiting_for(self) -> str | None:
        if self._unmet_since is None:
            return None
        return self._largest.waiting_for(len(self._needs), "island", self._with_cpus)

    def _request(self, with_cpus: bool) -> None:
        self._remove()
        self._with_cpus = with_cpus and self._largest.cpus > 0
        self._was_met, self._unmet_since = False, None
        self._bundle_of = {island: index for index, island in enumerate(self._needs)}
        bundles = [dict(each.full if with_cpus else each.firm) for each in self._needs.values()]
        if all(bundles):
            name = f"{self._run}-{secrets.token_hex(8)}"
            self._group = ray.util.placement_group(bundles, "SPREAD", name)

    def _is_met(self) -> bool:
        if not self._group or not (self._with_cpus or self._largest.firm):
            return True
        met = bool(placement_group_table(self._group)["state"] == "CREATED")
        self._was_met |= met
        return met

    def _patience_for_cpus(self, count: int) -> float:
        if self._largest.firm and autoscaler.may_supply(self._largest.full):
            return _SHARE_AFTER
        return _STALLED_AFTER if self._largest.is_free(count) else _GRACE

    def _remove(self) -> None:
        if self._group:
            remove_placement_group(self._group)
        self._group = None


def release_all(run: str) -> None:
    """For the driver: Ray keeps the groups of a dead coordinator for as long as the job lives."""
    for group in placement_group_table().values():
        if group["name"].startswith(run) and group["state"] != "REMOVED":
            with suppress(ValueError):  # it has just gone
                remove_placement_group(get_placement_group(group["name"]))
