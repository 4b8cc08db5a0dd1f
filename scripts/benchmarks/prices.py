"""How many of a simulator's limits get a price, and how near it is to the true multiplier."""

import warnings
from argparse import ArgumentParser
from collections.abc import Iterator
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np

import islands
from benchmarks.costly.conditions import CONDITIONS
from benchmarks.costly.multipliers import multipliers_near
from benchmarks.costly.runs import problem_of
from benchmarks.costly.simulator import SimulationError, Simulator
from benchmarks.costly.suites import suites
from benchmarks.publish import publish, table

_SEEDS = range(2)
_CALLS_PER_VARIABLE, _MOST_CALLS = 30, 400
_HEADER = "Values", "Limits that bind", "Priced", "Median error", "Over 10% off", "Worst"


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=("held-out", "tuning"), default="held-out")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    simulators = [load() for load in suites(None, 0)[given.suite].problems.values()]
    rows = []
    for condition in CONDITIONS:
        runs = product((each for each in simulators if len(each.lower)), _SEEDS)
        errors = np.array(
            [error for each, seed in runs for error in _errors(each, condition, seed)]
        )
        priced = errors[~np.isnan(errors)]
        figures = f"{np.median(priced):.2%}", (priced > 0.1).sum(), f"{priced.max():.0%}"
        rows.append((condition.replace("-", " ").capitalize(), len(errors), len(priced), *figures))
    publish("prices", table(_HEADER, rows), given.write)


def _errors(simulator: Simulator, condition: str, seed: int) -> Iterator[float]:
    """One for each limit with a multiplier of its own, relative to that; NaN without a price."""
    problem = problem_of(simulator, lambda x: CONDITIONS[condition](x, simulator.exact(x)))
    calls = min(_CALLS_PER_VARIABLE * (simulator.size + 1), _MOST_CALLS)
    with TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        result = islands.solve(
            problem, max_evaluations=calls, seed=seed, backend="inline", on_error="skip", out=out
        )
        try:
            exact = multipliers_near(simulator, result.x) if result.success else {}
        except SimulationError:
            return
        limits = islands.open_run(out).summary()["constraints"]
    for number, multiplier in exact.items():
        yield abs((limits[number]["price"] or np.nan) / multiplier - 1)
