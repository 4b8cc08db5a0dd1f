"""A run's figures among Ray's own metrics, for Prometheus."""

from collections import Counter
from math import inf, isfinite
from time import monotonic

from ray.util.metrics import Gauge

from islands.archipelago.messages import Heartbeat, Report
from islands.archipelago.plan import RunPlan
from islands.archipelago.snapshot import Snapshot, rank
from islands_core.evaluation.budget import Best

_EVERY = 2.0  # seconds
_GAUGES = {
    "best_value": "The best feasible value so far.",
    "evaluations": "Points given to any function so far.",
    "busy_share": "The share of the islands that have had an epoch to work on, of late.",
}


class RunMetrics:
    def __init__(self, run: str, plan: RunPlan, snapshot: Snapshot) -> None:
        self._gauges = {
            name: Gauge(f"islands_{name}", text, ("run",)) for name, text in _GAUGES.items()
        }
        self._plan, self._tags, self._cost = plan, {"run": run}, inf
        self._evaluations = [each.spent.evaluations for each in snapshot.island_states]
        self._given, self._busy_seconds = Counter[int](), 0.0
        self._published = self._counted = monotonic()

    def note_assignment(self, island: int) -> None:
        self._count_time()
        self._given[island] += 1

    def note(self, news: Heartbeat | Report) -> None:
        self._evaluations[news.island] = max(self._evaluations[news.island], news.spent.evaluations)
        self._cost = min(self._cost, _feasible_cost(news.best))
        if isinstance(news, Report):
            self._count_time()
            self._given[news.island] -= 1
            if self._given[news.island] <= 0 or news.ending:
                del self._given[news.island]

    def publish(self, snapshot: Snapshot) -> None:
        """If it is time. Under noise only the elite's mean counts, and no island's own."""
        if (seconds := self._count_time() - self._published) < _EVERY:
            return
        cost = min(_feasible_cost(snapshot.elite), inf if self._plan.noisy else self._cost)
        values = {
            "best_value": self._plan.sign * cost,
            "evaluations": sum(self._evaluations),
            "busy_share": self._busy_seconds / seconds / self._plan.islands,
        }
        for name, value in values.items():
            if isfinite(value):
                self._gauges[name].set(float(value), self._tags)
        self._published, self._busy_seconds = self._counted, 0.0

    def _count_time(self) -> float:
        before, self._counted = self._counted, monotonic()
        self._busy_seconds += (self._counted - before) * len(self._given)
        return self._counted


def _feasible_cost(best: Best | None) -> float:
    violation, cost = rank(best) if best else (inf, inf)
    return float(cost) if violation == 0 else inf
