"""One look at a run: each reduction of its log is made when first needed, and once."""

from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
import pyarrow as pa

from islands.analysis import activity, calls, fronts, history, prices, tracing, tradeoffs
from islands.analysis.columns import Columns, as_columns, largest, last_row
from islands.analysis.model import Model
from islands.store.reader import Log, most_islands
from islands_core.arrays import Indices
from islands_core.errors import ProblemError


class Study:
    def __init__(self, log: Log, island: int | None = None) -> None:
        """`island` is the one to show wherever only one can be."""
        self.log, self.info, self.settings = log, log.info, log.info["settings"]
        self.state = log.status["state"]
        self._island = island
        if island is not None and island not in range(self.islands):
            raise ProblemError(f"island must be from 0 to {self.islands - 1}, not {island!r}.")

    @cached_property
    def model(self) -> Model:
        return Model(self.log)

    @cached_property
    def spending(self) -> Columns:
        return activity.spending(self.log)

    @cached_property
    def islands(self) -> int:
        stated = most_islands(self.log.info)
        return stated if isinstance(stated, int) else largest(self.log, "epochs", "island") + 1

    @cached_property
    def epochs(self) -> int:
        return int(self.spending["epoch"].max(initial=-1)) + 1

    @cached_property
    def elites(self) -> Columns:
        columns = ["epoch", "island", "total_evaluations", "seconds", "value", "violation"]
        return as_columns(self.log.table("elites", columns))

    @cached_property
    def front(self) -> pa.Table | None:
        """None unless there are several objectives, and a feasible point with all of them."""
        found = fronts.last_front(self.log) if self.model.outputs.has_front else None
        return found if found and found.num_rows else None

    @cached_property
    def front_history(self) -> fronts.History:
        return fronts.history(self.log)

    @cached_property
    def best(self) -> dict[str, Any] | None:
        """The last row of `elites`, or else what `result.json` knows of it.

        On a front, it is the balanced point.
        """
        if self.front is not None:
            return fronts.balanced_point(self.front, self.model)
        last = last_row(self.log, "elites")
        if any(name.startswith("elites/") for name in self.log.damaged):
            last = self._best_of_result() or last
        if last and self.model.outputs.has_front:  # `value` follows the first objective alone
            further = last.get("logged", ())[: len(self.model.outputs.objectives) - 1]
            return last if all(map(isfinite, further)) else last | {"value": None}
        return last

    @property
    def best_value(self) -> float | None:
        """None unless there is one objective, and a feasible point with a value was found."""
        if self.model.outputs.has_front:
            return None
        return self.best["value"] if self.best and self.best["violation"] == 0 else None

    @cached_property
    def island(self) -> int:
        """The one asked for; else the finder of the best, unless only others have a pair."""
        finder = (self.best and self.best["island"]) or 0
        paired = (i for i in (finder, *range(self.islands)) if self.is_pair(i))
        return next(paired, finder) if self._island is None else self._island

    @cached_property
    def last_generation(self) -> int:
        """Of the island that is shown."""
        return int(
            self.spending["generation"][self.spending["island"] == self.island].max(initial=0)
        )

    @cached_property
    def progress(self) -> dict[int, Columns]:
        ends = self.spending["generation"] if self.epochs else self._last_logged()
        return history.progress(self.log, ends, history.bits_for(self.islands))

    @cached_property
    def trends(self) -> dict[str, Columns]:
        """Empty unless the island that is shown has a pair."""
        applies = self.is_pair(self.island) and self.last_generation
        return history.trends(self.log, self.island, self.last_generation) if applies else {}

    @cached_property
    def estimates(self) -> dict[str, Any] | None:
        return last_row(self.log, "estimates")

    @cached_property
    def flow(self) -> Columns:
        block = activity.block_size(self.islands)
        return activity.migration(self.log, "destination", block, block)

    @cached_property
    def trace(self) -> tracing.Trace:
        widest = max(len(each["roles"]) for each in self.info["algorithms"])
        return tracing.trace(self.log, self.islands * widest)

    @cached_property
    def evidence(self) -> tradeoffs.Evidence:
        if self.best_value is None or not self.model.constraints or self.model.is_noisy:
            return tradeoffs.Evidence([], 0)
        return tradeoffs.weigh(self.log, self.model, self.best_value)

    @cached_property
    def prices(self) -> dict[int, float]:
        if not self.best or self.best_value is None or self.model.is_noisy:
            return {}
        return prices.prices(self.log, self.model, self.best)

    @cached_property
    def drawn_calls(self) -> tuple[Columns, Columns] | None:
        is_described = len(self.model.nonlinear) >= len(self.model.outputs.limited)
        return calls.drawn(self.log, self.model) if is_described else None

    def algorithm(self, island: int) -> dict[str, Any]:
        return dict(self.info["algorithms"][island % len(self.info["algorithms"])])

    def is_pair(self, island: int) -> bool:
        return "infeasible" in self.algorithm(island)["roles"]

    def _last_logged(self) -> Indices:
        return np.array([largest(self.log, "generations", "generation")])

    def _best_of_result(self) -> dict[str, Any] | None:
        result = self.log.result or {}
        if not {"x", "fun", "maxcv", "success"} <= set(result) or "front" in result:
            return None
        unknown = dict.fromkeys(("island", "generation", "total_evaluations", "seconds"))
        violation = 0.0 if result["success"] else result["maxcv"]
        g = [np.nan] * len(self.model.nonlinear)
        return {**unknown, "value": result["fun"], "violation": violation, "x": result["x"], "g": g}
