"""Figures by which to check the observations of Kimbrough, Lu and Wood (2004, section 6)."""

from typing import NamedTuple

import numpy as np

from islands.analysis.metric import apart
from islands.analysis.study import Study
from islands.analysis.tracing import Track, last_centroid
from islands_core.arrays import Vector


class Change(NamedTuple):
    """Means over the first and the last tenth of the generations."""

    first: float
    last: float


class Observations(NamedTuple):
    movement: dict[str, float]  # by role: the centroid's mean distance to its last place
    separation: Change  # of the two centroids
    inflow: Change  # feasible offspring of infeasible parents, per generation
    spread: dict[str, Change]  # by role
    violation: Change  # of the infeasible population


def observe(study: Study) -> Observations | None:
    """None unless the island that is shown has had both populations."""
    tracks = study.trace.tracks.get(study.island, {})
    if len(tracks) < 2 or "infeasible" not in study.trends:
        return None
    when, trend = tracks["feasible"].generation, study.trends["infeasible"]
    separation = apart(tracks["feasible"].centroid, tracks["infeasible"].centroid)
    return Observations(
        movement={role: _movement(track) for role, track in tracks.items()},
        separation=_change(when, separation),
        inflow=_change(trend["generation"], trend["crossed"]),
        spread={role: _change(when, track.spread) for role, track in tracks.items()},
        violation=_change(trend["generation"], trend["violation"]),
    )


def _movement(track: Track) -> float:
    return _mean(apart(track.centroid, last_centroid(track)))


def _change(when: Vector | np.ndarray, values: Vector) -> Change:
    return Change(_mean(values[when <= when[-1] / 10]), _mean(values[when > when[-1] * 0.9]))


def _mean(values: Vector) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
