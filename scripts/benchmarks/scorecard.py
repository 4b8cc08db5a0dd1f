"""The quality benchmark's tables: each target beside what every solver reached."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.peers import PEERS
from benchmarks.publish import table, verdict
from benchmarks.suite import matches
from benchmarks.tally import Results, Tally

_NO_POINT = "no feasible point"


@dataclass(frozen=True)
class Goal:
    label: str
    cases: str
    target: str
    describe: Callable[[list[Tally]], str]
    met: Callable[[list[Tally]], bool]


def _median(tallies: list[Tally]) -> float:
    return float(np.median(tallies[0].values))


def _mean_gap(tallies: list[Tally]) -> float:
    return float(np.mean([tally.gaps.mean() for tally in tallies]))


def _mean_performance(tallies: list[Tally]) -> float:
    return float(np.mean([tally.performance for tally in tallies]))


def _reliable(tallies: list[Tally], rate: float) -> int:
    return sum(tally.success_rate >= rate for tally in tallies)


def _all_reliable(rate: float) -> Callable[[list[Tally]], bool]:
    return lambda tallies: _reliable(tallies, rate) == len(tallies)


def _runs(tallies: list[Tally]) -> str:
    solved = sum(len(tally.points_to_success) for tally in tallies)
    return f"{solved}/{sum(len(tally.trials) for tally in tallies)} runs"


def _describe_median(tallies: list[Tally]) -> str:
    median = _median(tallies)
    return f"{median:.7g}; {_runs(tallies)}" if np.isfinite(median) else _NO_POINT


def _describe_feasible(tallies: list[Tally]) -> str:
    values = tallies[0].values
    return f"{np.isfinite(values).sum()}/{len(values)} feasible; {_describe_median(tallies)}"


def _describe_gap(tallies: list[Tally]) -> str:
    gaps = np.concatenate([tally.gaps for tally in tallies])
    if np.isfinite(gaps).all():
        return f"{_mean_gap(tallies):.2%}; {_runs(tallies)}"
    rest = f", else {gaps[np.isfinite(gaps)].mean():.2%}" if np.isfinite(gaps).any() else ""
    return f"{_NO_POINT} in {np.isinf(gaps).sum()}/{len(gaps)} runs{rest}"


def _describe_reliable(rate: float) -> Callable[[list[Tally]], str]:
    return lambda tallies: f"{_reliable(tallies, rate)} of {len(tallies)}; {_runs(tallies)}"


def _describe_performance(tallies: list[Tally]) -> str:
    solved = [tally for tally in tallies if tally.points_to_success]
    if len(solved) == len(tallies):
        return f"{_mean_performance(tallies):,.0f}"
    return f"{_mean_performance(solved):,.0f} on the {len(solved)} solved" if solved else "unsolved"


def _median_goal(name: str, target: str, met: Callable[[list[Tally]], bool]) -> Goal:
    return Goal(f"`{name}`", name, target, _describe_median, met)


def _gap_goal(label: str, cases: str, most: float) -> Goal:
    return Goal(
        label, cases, f"mean gap ≤ {most * 100:g}%", _describe_gap, lambda t: _mean_gap(t) <= most
    )


_CEC = "cec/g0?,cec/g1?,cec/g2[134]"
GOALS = (
    _median_goal("transport-a", "0 in 9 of 10 runs", _all_reliable(0.9)),
    *(
        _median_goal(
            f"transport-{x}", "median within 0.01%", lambda t: np.median(t[0].gaps) <= 1e-4
        )
        for x in "cde"
    ),
    _median_goal("keane-20", "median ≥ 0.8035", lambda t: _median(t) >= 0.8035),
    _median_goal("keane-50", "median ≥ 0.8350", lambda t: _median(t) >= 0.8350),
    _median_goal("yuan", "4.579583 in every run", _all_reliable(1)),
    Goal(
        "CEC 2006", _CEC, "all 22 in 24 of 25 runs", _describe_reliable(0.96), _all_reliable(0.96)
    ),
    Goal(
        "CEC 2006",
        _CEC,
        "mean success performance ≤ 40,000",
        _describe_performance,
        lambda t: _mean_performance(t) <= 40_000,
    ),
    Goal(
        "CEC 2006 g22",
        "cec/g22",
        "always feasible",
        _describe_feasible,
        lambda t: np.isfinite(t[0].values).all(),
    ),
    Goal(
        "MINLPLib",
        "minlplib/*",
        "all 20 in 9 of 10 runs",
        _describe_reliable(0.9),
        _all_reliable(0.9),
    ),
    _gap_goal("`mknapcb1`", "mknapcb1/*", 0.003),
    _gap_goal("`gap/c05100`", "gap/c05100", 0.02),
    _gap_goal("Generated families", "family/*", 0.01),
)


def summary(results: Results, ours: str) -> str:
    """A row per goal that `ours` ran."""
    peers = [peer for peer in PEERS if peer in results]
    header = ["Problems", "Budget", "Target", "Met", f"`{ours}`", *map(PEERS.get, peers)]
    rows = []
    for goal in GOALS:
        if own := [tally for name, tally in results[ours].items() if matches(name, goal.cases)]:
            met = verdict(goal.met(own))
            theirs = [_peer_cell(goal, own, results[peer]) for peer in peers]
            budget = f"{own[0].case.budget:,}"
            rows.append([goal.label, budget, goal.target, met, goal.describe(own), *theirs])
    return table(header, rows)


def _peer_cell(goal: Goal, own: list[Tally], peer: dict[str, Tally]) -> str:
    """A peer that ran only some of the problems is shown beside ours on those alone."""
    shared = [tally for tally in own if tally.case.name in peer]
    if not shared:
        return "not run"
    cell = goal.describe([peer[tally.case.name] for tally in shared])
    if len(shared) == len(own):
        return cell
    return f"{cell} (ran {len(shared)}; ours there: {goal.describe(shared)})"


def details(results: Results, ours: str) -> str:
    """A row per problem, naming each peer that did better."""
    peers = [peer for peer in PEERS if peer in results]
    rows = []
    for name, own in results[ours].items():
        theirs = [results[peer].get(name) for peer in peers]
        ahead = [PEERS[peer] for peer, tally in zip(peers, theirs) if tally and _ahead(tally, own)]
        rows.append([f"`{name}`", *map(_detail, [own, *theirs]), ", ".join(ahead)])
    return table(["Problem", f"`{ours}`", *map(PEERS.get, peers), "Ahead of us"], rows)


def _detail(tally: Tally | None) -> str:
    if tally is None:
        return ""
    if tally.success_rate > 0.5:
        return f"{tally.successes}, {tally.performance:,.0f} points"
    gap = np.median(tally.gaps)
    size = f"gap {gap * 100:.3g}%" if tally.case.optimum else f"value {gap:g}"
    return f"{tally.successes}, {size if np.isfinite(gap) else _NO_POINT}"


def _ahead(peer: Tally, own: Tally) -> bool:
    """By success performance; by the median gap where neither ever succeeds."""
    return (peer.performance, np.median(peer.gaps)) < (own.performance, np.median(own.gaps))
