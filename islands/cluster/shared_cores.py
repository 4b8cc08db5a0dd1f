"""Where islands run that could not all have a CPU of their own.

They claim as many CPUs as there are islands, which is an autoscaler's cue. They spread over the
nodes in proportion to the claims that are granted, and move when more are.
"""

from collections import Counter
from collections.abc import Iterable

from islands.cluster.claims import Claims
from islands.cluster.placement import cpus_by_node


class SharedCores:
    def __init__(self, run: str) -> None:
        self._claims, self._nodes = Claims({"CPU": 1}, run), dict[int, str]()
        self.granted = 0

    def node_of(self, island: int) -> str | None:
        """None while no node offers a CPU."""
        return self._nodes.get(island)

    def spread(self, islands: Iterable[int], cpus: int) -> list[int]:
        """Returns those that have got another node."""
        self._claims.keep(cpus)
        offered = cpus_by_node()
        granted = Counter(node for node in self._claims.granted_nodes() if node in offered)
        before, self.granted = self._nodes, granted.total()
        self._nodes = spread_over(granted or offered, {i: before.get(i) for i in islands})
        return [island for island, node in self._nodes.items() if node != before.get(island)]


def spread_over(cpus: dict[str, int], places: dict[int, str | None]) -> dict[int, str]:
    """As evenly as the nodes' CPUs allow, with the fewest moves."""
    if not cpus:
        return {}
    held, count = Counter(places.values()), len(places)
    most = count // sum(cpus.values()) + 1  # islands on one CPU
    seats = sorted(
        (seat // cores, seat >= held[node], seat / cores, node)
        for node, cores in cpus.items()
        for seat in range(min(most * cores, count))
    )
    room, stay = Counter(node for *_, node in seats[:count]), {}
    for island, place in places.items():
        if place and room[place]:
            stay[island], room[place] = place, room[place] - 1
    return stay | dict(zip((i for i in places if i not in stay), room.elements()))
