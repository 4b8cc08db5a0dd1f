"""Pareto fronts, beside pymoo's NSGA-II, NSGA-III and C-TAEA."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.cache import Remembered, results_of
from benchmarks.pareto import cases, measures
from benchmarks.pareto.solvers import OURS, PEERS, fronts_of, seconds_of
from benchmarks.publish import publish, table
from benchmarks.suite import data_folder

_SEEDS, _TIMED_SEEDS = range(10), range(3)
_TIMED = {"port4": 50_000, "mw3": 60_000, "mw8": 60_000, "zdt1": 40_000, "dtlz2-3": 40_000}


class Suite(NamedTuple):
    names: tuple[str, ...]
    points: Mapping[str, int]  # by solver
    measure: Callable[[Any, Any], float]
    best: Callable[..., float]
    form: str
    level: float  # a share of the best peer's figure


def _all_with(points: int) -> dict[str, int]:
    return dict.fromkeys((*OURS, *PEERS), points)


_SHARE = measures.share_of_hypervolume
_SMALL = {"auto": 500, "NSGA-II/20": 2000, "NSGA-II/50": 2000, "NSGA-II/100": 2000}
_SUITES = {
    "portfolios": Suite(cases.PORTFOLIOS, _all_with(50_000), _SHARE, max, ".2%", 0),
    "mw": Suite(cases.MW, _all_with(60_000), measures.igd, min, ".5f", 0.05),
    "unconstrained": Suite(
        cases.UNCONSTRAINED, _all_with(40_000), measures.hypervolume, max, ".4f", 0.01
    ),
    "simulators": Suite(cases.SIMULATORS, _SMALL, _SHARE, max, ".2%", 0),
}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=data_folder, required=True, help="the folder of public problems")
    add("--only", choices=[*_SUITES, "time"], help="one part")
    add("--solvers", type=lambda text: text.split(","), help="only these, such as auto,NSGA-II")
    add("--jobs", type=int, default=1, help="processes")
    add("--reuse", action="store_true", help="take our cached runs too, not only the peers'")
    add("--write", action="store_true", help="put the results in docs/")
    given = parser.parse_args()
    for part in [given.only] if given.only else [*_SUITES, "time"]:
        markdown = _times(given.data) if part == "time" else _quality(part, given)
        publish(f"fronts-{part}", markdown, given.write)


def _fronts(data: Path, part: str, name: str, solver: str, seed: int) -> Any:
    warnings.simplefilter("ignore")
    case = cases.case(data, name)
    case = cases.with_six_digits(case) if part == "simulators" else case
    return fronts_of(solver, case, _SUITES[part].points[solver], seed)


def _quality(part: str, given: Namespace) -> str:
    suite = _SUITES[part]
    solvers = [s for s in suite.points if s.partition("/")[0] in (given.solvers or (*OURS, *PEERS))]
    jobs = {
        (name, solver, seed): Remembered(
            f"fronts/{part}/{solver}/{name}-{seed}",
            partial(_fronts, given.data, part, name, solver, seed),
            solver not in OURS or given.reuse,
        )
        for name in suite.names
        for solver in solvers
        for seed in _SEEDS
    }
    found, rows, level = results_of(jobs, given.jobs), [], 0
    for name in suite.names:
        own = {solver: [found[name, solver, seed] for seed in _SEEDS] for solver in solvers}
        reference = cases.case(given.data, name).reference
        if part == "simulators":
            reference = measures.joint_front(
                [f for runs in own.values() for run in runs for f in run]
            )
        middles = {
            solver: median(suite.best(suite.measure(f, reference) for f in run) for run in runs)
            for solver, runs in own.items()
        }
        if "auto" in middles and (peers := [v for s, v in middles.items() if s not in OURS]):
            ours, theirs = middles["auto"], suite.best(peers)
            level += suite.best(ours, theirs) == ours or abs(ours - theirs) <= suite.level * theirs
        best = suite.best(middles.values())
        rows.append([f"`{name}`", *(_cell(middles[s], best, own[s], suite.form) for s in solvers)])
    verdict = (
        f"within {suite.level:.0%} of the best peer, or better,"
        if suite.level
        else "ahead of every peer"
    )
    header = ["Problem", *(f"`{s}`" if s in OURS else s for s in solvers)]
    return f"{table(header, rows)}\n\n`auto` is {verdict} on {level} of {len(suite.names)}."


def _cell(value: float, best: float, runs: list[Any], form: str) -> str:
    empty, text = sum(not run[-1] for run in runs), format(value, form)
    return (f"**{text}**" if value == best else text) + f" ({empty} with no point)" * (empty > 0)


def _times(data: Path) -> str:
    rows = []
    for name, points in _TIMED.items():
        case = cases.case(data, name)
        seconds_of("auto", case, 10_000, 0)  # which loads the kernels
        rounds = [
            [seconds_of(s, case, points, seed) for s in ("auto", "NSGA-II")]
            for seed in _TIMED_SEEDS
        ]
        ours, theirs = map(median, zip(*rounds))
        rows.append([f"`{name}`", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}"])
    return table(["Problem", "`auto`", "NSGA-II", "Ratio"], rows)
