"""Simulators that print few digits, on small budgets: alone, in scenarios, and fitted to data."""

from argparse import ArgumentParser, Namespace
from fnmatch import fnmatch
from functools import cache
from importlib import import_module
from itertools import product
from pathlib import Path

from benchmarks.costly import tables
from benchmarks.costly.conditions import CONDITIONS
from benchmarks.costly.runs import OURS, STOPS, Job, Run, perform, recall, remember
from benchmarks.costly.suites import Suite, suites
from benchmarks.publish import publish

_OWN_PAGE = {
    "scenarios": "scenarios.report",
    "opamp": "scenarios.opamp",
    "more-wild": "squares.more_wild",
    "harder-fits": "squares.harder_fits",
    "nist": "squares.nist",
    "known-points": "known_points",
}
_PUBLISHED = ("cec", "held-out", "large", *_OWN_PAGE)
_SOLVERS = (OURS, "SLSQP", "COBYQA", "NOMAD", "COBYLA")


def main() -> int:
    given = _arguments()
    known, faults = suites(given.data, given.instance), 0
    for name in (name for name in given.suite if name in _OWN_PAGE):
        report = import_module(f"benchmarks.costly.{_OWN_PAGE[name]}").report
        publish(f"simulators-{name}", report(given), given.write)
    for suite in (known[name] for name in given.suite if name not in _OWN_PAGE):
        results: tables.Results = {}
        for job, run in _runs(suite, given):
            by_problem = results.setdefault(job.condition, {}).setdefault(job.solver, {})
            by_problem.setdefault(job.problem, []).append(run)
            faults += run.stop not in STOPS
        if results:
            markdown = tables.report(suite, results)
            publish(f"simulators-{suite.name}", markdown, given.write)
            if len(suite.problems) > 1:
                details = tables.details(suite, results)
                publish(f"simulators-{suite.name}-details", details, given.write)
        else:
            print(f"Nothing in the suite {suite.name} matches --only and --solvers.")
    return int(faults > 0)


def _runs(suite: Suite, given: Namespace) -> list[tuple[Job, Run]]:
    names = [name for name in suite.problems if any(fnmatch(name, each) for each in given.only)]
    solvers = [each for each in (OURS, *suite.peers) if each in (given.solvers or _SOLVERS)]
    seeds = suite.seeds if given.seeds is None else given.seeds
    load, runs = cache(lambda name: suite.problems[name]()), []
    for condition, name, solver, seed in product(
        given.condition or suite.conditions, names, solvers, seeds
    ):
        job = Job(suite, condition, name, solver, seed)
        run = None if solver == OURS else recall(job, given.store)
        if run is None:
            run = perform(job, load(name))
            print(_line(job, run), flush=True)
            if solver != OURS:
                remember(job, given.store, run)
        runs.append((job, run))
    return runs


def _line(job: Job, run: Run) -> str:
    reached = " ".join(f"{run.calls_to(each):>5}" for each in job.suite.tolerances)
    return (
        f"{job.condition:<11} {job.problem:<19} n={run.size:<3} {job.solver:<7} seed {job.seed:<3} "
        f"reached at {reached}  gap {run.gap_after(run.calls):8.1e}  {run.calls:>4} calls "
        f"{run.milliseconds_per_call:6.1f} ms each  {run.stop}"
    )


def _seeds(text: str) -> range:
    first, _, end = text.partition(":")
    return range(int(first), int(end) if end else int(first) + 1)


def _arguments() -> Namespace:
    parser = ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--suite", nargs="+", choices=(*_PUBLISHED, "tuning"), default=_PUBLISHED)
    add("--condition", nargs="+", choices=CONDITIONS, help="by default, the suite's own")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="problems, such as g07 'HS*'")
    add("--solvers", nargs="+", choices=_SOLVERS, help="by default, ours and the suite's peers")
    add("--seeds", type=_seeds, metavar="FIRST[:END]", help="by default, the suite's own")
    add("--instance", type=int, default=0, help="of the large problem; 0 is the published one")
    add("--data", type=Path, help="the folder that holds cec2006/, nist/ and opamp/")
    store = Path.home() / ".cache" / "islands-benchmarks" / "simulators"
    add("--store", type=Path, default=store, help="where the peers' runs are kept")
    add("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    partial = given.condition or given.only != ["*"] or given.seeds is not None or given.instance
    if given.write and (partial or "tuning" in given.suite):
        parser.error("--write publishes whole suites as they are defined, and not `tuning`.")
    return given
