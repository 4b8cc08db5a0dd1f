"""Reads the table `means` of a noisy run: intervals at the answer, and its rivals."""

from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from islands.analysis.columns import array, matrix
from islands.analysis.model import Model
from islands.store.reader import Log

_USUAL_CONFIDENCE = 0.95


def latest(log: Log) -> pa.Table:
    """The last word on each design: the answer first, and then the others by their means."""
    rows = log.table("means")
    if not len(rows):
        return rows
    rows = rows.take(np.argsort(-array(rows["epoch"]), kind="stable"))
    rows = rows.take(
        np.sort(np.unique(matrix(rows["x"].combine_chunks()), axis=0, return_index=True)[1])
    )
    leads = array(rows["leads"]) & (array(rows["epoch"]) == rows["epoch"][0].as_py())
    sign = 1 if log.info["problem"]["sense"] == "min" else -1
    return rows.take(np.lexsort([sign * array(rows["value"]), ~leads]))


def _reach(log: Log, draws: Any) -> Any:
    """Of an interval to each side, in standard errors."""
    confidence = log.info["settings"].get("confidence", _USUAL_CONFIDENCE)
    return stdtrit(np.maximum(np.asarray(draws) - 1, 1), (1 + confidence) / 2)


@np.errstate(all="ignore")
def digest(log: Log, model: Model, best: dict[str, Any] | None) -> dict[str, Any] | None:
    rows = latest(log).to_pylist() if best else []
    if not (row := next((each for each in rows if best and each["x"] == best["x"]), None)):
        return None
    error, g, logged = np.split(np.array(row["errors"], float), [1, 1 + len(row["g"])])
    parts = {"value": error.item(), "g": [*g], "logged": [*logged]}
    outputs = model.outputs
    names = outputs.names or [outputs.objective]
    means, errors = (
        outputs.row(e) if outputs.names else np.array([e["value"]], float) for e in (row, parts)
    )
    reach = _reach(log, row["draws"]) * errors
    columns = zip(names, means, errors, means - reach, means + reach)
    return {
        "source": row["source"],
        "draws": row["draws"],
        "error": parts["value"],
        "confidence": log.info["settings"].get("confidence", _USUAL_CONFIDENCE),
        "outputs": {
            name: dict(zip(("mean", "error", "low", "high"), own)) for name, *own in columns
        },
    }


@np.errstate(all="ignore")
def rivals(log: Log) -> pa.Table:
    """Those whose means meet the limits, and whether the draws can tell each from the answer."""
    rows = latest(log)
    is_answer = np.arange(len(rows)) == 0
    rows = rows.filter((array(rows["violation"]) == 0) & (is_answer | (array(rows["draws"]) > 1)))
    value, draws = array(rows["value"]), array(rows["draws"])
    error = np.array([each[0] for each in rows["errors"].to_pylist()], float)
    apart = _reach(log, np.minimum(draws, draws[:1])) * np.hypot(error, error[:1])
    columns = {"error": error, "draws": draws, "like_best": ~(np.abs(value - value[:1]) > apart)}
    return pa.table({"value": rows["value"], **columns, "x": rows["x"], "g": rows["g"]})
