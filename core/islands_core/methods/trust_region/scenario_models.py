"""Models each scenario of the working set apart, from the points that were called in it."""

from typing import Any

import numpy as np

from islands_core.evaluation.limits import Limits
from islands_core.evaluation.scenarios.calls import ScenarioCalls
from islands_core.methods.trust_region.models import Fitting, Part
from islands_core.models.worst_case import WorstCase
from islands_core.population.population import Population


def parts_by_scenario(
    fitting: Fitting, points: Population, centre: Population, calls: ScenarioCalls, limits: Limits
) -> list[Part] | None:
    """For the cost and the limited outputs. `points` are those of `fitting`."""
    count, sign = calls.columns.count, calls.columns.signs[0]
    limited = np.arange(1 + limits.checked, fitting.values.shape[1]).reshape(count, -1)
    residuals = limits.residuals.reshape(count, -1)
    costs, (here,) = (sign * each.logged[:, limits.scenario_costs] for each in (points, centre))
    is_known = np.isfinite(costs) & ~np.isnan(fitting.values[:, :1])
    groups: dict[bytes, list[int]] = {}  # those with the same points share a fit
    for place in np.flatnonzero(calls.working & np.isfinite(here)).tolist():
        groups.setdefault(fitting.nearest(is_known[:, place]).tobytes(), []).append(place)
    parts, pieces, levels = list[Part](), list[Any](), list[float]()
    for key, places in sorted(groups.items(), key=lambda each: -len(each[0])):
        rows, functions = np.frombuffer(key, np.int64), limited[places].ravel()
        # A cost such as a mass is the same in all.
        own = list({here[k]: k for k in places if here[k] not in levels}.values())
        levels += here[own].tolist()
        changes = (costs[rows] - here)[:, [] if residuals.size else own]
        if len(functions) or changes.size:
            if (model := fitting.model(rows, functions, changes)) is None:
                return None
            parts += [Part(functions, model.only(slice(len(functions))))] * bool(len(functions))
            pieces += [model.only(slice(len(functions), None))] * bool(changes.size)
        for columns in residuals[own] if residuals.size else ():
            both = points.logged[rows][:, columns], centre.logged[0, columns]
            pieces.append(fitting.squares(rows, *both))
    if not pieces or not all(pieces):
        return None
    cost = WorstCase(pieces, np.array(levels) - max(levels)) if len(levels) > 1 else pieces[0]
    return [Part(np.zeros(1, np.int64), cost), *parts]
