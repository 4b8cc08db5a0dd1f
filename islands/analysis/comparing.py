"""Is this setting better than that one? Medians, success rates and a rank test over seeds."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

from islands.analysis import factors
from islands.analysis.columns import Columns
from islands.analysis.contenders import Trial, differences
from islands.analysis.document import Block, Cell, Picture, Section, counted, grid
from islands.analysis.page import as_page
from islands.store.folder import plain
from islands.store.reader import sign_of
from islands_core.arrays import Vector
from islands_core.errors import ProblemError

Groups = dict[str, list[Trial]]
_NEAR = 1e-4  # of the best of all runs, or absolute below 1: the default target
_NEAR_FRONT = 5e-3  # likewise, in hypervolume
_LEVEL = 0.05
_STEPS = 200


def compare(groups: Groups, target: float | None, varied: set[str] | None = None) -> dict[str, Any]:
    sign, everyone = _sign(groups), [trial for trials in groups.values() for trial in trials]
    goal = _goal(everyone, sign, target)
    settings = [
        {"name": name, "differs_in": difference, **_figures(trials, sign, goal)}
        for (name, trials), difference in zip(groups.items(), differences(groups.values()))
    ]
    pairs = combinations(groups, 2)
    tests: list[dict[str, Any]] = [
        {"first": a, "second": b, **_test(groups[a], groups[b], goal)} for a, b in pairs
    ]
    for test, adjusted in zip(tests, holm([each["p"] for each in tests])):
        ahead = test["first" if test["wins"] > 0.5 else "second"]
        test.update(p=adjusted, better=ahead if adjusted < _LEVEL else None)
    measure = {"measure": "hypervolume"} if next(iter(groups.values()))[0].fronts else {}
    effects = factors.effects(everyone, sign, goal, varied)
    for effect, adjusted in zip(effects, holm([each["p"] for each in effects])):
        effect["p"] = adjusted
    parts = {"target": sign * goal, "settings": settings, "tests": tests, "factors": effects}
    return dict(plain(measure | parts))


def holm(p_values: list[float]) -> list[float]:
    """Raised so that the chance of any false finding stays below the level."""
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(raised[rank]), 1.0) for rank in np.argsort(order)]


def sections(comparison: dict[str, Any]) -> list[Section]:
    header = ["setting", "runs", "best", "quartile", "median", "quartile", "worst", "successes"]
    target = comparison["target"]
    caption = (
        "No run found a feasible point."
        if target is None
        else f"Final values over seeds. A success is a value of {target:.10g} or better, and "
        "evaluations is the median that it took, if most runs got there."
    )
    rows = map(_row, comparison["settings"])
    blocks: list[Block] = [grid(caption, [*header, "evaluations"], rows, digits=8)]
    if "measure" in comparison:
        blocks.append(
            "A value is a front's hypervolume: the share that it dominates of a box from the best "
            "values of all runs' joint front to a tenth beyond its worst."
        )
    named = [
        each for each in comparison["settings"] if each["differs_in"] not in ("", each["name"])
    ]
    blocks += [f"{each['name']}: {each['differs_in']}" for each in named]
    effects = Section("Factors", factors.blocks(comparison["factors"]))
    return [Section("Results", blocks), effects, Section("Rank test", _verdicts(comparison))]


def page(groups: Groups, comparison: dict[str, Any]) -> str:
    from islands.analysis.plots.comparison import READING, bands

    parts = sections(comparison)
    if comparison["target"] is not None:
        sheet = bands(_curves(groups, _sign(groups) * comparison["target"]))
        parts.append(Section("Convergence", [Picture("Over seeds", sheet.as_svg(), READING)]))
    size = f"{counted(sum(map(len, groups.values())), 'run')} of {counted(len(groups), 'setting')}."
    return as_page("Comparison", size, {}, parts)


def _sign(groups: Groups) -> int:
    first = next(iter(groups.values()))[0]
    return -1 if first.fronts else sign_of(first.info)


def _goal(trials: list[Trial], sign: int, target: float | None) -> float:
    """As a cost: the target given, else the one that all runs had, else nearly their best."""
    if target is not None and not math.isfinite(target):
        raise ProblemError(f"target must be a finite number, not {target}.")
    own = {each.info["settings"].get("target") for each in trials}
    if target is None and len(own) == 1:
        target = own.pop()
    best = min(each.final for each in trials)
    near = _NEAR_FRONT if trials[0].fronts else _NEAR
    return best + near * max(abs(best), 1) if target is None else sign * target


def _quantiles(values: Any, shares: list[float]) -> Any:
    """Interpolated, except that a failure, which is infinite, taints what it touches."""
    below, above = (np.quantile(values, shares, axis=0, method=m) for m in ("lower", "higher"))
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, np.quantile(values, shares, axis=0))


def _figures(trials: list[Trial], sign: int, goal: float) -> dict[str, Any]:
    finals = np.array([each.final for each in trials])
    efforts = np.array([each.effort(goal) for each in trials])
    spread = sign * _quantiles(finals, [0, 0.25, 0.5, 0.75, 1])
    return {
        "runs": len(trials),
        "feasible": np.isfinite(finals).sum(),
        "successes": np.isfinite(efforts).sum(),
        **dict(zip(("best", "better_quartile", "median", "worse_quartile", "worst"), spread)),
        "evaluations": _quantiles(efforts, [0.5])[0],
    }


def _test(first: list[Trial], second: list[Trial], goal: float) -> dict[str, float]:
    ranks = factors.standings(first + second, goal)
    losses, p = mannwhitneyu(ranks[: len(first)], ranks[len(first) :])
    return {"wins": 1 - losses / (len(first) * len(second)), "p": np.nan_to_num(p, nan=1.0)}


def _row(each: dict[str, Any]) -> list[Cell]:
    values = [each[k] for k in ("best", "better_quartile", "median", "worse_quartile", "worst")]
    effort = each["evaluations"] and round(each["evaluations"])
    successes = f"{each['successes']} ({each['successes'] / each['runs']:.0%})"
    return [each["name"], each["runs"], *values, successes, effort]


def _verdicts(comparison: dict[str, Any]) -> list[Block]:
    if not comparison["tests"]:
        return []
    caption = (
        "Two-sided Mann-Whitney tests, with Holm's correction. Of two runs, the one that succeeds "
        "with fewer evaluations wins, or else the one with the better value."
    )
    rows = (
        [t["first"], t["second"], f"{t['wins']:.0%}", t["p"], t["better"] or "not shown"]
        for t in comparison["tests"]
    )
    table = grid(caption, ["first", "second", "first wins", "p", "better, at 5%"], rows, digits=2)
    few = min(each["runs"] for each in comparison["settings"]) < 4
    return [table, *["So few runs can show little. Use `islands run --repeat 10`."] * few]


def _curves(groups: Groups, goal: float) -> dict[str, Columns]:
    trials = [trial for each in groups.values() for trial in each]
    best = min(each.costs.min(initial=np.inf) for each in trials)
    return {name: _band(each, best, goal) for name, each in groups.items()}


def _band(trials: list[Trial], best: float, goal: float) -> Columns:
    x = np.linspace(0, max(each.spent for each in trials), _STEPS + 1)
    costs = np.array([_cost_at(each, x) for each in trials])
    low, median, high = _quantiles(costs, [0.25, 0.5, 0.75]) - (best if best < np.inf else 0)
    success = (costs <= goal).mean(axis=0)
    return {"evaluations": x, "low": low, "median": median, "high": high, "success": success}


def _cost_at(trial: Trial, x: Vector) -> Vector:
    return np.append(np.inf, trial.costs)[np.searchsorted(trial.evaluations, x, "right")]
