"""SciPy's differential evolution, vectorized, polished by SLSQP and restarted."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution, minimize

from benchmarks.peers.boxed import MARGIN, Boxed
from islands_core.arrays import Matrix, Vector

_POPULATION = 60  # the default, 15 per variable, leaves large problems too few generations
_TUNED = {"keane-50": {"strategy": "best1bin", "popsize": 2, "recombination": 0.3, "tol": 1e-4}}


def search(box: Boxed, seed: int) -> None:
    random = np.random.default_rng(seed)
    while True:
        best = _evolve(box, random)
        if not box.whole.all():
            _polish(box, best)


def _evolve(box: Boxed, random: np.random.Generator) -> Vector:
    def violation(columns: Matrix) -> Matrix:
        """One sum. Given each constraint alone, SciPy accepts too few infeasible steps."""
        return np.maximum(box.excess(np.atleast_2d(columns.T)), 0).sum(axis=1)[None]

    form = {
        "strategy": "randtobest1bin",
        "popsize": int(np.clip(round(_POPULATION / len(box.lower)), 1, 15)),
        "recombination": 0.7 if box.rugged else 0.9,
        "tol": 0 if box.whole.all() else 0.01,
    }
    return differential_evolution(
        lambda columns: box.cost(columns.T),
        Bounds(box.lower, box.upper),
        constraints=NonlinearConstraint(violation, -np.inf, 0),
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=random,
        **form | _TUNED.get(box.name, {}),
    ).x


def _polish(box: Boxed, start: Vector) -> None:
    minimize(
        lambda y: box.cost(y[None])[0],
        start,
        method="SLSQP",
        bounds=Bounds(np.where(box.whole, start, box.lower), np.where(box.whole, start, box.upper)),
        constraints=NonlinearConstraint(lambda y: box.excess(y[None])[0], -np.inf, -MARGIN),
        options={"ftol": 1e-12, "maxiter": 200},
    )
