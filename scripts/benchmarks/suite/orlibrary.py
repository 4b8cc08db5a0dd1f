"""OR-Library's knapsacks and generalized assignments. The objectives are black boxes."""

import json
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks.suite.case import Builders, Case, weighted_sum
from islands import Problem
from islands_core.arrays import Vector

_ASSIGNMENT_OPTIMA = {"c05100": 1931, "c10100": 1402, "d05100": 6353}


def builders(data: Path) -> Builders:
    optima = json.loads((data / "mkp" / "mknapcb1_best.json").read_bytes())
    instances = np.split(_numbers(data / "mkp" / "mknapcb1.txt")[1:], len(optima))
    knapsacks = {
        f"mknapcb1/{i + 1:02}": partial(_knapsack, numbers, optimum)
        for i, (numbers, optimum) in enumerate(zip(instances, optima))
    }
    return knapsacks | {
        f"gap/{name}": partial(_assignment, data / "gap" / f"{name}.txt", optimum)
        for name, optimum in _ASSIGNMENT_OPTIMA.items()
    }


def _numbers(path: Path) -> Vector:
    return np.array(path.read_text().split(), dtype=float)


def _knapsack(numbers: Vector, optimum: float, name: str) -> Case:
    n, m = numbers[:2].astype(int)
    profits, weights, capacities = np.split(numbers[3:], [n, n + m * n])
    rows = {"capacity": LinearConstraint(weights.reshape(m, n), ub=capacities)}
    problem = Problem(partial(weighted_sum, profits), [(0, 1)] * n, rows, True, "max", batch=True)
    return Case(name, problem, optimum, 0, 200_000, seeds=3)


def _assignment(path: Path, optimum: float, name: str) -> Case:
    numbers = _numbers(path)
    m, n = numbers[:2].astype(int)
    costs, weights, capacities = np.split(numbers[2:], [m * n, 2 * m * n])
    rows = {
        "job": LinearConstraint(np.tile(np.eye(n), m), 1, 1),
        "capacity": LinearConstraint(np.repeat(np.eye(m), n, axis=1) * weights, ub=capacities),
    }
    problem = Problem(partial(weighted_sum, costs), [(0, 1)] * (m * n), rows, True, batch=True)
    return Case(name, problem, optimum, 0, 200_000, seeds=10 if name == "gap/c05100" else 3)
