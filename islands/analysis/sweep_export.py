"""A folder of runs as tables across them all, with each run's name, seed and own settings."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from islands.analysis.contenders import Trial, check_alike, settings_of, trial_of, varied_in
from islands.analysis.export import TABLES, tables_of, write_tables
from islands.analysis.run import open_run
from islands.analysis.study import Study
from islands.store.folder import Folder, child_location
from islands.store.reader import Log, sign_of

_RUNS = "runs"
_COUNTS = "evaluations", "nfev", "epochs"


def export_all(
    location: str,
    runs: Sequence[str],
    folder: Folder,
    kind: str,
    names: Sequence[str],
    count: int,
    apart: float | None,
) -> list[str]:
    places = [child_location(location, run) for run in runs]
    check_alike(trials := [trial_of(Folder(place)) for place in places])
    labels = _labels(runs, trials, varied_in([location]))

    def tables(name: str) -> Iterator[pa.Table]:
        if name == _RUNS:
            rows = _with_labels(_outcomes(places, trials), labels)
            yield from (rows[:0], rows)
            return
        for number, place in enumerate(places):
            parts = tables_of(Study(open_run(place)), name, count, apart)
            first = [next(parts)][: number == 0]
            for part in chain(first, parts):
                yield _with_labels(part, labels.take(pa.repeat(number, len(part))))

    return write_tables(tables, (_RUNS, *TABLES), folder, kind, names)


def _labels(runs: Sequence[str], trials: list[Trial], varied: set[str] | None) -> pa.Table:
    settings = [settings_of(each, varied) for each in trials]
    columns: dict[str, Any] = {"run": runs, "seed": [each.info["seed"] for each in trials]}
    for name in dict.fromkeys(name for own in settings for name in own):
        if len({*(values := [own.get(name) for own in settings])}) > 1:
            columns[name] = values
    return pa.table(columns)


def _outcomes(places: list[str], trials: list[Trial]) -> pa.Table:
    statuses = [Log(Folder(place)).status for place in places]
    progress = [each.get("progress") or {} for each in statuses]
    best = [sign_of(each.info) * each.final if len(each.costs) else None for each in trials]
    return pa.table(
        {"state": [each["state"] for each in statuses], "best": pa.array(best, pa.float64())}
        | {name: pa.array([each.get(name) for each in progress], pa.int64()) for name in _COUNTS}
        | {"seconds": pa.array([each.get("seconds") for each in progress], pa.float64())}
    )


def _with_labels(table: pa.Table, labels: pa.Table) -> pa.Table:
    """A label whose name is taken gets `run.` first."""
    for name, column in reversed([*zip(labels.column_names, labels.columns)]):
        while name in table.column_names:
            name = f"run.{name}"
        table = table.add_column(0, name, column)
    return table
