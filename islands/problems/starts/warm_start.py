"""Start points from a CSV file or from an earlier run, with their values if it has them."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.problems.starts.csv_points import read_points
from islands.problems.starts.csv_values import values_in
from islands.store import uri
from islands_core.arrays import Flags, Matrix
from islands_core.errors import ProblemError
from islands_core.problem.codings import Coding, Position
from islands_core.problem.declarations import Variable
from islands_core.problem.encoding import Encoding
from islands_core.problem.named_points import encoded, translated
from islands_core.problem.problem import Problem, parsed, with_arguments, with_parsed
from islands_core.problem.start_values import OfferedValues

if TYPE_CHECKING:
    from islands.store.reader import Log

_FROM_A_RUN = 20


def started_from(
    problem: Problem, location: str, partial_start: Mapping[str, Any] | None
) -> Problem:
    points, offered = _read(location, problem, partial_start)
    return with_parsed(with_arguments(problem, x0=points), offered=offered)


def with_values_from(problem: Problem, location: str) -> Problem:
    """For a resume, which has the start points already."""
    try:
        return with_parsed(problem, offered=_read(location, problem, None)[1])
    except ProblemError as error:
        warnings.warn(f"{error} So the start points are evaluated again.", stacklevel=2)
        return problem


def _read(
    location: str, problem: Problem, partial_start: Mapping[str, Any] | None
) -> tuple[Matrix, OfferedValues | None]:
    parts = uri.parse(location)
    source = str(parts.public() if parts else Path(location).absolute())
    ours = parsed(problem).encoding or Encoding.of_plain(problem.names)
    earlier = (
        _stated_entries(partial_start, ours) if partial_start else _common_entries(problem.x0, ours)
    )
    if not (parts or Path(location).is_dir()):
        file = read_points(Path(location), ours, earlier)
        return file.points, values_in(file, source, problem)
    from islands.problems.starts.run_values import values_of_run
    from islands.store.folder import Folder
    from islands.store.reader import Log, encoding_of

    run = Log(folder := Folder(location))
    points, names = _best_of_run(run), run.table("variables")["name"].to_pylist()
    theirs = encoding_of(run.info) or (Encoding.of_plain(names) if names else None)
    if theirs is None:
        raise ProblemError(f"The run {folder.name} has logged no point yet.")
    new = sorted(set(ours.entry_names) - set(theirs.entry_names))
    for name in (name for name in new if name not in earlier or len(new) == len(ours.entry_names)):
        raise ProblemError(
            f"The run {folder.name} has no variable {name!r} to start from. If it was a constant "
            "then, give that as its start value: in x0, or with start in [variables]."
        )
    translate = partial(_translated, theirs, ours, {name: earlier[name] for name in new})
    is_whole = len(theirs.entry_names) + len(new) == len(ours.entry_names)
    offered = values_of_run(run, source, problem, translate) if is_whole else None
    if len(points):
        points, is_usable = translate(points)
        if not is_usable.any():
            raise ProblemError(
                f"The best points of {folder.name} have items that this problem lacks."
            )
        return points[is_usable], offered
    if offered:  # it died in its first epoch
        return offered.x[:_FROM_A_RUN], offered
    raise ProblemError(f"The run {folder.name} has logged no point yet.")


def _stated_entries(start: Mapping[str, Any], encoding: Encoding) -> dict[str, float]:
    some = Encoding([part.coding for part in encoding.parts if part.variable.name in start])
    return _common_entries(encoded(some, [start]), some)


def _common_entries(starts: Matrix | None, encoding: Encoding) -> dict[str, float]:
    """Those in which all start points agree. They stand in for what a source lacks."""
    if starts is None or not len(starts):
        return {}
    columns = zip(encoding.entry_names, encoding.entries(starts).T)
    return {name: column[0] for name, column in columns if (column == column[0]).all()}


def _translated(
    theirs: Encoding, ours: Encoding, new: dict[str, float], x: Matrix
) -> tuple[Matrix, Flags]:
    """As if they had had the new variables, fixed at these entries."""
    added = [
        Position(Variable(name, "choice", items=each.items, labels=each.labels))
        if each.items
        else Coding(Variable(name, "real"))
        for each in (part.variable for part in ours.parts)
        for name in each.entries
        if name in new
    ]
    fixed = np.tile([new[each.variable.name] for each in added], (len(x), 1))
    widened = Encoding([*(part.coding for part in theirs.parts), *added])
    return translated(widened, ours, np.hstack([x, fixed]))


def _best_of_run(run: "Log") -> Matrix:
    """Its best distinct points, best first; of those that are feasible, if any is. Or its front."""
    import pyarrow as pa
    from pyarrow import compute

    if len(epochs := run.table("fronts", ["epoch"])["epoch"]):
        rows = run.table("fronts", ["epoch", "x"]).filter(compute.field("epoch") == epochs[-1])
        return np.array(rows["x"].to_pylist())
    if len(means := run.table("means", ["epoch", "x"])):  # a noisy run's last leaders
        return np.array(means.filter(compute.field("epoch") == means["epoch"][-1])["x"].to_pylist())
    tables = [run.table(name, ["violation", "value", "x"]) for name in ("elites", "samples")]
    seen = pa.concat_tables(tables)
    if not len(seen):
        return np.empty((0, 0))
    order = "descending" if run.info["problem"]["sense"] == "max" else "ascending"
    ranked = seen.sort_by([("violation", "ascending"), ("value", order)])
    if ranked["violation"][0].as_py() == 0:
        ranked = ranked.filter(compute.field("violation") == 0)
    points = compute.list_flatten(ranked["x"]).to_numpy().reshape(len(ranked), -1)
    first = np.sort(np.unique(points, axis=0, return_index=True)[1])[:_FROM_A_RUN]
    return np.array(points[first])
