"""What `islands.open_run` returns. Matplotlib is imported only when something is drawn."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from islands.analysis import export
from islands.analysis.lineage import lack_of_lineage, lineage
from islands.analysis.metric import all_apart
from islands.analysis.sensitivity import lack_of_sensitivity, sensitivity
from islands.analysis.study import Study
from islands.analysis.summary import lack_of_tradeoffs, summarize
from islands.analysis.tracing import Trace, Track
from islands.store.folder import Folder
from islands.store.reader import Log
from islands_core.errors import ProblemError, unknown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Population = int | tuple[int, str]


class Run(Log):
    """A run folder. Each call reads it afresh, so a live run can be followed."""

    def summary(self) -> dict[str, Any]:
        """What `islands summary --json` prints."""
        return summarize(Study(self))

    def solutions(self, count: int = 20, apart: float | None = None) -> pa.Table:
        """The best distinct feasible points that were logged, with a column for each variable.

        Args:
            count: The most that are wanted.
            apart: A share by which any two must differ: of the integers that are not 0 in both,
                or of a real variable's range.
        """
        return export.solutions(Study(self), count, apart)

    def front(self) -> pa.Table:
        """The Pareto front so far, with a column for each objective, variable and output."""
        study = Study(self)
        if not study.model.outputs.has_front:
            raise ProblemError("This run has one objective, and so no front. See `solutions`.")
        return export.front(study)

    def tradeoffs(self) -> pa.Table:
        """The infeasible points that gain most over the best for the least relaxation."""
        study = Study(self)
        if not study.evidence.valued and (reason := lack_of_tradeoffs(study)):
            raise ProblemError(reason)
        return export.tradeoffs(study)

    def sensitivity(self) -> pa.Table:
        """Each output against each variable, from the points that were logged.

        `near` and `overall` are the shares of the output's variance in which the variable has a
        part (Sobol's total index): around the answer, and within the bounds. `slope` is per unit,
        at the answer. Each has an error, and `near_is_settled` and `overall_is_settled` say
        whether the points suffice to rank an output's variables.
        """
        if reason := lack_of_sensitivity(study := Study(self)):
            raise ProblemError(reason)
        return sensitivity(study)

    def lineage(self) -> pa.Table:
        """The rows of `improvements` that lead to the best point, across islands, oldest first."""
        if reason := lack_of_lineage(study := Study(self)):
            raise ProblemError(reason)
        return lineage(study)

    def distances(self, first: Population, second: Population) -> pa.Table:
        """Between the centroids of two populations, at each pair of traced generations.

        A population is `(island, role)`, or an island for its main or feasible one.
        The distance is null where either was empty.
        """
        trace = Study(self).trace
        ours, theirs = _track(trace, first), _track(trace, second)
        rows, columns = np.meshgrid(ours.generation, theirs.generation, indexing="ij")
        distance = pa.array(all_apart(ours.centroid, theirs.centroid).ravel(), from_pandas=True)
        return pa.table({"first": rows.ravel(), "second": columns.ravel(), "distance": distance})

    def plot(self, name: str, island: int | None = None) -> "Figure":
        """One of the report's plots. Those that show a single island take `island`."""
        from islands.analysis.plots.catalogue import PLOTS

        if name not in PLOTS:
            raise unknown_name("plot", name, PLOTS)
        if (figure := PLOTS[name].figure(Study(self, island))) is None:
            raise ProblemError(f"This run has no plot {name!r}: that needs {PLOTS[name].needs}.")
        return figure

    def report(self, path: str | os.PathLike[str] | None = None, island: int | None = None) -> str:
        """Write the report, by default to `report.html` in the run folder. Returns where it is."""
        from islands.analysis.report import report

        page = report(Study(self, island)).encode()
        return export.write_page(page, path) if path else export.write_into(self._folder, page)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, given as a path or a `pyarrow.fs` URI."""
    return Run(Folder(path))


def _track(trace: Trace, population: Population) -> Track:
    if isinstance(population, tuple | list):
        track = trace.tracks.get(population[0], {}).get(population[1])
    else:
        track = trace.lead(population)
    if track is None:
        raise ProblemError(
            f"The run has no samples of the population {population!r} that vary. "
            "Give an island's number, or a pair such as (0, 'infeasible')."
        )
    return track
