"""Log scales, choices and permutations, beside Optuna, Nevergrad, CatCMAwM and pymoo."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from functools import partial
from statistics import median

from benchmarks.cache import Remembered, results_of
from benchmarks.named import orderings, overhead, tuners, tuning
from benchmarks.publish import publish, table
from benchmarks.suite import data_folder

_SEEDS, _TRIALS = range(10), (200, 1000)
_PARTS, _OURS = ("tuning", "orderings", "overhead"), "islands"
_LEVEL = 1e-9  # costs that differ by less are level


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=data_folder, help="the folder of public problems, for the orderings")
    add("--only", choices=_PARTS, help="one part")
    add("--peers", action="store_true", help="only run the peers, whose results are kept")
    add("--jobs", type=int, default=1, help="processes")
    add("--reuse", action="store_true", help="take our cached runs too, not only the peers'")
    add("--write", action="store_true", help="put the results in docs/")
    given = parser.parse_args()
    parts = [given.only] if given.only else _PARTS
    if "orderings" in parts and not given.data:
        parser.error("the orderings need --data")
    makers = dict(zip(_PARTS, (_tuning_table, _orderings_table, _overhead_table)))
    for part in parts:
        if markdown := makers[part](given):
            publish(f"variables-{part}", markdown, given.write)


def _solvers(known: Iterable[str], given: Namespace) -> list[str]:
    return [each for each in known if each != _OURS or not given.peers]


def _bests(solver: str, name: str, seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    costs = partial(tuners.costs_of, solver, tuning.tuning(name), seed=seed)
    longest = costs(trials=_TRIALS[-1])
    is_own_run = [solver in tuners.HEEDS_BUDGET and n < _TRIALS[-1] for n in _TRIALS]
    return [min(costs(trials=n) if own else longest[:n]) for n, own in zip(_TRIALS, is_own_run)]


def _tuning_table(given: Namespace) -> str | None:
    solvers = _solvers(tuners.TUNERS, given)
    jobs = {
        (solver, name, seed): Remembered(
            f"variables/{solver}/{name}-{seed}",
            partial(_bests, solver, name, seed),
            solver != _OURS or given.reuse,
        )
        for name in tuning.NAMES
        for solver in solvers
        for seed in _SEEDS
    }
    found, rows = results_of(jobs, given.jobs), []
    for place, trials in enumerate(_TRIALS):
        ahead = 0
        for name in tuning.NAMES:
            ours, *theirs = middles = [
                median(found[s, name, seed][place] for seed in _SEEDS) for s in solvers
            ]
            ahead += ours < min(theirs) - _LEVEL
            cells = [f"**{v:.5g}**" if v <= min(middles) + _LEVEL else f"{v:.5g}" for v in middles]
            rows.append([f"`{name}`", f"{trials:,}", *cells])
        rows.append(
            ["Ahead of all three", f"{trials:,}", f"{ahead} of {len(tuning.NAMES)}", "", "", ""]
        )
    return None if given.peers else table(["Problem", "Trials", *solvers], rows)


def _orderings_table(given: Namespace) -> str | None:
    solvers = _solvers(orderings.ORDERERS, given)
    jobs = {
        (solver, name, seed): Remembered(
            f"variables/{solver}/{name}-{seed}",
            partial(orderings.gap_of, solver, given.data, name, seed),
            solver != _OURS or given.reuse,
        )
        for name in orderings.FOLDERS
        for solver in solvers
        for seed in _SEEDS
    }
    found = results_of(jobs, given.jobs)

    def cell(solver: str, name: str) -> str:
        gaps = [found[solver, name, seed] for seed in _SEEDS]
        return f"{median(gaps):.2%} ({min(gaps):.2%} to {max(gaps):.2%})"

    rows = [[f"`{name}`", *(cell(each, name) for each in solvers)] for name in orderings.FOLDERS]
    return None if given.peers else table(["Problem", *solvers], rows)


def _overhead_table(given: Namespace) -> str | None:
    return None if given.peers else overhead.overhead_table()
