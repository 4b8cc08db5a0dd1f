"""How runs scale: two actors, the evaluator pool, the coordinator, and memory.

Times are those of the search, start-up aside, with logging on. Linux only.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pygmo

import islands
from benchmarks.calm import calmest
from benchmarks.publish import publish, table
from benchmarks.scale_coordinator import coordinator_table
from benchmarks.scale_memory import memory_table
from islands.cluster.connection import kept_open
from islands.problems.builtin import BUILTIN

_BOX = [(-5.0, 5.0)] * 10
_WORK, _EVALUATORS = 2e-4, 32
_COSTLY_POINTS, _CHEAP_POINTS = (16_000, 100_000), (6_000_000, 20_000_000)
_SLEEPS = {0.02: 12_800, 0.1: 6400, 0.5: 3200}  # seconds, and how many points
_POPULATION, _REPEATS = 40, 3


def costly(x: np.ndarray) -> float:
    """Burns a fixed time of this thread's CPU, so that sharing a core does not shorten it."""
    until = time.thread_time() + _WORK
    while time.thread_time() < until:
        pass
    return float(x @ x)


def sleepy(seconds: float, x: np.ndarray) -> float:
    time.sleep(seconds)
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


def our_rate(problem: islands.Problem, points: int, count: int) -> float:
    """Of two islands, in one process or on two actors."""
    return points_per_second(problem, points, backend="inline" if count == 1 else "ray")


def pygmo_rate(points: int, count: int) -> float:
    """Of so many islands in processes of their own, migrating as often as ours."""
    epochs = 20
    search = pygmo.de(gen=points // (2 * _POPULATION * epochs), ftol=0, xtol=0)
    given = {"algo": search, "prob": PygmoCostly(), "pop_size": _POPULATION, "seed": 1}
    archipelago = pygmo.archipelago(count, pygmo.ring(), udi=pygmo.mp_island(), **given)

    def evolve(times: int) -> int:
        archipelago.evolve(times)
        archipelago.wait_check()
        return sum(island.get_population().problem.get_fevals() for island in archipelago)

    before, began = evolve(2), time.perf_counter()
    return (evolve(epochs) - before) / (time.perf_counter() - began)


def speed_row(what: str, rate: Callable[[int, int], float], points: int) -> list[str]:
    """Medians of one process and two, measured in turns."""
    pairs = calmest(lambda: (rate(points, 1), rate(points, 2)), _REPEATS, 2 * _REPEATS)
    gain = median(two / one for one, two in pairs)
    rates = (f"{median(each):,.0f}" for each in zip(*pairs))
    return [what, f"{points:,}", *rates, f"{gain:.2f}"]


def speed_table() -> str:
    on_costly = partial(our_rate, islands.Problem(costly, _BOX))
    on_cheap = partial(our_rate, BUILTIN["transport-c"].make())
    rows = []
    for points in _COSTLY_POINTS:
        rows.append(speed_row("0.2 ms objective", on_costly, points))
        rows.append(speed_row("The same on pygmo's archipelago", pygmo_rate, points))
    pygmo.mp_island.shutdown_pool()
    rows += [speed_row("`transport-c`", on_cheap, points) for points in _CHEAP_POINTS]
    header = "", "Points", "Per second, one process", "Two", "Ratio"
    return table(header, rows)


def pool_table() -> str:
    rows = []
    for seconds, points in _SLEEPS.items():
        problem = islands.Problem(partial(sleepy, seconds), _BOX)
        run = partial(points_per_second, problem, points, islands=4, evaluators=_EVALUATORS)
        rounds = [calmest(partial(run, log_evaluations=logs), 1, 2) for logs in (True, False)]
        shares = (f"{rate * seconds / _EVALUATORS:.1%}" for (rate,) in rounds)
        rows.append([f"{seconds} s", f"{points:,}", *shares])
    return table(("A call sleeps", "Points", "With the journal", "Without"), rows)


def main() -> None:
    parts = {
        "speed": speed_table,
        "pool": pool_table,
        "coordinator": coordinator_table,
        "memory": memory_table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    with kept_open():
        for name in [given.only] if given.only else parts:
            publish(f"scale-{name}", parts[name](), given.write)
