"""The tables `generations` and `epochs`, cut down to curves that can be drawn."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from islands.analysis.columns import (
    Columns,
    Reduction,
    count,
    derived,
    fold,
    ratio,
    rung,
    split,
    where,
)
from islands.store.reader import Log
from islands_core.arrays import Indices, Vector

_WINDOWS = 100
_LEADS = ("main", "feasible")
_COUNTERS = ("t_f", "t_h", "t_c")


def bits_for(islands: int) -> int:
    """Curves get coarser as they get many."""
    return 7 if islands <= 100 else 4 if islands <= 1000 else 1


def progress(log: Log, ends: Indices, bits: int) -> dict[int, Columns]:
    """For each island: evaluations, seconds and the best value, at some of its generations.

    `ends` holds the populations' last generations.
    """
    rungs = np.left_shift.outer(np.arange(1 << bits), np.arange(int(ends.max()).bit_length() + 1))
    wanted = np.union1d(rungs, ends)
    columns = ["island", "role", "generation", "evaluations", "best"]
    rows = log.batches("generations", columns, generation=wanted)
    rows = derived(rows, "bin", "generation", lambda each: rung(each, bits))
    better = log.info["problem"]["sense"]
    binned = fold(rows, ["island", "role", "bin"], generation="max", evaluations="max", best=better)
    clocks = split(_clocks(log, bits), "island")
    return {i: _curve(rows, clocks.get(i)) for i, rows in split(binned, "island").items()}


def final_values(log: Log, ends: Indices) -> Vector:
    """Each island's best. `ends` holds the populations' last generations."""
    rows = log.batches("generations", ["island", "best"], generation=ends, role=_LEADS)
    return fold(rows, ["island"], best=log.info["problem"]["sense"])["best"]


def trends(log: Log, island: int, last: int) -> dict[str, Columns]:
    """For each role of an island: means over equal windows of its generations."""
    columns = ["role", "generation", "violation", "crossed", "std"]
    rows = log.batches("generations", columns, island=island, generation=range(1, last + 1))
    rows = derived(rows, "window", "generation", lambda each: (each - 1) * _WINDOWS // last)
    return split(window_means(rows, "generation", "violation", "crossed"), "role")


def window_means(rows: Iterable[pa.RecordBatch], *names: str) -> Columns:
    """By role and window: the means of these columns, and of the objective's variance."""
    how: dict[str, Reduction] = dict.fromkeys((*names, "variance"), "mean")
    return fold(derived(rows, "variance", "std", np.square), ["role", "window"], **how)


def crossover_counts(log: Log, bits: int) -> dict[int | None, Columns]:
    """Reid's counters summed so far, for each island that has them, and under None for all."""
    rows = log.batches("generations", ["island", "generation", *_COUNTERS])
    counted = (batch.drop_null() for batch in rows)
    binned = derived(counted, "bin", "generation", lambda each: rung(each, bits))
    sums = fold(binned, ["island", "bin"], generation="max", t_f="sum", t_h="sum", t_c="sum")
    if not count(sums):
        return {}
    groups: dict[int | None, Columns] = {**split(sums, "island"), None: _pooled(sums)}
    return {
        key: {"generation": each["generation"], **{t: each[t].cumsum() for t in _COUNTERS}}
        for key, each in groups.items()
    }


def acceptance(examined: Vector, found: Vector, genes: int) -> Vector:
    """Reid's p_F or p_H."""
    estimate: Vector = np.fmin(ratio(examined, (genes - 1) * found), 1.0)
    return estimate


def _pooled(sums: Columns) -> Columns:
    bins = split(sums, "bin").values()
    totals = {name: np.array([each[name].sum() for each in bins]) for name in _COUNTERS}
    return {"generation": np.array([each["generation"].max() for each in bins]), **totals}


def _clocks(log: Log, bits: int) -> Columns:
    rows = log.batches("epochs", ["island", "epoch", "generation", "seconds"])
    binned = derived(rows, "bin", "epoch", lambda each: rung(each, bits))
    return fold(binned, ["island", "bin"], generation="max", seconds="max")


def _curve(rows: Columns, clock: Columns | None) -> Columns:
    """The clock is read at the end of each epoch, and taken to run evenly within it."""
    is_partner = rows["role"] == "infeasible"
    curve, partner = where(rows, ~is_partner), where(rows, is_partner)
    if count(partner):
        theirs = np.interp(curve["bin"], partner["bin"], partner["evaluations"])
        curve["evaluations"] = curve["evaluations"] + theirs
    curve["seconds"] = np.full(count(curve), np.nan)
    if clock:
        known = np.append(-1, clock["generation"]), np.append(0.0, clock["seconds"])
        curve["seconds"] = np.interp(curve["generation"], *known)
    return curve
