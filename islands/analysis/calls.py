"""Reduces the table `evaluations`: what the calls cost, which failed, and some to draw."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis.columns import Columns, array, count, where
from islands.analysis.model import Model
from islands.store.list_columns import padded
from islands.store.reader import Log
from islands.store.scenario_calls import calls_by_point
from islands_core.arrays import Flags, Vector

_MOST_DRAWN, _MOST_NUMBERS_DRAWN = 5000, 4_000_000
_MOST_WAITING = 100_000  # checks of the constraints, for their calls of the objective
_MOST_CAUSES, _CAUSES_SHOWN = 1000, 5
_POINT = re.compile(r" at x = (?:\[.*?\]|\{.*?\})|(?<=failed): .*")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.\d+(e[-+]?\d+)?")


def totals(log: Log) -> dict[str, Any] | None:
    """None if no call was logged."""
    found, causes, nodes, longest = Counter[str](), Counter[str](), set(), 0.0
    examples: dict[str, str] = {}
    seconds = 0.0
    for batch in log.batches("evaluations", ["function", "value", "seconds", "node", "error"]):
        of_objective, failed = _of_objective(batch), array(batch["error"].is_valid())
        lacking = of_objective & ~failed & array(batch["value"].is_null())
        found.update(
            objective=int(of_objective.sum()),
            constraints=int((~of_objective).sum()),
            failed=int(failed.sum()),
            without_value=int(lacking.sum()),
        )
        took = array(batch["seconds"])
        seconds, longest = seconds + float(took.sum()), max(longest, float(took.max()))
        nodes.update(batch["node"].unique().to_pylist())
        for error in batch["error"].drop_null().to_pylist():
            said = _cause(error)
            if (cause := _NUMBER.sub("#", said)) in causes or len(causes) < _MOST_CAUSES:
                causes[cause] += 1
                examples.setdefault(cause, said)
    if not found:
        return None
    return {
        **{name: found[name] for name in ("objective", "constraints", "failed", "without_value")},
        "seconds": seconds,
        "longest_seconds": longest,
        "nodes": len(nodes),
        "errors": [
            {"calls": n, "error": examples[k]} for k, n in causes.most_common(_CAUSES_SHOWN)
        ],
    }


def drawn(log: Log, model: Model) -> tuple[Columns, Columns] | None:
    """Every so many calls of the objective; and each that improved on the best feasible value."""
    room = min(_MOST_DRAWN, _MOST_NUMBERS_DRAWN // (len(model.names) + len(model.outputs.limited)))
    kept: Columns = {}
    gains: Columns = {}
    stride, best = 1, np.inf
    for calls in objective_calls(log, model):
        cost = np.where(calls["feasible"], model.sign * calls["value"], np.inf)
        so_far = np.minimum.accumulate(np.r_[best, cost])
        best, improved = so_far[-1], cost < so_far[:-1]
        gains = _joined(gains, where({k: calls[k] for k in ("number", "value")}, improved))
        if count(gains) > 2 * _MOST_DRAWN:
            gains = where(gains, np.arange(count(gains))[::-2][::-1])
        kept = _joined(kept, {name: each for name, each in calls.items() if name != "outputs"})
        while count(kept := where(kept, (kept["number"] - 1) % stride == 0)) > room:
            stride *= 2
    return (kept, gains) if kept else None


def objective_calls(log: Log, model: Model) -> Iterator[Columns]:
    """With `g` as in `elites`. It is NaN where a check of the constraints was not logged."""
    outputs, done, checks = model.outputs, 0, dict[bytes, Vector]()
    wanted = ["function", "island", "generation", "x", "value", "outputs", "g"]
    for batch in calls_by_point(log, wanted):
        x, own = padded(batch["x"], len(model.names)), _of_objective(batch)
        g = padded(batch["g"], len(model.checked))
        if model.checked:  # they have rows of their own, never far from the objective's
            checks = dict(list(checks.items())[-_MOST_WAITING:])
            checks |= zip(map(np.ndarray.tobytes, x[~own]), g[~own])
            for row in np.flatnonzero(own):
                g[row] = checks.get(x[row].tobytes(), g[row])
        limited = (values := padded(batch["outputs"], len(outputs.names)))[:, outputs.limited]
        beyond = model.overshoot(x, g := np.hstack([g, limited]))
        missed = beyond[:, model.linear.sum() + len(model.checked) :] != 0
        value = array(batch["value"])
        failed = np.isnan(value) | np.isnan(limited).any(axis=1)
        feasible = ~failed & ~missed.any(axis=1)
        if outputs.scenarios:  # a point that lacks some has not failed, but is not known to hold
            value, missed = values[:, 0], missed & ~np.isnan(limited)
            failed &= np.isnan(value) | array(batch["value"].is_valid())
        if sees_infeasible(log):
            feasible &= ~(np.abs(beyond) > 0).any(axis=1)
        if own.any():
            number, done = done + own.cumsum(), done + int(own.sum())
            place = {name: array(batch[name].fill_null(0)) for name in ("island", "generation")}
            columns = {"number": number, **place, "x": x, "value": value, "g": g, "outputs": values}
            verdict = {"limited": limited, "missed": missed, "failed": failed, "feasible": feasible}
            yield where(columns | verdict, own)


def sees_infeasible(log: Log) -> bool:
    is_penalty = any(each["name"] == "penalty" for each in log.info["algorithms"])
    return bool(log.info["settings"].get("evaluate_infeasible") or is_penalty)


def _of_objective(batch: pa.RecordBatch) -> Flags:
    from pyarrow.compute import equal

    return array(equal(batch["function"], "objective"))


def _joined(first: Columns, second: Columns) -> Columns:
    return {name: np.concatenate([first[name], second[name]]) for name in first} or second


def _cause(error: str) -> str:
    """Without the point and the traceback, in which calls that failed alike differ."""
    first, *rest = re.sub(r", with seed \d+,", "", error).strip().splitlines() or [""]
    if rest and "Traceback" in error:
        lines = rest[
            max(k for k, line in enumerate(["", *rest]) if not k or line.startswith("  ")) :
        ]
        return f"{_POINT.sub('', first).rstrip('.:')}: {lines[0] if lines else ''}"
    cause = re.sub(r" at x = (?:\[.*?\]|\{.*?\})", "", first)
    return f"{cause.rstrip('.:')}: {rest[-1].strip()}" if rest else cause
