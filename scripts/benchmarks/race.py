"""Wall time to the target: the default algorithm, inline, against the fastest peer."""

from argparse import ArgumentParser
from math import inf
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.peers import PEERS, SEEDS, applies
from benchmarks.publish import publish, table
from benchmarks.suite import Case, cases, data_folder
from benchmarks.trials import Solver, recall, run_trial

_MOST_POINTS = 150_000  # over the seeds; it keeps the whole race within minutes
_LOCAL = "slsqp"


class Heat(NamedTuple):
    name: str
    ours: float  # mean seconds; infinite if a seed failed
    theirs: float
    peer: str
    population: float  # the fastest of the peers that evolve a population


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=data_folder, help="the folder of public problems")
    parser.add_argument("--only", default="*", help="patterns of names, such as 'cec/*,yuan'")
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if given.write and (not given.data or given.only != "*" or given.algorithm != "auto"):
        parser.error("--write needs --data, and auto on every problem")
    entered = [case for case in cases(given.data, given.only) if _peer_points(case)[0][0] < inf]
    if not entered:
        raise SystemExit("No peer is known to solve these. Run `scripts/benchmark quality` first.")
    heats = [_heat(Solver(given.algorithm), case) for case in entered]
    publish("race-details", _details(heats), given.write)
    publish("race", _summary(heats), given.write)


def _peer_points(case: Case) -> list[tuple[float, str]]:
    """What each peer needed in the quality benchmark, fewest first; infinite if too many."""
    needs = []
    for peer in (peer for peer in PEERS if applies(peer, case)):
        trials = [recall(Solver(peer), case.name, seed) for seed in SEEDS]
        points = sum((trial and trial.points_to_success) or inf for trial in trials)
        needs.append((points if points <= _MOST_POINTS else inf, peer))
    return sorted(needs)


def _heat(ours: Solver, case: Case) -> Heat:
    """Every peer runs, but only for as long as it could still be the fastest."""
    run_trial(ours, case, SEEDS[0])  # loads the kernels
    fastest = inf, ""
    for points, peer in _peer_points(case):
        if peer != _LOCAL and min(points, fastest[0]) < inf:
            fastest = min(fastest, (_seconds(Solver(peer), case, fastest[0]), peer))
    population = fastest[0]
    if applies(_LOCAL, case):
        fastest = min(fastest, (_seconds(Solver(_LOCAL), case, population), _LOCAL))
    seconds, count = _seconds(ours, case, inf), len(SEEDS)
    return Heat(case.name, seconds / count, fastest[0] / count, fastest[1], population / count)


def _seconds(solver: Solver, case: Case, patience: float) -> float:
    total = 0.0
    for seed in SEEDS:
        total += run_trial(solver, case, seed, patience - total).seconds_to_success or inf
        if total >= patience:
            return inf
    return total


def _summary(heats: list[Heat]) -> str:
    rivals = {
        "The fastest peer": [heat.theirs for heat in heats],
        "The fastest but for restarted SLSQP": [heat.population for heat in heats],
    }
    rows = []
    for label, times in rivals.items():
        pairs = zip((heat.ours for heat in heats), times)
        ratios = [ours / theirs for ours, theirs in pairs if max(ours, theirs) < inf]
        mean = geometric_mean(ratios) if ratios else inf
        rows.append([label, f"{mean:.2f}", f"{sum(r < 1 for r in ratios)} of {len(ratios)}"])
    missed = ", ".join(f"`{heat.name}`" for heat in heats if heat.ours == inf)
    header = ["Against", "Our time over theirs, geometric mean", "Problems on which we are faster"]
    note = f"\n\nLeft out, since one of our seeds failed: {missed}." if missed else ""
    return table(header, rows) + note


def _details(heats: list[Heat]) -> str:
    rows = [
        [
            f"`{name}`",
            _ms(ours),
            _ms(theirs),
            PEERS.get(peer, ""),
            f"{ours / theirs:.2f}" if ours < inf else "",
        ]
        for name, ours, theirs, peer, _ in heats
    ]
    return table(["Problem", "Ours, ms", "Fastest peer, ms", "Which", "Ratio"], rows)


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:,.0f}" if seconds < inf else "failed"
