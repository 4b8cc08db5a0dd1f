"""CEC 2006 through pygmo, whose bounds and g17 are the competition's; pymoo's differ."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from benchmarks.suite.case import EQUALITY_TOLERANCE, Builders, Case
from islands import Problem
from islands_core.arrays import Matrix


def builders(data: Path) -> Builders:
    known = json.loads((data / "cec2006" / "best_known.json").read_bytes())
    del known["g20"]  # no feasible point is known
    return {f"cec/{name}": partial(_case, best) for name, best in known.items()}


def _case(best: dict[str, Any], name: str) -> Case:
    import pygmo

    source = pygmo.problem(pygmo.cec2006(int(name[-2:])))
    if abs(source.fitness(best["x_star"])[0] - best["f_star"]) > 1e-8:
        raise ValueError(f"pygmo's {name} does not give the published optimum at its point.")
    equality = np.arange(source.get_nc()) < source.get_nec()
    constraints = NonlinearConstraint(
        partial(_columns, source, slice(1, None)),
        np.where(equality, -EQUALITY_TOLERANCE, -np.inf),
        np.where(equality, EQUALITY_TOLERANCE, 0),
    )
    bounds = np.transpose(source.get_bounds())
    problem = Problem(partial(_columns, source, 0), bounds, {"g": constraints}, batch=True)
    return Case(name, problem, best["f_star"], 1e-4, 500_000, seeds=25)


def _columns(source: Any, which: int | slice, x: Matrix) -> Matrix:
    return np.array([source.fitness(point) for point in x])[:, which]
