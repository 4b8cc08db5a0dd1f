"""Verdicts on the runs. A truly infeasible answer ranks behind every feasible one."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from math import inf
from statistics import median, median_low

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.noisy.held_out import HELD_OUT
from benchmarks.noisy.peers import PEERS
from benchmarks.noisy.runs import OURS, UNFLAGGED, UNSEEDED, Run, load
from benchmarks.publish import table

Runs = Callable[[str, str, int], list[Run]]  # of a problem, a solver and a budget
_SIGNIFICANT, _SOLVED = 0.05, 1e-8
_INTERVAL = 1.96  # errors to each side
_OF_COCO = re.compile(r"f1\d\d")  # their true values are free of noise, and are not the means
CORRELATED = "CNTNEWS-1", "FACSIZE-2", "PARAMESTI-1", "RMITD-1", "SAN-1"


def standing(name: str, ours: Sequence[Run], theirs: Sequence[Run]) -> str:
    floor = -inf if name in HELD_OUT else _SOLVED
    scores = [[max(run.score, floor) for run in runs] for runs in (ours, theirs)]
    for side, verdict in (("less", "ahead"), ("greater", "behind")):
        if mannwhitneyu(*scores, alternative=side).pvalue < _SIGNIFICANT:
            return verdict
    return "level"


def _score(runs: Sequence[Run]) -> float:
    return median_low(run.score for run in runs)


def _cell(name: str, runs: Sequence[Run]) -> str:
    if not runs:
        return ""
    score = _score(runs)
    return "infeasible" if score == inf else f"{score:.5g}" if name in HELD_OUT else f"{score:.2g}"


def _against_peers(runs: Runs, name: str, budget: int) -> str:
    best = min(filter(None, (runs(name, peer, budget) for peer in PEERS)), key=_score)
    return standing(name, runs(name, OURS, budget), best)


def by_problem(runs: Runs, names: Sequence[str], budget: int) -> str:
    solvers = [each for each in (OURS, UNFLAGGED, *PEERS) if runs(names[0], each, budget)]
    rows = (
        [
            f"`{name}`",
            *(_cell(name, runs(name, each, budget)) for each in solvers),
            _against_peers(runs, name, budget),
            standing(name, *(runs(name, each, budget) for each in (OURS, UNFLAGGED))),
        ]
        for name in names
    )
    return table([f"{budget:,} calls", *solvers, "Beside the best peer", "Beside unflagged"], rows)


def overview(runs: Runs, names: Sequence[str], budgets: Sequence[int]) -> str:
    def tally(verdicts: Counter[str]) -> str:
        return " / ".join(str(verdicts[each]) for each in ("ahead", "level", "behind"))

    def row(budget: int) -> list[str]:
        ours = {name: runs(name, OURS, budget) for name in names}
        groups = [n for n in names if n not in HELD_OUT], [n for n in names if n in HELD_OUT]
        return [
            f"{budget:,}",
            *(tally(Counter(_against_peers(runs, n, budget) for n in each)) for each in groups),
            tally(Counter(standing(n, ours[n], runs(n, UNFLAGGED, budget)) for n in names)),
            f"{median(run.milliseconds for each in ours.values() for run in each):.2f}",
            f"{max(median(run.milliseconds for run in each) for each in ours.values()):.2f}",
        ]

    header = "Calls", "Best peer: developed on", "Best peer: SimOpt", "Unflagged"
    return table([*header, "Our ms a call", "On the dearest problem"], map(row, budgets))


def calibration(runs: Runs, names: Sequence[str], budgets: Sequence[int]) -> str:
    def row(title: str, chosen: Sequence[int]) -> list[str]:
        own = [(n, run) for n in names for budget in chosen for run in runs(n, OURS, budget)]
        limited = [run for name, run in own if load(name).limits]
        won = [run for run in limited if run.success]
        off = [d for name, run in own if not _OF_COCO.fullmatch(name) for d in run.deviations]
        return [
            title,
            str(len(limited)),
            f"{len(won) / max(len(limited), 1):.0%}",
            f"{sum(not run.is_feasible for run in won) / max(len(won), 1):.1%}",
            f"{np.mean(np.abs(off) <= _INTERVAL):.1%} of {len(off):,}",
        ]

    header = "Calls", "Runs with noisy limits", "Succeed", "Of those, truly miss a limit"
    rows = [*(row(f"{each:,}", [each]) for each in budgets), row("All", budgets)]
    return table([*header, "Within 1.96 errors of the truth"], rows)


def common_seeds(runs: Runs, names: Sequence[str], budget: int) -> str:
    def row(name: str) -> list[str]:
        pair = runs(name, OURS, budget // 2), runs(name, UNSEEDED, budget)
        return [f"`{name}`", *(_cell(name, each) for each in pair), standing(name, *pair)]

    header = f"Seeded, {budget // 2:,} calls", f"Unseeded, {budget:,}", "Seeded is"
    return table(["Problem", *header], map(row, names))
