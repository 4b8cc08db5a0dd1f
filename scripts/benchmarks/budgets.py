"""Whether twice the budget ever gives a worse answer; and two larger problems at fixed budgets."""

import os
import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from benchmarks.cache import Remembered, edition, results_of
from benchmarks.doubling import fixed_charge, hanoi, problems
from benchmarks.doubling.verdict import FRESH_SEEDS, Comparison, Gaps, Setting, compare, doublings
from benchmarks.options import span
from benchmarks.publish import publish, table
from benchmarks.suite import matches

K = TypeVar("K")

_BUDGETS = [50 * 2**doubled for doubled in range(11)]
_CONCURRENCIES = (1, 8, 32)
_SEEDS, _SEEDS_AT_FIXED_BUDGETS = range(3), range(10)
_HANOI, _HANOI_CALLS = "hanoi", (1000, 20_000)
_FIXED_CHARGE, _FIXED_CHARGE_POINTS = "fixed-charge", 50_000
_VARIANTS = {"The default": {}, "`genocop=0`, `reid=0`": {"genocop": 0, "reid": 0}}


def main() -> int:
    given, worse = _arguments(), []
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # the jobs must not compete
    if matches(_HANOI, given.only) and given.hanoi:
        publish("budgets-hanoi", _hanoi(given), given.write)
    elif matches(_HANOI, given.only):
        print(f"Left out for want of --hanoi: {_HANOI}.\n")
    if matches(_FIXED_CHARGE, given.only):
        publish("budgets-fixed-charge", _fixed_charge(given), given.write)
    if names := [name for name in problems.NAMES if matches(name, given.only)]:
        settings = [Setting(*each) for each in product(names, _CONCURRENCIES, _BUDGETS)]
        comparison = compare(partial(_gaps, given.jobs), settings, given.seeds or _SEEDS)
        print(_medians(names, comparison.gaps), end="\n\n")
        publish("budgets", summary(comparison), given.write)
        worse = comparison.worse
    return int(bool(worse))


def summary(comparison: Comparison) -> str:
    gaps, fresh, suspects = comparison
    counts = (
        f"Pairs of budgets compared: {len(doublings(gaps))}. "
        f"With a higher median, and so run on {FRESH_SEEDS} more seeds: {len(suspects)}. "
        f"Worse beyond the spread of those: {len(comparison.worse)}."
    )
    rows = [
        [f"`{each.problem}`", each.concurrency, f"{each.budget:,}"]
        + [f"{median(fresh[at]):.2g}" for at in (each.half, each)]
        for each in comparison.worse
    ]
    header = ["Problem", "Concurrency", "Budget", "Median gap at half of it", "At all of it"]
    return f"{counts}\n\n{table(header, rows)}" if rows else counts


def _medians(names: list[str], gaps: Gaps) -> str:
    rows = [
        [name, slots, *(f"{median(gaps[Setting(name, slots, each)]):.2g}" for each in _BUDGETS)]
        for name, slots in product(names, _CONCURRENCIES)
    ]
    return table(["Median gap", "Concurrency", *(f"{each:,}" for each in _BUDGETS)], rows)


def _gaps(jobs: int, settings: Sequence[Setting], seeds: range) -> Gaps:
    runs = {s: partial(problems.gap_left, s.problem, s.budget, s.concurrency) for s in settings}
    return _results(runs, lambda each: "/".join(map(str, each)), seeds, jobs)


def _hanoi(given: Namespace) -> str:
    hanoi.library()  # now, since the launcher starts again after installing it
    runs = {each: partial(hanoi.cost_and_milliseconds, given.hanoi, each) for each in _HANOI_CALLS}
    folder = f"{_HANOI}-{zlib.crc32(given.hanoi.read_bytes()):08x}"
    seeds, rows = given.seeds or _SEEDS_AT_FIXED_BUDGETS, []
    for calls, results in _results(runs, f"{folder}/{{}}".format, seeds, given.jobs).items():
        costs, milliseconds = zip(*results)
        rows.append([f"{calls:,}", *_cells(costs, hanoi.BEST_KNOWN), f"{median(milliseconds):.2f}"])
    return table(["Calls", "Median cost", "Range", "Gap", "Our CPU time a call, ms"], rows)


def _fixed_charge(given: Namespace) -> str:
    runs = {
        label: partial(fixed_charge.cost_reached, options, _FIXED_CHARGE_POINTS)
        for label, options in _VARIANTS.items()
    }
    seeds = given.seeds or _SEEDS_AT_FIXED_BUDGETS
    costs = _results(
        runs, lambda label: f"{_FIXED_CHARGE}/{[*runs].index(label)}", seeds, given.jobs
    )
    rows = [[label, *_cells(each, fixed_charge.BEST_KNOWN)] for label, each in costs.items()]
    return table(["Options", "Median cost", "Range", "Gap"], rows)


def _cells(costs: Sequence[float], best: float) -> list[str]:
    middle = median(costs)
    return [f"{middle:,.0f}", f"{min(costs):,.0f} to {max(costs):,.0f}", f"{middle / best - 1:.2%}"]


def _results(
    runs: Mapping[K, Callable[[int], Any]], folder: Callable[[K], str], seeds: range, jobs: int
) -> dict[K, list[Any]]:
    """Each run with each seed."""
    remembered = {
        (key, seed): Remembered(
            f"budgets/{edition()}/{folder(key)}/{seed}", partial(run, seed), may_recall=True
        )
        for key, run in runs.items()
        for seed in seeds
    }
    results = results_of(remembered, jobs)
    return {key: [results[key, seed] for seed in seeds] for key in runs}


def _arguments() -> Namespace:
    parser, names = ArgumentParser(description=__doc__), (*problems.NAMES, _HANOI, _FIXED_CHARGE)
    add = parser.add_argument
    add("--only", default="*", help=f"patterns of these names: {','.join(names)}")
    add("--seeds", type=span, help="such as 0:5; by default 0:3, and 0:10 at the fixed budgets")
    add("--jobs", type=int, default=1, help="processes")
    add("--hanoi", type=Path, help="EPANET's input file for that network; see docs/benchmarks.md")
    add("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if not any(matches(name, given.only) for name in names):
        parser.error(f"no problem matches {given.only!r}; choose from {', '.join(names)}")
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    if given.hanoi and not given.hanoi.is_file():
        parser.error(f"--hanoi must name a file, which {given.hanoi} is not")
    is_partial = len({matches(name, given.only) for name in problems.NAMES}) > 1
    if given.write and (given.seeds or is_partial):
        parser.error("--write needs the usual seeds, and all of the ten small problems or none")
    return given
