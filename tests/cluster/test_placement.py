"""How many actors fit on nodes, by Ray's documented rules."""

import pytest

from islands.cluster.placement import _fitting


@pytest.mark.parametrize(
    ("amounts", "node", "count"),
    [
        ({"GPU": 0.6}, {"GPU": 2}, 2),
        ({"GPU": 0.3}, {"GPU": 2}, 6),
        ({"GPU": 0.1}, {"GPU": 4}, 40),
        ({"GPU": 0.6}, {"GPU": 1.4}, 1),
        ({"GPU": 2}, {"GPU": 5}, 2),
        ({"GPU": 0.5, "CPU": 1}, {"GPU": 2, "CPU": 3}, 3),
    ],
)
def test_a_fraction_is_never_split_over_two_gpus(amounts, node, count):
    assert _fitting(amounts, [node]) == count
