"""`scenarios` beside a function that runs them all, one after another."""

from argparse import Namespace
from fnmatch import fnmatch
from functools import partial
from math import inf
from statistics import median

from benchmarks.cache import Remembered, checksum, edition
from benchmarks.costly.scenarios import problems, runs
from benchmarks.publish import table

_SEEDS, _SHORT_BUDGET = range(5), 12  # the latter in designs, were each run in all scenarios


def report(given: Namespace) -> str:
    seeds, rows, verdicts = given.seeds or _SEEDS, [], []
    for name, make in (problems.DEVELOPED_ON | problems.HELD_OUT).items():
        if not any(fnmatch(name, each) for each in given.only):
            continue
        design, code = make(), checksum(problems.PATH)
        least = Remembered(
            f"scenarios/{code}/{name}", partial(runs.least_cost, design), True
        ).result()
        row = [f"`{name}`" + " (held out)" * (name in problems.HELD_OUT)]
        row += [str(len(design.bounds)), str(len(design.scenarios))]
        for measure in (runs.calls_to_reach, runs.rounds_to_reach):
            ours, wrapped = (
                median(
                    Remembered(
                        f"scenarios/{edition()}/{name}/{measure.__name__}/{is_wrapped}/{seed}",
                        partial(measure, design, least, is_wrapped, seed),
                        True,
                    ).result()
                    for seed in seeds
                )
                for is_wrapped in (False, True)
            )
            row += [*map(_count, (ours, wrapped)), f"{ours / wrapped:.2f}" * (ours + wrapped < inf)]
        calls = _SHORT_BUDGET * len(design.scenarios)
        verdicts += [runs.misses_a_scenario(design, seed, calls) for seed in seeds]
        print(*row, flush=True)
        rows.append(row)
    header = ["Problem", "Variables", "Scenarios", "Calls", "Wrapped", "Ratio"]
    header += [f"Rounds of {runs.SLOTS}", "Wrapped", "Ratio"]
    return (
        f"{table(header, rows)}\n\nOf {len(verdicts)} runs on a budget of {_SHORT_BUDGET} calls "
        f"for each scenario, {len(verdicts) - verdicts.count(None)} claim success, and "
        f"{verdicts.count(True)} of those miss a scenario."
    )


def _count(value: float) -> str:
    return f"{value:,.0f}" if value < inf else "not reached"
