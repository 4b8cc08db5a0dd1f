import pytest

from islands.archipelago.topology import MOST_SOURCES, sources


def graph(topology, count, epoch=0):
    return [sources(topology, i, count, epoch, 1, range(count)) for i in range(count)]


def test_small_topologies():
    assert graph("ring", 3) == [[2], [0], [1]]
    assert graph("complete", 3) == [[1, 2], [0, 2], [0, 1]]
    assert graph("none", 2) == [[], []]
    assert graph("torus", 9)[4] == [1, 3, 5, 7]
    assert graph("torus", 12)[0] == [1, 3, 4, 8]


@pytest.mark.parametrize("count", [1, 2, 7, 12, 100])
@pytest.mark.parametrize("topology", ["ring", "torus", "complete", "random"])
def test_sources_are_a_few_other_islands(topology, count):
    for island, near in enumerate(graph(topology, count)):
        assert set(near) <= set(range(count)) - {island}
        assert min(count - 1, 1) <= len(set(near)) == len(near) <= MOST_SOURCES


def test_a_random_topology_reaches_everyone_in_time():
    assert {graph("random", 5, epoch)[0][0] for epoch in range(60)} == {1, 2, 3, 4}
