"""Which of the FI-2Pop paper's six observations hold on `yuan`, and the trade-off's rate."""

import argparse
from collections.abc import Callable, Iterator
from math import sqrt
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import islands
from benchmarks.publish import publish, table
from islands.analysis.observations import Observations, observe
from islands.analysis.run import open_run
from islands.analysis.study import Study
from islands.problems.builtin import BUILTIN

# At the optimum x3 is the root of 4.64 - 1, and the cost falls as (x3 - 3)^2 does.
_MULTIPLIER = 3 / sqrt(3.64) - 1
_PAPER_VIOLATION = 0.0126  # Table 3, last row


class Outcome(NamedTuple):
    best: float
    seen: Observations
    rate: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--write", action="store_true", help="put the tables in the manual")
    arguments = parser.parse_args()
    both, *empty = (
        [outcome(seed, start) for seed in range(arguments.seeds)]
        for start in ("both", "feasible", "infeasible")
    )
    rows = [*_rows(both), _empty_starts(both, empty)]
    header = ["observation", "counts as held if", "held in", "median"]
    publish("observations", table(header, sorted(rows)), arguments.write)
    publish("multiplier", _multiplier(both), arguments.write)


def outcome(seed: int, start: str) -> Outcome:
    with TemporaryDirectory() as temporary:
        result = islands.solve(
            BUILTIN["yuan"].make(),
            algorithm="fi2pop",
            options={"preset": "paper", "start": start},
            islands=1,
            generations=5000,
            evaluate_infeasible=True,
            seed=seed,
            backend="inline",
            out=str(Path(temporary, "run")),
        )
        study = Study(open_run(result.out))
        rates = {tuple(each.constraints): each.rate for each in study.evidence.tradeoffs}
        return Outcome(result.fun, observe(study), rates.get(("disc_y2_x3",), np.nan))


def _narrowing(seen: Observations, role: str) -> float:
    return (seen.spread[role].first / seen.spread[role].last) ** 2


_CLAIMS: list[tuple[str, str, Callable[[Observations], float], Callable[[float], bool]]] = [
    (
        "1. The infeasible centroid moves much more",
        "its mean distance to its last place, over the feasible one's, is at least 2",
        lambda seen: seen.movement["infeasible"] / seen.movement["feasible"],
        lambda figure: figure >= 2,
    ),
    (
        "2. The centroids draw together",
        "their late distance over their early one is at most 0.5",
        lambda seen: seen.separation.last / seen.separation.first,
        lambda figure: figure <= 0.5,
    ),
    (
        "3. Variation keeps flowing in",
        "the late inflow of feasible offspring over the early one is at least 0.5",
        lambda seen: seen.inflow.last / seen.inflow.first,
        lambda figure: figure >= 0.5,
    ),
    (
        "5a. Both populations narrow",
        "the early variance over the late one is above 1 in both",
        lambda seen: min(_narrowing(seen, role) for role in seen.spread),
        lambda figure: figure > 1,
    ),
    (
        "5b. The feasible one much faster",
        "that ratio for the feasible, over that for the infeasible, is at least 2",
        lambda seen: _narrowing(seen, "feasible") / _narrowing(seen, "infeasible"),
        lambda figure: figure >= 2,
    ),
    (
        "6. The infeasible end barely infeasible",
        f"the late mean violation is at most twice the paper's {_PAPER_VIOLATION}",
        lambda seen: seen.violation.last,
        lambda figure: figure <= 2 * _PAPER_VIOLATION,
    ),
]


def _rows(outcomes: list[Outcome]) -> Iterator[list[str]]:
    for claim, rule, measure, holds in _CLAIMS:
        figures = [measure(each.seen) for each in outcomes]
        held = f"{sum(map(holds, figures))} of {len(figures)}"
        yield [claim, rule, held, f"{np.median(figures):.2g}"]


def _empty_starts(both: list[Outcome], empty: list[list[Outcome]]) -> list[str]:
    def verdicts(outcome: Outcome) -> list[bool]:
        return [holds(measure(outcome.seen)) for _, _, measure, holds in _CLAIMS]

    usual = np.mean([verdicts(each) for each in both], axis=0) > 0.5
    runs = [each for outcomes in empty for each in outcomes]
    gaps = [abs(each.best / np.median([b.best for b in both]) - 1) for each in runs]
    held = sum(gap <= 1e-3 and verdicts(run) == usual.tolist() for run, gap in zip(runs, gaps))
    rule = "the best value is within 0.001 of the usual one, relatively, and the other rows agree"
    return [
        "4. An empty start changes little",
        rule,
        f"{held} of {len(runs)}",
        f"{np.median(gaps):.2g}",
    ]


def _multiplier(outcomes: list[Outcome]) -> str:
    rates = [each.rate for each in outcomes if each.rate > 0]
    return (
        f"Relaxing `disc_y2_x3` was found to pay in {len(rates)} of {len(outcomes)} runs, at a "
        f"median rate of {np.median(rates):.4f} ({min(rates):.4f} to {max(rates):.4f}). "
        f"The true multiplier is {_MULTIPLIER:.4f}."
    )
