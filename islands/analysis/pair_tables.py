"""Tables 1 to 3 of Kimbrough, Lu and Wood (2004), for an island that has two populations."""

from typing import Any

import numpy as np

from islands.analysis.columns import derived, split
from islands.analysis.history import window_means
from islands.store.reader import Log

Rows = list[dict[str, Any]]
_WINDOWS, _SHOWN_EVERY = 50, 10  # the paper's 5,000 generations make windows of 100
_FEASIBLE = ["generation", "mean", "median", "best", "crossed"]
_INFEASIBLE = ["generation", "mean", "median", "violation", "crossed"]


def pair_tables(log: Log, island: int, last: int) -> dict[str, Any]:
    shown = {
        0,
        1,
        *(last * fifth // 5 for fifth in range(1, 5)),
        *range(max(last - 2, 0), last + 1),
    }
    columns = ["role", *_FEASIBLE, "violation"]
    rows = log.table("generations", columns, island=island, generation=shown).to_pylist()
    return {
        "island": island,
        "feasible": _of_role(rows, "feasible", _FEASIBLE),
        "infeasible": _of_role(rows, "infeasible", _INFEASIBLE),
        "windows": _windows(log, island, last),
    }


def _of_role(rows: Rows, role: str, columns: list[str]) -> Rows:
    return [{name: row[name] for name in columns} for row in rows if row["role"] == role]


def _windows(log: Log, island: int, last: int) -> Rows:
    width = max(last // _WINDOWS, 1)
    ends = (last * step // _WINDOWS for step in range(_SHOWN_EVERY, _WINDOWS + 1, _SHOWN_EVERY))
    firsts = sorted({0, *(max(end - width, 0) for end in ends)})
    wanted = np.add.outer(firsts, np.arange(width)).ravel()
    columns = ["role", "generation", "violation", "crossed", "best", "median", "std"]
    rows = log.batches("generations", columns, island=island, generation=wanted)
    rows = derived(rows, "window", "generation", lambda g: np.searchsorted(firsts, g, "right") - 1)
    means = window_means(rows, "violation", "crossed", "best", "median")
    return [
        {"first": firsts[number], "last": firsts[number] + width - 1, **_table_3(both)}
        for number, both in split(means, "window").items()
        if both["role"].tolist() == ["feasible", "infeasible"]
    ]


def _table_3(both: dict[str, Any]) -> dict[str, float]:
    feasible, infeasible = ({k: v[row] for k, v in both.items()} for row in (0, 1))
    return {
        "violation": infeasible["violation"],
        "to_feasible": infeasible["crossed"],
        "to_infeasible": feasible["crossed"],
        "best": feasible["best"],
        "median_infeasible": infeasible["median"],
        "variance_feasible": feasible["variance"],
        "variance_infeasible": infeasible["variance"],
    }
