"""How good the default algorithm's answers are, beside SciPy's, pygmo's and pymoo's."""

import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext, suppress
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import peers, scorecard
from benchmarks.publish import DOCS, publish
from benchmarks.suite import INSTANCES, Case, cases, data_folder, matches
from benchmarks.tally import HEADING, Results, Tally
from benchmarks.trials import Solver, Trial, recall, remember, run_trial

QUICK = (
    "transport-a,transport-c,keane-20,yuan,cec/g07,cec/g10,cec/g13,minlplib/ex1224,"
    "minlplib/ex2_1_7,mknapcb1/01,gap/c05100,family/lattice-wavy-0,family/switch-plants-0"
)


class Job(NamedTuple):
    solver: Solver
    name: str
    seed: int
    data: Path | None
    instances: range
    reuse: bool


def main() -> int:
    given = _arguments()
    chosen = cases(given.data, QUICK if given.quick else given.only, given.instances)
    if not chosen:
        raise SystemExit(f"No problem matches {given.only!r}. Those from files need --data.")
    results: Results = {}
    print(HEADING)
    for solver, tally in _tallies(chosen, given):
        print(tally.line(solver), flush=True)
        results.setdefault(solver, {})[tally.case.name] = tally
    for ours in (solver for solver in results if solver not in peers.PEERS):
        _report(results, ours, given.write)
    return any(trial.fault for by in results.values() for t in by.values() for trial in t.trials)


def _tallies(chosen: list[Case], given: Namespace) -> Iterator[tuple[str, Tally]]:
    plan = [(case, _jobs(case, name, given)) for case in chosen for name in given.solvers]
    pool = ProcessPoolExecutor(given.jobs, get_context("spawn")) if given.jobs > 1 else None
    with pool or nullcontext():
        trials = (pool.map if pool else map)(_perform, [job for _, jobs in plan for job in jobs])
        for case, jobs in plan:
            if jobs:
                yield jobs[0].solver.name, Tally(case, [next(trials) for _ in jobs])


def _jobs(case: Case, name: str, given: Namespace) -> list[Job]:
    if name not in peers.PEERS:
        options = {"options": dict(given.option)} if given.option else {}
        solver, seeds = (
            Solver(name, dict(given.set) | options),
            range(2 if given.quick else case.seeds),
        )
    elif given.everywhere or matches(case.name, peers.COVERAGE[name]):
        solver, seeds = Solver(name), peers.SEEDS
    else:
        return []
    reuse = given.reuse or not solver.ours
    return [
        Job(solver, case.name, s, given.data, given.instances, reuse) for s in given.seeds or seeds
    ]


def _perform(job: Job) -> Trial:
    if job.reuse and (known := recall(job.solver, job.name, job.seed)):
        return known
    trial = run_trial(job.solver, _case(job.data, job.name, job.instances), job.seed)
    remember(job.solver, job.name, job.seed, trial)
    return trial


@cache
def _case(data: Path | None, name: str, instances: range) -> Case:
    return cases(data, name, instances)[0]


def _report(results: Results, ours: str, write: bool) -> None:
    print("\nThe targets, judged on the problems and seeds above alone:\n")
    publish("benchmarks.md", "quality", scorecard.summary(results, ours), write)
    if write:
        from benchmarks.curves import draw

        publish("benchmarks.md", "quality-details", scorecard.details(results, ours), write)
        draw(results, ours, DOCS / "quality.svg")


def _arguments() -> Namespace:
    parser = ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=data_folder, help="the folder of public problems; see docs/benchmarks.md")
    add("--only", default="*", help="patterns of names, such as 'cec/*,yuan'")
    add("--quick", action="store_true", help="13 problems and two seeds, for tuning")
    add(
        "--solvers",
        type=lambda text: text.split(","),
        default=["auto", *peers.PEERS],
        help="peers and our algorithms; the default is auto,scipy,pygmo,pymoo",
    )
    add("--seeds", type=_span, help="such as 0:5; the default depends on the problem")
    add("--instances", type=_span, default=INSTANCES, help="the generated families' seeds")
    add("-o", "--option", type=_pair, action="append", default=[], help="for our algorithm")
    add("--set", type=_pair, action="append", default=[], help="a setting, such as islands=4")
    add("--everywhere", action="store_true", help="run the peers beyond their subsets")
    add("--jobs", type=int, default=1, help="processes")
    add("--reuse", action="store_true", help="take our cached runs too, not only the peers'")
    add("--write", action="store_true", help="put the tables and the plot in docs/")
    given = parser.parse_args()
    altered = given.quick or given.only != "*" or given.option or given.set
    if given.write and (altered or not given.data or {*given.solvers} - {*peers.PEERS} != {"auto"}):
        parser.error("--write needs --data, and auto with its defaults on every problem")
    return given


def _span(text: str) -> range:
    first, colon, last = text.partition(":")
    with suppress(ValueError):
        if span := range(int(first), int(last) if colon else int(first) + 1):
            return span
    raise ArgumentTypeError(f"{text!r} must be a number, or a range such as 0:5")


def _pair(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} must be key=value")
    with suppress(ValueError):
        return key, json.loads(value)
    return key, value
