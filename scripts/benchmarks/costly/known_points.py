"""New trials until an `Optimizer` is within 1%, with and without 40 known points."""

from argparse import Namespace
from math import inf
from statistics import median

import numpy as np

import islands
from benchmarks.costly.scenarios.problems import HELD_OUT, Design
from benchmarks.costly.scenarios.runs import Bench, least_cost
from benchmarks.publish import table

_KNOWN, _BUDGET, _GAP, _SEEDS = 40, 400, 0.01, range(5)


def trials_to_reach(design: Design, least: float, known: int, seed: int) -> float:
    problem, _ = Bench(design, -inf).problem(is_wrapped=True)
    search = islands.Optimizer(
        problem, max_evaluations=_BUDGET, target=least * (1 + _GAP), seed=seed
    )
    points = np.random.default_rng(seed).uniform(*problem.bounds.T, (known, len(problem.names)))
    for x in points:
        search.add(x, problem.objective(x))
    while not search.done:
        for trial in search.ask():
            if (points == trial.x).all(axis=1).any():
                raise SystemExit("The search asked for a point that it was given.")
            search.tell(trial, problem.objective(trial.x))
    return search.result.nfev if search.result.stop == "target" else inf


def report(given: Namespace) -> str:
    rows = []
    for name, make in HELD_OUT.items():
        least = least_cost(design := make())
        needed = (
            median(trials_to_reach(design, least, known, seed) for seed in given.seeds or _SEEDS)
            for known in (_KNOWN, 0)
        )
        rows.append(
            [f"`{name}`", *(f"{each:,.0f}" if each < inf else "not reached" for each in needed)]
        )
    return table(["Problem", f"With {_KNOWN} known points", "With none"], rows)
