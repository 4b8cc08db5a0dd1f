"""BBOB's functions beside pycma and fcmaes, and larger problems of MINLPLib beside SCIP."""

from argparse import Namespace
from collections.abc import Sequence

from benchmarks import bbob_tables, medium_tables
from benchmarks.options import make_parser, parse
from benchmarks.peers import BBOB_COVERAGE, BBOB_PEERS
from benchmarks.publish import publish
from benchmarks.runner import any_fault, choose, run_all
from benchmarks.suite import Case, bbob, hard_cases, matches
from benchmarks.suite.minlplib import MEDIUM, held_out
from benchmarks.tally import Results
from benchmarks.traces import scip_trace
from benchmarks.trials import Solver

_SCIP = "scip"  # it is timed, not metered, so it makes no trials
_PEERS = (*BBOB_PEERS, _SCIP)
_MEDIUM_SEEDS = range(3)


def main() -> int:
    given = parse(make_parser(__doc__, _PEERS, bbob.PUBLISHED), _PEERS)
    chosen = choose(hard_cases, given)
    results = run_all(hard_cases, chosen, _seeds, given)
    print()
    if on_bbob := _within(results, "bbob-*"):
        publish("hard-bbob", bbob_tables.summary(on_bbob), given.write)
        publish("hard-bbob-details", bbob_tables.details(on_bbob), given.write)
    if medium := [case for case in chosen if case.name.startswith(MEDIUM)]:
        _report_medium(medium, _within(results, f"{MEDIUM}/*"), given)
    return any_fault(results)


def _seeds(case: Case, solver: Solver) -> Sequence[int]:
    if solver.name == _SCIP:
        return ()
    if not (solver.ours or matches(case.name, BBOB_COVERAGE.get(solver.name, ()))):
        return ()
    return _MEDIUM_SEEDS if case.name.startswith(MEDIUM) else [int(case.name.rpartition("-")[2])]


def _within(results: Results, pattern: str) -> Results:
    kept = {
        solver: {name: tally for name, tally in tallies.items() if matches(name, pattern)}
        for solver, tallies in results.items()
    }
    return {solver: tallies for solver, tallies in kept.items() if tallies}


def _report_medium(chosen: list[Case], results: Results, given: Namespace) -> None:
    """SCIP gets the time of the first of our algorithms."""
    seconds = {name: tally.seconds for name, tally in next(iter(results.values()), {}).items()}
    gaps = {
        f"`{ours}`": {name: tally.median_gap for name, tally in tallies.items()}
        for ours, tallies in results.items()
    }
    if _SCIP in given.solvers:
        traces = [(c, scip_trace(c, given.data, seconds.get(c.name, 0))) for c in chosen]
        if seconds:
            gaps["SCIP in our time"] = {c.name: t.gap(c, seconds[c.name]) for c, t in traces}
        gaps["SCIP at its end"] = {c.name: t.gap(c) for c, t in traces}
    if gaps:
        unseen = held_out(given.data)
        details = medium_tables.details(gaps, unseen, seconds)
        publish("hard-minlplib-details", details, given.write)
        publish("hard-minlplib", medium_tables.summary(gaps, unseen), given.write)
