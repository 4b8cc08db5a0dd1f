"""Start points from a CSV file or from an earlier run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from islands.problems.csv_points import read_points
from islands_core.arrays import Matrix
from islands_core.errors import ProblemError

_FROM_A_RUN = 20


def read_starts(location: str, names: Sequence[str]) -> Matrix:
    if "://" in location or Path(location).is_dir():
        return _best_of_run(location, names)
    return read_points(Path(location), names)


def _best_of_run(location: str, names: Sequence[str]) -> Matrix:
    """Its best distinct points, best first; of those that are feasible, if any is."""
    import pyarrow as pa
    from pyarrow import compute

    from islands.store.folder import Folder
    from islands.store.reader import Log

    run = Log(Folder(location))
    tables = [run.table(name, ["violation", "value", "x"]) for name in ("elites", "samples")]
    seen = pa.concat_tables(tables)
    if not len(seen):
        raise ProblemError(f"The run {location} has logged no point yet.")
    order = "descending" if run.info["problem"]["sense"] == "max" else "ascending"
    ranked = seen.sort_by([("violation", "ascending"), ("value", order)])
    if ranked["violation"][0].as_py() == 0:
        ranked = ranked.filter(compute.field("violation") == 0)
    points = compute.list_flatten(ranked["x"]).to_numpy().reshape(len(ranked), -1)
    first = np.sort(np.unique(points, axis=0, return_index=True)[1])[:_FROM_A_RUN]
    columns = _columns(run.table("variables")["name"].to_pylist(), names, location)
    return np.array(points[first][:, columns])


def _columns(theirs: list[str], ours: Sequence[str], location: str) -> list[int]:
    places = {name: place for place, name in enumerate(theirs)}
    for name in ours:
        if name not in places:
            raise ProblemError(f"The run {location} has no variable {name!r} to start from.")
    return [places[name] for name in ours]
