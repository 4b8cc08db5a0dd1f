import pyarrow as pa

from islands.analysis.activity import NODE_COLUMNS, by_node


def test_an_island_that_moves_counts_on_each_node_for_what_it_did_there():
    """Islands 0 and 1 trade nodes, so neither node ever has both."""
    rows = [
        (0, "main", 0, 10, "a", 1.0, 1.0, 0.0),
        (1, "main", 0, 6, "b", 1.0, 0.0, 1.0),
        (0, "main", 1, 14, "b", 1.0, 0.0, 2.0),
        (1, "main", 1, 36, "a", 2.0, 1.0, 0.0),
    ]
    assert by_node(pa.table(dict(zip(NODE_COLUMNS, zip(*rows))))) == [
        {"node": "a", "islands": 1, "evaluations": 40, "per_island_second": 8, "idle": 0},
        {"node": "b", "islands": 1, "evaluations": 10, "per_island_second": 2, "idle": 0.6},
    ]
