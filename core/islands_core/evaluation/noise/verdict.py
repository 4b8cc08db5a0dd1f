"""Whether the fresh draws at a point show that its means meet the limits."""

from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from islands_core.arrays import Vector
from islands_core.evaluation.noise.criteria import Criteria, normal_quantile
from islands_core.evaluation.noise.tally import Tally

_POWER = 0.8  # of the verdict that more calls would give


class Doubt(NamedTuple):
    name: str
    is_missed: bool  # by the mean itself
    more_calls: float  # that would settle it either way; inf if no number would


@np.errstate(all="ignore")
def doubts(tally: Tally, row: int, scatter: Vector, by: Criteria) -> list[Doubt]:
    """Each limit is tested alone: to miss one unnoticed, the run must pass that one's test."""
    limits, count, found = by.limits, tally.draws[row], []
    for j in range(limits.checked, len(limits.names)):
        column, mean = 1 + j, tally.mean[row, 1 + j]
        is_chance = mean in (0, 1) and any(
            0 < end < 1 for end in (limits.lower[j], limits.upper[j])
        )
        jump = scatter[column] or float(is_chance)
        for side, limit in ((1, limits.upper[j]), (-1, limits.lower[j])):
            reach, room = (
                _reach(tally, row, column, side, jump, by.confidence),
                side * (limit - mean),
            )
            if abs(limit) < inf and not reach <= room:
                more = _more_calls(count, reach, abs(room), by.confidence)
                found.append(Doubt(limits.names[j], bool(room < 0), more))
    return found


def _reach(tally: Tally, row: int, column: int, side: int, jump: float, confidence: float) -> float:
    """How far to one side of the mean of the draws the true mean may lie."""
    count, (mean, squares, cubes, least, most) = (
        tally.draws[row],
        np.array(tally[2:])[:, row, column],
    )
    if count < 2:
        return inf
    if least == most:  # an event that has not shown may still be so likely
        return float(jump * (1 - (1 - confidence) ** (1 / count)))
    if abs(squares - count * (mean - least) * (most - mean)) <= 1e-9 * squares:
        # Two values only: Clopper and Pearson's bound on the share of the one on that side.
        share = (mean - least if side > 0 else most - mean) / (most - least)
        hits = round(count * share)
        return float((betaincinv(hits + 1, count - hits, confidence) - share) * (most - least))
    # Student's, with the first term for skewness where that widens it.
    quantile, skewness = stdtrit(count - 1, confidence), cubes / count / (squares / count) ** 1.5
    quantile += max(side * skewness, 0) * (2 * quantile**2 + 1) / (6 * sqrt(count))
    return float(quantile * sqrt(squares / (count - 1) / count))


def _more_calls(count: float, reach: float, room: float, confidence: float) -> float:
    """If the mean stays where it is."""
    if not (room > 0 and reach < inf):
        return inf
    factor = 1 + normal_quantile(_POWER) / max(normal_quantile(confidence), 1)
    return ceil(min(count * (min(factor * reach / room, 1e9) ** 2 - 1), 1e18))
