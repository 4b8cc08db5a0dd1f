"""What the islands spent, sent and tried, and what went wrong."""

from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis.columns import Columns, array, derived, fold
from islands.store.reader import Log

_PERIODS, _BLOCKS = 40, 128
_EVENTS_KEPT = 10
_TIMES = "seconds_in_calls", "seconds_in_search", "seconds_waiting"
NODE_COLUMNS = "island", "role", "epoch", "evaluations", "node", *_TIMES


def spending(log: Log) -> Columns:
    """A row for each population."""
    return fold(
        log.batches("epochs"),
        ["island", "role"],
        epoch="max",
        generation="max",
        evaluations="max",
        nfev="max",
        nans="max",
        skipped="max",
        seconds="max",
        seconds_in_calls="sum",
        seconds_in_search="sum",
        seconds_waiting="sum",
    )


def period_length(epochs: int) -> int:
    """How many epochs share a column of a map."""
    return max(-(-epochs // _PERIODS), 1)


def block_size(islands: int) -> int:
    """How many islands share a row of a map."""
    return max(-(-islands // _BLOCKS), 1)


def migration(log: Log, across: str, step: int, block: int) -> Columns:
    """Migrants by source, in blocks of islands, and by the column `across`, in steps."""
    rows = derived(log.batches("migrations"), "row", "source", lambda each: each // block)
    rows = derived(rows, "column", across, lambda each: each // step)
    return fold(rows, ["row", "column"], sent="sum", survived="sum", improved="sum")


def operator_success(log: Log, period: int) -> Columns:
    rows = log.batches("operators", ["role", "operator", "epoch", "children", "improved"])
    rows = derived(rows, "period", "epoch", lambda each: each // period)
    return fold(rows, ["role", "operator", "period"], children="sum", improved="sum")


def by_node(epochs: pa.Table) -> list[dict[str, Any]]:
    """Of `epochs`, in its `NODE_COLUMNS`. A population is idle while it waits for others."""
    epochs = epochs.sort_by([(name, "ascending") for name in ("island", "role", "epoch")])
    spent, island, role = (array(epochs[name]) for name in ("evaluations", "island", "role"))
    is_first = np.r_[True, (island[1:] != island[:-1]) | (role[1:] != role[:-1])][: len(spent)]
    rows = epochs.append_column("made", [np.where(is_first, spent, np.diff(spent, prepend=0))])
    sums = [(name, "sum") for name in ("made", *_TIMES)]
    nodes = rows.group_by("node").aggregate(sums).sort_by("node")
    at_once = rows.group_by(["node", "epoch"]).aggregate([("island", "count_distinct")])
    most = at_once.group_by("node").aggregate([("island_count_distinct", "max")]).sort_by("node")
    found = []
    for each, islands in zip(nodes.to_pylist(), most["island_count_distinct_max"].to_pylist()):
        seconds = max(sum(each[f"{name}_sum"] or 0 for name in _TIMES), 1e-9)
        made = each["made_sum"]
        figures = {"islands": islands, "evaluations": made, "per_island_second": made / seconds}
        idle = (each["seconds_waiting_sum"] or 0) / seconds
        found.append({"node": each["node"], **figures, "idle": idle})
    return found


def events(log: Log) -> dict[str, Any]:
    return events_in(log.batches("events"))


def events_in(batches: Iterable[pa.RecordBatch]) -> dict[str, Any]:
    counts: Counter[str] = Counter()
    latest: deque[dict[str, Any]] = deque(maxlen=_EVENTS_KEPT)
    for batch in batches:
        counts.update(batch["kind"].to_pylist())
        latest.extend(batch[-_EVENTS_KEPT:].to_pylist())
    return {"counts": dict(counts), "latest": list(latest)}


def total(columns: Columns, name: str) -> int:
    return int(np.nansum(columns[name]))
