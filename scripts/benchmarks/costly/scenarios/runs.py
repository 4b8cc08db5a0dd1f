"""Calls and rounds until a design within 0.1% has passed all scenarios, with six digits."""

from collections import defaultdict
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
from scipy.optimize import minimize

import islands
from benchmarks.costly.digits import Reached, printed
from benchmarks.costly.scenarios.problems import Design
from islands_core.arrays import Vector

SLOTS = 32
_GAP, _DESIGNS_PER_VARIABLE, _STARTS = 1e-3, 60, 20


def slack(design: Design, values: dict[str, Any]) -> Vector:
    """To each limit, as a share of it."""
    sides = (
        sign * (np.ravel(values[name]) - limit) / abs(limit)
        for name, ends in design.limits.items()
        for sign, limit in zip((1, -1), ends)
        if limit is not None
    )
    return np.concatenate([[], *sides])


def least_cost(design: Design) -> float:
    """By SLSQP on the exact values of all scenarios, from many starts."""
    low, high = np.transpose(design.bounds)

    def calls(u: Vector) -> list[dict[str, Any]]:
        return [design.simulate(low + u[:-1] * (high - low), each) for each in design.scenarios]

    def room(u: Vector) -> Vector:
        return np.concatenate([[u[-1] - v["cost"] / unit, *slack(design, v)] for v in calls(u)])

    starts = np.random.default_rng(0).random((_STARTS, len(low) + 1))
    unit, bounds = max(each["cost"] for each in calls(starts[0])), [(0, 1)] * len(low) + [(0, None)]
    how = {"method": "SLSQP", "bounds": bounds, "constraints": {"type": "ineq", "fun": room}}
    ends = (minimize(lambda u: u[-1], each, tol=1e-10, **how).x for each in starts)
    return float(unit * min(u[-1] for u in ends if room(u).min() > -1e-8))


class Bench:
    """Counts the calls, and knows when enough is enough."""

    def __init__(self, design: Design, least: float) -> None:
        self.design, self.calls, self._enough = design, 0, least * (1 + _GAP)
        self._passed: dict[bytes, set[int]] = defaultdict(set)

    def simulate(self, x: Vector, scenario: int) -> dict[str, Any]:
        design, self.calls = self.design, self.calls + 1
        values = {k: printed(v) for k, v in design.simulate(x, design.scenarios[scenario]).items()}
        if values["cost"] <= self._enough and (slack(design, values) >= 0).all():
            self._passed[x.tobytes()].add(scenario)
        if len(self._passed[x.tobytes()]) == len(design.scenarios):
            raise Reached
        return values

    def wrapped(self, x: Vector) -> dict[str, Any]:
        """The worst cost, and every scenario's limited values side by side."""
        calls = [self.simulate(x, place) for place in range(len(self.design.scenarios))]
        limited = {name: np.hstack([each[name] for each in calls]) for name in self.design.limits}
        return {"cost": max(each["cost"] for each in calls), **limited}

    def problem(self, is_wrapped: bool) -> tuple[islands.Problem, int]:
        """With its budget."""
        design, count = self.design, len(self.design.scenarios)
        stated = {"bounds": design.bounds, "outputs": {"cost": "min", **design.limits}}
        designs = _DESIGNS_PER_VARIABLE * (len(design.bounds) + 1)
        if is_wrapped:
            return islands.Problem(self.wrapped, **stated), designs
        return islands.Problem(self.simulate, **stated, scenarios=range(count)), designs * count


def calls_to_reach(design: Design, least: float, is_wrapped: bool, seed: int) -> float:
    problem, budget = (bench := Bench(design, least)).problem(is_wrapped)
    try:
        islands.solve(problem, max_evaluations=budget, seed=seed, backend="inline")
    except Reached:
        return bench.calls
    return inf


def rounds_to_reach(design: Design, least: float, is_wrapped: bool, seed: int) -> float:
    """A round is the time of one scenario's call."""
    (problem, budget), rounds = Bench(design, least).problem(is_wrapped), 0
    search = islands.Optimizer(problem, max_evaluations=3 * budget, concurrency=SLOTS, seed=seed)
    with suppress(Reached):
        while not search.done:
            rounds += len(design.scenarios) if is_wrapped else 1
            for trial in search.ask(SLOTS):
                given = () if is_wrapped else (trial.scenario,)
                search.tell(trial, problem.objective(trial.x, *given))
        return inf
    return rounds


def misses_a_scenario(design: Design, seed: int, calls: int) -> bool | None:
    """Of a run that its budget cuts short; None if it claims no success."""
    bench = Bench(design, -inf)
    result = islands.solve(
        bench.problem(False)[0], max_evaluations=calls, seed=seed, backend="inline"
    )
    values = bench.wrapped(result.x)
    is_true = (slack(design, values) >= 0).all() and values["cost"] == result.fun
    return not is_true if result.success else None
