"""What a person checks first of a run: the best so far, the time left, the pace and the trouble."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis import activity, wording
from islands.analysis.columns import array
from islands.analysis.document import Block, Chart, Section, cell, duration, grid
from islands.analysis.model import Model
from islands.analysis.outputs import Outputs
from islands.store.folder import Folder
from islands.store.reader import Log
from islands.watching.following import Follower

_MOST_MARKS, _MOST_NAMED, _MOST_ROWS, _MOST_NUMBERS = 400, 12, 200, 100_000
_ELITE = "total_evaluations", "value", "violation", "island"
_LEAST_SHARE = 0.01  # of the budget, from which to foresee the rest


class LiveRun:
    def __init__(self, folder: Folder) -> None:
        self.folder, self._follower = folder, Follower(folder)
        self._model: Model | None = None
        self._seen: list[tuple[int, float]] = []  # evaluations and best value, beyond the log

    def view(self) -> tuple[dict[str, str], list[Section]]:
        """The headline figures, and the sections."""
        log = Log(self.folder)
        status, outputs = log.status, Outputs(log.info)
        progress = status.get("progress") or {}
        if not self._model and self.folder.sizes("variables"):
            self._model = Model(log)
        notice = [progress["notice"]] if progress.get("notice") else []
        leading = self._front(outputs) if outputs.has_front else self._trend(outputs, progress)
        return _headline(status["state"], progress, self._leading_mean()), [
            Section("So far", [*notice, *leading, *self._calls(outputs)]),
            Section("Islands and nodes", [*_islands(progress), *self._nodes()]),
            self._trouble(progress),
        ]

    def _leading_mean(self) -> str | None:
        """Under noise."""
        rows = self._follower.rows("means", ["leads", "value", "errors", "draws"], at_least=1)
        for row in rows.filter(rows["leads"])[-1:].to_pylist():
            return f"{cell(row['value'], 4)} ± {cell(row['errors'][0], 2)}, {row['draws']:,} draws"
        return None

    def _design(self, x: Sequence[float]) -> str:
        if not self._model:
            return ""
        named = self._model.by_name(x)
        shown = [f"{k} = {cell(v) if isinstance(v, float) else v}" for k, v in named.items()]
        return ", ".join(shown[:_MOST_NAMED]) + " ..." * (len(named) > _MOST_NAMED)

    def _trend(self, outputs: Outputs, progress: dict[str, Any]) -> Iterator[Block]:
        """The log has a best point for each epoch. Within one, the status tells of the gains."""
        rows = self._follower.rows("elites", _ELITE)
        rows = _thinned(
            rows.filter((array(rows["violation"]) == 0) & np.isfinite(array(rows["value"])))
        )
        spent, value, _, island = (rows[name].to_pylist() for name in _ELITE)
        notes = [f"{cell(v, 10)}, by island {i}" for v, i in zip(value, island)]
        now, best = progress.get("evaluations", 0), progress.get("best")
        if best is not None and [best] != [each for _, each in self._seen[-1:]]:
            self._seen.append((now, best))
        logged = max(spent, default=0)
        self._seen = [each for each in self._seen[-_MOST_MARKS:] if logged < each[0] <= now]
        for evaluations, each in self._seen:
            spent, value, notes = [*spent, evaluations], [*value, each], [*notes, cell(each, 10)]
        if spent:
            yield Chart("Best so far", "evaluations", outputs.objective, spent, value, notes, True)

    def _front(self, outputs: Outputs) -> Iterator[Block]:
        rows = self._follower.rows("fronts", ["epoch", "objectives", "x"], at_least=1)
        if len(rows):
            rows = _thinned(rows.filter(array(rows["epoch"]) == rows["epoch"][-1].as_py()))
            values, names = rows["objectives"].to_pylist(), outputs.objectives
            notes = [
                ", ".join(f"{k} = {cell(v)}" for k, v in zip(names, own)) + f"; {self._design(x)}"
                for own, x in zip(values, rows["x"].to_pylist())
            ]
            first, second, *_ = zip(*values)
            yield Chart("The front", names[0], names[1], first, second, notes)

    def _calls(self, outputs: Outputs) -> Iterator[Block]:
        if not self._model:
            return
        most = min(_MOST_MARKS, 1 + _MOST_NUMBERS // len(self._model.names))
        rows = self._follower.rows("evaluations", ["time", "value", "x"], most)[-most:]
        if len(rows := rows.filter(np.isfinite(array(rows["value"])))):
            ago, values = array(rows["time"]) - array(rows["time"]).max(), rows["value"].to_pylist()
            notes = [f"{cell(v)}; {self._design(x)}" for v, x in zip(values, rows["x"].to_pylist())]
            title = "The latest calls, feasible or not"
            yield Chart(
                title, "seconds before the last", outputs.objective, ago.tolist(), values, notes
            )

    def _nodes(self) -> Iterator[Block]:
        if nodes := activity.by_node(self._follower.rows("epochs", activity.NODE_COLUMNS)):
            yield wording.nodes(nodes, _MOST_ROWS)

    def _trouble(self, progress: dict[str, Any]) -> Section:
        events = self._follower.rows("events", ["epoch", "island", "kind", "message"])
        counts = {name: progress.get(name, 0) for name in ("nans", "skipped")}
        found = {"spent": counts, "events": activity.events_in(events.to_batches())}
        return wording.trouble(found)


def _thinned(rows: pa.Table) -> pa.Table:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_MARKS)).round().astype(int))


def _headline(state: str, progress: dict[str, Any], mean: str | None) -> dict[str, str]:
    best, share = progress.get("best"), progress.get("share") or 0.0
    found = {"Best value": "none feasible yet" if best is None else cell(best, 10)}
    found = {"Mean, and its error": mean} if mean and best is not None else found
    found = {"Points on the front": cell(progress["front"])} if "front" in progress else found
    found |= {"State": state, "Evaluations": cell(progress.get("evaluations", 0))}
    if state == "running":
        found["A second"] = cell(float(f"{progress.get('points_per_second', 0):.3g}"), 9)
        if share >= _LEAST_SHARE:
            found["Left, at most"] = duration(progress["seconds"] * (1 - share) / share)
    if estimates := progress.get("estimates"):
        found["p_F, p_H"] = "{p_f:.3f}, {p_h:.3f}".format(**estimates)
    return found


def _islands(progress: dict[str, Any]) -> Iterator[Block]:
    seconds, listed = max(progress.get("seconds", 0), 1e-3), progress.get("islands") or []
    rows = (
        [
            k,
            e["algorithm"],
            None if "front" in progress else e["best"],
            e["evaluations"],
            round(e["evaluations"] / seconds, 1),
            e["ending"] or "",
        ]
        for k, e in enumerate(islice(listed, _MOST_ROWS))
    )
    caption = f"The first {len(listed):,} of {progress.get('island_count', 0):,}."
    header = ["island", "algorithm", "best", "evaluations", "a second", "ended by"]
    if listed:
        yield grid(
            caption * (progress.get("island_count", 0) > len(listed)), header, rows, digits=8
        )
