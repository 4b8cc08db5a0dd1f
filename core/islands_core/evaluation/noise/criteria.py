"""Ranks points by their means, with the margins that a verdict from fresh draws will need."""

from functools import cache
from math import ceil, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.evaluation.limits import Limits
from islands_core.evaluation.noise.tally import Estimates, rows_of
from islands_core.evaluation.task import Task
from islands_core.population.front import FrontArchive
from islands_core.population.population import Population, empty_population

CONFIDENCE = 0.95
_WITH_LIMITS, _WITHOUT = 1 / 3, 0.03  # of the budget, for the verdict
_FAILING = 0.025  # the chance that we accept, of a verdict in doubt
_PESSIMISM = 2.0  # errors
_CLEAR = 3.0  # errors
CAUTIOUS, HOPEFUL, _LENIENT = 0.7, -1.0, 0.4  # shares of a margin; see `shortfalls`
_FINALISTS, _FEWEST_ON_FRONT = 6, 4


class Criteria(NamedTuple):
    limits: Limits
    signs: Vector  # of several objectives; else empty
    confidence: float = CONFIDENCE
    most_on_front: int = 0
    budget: float = 0.0  # of the whole run, as far as one can tell

    @classmethod
    def of(cls, task: Task, confidence: float = CONFIDENCE, most_on_front: int = 0) -> "Criteria":
        signs = task.parsed.signs if task.parsed.has_front else np.zeros(0)
        return cls(task.limits, signs, confidence, most_on_front)

    @property
    def limited(self) -> slice:
        """The columns of `g`, among the values."""
        return slice(1, 1 + len(self.limits.names))

    @property
    def share(self) -> float:
        """Of the budget, for the verdict."""
        has_more = len(self.limits.names) > self.limits.checked or len(self.signs)
        return _WITH_LIMITS if has_more else _WITHOUT

    def verdict_draws(self, budget: float) -> int:
        """In calls."""
        budget /= (calls := self.limits.calls_per_point)
        return calls * int(max(self.share * budget, min(sqrt(budget), budget / 3)))

    @property
    def answers(self) -> int:
        """How many points share the verdict's draws."""
        wanted = max(ceil(sqrt(self.budget / self.limits.calls_per_point) / 2), _FEWEST_ON_FRONT)
        return min(wanted, self.most_on_front or wanted) if len(self.signs) else 1

    @property
    def finalists(self) -> int:
        return self.answers + max(self.answers // 2, _FINALISTS - 1)

    @np.errstate(all="ignore")
    def margins(self, deviation: Matrix, error: Matrix, binding: int = 1) -> Matrix:
        """By how much a mean must seem to meet a limit, for the verdict to be likely to agree."""
        draws = max(self.verdict_draws(self.budget) / self.answers / self.limits.calls_per_point, 2)
        of_verdict, sure = deviation / sqrt(draws), normal_quantile(self.confidence)
        sure *= 1 + (1 + sure * sure) / (4 * (draws - 1))  # toward Student's
        power = normal_quantile(1 - _FAILING / max(binding, 1))
        return np.asarray(sure * of_verdict + power * np.sqrt(of_verdict**2 + error**2))

    @np.errstate(all="ignore")
    def shortfalls(self, points: Estimates, caution: float) -> Vector:
        """In deviations, where there is noise. A `caution` below 0 gives the benefit of doubt."""
        mean, error, deviation = (np.asarray(each)[:, self.limited] for each in points[2:])
        error, deviation = np.nan_to_num(error), np.nan_to_num(deviation)
        margin = self.margins(deviation, error)
        margin = caution * margin if caution > 0 else margin - 2 * _PESSIMISM * error
        beyond = self.limits.beyond(mean) + np.minimum(margin, self.half_ranges)
        unit = deviation.max(axis=0, initial=0)
        return np.asarray(np.fmax(beyond / np.where(unit > 0, unit, 1), 0).sum(axis=1))

    @property
    def half_ranges(self) -> Vector:
        return (self.limits.upper - self.limits.lower) / 2

    @np.errstate(all="ignore")
    def bounds_on_cost(self, points: Estimates, caution: float) -> Vector:
        error = np.nan_to_num(points.error[:, 0])
        return np.asarray(points.mean[:, 0] + np.sign(caution) * _PESSIMISM * error)

    def order(self, points: Estimates, caution: float = CAUTIOUS) -> Indices:
        """Best first. The points of a front come before those that they dominate."""
        shortfalls = self.shortfalls(points, caution)
        order = np.lexsort([self.bounds_on_cost(points, caution), shortfalls, points.draws < 2])
        left, layers = order[shortfalls[order] == 0], []
        while len(self.signs) and len(left) and len(layer := self.front(rows_of(points, left))):
            layers.append(left[layer])
            left = np.delete(left, layer)
        return np.concatenate([*layers, order[~np.isin(order, np.concatenate([[], *layers]))]])

    def by_worst_means(self, points: Estimates) -> Estimates:
        """The search goes by the worst of each draw, whose mean is above the worst mean."""
        if not (scenarios := self.limits.scenarios) or scenarios.is_mean or len(self.signs):
            return points
        columns = self.limited.stop + self.limits.scenario_costs
        costs = scenarios.signs[0] * points.mean[:, columns]
        rows, worst = np.arange(len(costs)), costs.argmax(axis=1)
        mean, error, deviation = (
            each.copy() for each in (points.mean, points.error, points.deviation)
        )
        mean[:, 0], error[:, 0] = costs[rows, worst], error[rows, columns[worst]]
        deviation[:, 0] = deviation[rows, columns[worst]]
        return points._replace(mean=mean, error=error, deviation=deviation)

    def front(self, points: Estimates) -> Indices:
        """Those that no other dominates, thinned out. Each must meet the limits."""
        members = self.members(points)
        members.violation[:] = 0
        archive = FrontArchive(members, self.signs, max(self.answers, len(self.signs)))
        archive.offer(members, np.arange(len(points.z)))
        archive.thin()
        return np.sort(archive.tags)

    @np.errstate(all="ignore")
    def members(self, points: Estimates) -> Population:
        limited, (count, width) = self.limited, points.mean.shape
        widths = points.z.shape[1], limited.stop - 1, width - limited.stop
        members = empty_population(count, *widths)
        members.size[0], members.z[:], members.cost[:] = count, points.z, points.mean[:, 0]
        members.g[:], members.logged[:] = points.mean[:, limited], points.mean[:, limited.stop :]
        members.violation[:] = np.fmax(self.limits.beyond(members.g), 0).sum(axis=1)
        members.score[:] = np.where(members.violation == 0, members.cost, np.inf)
        return members

    def is_hopeless(self, points: Estimates, row: int, leader: int) -> bool:
        """Though it is taken at its best, and the leader at its worst."""
        best, worst = (
            (self.shortfalls(points, caution)[k], self.bounds_on_cost(points, caution)[k])
            for k, caution in ((row, HOPEFUL), (leader, CAUTIOUS))
        )
        return bool(worst < best)

    @np.errstate(all="ignore")
    def clearly_beats(self, points: Estimates, row: int, rival: int) -> bool:
        """By its limits, where the rival gets the benefit of doubt; or else by its cost."""
        own, other = (
            self.shortfalls(points, CAUTIOUS)[row],
            self.shortfalls(points, _LENIENT)[rival],
        )
        if own or other:
            return bool(own < other)
        mean, error = points.mean[:, 0], np.nan_to_num(points.error[:, 0])
        return bool(mean[row] + _CLEAR * error[row] < mean[rival])


@cache
def normal_quantile(chance: float) -> float:
    return NormalDist().inv_cdf(chance)
