"""What a run says of a sum of squares: its residuals, and the errors of the variables."""

from typing import Any

import numpy as np

from islands.analysis.study import Study
from islands_core.arrays import Vector

_CORRELATED, _MOST_PAIRS = 0.95, 5


def residuals(study: Study) -> Vector:
    outputs = study.model.outputs
    return outputs.row(study.best)[outputs.residuals] if study.best else np.zeros(0)


@np.errstate(all="ignore")
def digest(study: Study) -> dict[str, Any] | None:
    """The errors come with the run's result."""
    if not np.isfinite(found := residuals(study)).any():
        return None
    result, names = study.log.result or {}, study.model.names
    covariance = np.array(result.get("covariance") or np.zeros((0, 0)), float)
    errors = np.sqrt(covariance.diagonal())
    correlation = np.triu(np.nan_to_num(covariance / np.outer(errors, errors)), 1)
    order = np.argsort(-abs(correlation), axis=None, kind="stable")[:_MOST_PAIRS]
    pairs = zip(*np.unravel_index(order, correlation.shape)) if len(errors) else ()
    return {
        "outputs": study.model.outputs.squared,
        "residuals": len(found),
        "root_mean_square": np.sqrt(np.square(found).mean()),
        "largest": abs(found).max(),
        "errors": dict(zip(names, errors)) if len(errors) else None,
        "undetermined": result.get("undetermined", []),
        "correlated": [
            {"variables": [names[i], names[j]], "correlation": correlation[i, j]}
            for i, j in pairs
            if abs(correlation[i, j]) > _CORRELATED
        ],
    }
