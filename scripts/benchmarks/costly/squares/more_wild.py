"""The 53 problems of Moré and Wild (2009), as the package optimagic has them."""

from argparse import Namespace
from fnmatch import fnmatch
from functools import partial
from statistics import median

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

from benchmarks.cache import Remembered, edition
from benchmarks.costly.squares.solvers import Fit, calls_to_solve, dfo_ls, ours
from benchmarks.publish import table

_FACTORS, _SEEDS = (5, 20, 100), range(5)
_SOLVERS = {
    "`squares`": ours,
    "DFO-LS": dfo_ls,
    "DFO-LS with restarts": partial(dfo_ls, restarts=True),
}
_NOT_THEIRS = "brown_almost_linear_medium"


def problems() -> dict[str, Fit]:
    return {
        name: Fit(each["fun"], np.array(each["start_x"], float), each["solution_criterion"])
        for name, each in MORE_WILD_PROBLEMS.items()
        if name != _NOT_THEIRS
    }


def report(given: Namespace) -> str:
    fits = {k: fit for k, fit in problems().items() if any(fnmatch(k, each) for each in given.only)}
    rows = []
    for digits, is_printed in (("all", False), ("six", True)):
        for place, (title, solver) in enumerate(_SOLVERS.items()):
            seeds = (given.seeds or _SEEDS)[: None if solver is ours else 1]  # DFO-LS repeats
            needed = [
                median(
                    Remembered(
                        f"more-wild/{edition()}/{digits}/{place}/{name}/{seed}",
                        partial(calls_to_solve, solver, fit, _FACTORS[-1], is_printed, seed),
                        True,
                    ).result()
                    for seed in seeds
                )
                for name, fit in fits.items()
            ]
            rows.append([digits, title, *(str(sum(n <= k for n in needed)) for k in _FACTORS)])
    return table(
        ["Digits", f"Solved of {len(fits)}", *(f"in {k} (n + 1) calls" for k in _FACTORS)], rows
    )
