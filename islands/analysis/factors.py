"""The effect of each setting that a comparison's runs vary, with all else held equal."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.stats import rankdata

from islands.analysis.contenders import Trial, settings_of
from islands.analysis.document import Block, grid
from islands_core.arrays import Matrix

_SHUFFLES = 5000


def effects(
    trials: list[Trial], sign: int, goal: float, varied: set[str] | None
) -> list[dict[str, Any]]:
    """Of the settings for which some runs differ in nothing else, not even their seeds."""
    settings = [settings_of(each, varied) for each in trials]
    found = []
    for factor in dict.fromkeys(name for own in settings for name in own):
        levels = sorted({own.get(factor, "default") for own in settings})
        alike: dict[str, dict[str, Trial]] = defaultdict(dict)
        for trial, own in zip(trials, settings):
            others = trial.info["seed"], sorted(each for each in own.items() if each[0] != factor)
            alike[repr(others)][own.get(factor, "default")] = trial
        sets = [[own[each] for each in levels] for own in alike.values() if len(own) == len(levels)]
        if len(levels) > 1 and sets:
            found.append({"factor": factor, **_effect(levels, sets, sign, goal)})
    return found


def _effect(levels: list[str], sets: list[list[Trial]], sign: int, goal: float) -> dict[str, Any]:
    ranks = np.array([rankdata(standings(own, goal)) for own in sets])
    wins = (len(levels) - ranks.mean(axis=0)) / (len(levels) - 1)
    finals = np.quantile([[each.final for each in own] for own in sets], 0.5, 0, method="lower")
    rows = [
        {"level": level, "wins": share, "median": sign * final}
        for level, share, final in zip(levels, wins, finals)
    ]
    return {"sets": len(sets), "p": _friedman(ranks), "levels": rows}


def standings(trials: list[Trial], goal: float) -> Any:
    """Successes rank by their effort, ahead of the other runs, which rank by their value."""
    keys = [(each.effort(goal), max(each.final, goal)) for each in trials]
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _friedman(ranks: Matrix) -> float:
    """By shuffling within each set, since there are often too few for his approximation."""
    rng, seen = np.random.default_rng(0), np.square(ranks.sum(axis=0)).sum()
    shuffled = (np.square(rng.permuted(ranks, axis=1).sum(axis=0)).sum() for _ in range(_SHUFFLES))
    return float((1 + sum(each >= seen for each in shuffled)) / (1 + _SHUFFLES))


def blocks(found: list[dict[str, Any]]) -> list[Block]:
    caption = (
        "Each value of a setting against its others, in runs that are otherwise alike and have one "
        "seed. p is that of Friedman's test, with Holm's correction."
    )
    rows = (
        [
            each["factor"],
            level["level"],
            each["sets"],
            level["median"],
            f"{level['wins']:.0%}",
            f"{each['p']:.2g}",
        ]
        for each in found
        for level in each["levels"]
    )
    header = "setting", "value", "runs", "median", "wins", "p"
    return [grid(caption, header, rows, digits=8)] if found else []
