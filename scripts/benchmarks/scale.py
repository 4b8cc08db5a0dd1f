"""How runs scale: two actors, the evaluator pool, the coordinator, and memory.

Times are those of the search, start-up aside, with logging on.
"""

import argparse
import tempfile
import time
from statistics import median
from typing import Any

import numpy as np
import pygmo

import islands
from benchmarks.publish import publish, table, verdict
from benchmarks.scale_coordinator import coordinator_table
from benchmarks.scale_memory import memory_table
from islands.cluster.connection import kept_open
from islands.problems.builtin import BUILTIN

_BOX = [(-5.0, 5.0)] * 10
_WORK, _SLEEP, _EVALUATORS = 2e-4, 0.1, 32
_COSTLY_POINTS, _CHEAP_POINTS, _SLEEPY_POINTS = 16_000, 6_000_000, 3200
_POPULATION, _REPEATS = 40, 3


def costly(x: np.ndarray) -> float:
    """Burns a fixed time of this thread's CPU, so that sharing a core does not shorten it."""
    until = time.thread_time() + _WORK
    while time.thread_time() < until:
        pass
    return float(x @ x)


def sleepy(x: np.ndarray) -> float:
    time.sleep(_SLEEP)
    return float(x @ x)


class PygmoCostly:
    def fitness(self, x: np.ndarray) -> list[float]:
        return [costly(x)]

    def get_bounds(self) -> Any:
        return tuple(zip(*_BOX))


def points_per_second(problem: islands.Problem, points: int, **settings: Any) -> float:
    settings = {"algorithm": "genocop", "islands": 2, "population": _POPULATION, **settings}
    with tempfile.TemporaryDirectory() as out:
        result = islands.solve(problem, max_evaluations=points, seed=1, out=out, **settings)
    return float(result.evaluations / result.seconds)


def ours(problem: islands.Problem, points: int) -> tuple[float, float]:
    """In one process and on two actors, measured in turns."""
    pairs = [
        [points_per_second(problem, points, backend=backend) for backend in ("inline", "ray")]
        for _ in range(_REPEATS)
    ]
    return median(one for one, _ in pairs), median(two for _, two in pairs)


def pygmo_rate(count: int) -> float:
    """Of so many islands in processes of their own, migrating as often as ours."""
    epochs = 20
    search = pygmo.de(gen=_COSTLY_POINTS // (2 * _POPULATION * epochs), ftol=0, xtol=0)
    given = {"algo": search, "prob": PygmoCostly(), "pop_size": _POPULATION, "seed": 1}
    archipelago = pygmo.archipelago(count, pygmo.ring(), udi=pygmo.mp_island(), **given)

    def evolve(times: int) -> int:
        archipelago.evolve(times)
        archipelago.wait_check()
        return sum(island.get_population().problem.get_fevals() for island in archipelago)

    before, began = evolve(2), time.perf_counter()
    return (evolve(epochs) - before) / (time.perf_counter() - began)


def speed_table() -> str:
    def row(what: str, rates: tuple[float, float], target: float | None) -> list[str]:
        gain = rates[1] / rates[0]
        aim = [f"{target}", verdict(gain >= target)] if target else ["", ""]
        return [what, *(f"{rate:,.0f}" for rate in rates), f"{gain:.2f}", *aim]

    rows = [
        row("0.2 ms objective", ours(islands.Problem(costly, _BOX), _COSTLY_POINTS), 1.8),
        row("The same on pygmo's archipelago", (pygmo_rate(1), pygmo_rate(2)), None),
        row("`transport-c`", ours(BUILTIN["transport-c"].make(), _CHEAP_POINTS), 1.5),
    ]
    pygmo.mp_island.shutdown_pool()
    return table(["Points per second", "One process", "Two", "Ratio", "Target", "Met"], rows)


def pool_table() -> str:
    problem = islands.Problem(sleepy, _BOX)
    rate = points_per_second(problem, _SLEEPY_POINTS, islands=4, evaluators=_EVALUATORS)
    share = rate * _SLEEP / _EVALUATORS
    row = f"{_EVALUATORS}, for 4 islands", f"sleeps {_SLEEP} s", f"{share:.1%}", "90%"
    header = ["Evaluators", "Objective", "Efficiency", "Target", "Met"]
    return table(header, [[*row, verdict(share >= 0.9)]])


def main() -> None:
    parts = {
        "speed": speed_table,
        "pool": pool_table,
        "coordinator": coordinator_table,
        "memory": memory_table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--write", action="store_true", help="put the tables in docs/clusters.md")
    given = parser.parse_args()
    with kept_open():
        for name in [given.only] if given.only else parts:
            publish("clusters.md", f"scale-{name}", parts[name](), given.write)
