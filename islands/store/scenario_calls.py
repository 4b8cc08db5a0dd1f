"""Joins the journal's calls at each point into one row, as `elites` has a point's values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from islands.store.list_columns import padded
from islands.store.reader import Log
from islands_core.problem.outputs import Output
from islands_core.problem.scenario_outputs import ScenarioColumns, in_all_scenarios

_MOST_WAITING = 4_000_000  # numbers, of points that may yet be called in further scenarios


def stated_outputs(info: Mapping[str, Any]) -> tuple[list[Output], list[int]]:
    """With their sizes. JSON has null for a side without a limit."""
    stated = info["problem"].get("outputs", [])

    def limit(given: Any, none: float) -> Any:
        return np.nan_to_num(np.array(given, float), nan=none, posinf=np.inf, neginf=-np.inf)

    return [
        Output(
            each["name"], each["kind"], limit(each["lower"], -np.inf), limit(each["upper"], np.inf)
        )
        for each in stated
    ], [each["size"] or 1 for each in stated]


def scenario_names(info: Mapping[str, Any]) -> list[str]:
    return list(info["problem"].get("scenarios", {}).get("names", ()))


def outputs_of_a_point(info: Mapping[str, Any]) -> list[tuple[Output, int]]:
    return in_all_scenarios(*stated_outputs(info), scenario_names(info))


def columns_of(info: Mapping[str, Any]) -> ScenarioColumns | None:
    if not (names := scenario_names(info)):
        return None
    across = info["problem"]["scenarios"]["across"]
    return ScenarioColumns(*stated_outputs(info), len(names), across)


def calls_by_point(log: Log, wanted: list[str]) -> Iterator[pa.RecordBatch]:
    """The table `evaluations`. With scenarios, `value` is null unless the point has had them all.

    Such points come last. Their `outputs` begin with the worst cost of the calls that they had.
    """
    if not (columns := columns_of(log.info)):
        yield from log.batches("evaluations", wanted)
        return
    waiting: dict[tuple[Any, ...], tuple[dict[str, Any], np.ndarray, set[int]]] = {}
    most = max(_MOST_WAITING // (columns.count * columns.width), 100)
    for batch in log.batches("evaluations", [*wanted, "seed", "scenario"]):
        rows = batch.drop_columns("outputs").to_pylist()
        done = [row | {"outputs": None} for row in rows if row["scenario"] is None]
        for row, values in zip(rows, padded(batch["outputs"], columns.width)):
            if row["scenario"] is not None:
                key = *row["x"], row["seed"]
                if key not in waiting:
                    waiting[key] = row, np.full((columns.count, columns.width), np.nan), set()
                waiting[key][1][row["scenario"]] = values
                waiting[key][2].add(row["scenario"])
                if len(waiting[key][2]) == columns.count:
                    done.append(_joined(columns, *waiting.pop(key)))
        while len(waiting) > most:
            done.append(_joined(columns, *waiting.pop(next(iter(waiting)))))
        if done:
            yield pa.RecordBatch.from_pylist(done, batch.schema)
    if waiting:
        rest = [_joined(columns, *each) for each in waiting.values()]
        yield pa.RecordBatch.from_pylist(rest, batch.schema)


def _joined(
    columns: ScenarioColumns, row: dict[str, Any], calls: np.ndarray, places: set[int]
) -> dict[str, Any]:
    values = columns.joined(calls[None])[0]
    is_whole = len(places) == columns.count and not np.isnan(calls[:, columns.objectives]).any()
    return row | {"outputs": values, "value": values[0] if is_whole else None}
