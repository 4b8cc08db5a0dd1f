"""Each algorithm's points per second, and how the cost of Reid's search grows."""

from argparse import ArgumentParser
from collections.abc import Callable
from time import process_time

import numba
import numpy as np
from scipy.optimize import LinearConstraint

import islands
from benchmarks.algorithms_options import own, shared
from benchmarks.publish import publish, table
from islands.analysis.operator_meanings import MEANINGS
from islands.problems.builtin import BUILTIN
from islands_core.algorithms.options import SelectionOptions, VariationOptions
from islands_core.algorithms.reid.crossover_search import Search, search_from
from islands_core.jit.scalars import as_array
from islands_core.numerics.random import stream
from islands_core.operators.statistics import EventCounts
from islands_core.space.presolve import presolve

_RUNS = (
    ("genocop", "transport-c", 1_000_000),
    ("reid", "knapsack", 20_000),
    ("reid", "transport-integer", 50_000),
    ("fi2pop", "yuan", 100_000),
    ("boundary", "keane-20", 100_000),
    ("genocop3", "keane-20", 100_000),
    ("penalty", "keane-20", 100_000),
    ("binary", "sine-a", 100_000),
)
_POPULATION = 40
_ROWS, _SIZES = 10, (100, 1000)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["options", "rates", "search"])
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if given.only in (None, "options"):
        publish("selection", shared(SelectionOptions), given.write)
        publish("variation", shared(VariationOptions), given.write)
        publish("own", own(), given.write)
        operators = ((f"`{name}`", meaning) for name, meaning in sorted(MEANINGS.items()))
        publish("operators", table(["Name", "What it does"], operators), given.write)
    if given.only in (None, "rates"):
        publish("rates", _rates(), given.write)
    if given.only in (None, "search"):
        publish("search", _growth(), given.write)


def _seconds(job: Callable[[], object]) -> float:
    """Processor time: the least of three, the first of which may compile."""
    times = []
    for _ in range(3):
        began = process_time()
        job()
        times.append(process_time() - began)
    return min(times)


def _rate(algorithm: str, name: str, budget: int) -> float:
    """Less the time of a run of one point, which is presolve and setting up."""
    problem, spent = BUILTIN[name].make(), []
    given = {"algorithm": algorithm, "islands": 1, "population": _POPULATION, "seed": 1}

    def solve(points: int) -> None:
        result = islands.solve(problem, backend="inline", max_evaluations=points, **given)
        spent.append(result.evaluations)

    seconds = -_seconds(lambda: solve(1)) + _seconds(lambda: solve(budget))
    return float(spent[-1] / seconds)


def _rates() -> str:
    rates = [_rate(*run) for run in _RUNS]
    rows = [
        [f"`{algorithm}`", f"`{name}`", f"{round(rate, -3):,.0f}", f"{rate / rates[0]:.2f}"]
        for (algorithm, name, _), rate in zip(_RUNS, rates)
    ]
    return table(["Algorithm", "Problem", "Points per second", "Ratio to `genocop`"], rows)


@numba.njit(_nrt=False)
def _search(x, y, moves, search, rng, repeats):  # type: ignore[no-untyped-def]
    for _ in range(repeats):
        search_from(x, y, 1, True, moves, search, rng)


@numba.njit
def _search_without_residuals(x, y, matrix, limits, counts):  # type: ignore[no-untyped-def]
    """The same segments, each judged by multiplying both children with the whole matrix."""
    first, second = x.copy(), y.copy()
    for k in range(1, len(x)):
        first[k], second[k] = y[k], x[k]
        feasible = int((matrix @ first <= limits).all()) + int((matrix @ second <= limits).all())
        counts[0] += feasible == 2
        counts[1] += feasible == 1
        counts[2] += 1


def _search_seconds(n: int) -> tuple[float, float]:
    """Of one search that never stops early, between parents that differ in every gene."""
    rng = np.random.default_rng(n)
    matrix, x = rng.integers(1, 100, (_ROWS, n)) * 1.0, rng.integers(0, 2, n) * 1.0
    limits = np.maximum(matrix @ x, matrix @ (1 - x)) + 100
    rows = LinearConstraint(matrix, ub=limits)
    space = presolve(islands.Problem(sum, [(0, 1)] * n, rows, integrality=True))
    counts, theirs = as_array(EventCounts())[0], np.zeros(3, np.int64)
    search, repeats = Search(3, 0.0, 0.0, counts, np.zeros(space.coordinates)), 200_000 // n
    fixed = space.form.extend(x), space.form.extend(1 - x), space.moves()[0], search, stream(0)
    stored = _seconds(lambda: _search(*fixed, repeats)) / repeats
    plain = _seconds(lambda: _search_without_residuals(x, 1 - x, matrix, limits, theirs))
    ours = np.array([counts["t_f"], counts["t_h"], counts["t_c"]])
    if (ours != repeats * theirs).any():
        raise SystemExit(f"The two searches disagree: {ours / repeats} and {theirs}.")
    return stored, plain


def _growth() -> str:
    small, large = np.array([_search_seconds(n) for n in _SIZES]) * 1e6
    growth = large / small
    labels = "Reid's, with stored residuals", "The same segments, each child multiplied out"
    rows = [
        [label, f"{small[i]:,.1f}", f"{large[i]:,.1f}", f"{growth[i]:.1f}"]
        for i, label in enumerate(labels)
    ]
    return table(["Search", *(f"µs at n = {n:,}" for n in _SIZES), "Growth"], rows)
