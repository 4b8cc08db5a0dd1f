"""One run of one solver, and what is truly so at its answer."""

import warnings
from functools import cache
from itertools import count
from time import process_time
from typing import Any, NamedTuple

import numpy as np

import islands
from benchmarks.noisy.held_out import HELD_OUT
from benchmarks.noisy.peers import PEERS, Scaled
from benchmarks.noisy.problems import DEVELOPED_ON, Simulator
from islands_core.arrays import Vector

PROBLEMS = DEVELOPED_ON | HELD_OUT
OURS, UNSEEDED, UNFLAGGED = "islands", "unseeded", "unflagged"
_WARM_UP = 60


class Run(NamedTuple):
    gap: float  # of the true cost, to the least if that is known
    is_feasible: bool
    success: bool = False  # this and what follows are only ours
    deviations: tuple[float, ...] = ()  # of the noisy outputs from the truth, in stated errors
    milliseconds: float = 0.0  # of our own, for a call

    @property
    def score(self) -> float:
        return self.gap if self.is_feasible else np.inf


@cache
def load(name: str) -> Simulator:
    return PROBLEMS[name]()


def perform(name: str, solver: str, budget: int, seed: int, **settings: Any) -> Run:
    simulator = load(name)
    with warnings.catch_warnings(action="ignore"):
        if solver not in PEERS:
            return _ours(simulator, solver, budget, seed, settings)
        scaled = Scaled(simulator, seed)
        return _judged(simulator, scaled.point(PEERS[solver][0](scaled, budget, seed)))


def warm_up() -> None:
    perform("cantilever", OURS, _WARM_UP, 0)


def _judged(simulator: Simulator, x: Vector) -> Run:
    cost, *limited = simulator.mean(x).tolist()
    return Run(cost - simulator.least, max(limited, default=0) <= simulator.tolerance)


def _ours(simulator: Simulator, how: str, budget: int, seed: int, settings: dict[str, Any]) -> Run:
    seeds, in_calls, limits = count(seed << 24), 0.0, simulator.limits

    def simulate(x: Vector, seed: int | None = None) -> Any:
        nonlocal in_calls
        began = process_time()
        values = simulator.draw(x, next(seeds) % 2**31 if seed is None else seed)
        in_calls += process_time() - began
        return (values[0], values[1:]) if limits else values[0]

    problem = islands.Problem(
        simulate,
        simulator.bounds,
        simulator.rows or (),
        simulator.is_whole,
        outputs={"cost": "min", "limited": (None, 0)} if limits else None,
        seeded=simulator.is_seeded and how == OURS,
    )
    began, settings = process_time(), {"noisy": how != UNFLAGGED, "backend": "inline"} | settings
    result = islands.solve(problem, max_evaluations=budget, seed=seed, **settings)
    own = 1e3 * (process_time() - began - in_calls) / result.evaluations
    run = _judged(simulator, result.x)._replace(success=result.success, milliseconds=own)
    if how == UNFLAGGED:
        return run
    stated = np.hstack([*result.outputs.values()] if limits else [result.fun])
    errors = np.hstack([*result.errors.values()])
    off = (stated - simulator.mean(result.x))[errors > 0] / errors[errors > 0]
    return run._replace(deviations=tuple(off.tolist()))
