"""The points that an earlier run knew, with their values: its journal, and its own start values."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from islands.store.journal import OUTDATED_FILES
from islands.store.list_columns import padded
from islands.store.reader import Log, sign_of
from islands.store.scenario_calls import calls_by_point, outputs_of_a_point, scenario_names
from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.known_points import shortfalls
from islands_core.problem.problem import MOST_STARTS, Problem, parsed
from islands_core.problem.start_values import OfferedValues
from islands_core.problem.validation import member_names

_COLUMNS = ["x", "value", "outputs", "g"]


class _Points(NamedTuple):
    x: Matrix
    value: Vector
    outputs: Matrix
    g: Matrix
    was_called: Flags  # the objective


def values_of_run(
    run: Log, source: str, problem: Problem, translate: Callable[[Matrix], tuple[Matrix, Flags]]
) -> OfferedValues | None:
    """The best, if there are too many. `translate` gives our coordinates, and where it could."""
    stated = run.info["problem"].get("outputs", [])
    if any(not each["size"] for each in stated):
        return None
    if run.info.get(OUTDATED_FILES):  # its functions changed on the way
        return None
    members = [
        (name, each.kind)
        for each, size in outputs_of_a_point(run.info)
        for name in member_names(each.name, size)
    ]
    names, limited = [name for name, _ in members], [n for n, k in members if k == "limited"]
    limits = [each for each in run.table("constraints").to_pylist() if each["kind"] == "nonlinear"]
    g_names = [each["name"] for each in limits[: len(limits) - len(limited)]]
    lower, upper = (np.array([each[side] for each in limits], float) for side in ("lower", "upper"))
    slack = (lower == upper) * run.info["settings"]["equality_tolerance"]
    columns, points = [k for k, (_, kind) in enumerate(members) if kind == "limited"], None
    for more in _batches(run, run.info["problem"]["variables"], len(names), len(g_names)):
        points = _merged(
            more if points is None else _Points._make(map(np.concatenate, zip(points, more)))
        )
        missed = shortfalls(
            np.hstack([points.g, points.outputs[:, columns]]), lower - slack, upper + slack
        )
        with np.errstate(over="ignore"):  # a failure may be marked by the largest float
            missed = np.nansum(missed, axis=1)
        keys = sign_of(run.info) * points.value, missed, np.isnan(points.value)
        # The latest stay too, since the objective's row may follow that of the constraints.
        best = np.lexsort(keys)[:MOST_STARTS]
        waiting = np.setdiff1d(np.flatnonzero(~points.was_called)[-MOST_STARTS:], best)
        points = _take(points, np.r_[best, waiting])
    if points is None:
        return None
    points = _take(points, np.arange(min(len(points.x), MOST_STARTS)))
    x, is_usable = translate(points.x)
    points = _take(points._replace(x=x), np.flatnonzero(is_usable))
    if not len(points.x):
        return None
    outputs = dict(zip(names, points.outputs.T))
    ours = next((each.name for each in parsed(problem).outputs if each.is_objective), "")
    lacking = np.isnan(points.value) | np.isnan(points.outputs[:, columns]).any(axis=1)
    return OfferedValues(
        source=source,
        x=np.ascontiguousarray(points.x),
        value=outputs.get(ours, points.value),
        outputs=outputs,
        g=dict(zip(g_names, points.g.T)),
        failed=points.was_called & lacking,
        identity=run.info["problem"].get("identity"),
    )


def _batches(run: Log, variables: int, outputs: int, constraints: int) -> Iterator[_Points]:
    def points(batch: pa.RecordBatch, was_called: Any) -> _Points:
        x, value = padded(batch["x"], variables), batch["value"].to_numpy(zero_copy_only=False)
        lists = padded(batch["outputs"], outputs), padded(batch["g"], constraints)
        return _Points(x, value, *lists, np.asarray(was_called) | ~np.isnan(value))

    for batch in run.batches("starts"):
        yield points(batch, batch["failed"].to_pylist())
    for batch in calls_by_point(run, [*_COLUMNS, "function"]):
        batch = batch.filter(batch["value"].is_valid()) if scenario_names(run.info) else batch
        if len(batch):
            yield points(batch, batch["function"].to_numpy(zero_copy_only=False) == "objective")


def _merged(points: _Points) -> _Points:
    """A row for each point, in the order of their first rows. A later value replaces an earlier."""
    keys = np.ascontiguousarray(points.x).view(f"V{points.x.shape[1] * 8}").ravel()
    _, first, owner = np.unique(keys, return_index=True, return_inverse=True)
    merged = _take(points, first)
    for own, column in zip(merged[1:-1], points[1:-1]):
        has_any = ~np.isnan(column).all(axis=tuple(range(1, column.ndim)))
        own[owner[has_any]] = column[has_any]
    merged.was_called[owner[points.was_called]] = True
    return _take(merged, first.argsort())


def _take(points: _Points, rows: Indices) -> _Points:
    return _Points._make(column[rows] for column in points)
