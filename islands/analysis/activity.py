"""What the islands spent, sent and tried, and what went wrong."""

from collections import Counter, deque
from typing import Any

import numpy as np

from islands.analysis.columns import Columns, derived, fold
from islands.store.reader import Log

_PERIODS, _BLOCKS = 40, 128
_EVENTS_KEPT = 10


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


def events(log: Log) -> dict[str, Any]:
    counts: Counter[str] = Counter()
    latest: deque[dict[str, Any]] = deque(maxlen=_EVENTS_KEPT)
    for batch in log.batches("events"):
        counts.update(batch["kind"].to_pylist())
        latest.extend(batch[-_EVENTS_KEPT:].to_pylist())
    return {"counts": dict(counts), "latest": list(latest)}


def total(columns: Columns, name: str) -> int:
    return int(np.nansum(columns[name]))
