"""How good the default algorithm's answers are, beside SciPy's, SLSQP's, pygmo's and pymoo's."""

from argparse import Namespace
from functools import partial

from benchmarks import peers, scorecard
from benchmarks.options import make_parser, parse
from benchmarks.publish import DOCS, publish
from benchmarks.runner import any_fault, choose, run_all
from benchmarks.suite import INSTANCES, Case, cases, matches
from benchmarks.tally import Results
from benchmarks.trials import Solver

QUICK = (
    "transport-a,transport-c,keane-20,yuan,cec/g07,cec/g10,cec/g13,minlplib/ex1224,"
    "minlplib/ex2_1_7,mknapcb1/01,gap/c05100,family/lattice-wavy-0,family/switch-plants-0"
)


def main() -> int:
    parser = make_parser(__doc__, peers.PEERS, INSTANCES)
    parser.add_argument("--quick", action="store_true", help="13 problems and two seeds, to tune")
    parser.add_argument("--everywhere", action="store_true", help="peers beyond their subsets")
    given = parse(parser, peers.PEERS)
    if given.quick:
        given.only = QUICK
    results = run_all(cases, choose(cases, given), partial(_seeds, given), given)
    for ours in (solver for solver in results if Solver(solver).ours):
        _report(results, ours, given.write)
    return any_fault(results)


def _seeds(given: Namespace, case: Case, solver: Solver) -> range:
    if solver.ours:
        return range(2 if given.quick else case.seeds)
    covered = given.everywhere or matches(case.name, peers.COVERAGE.get(solver.name, ()))
    if not (covered and peers.applies(solver.name, case)):
        return range(0)
    cheap = solver.name == "slsqp" and matches(case.name, scorecard.QUICK_CEC)
    return range(case.seeds) if cheap else peers.SEEDS


def _report(results: Results, ours: str, write: bool) -> None:
    print("\nOn the problems and seeds above alone:\n")
    publish("quality", scorecard.summary(results, ours), write)
    if write:
        from benchmarks.curves import draw

        publish("quality-details", scorecard.details(results, ours), write)
        draw(results, ours, DOCS / "quality.svg")
