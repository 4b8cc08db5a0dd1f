"""The line of best points that led to the answer, traced back through `improvements`."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis.columns import array
from islands.analysis.study import Study


def lack_of_lineage(study: Study) -> str | None:
    if study.model.outputs.has_front:
        return "A front has no one best point. The table `fronts` names each point's island."
    if study.model.is_noisy:
        return "Under noise the answer is chosen by the draws of all islands, and has no lineage."
    return None


def lineage(study: Study) -> pa.Table:
    """Oldest first. It begins later than the run did where the log has no more of it."""
    rows, best = study.log.table("improvements"), study.best
    island, epoch, violation = (array(rows[name]) for name in ("island", "epoch", "violation"))
    value = np.nan_to_num(array(rows["value"]), nan=np.inf)
    method, source = array(rows["method"]), array(rows["source"])

    def steps_to(finder: int, point: tuple[float, float], before: float) -> list[int]:
        """On one island, latest first, back to where the line began there."""
        own = np.flatnonzero(island == finder)
        found = np.flatnonzero((value[own] == point[0]) & (violation[own] == point[1]))
        if not len(found):
            return []
        end = max(found[epoch[own][found] <= before], default=found[0])
        begins = np.flatnonzero(np.isin(method[own[: end + 1]], ("start", "migration")))
        return list(own[begins.max(initial=0) : end + 1][::-1].tolist())

    line: dict[int, None] = {}
    if best and best["island"] is not None:
        point = np.inf if best["value"] is None else best["value"], best["violation"]
        steps = steps_to(best["island"], point, np.inf)
        while steps and steps[0] not in line:
            line |= dict.fromkeys(steps)
            point = value[first := steps[-1]], violation[first]
            steps = [] if method[first] == "start" else steps_to(source[first], point, epoch[first])
    return rows.take(pa.array([*line][::-1], pa.int64()))


def digest(line: pa.Table) -> dict[str, Any]:
    """How many of the steps each finder made, and the islands in the order of the line."""
    steps, islands = Counter[str](), list[int]()
    for row in line.select(["island", "method", "operator", "times"]).to_pylist():
        steps[finder(row)] += row["times"]
        islands += [row["island"]] * (islands[-1:] != [row["island"]])
    return {"steps": dict(steps.most_common()), "islands": islands}


def finder(row: dict[str, Any]) -> str:
    return ", ".join(filter(None, (row["method"], row["operator"]))).replace("_", " ")
