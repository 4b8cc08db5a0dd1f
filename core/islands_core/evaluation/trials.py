"""The record of trials: which points are known, with what values, and which are under way.

Calls may finish in any order. Batches are taken in as they were proposed, so timing enters no
decision.
"""

from dataclasses import replace
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix
from islands_core.evaluation.cache import EvaluationCache, key_of, slot_of
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.request import calls_of, points_and_seeds
from islands_core.evaluation.scheduler import EarlyRequest, Scheduler
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind, kernel
from islands_core.population.archive import Archive
from islands_core.population.population import BRED, Population, refill, take

_NEW, _KNOWN, _DROPPED = range(3)  # it needs a call; it needs none; it may not have one
_MOST_AHEAD = 1.8  # rounds, beyond the one under way
_BESIDE_SLOPES = 4  # points of a descent's batch, beside a sample for each slope
_FILLINGS = 4  # batches of a filler, to a round
_MOST_SAMPLES = 300  # in one batch; no proposer models more genes
_MOST_ARCHIVED = 10_001
_MOST_DRAWS, _MOST_DRAWN_NUMBERS = 256, 100_000  # in one batch


class Rows(NamedTuple):
    z: Matrix
    owner: Indices  # who proposed it
    batch: Indices  # rises along the queue
    need: Indices
    seed: Indices  # under noise
    size: Indices


class Trials:
    """Its length is that of the queue of pending points."""

    def __init__(
        self, task: Task, evaluator: Evaluator, scheduler: Scheduler, slots: int, modelled: float
    ) -> None:
        """For so many calls at once, and models of so many points."""
        self._task, self._evaluator, self.scheduler = task, evaluator, scheduler
        self.slots, self.genes, self._modelled = slots, task.space.genes, modelled
        self.stencil = self.genes + _BESIDE_SLOPES
        self.batch = min(ceil(slots / max(slots // self.stencil, 1)), 2 * self.stencil)
        self.widest = round(slots * (1 + _MOST_AHEAD * (1 - 1 / sqrt(slots))))
        self.filling = ceil(slots / _FILLINGS)
        draws = task.noisy * min(_MOST_DRAWS, _MOST_DRAWN_NUMBERS // task.space.coordinates + 1)
        samples = min(self.genes, _MOST_SAMPLES)
        self.largest = largest = max(self.batch, self.filling, samples, draws)
        capacity = 2 * self.widest + largest  # with the points whose values are known
        numbers, size = np.zeros((4, capacity), np.int64), np.zeros(1, np.int64)
        self.pending = Rows._make([np.zeros((capacity, task.space.coordinates)), *numbers, size])
        self._members, self._seeds = task.group(largest), np.zeros(largest, np.int64)
        self._evaluate = evaluator.attach(self._members, seeds=self._seeds)
        self._is_cached = np.zeros(largest, bool)
        cache, variables = evaluator.state.cache, task.space.variables
        self._look_up = bind(_look_up, self._is_cached, self._members, cache, variables)
        self._is_started = False  # the scheduler knows of all that is queued

    def archive(self, least: int) -> Archive:
        """The values of the points, for models. It is filled from the first request on."""
        if not self._evaluator.archive:
            # With `outputs`, points that `constraints` turn down come on top of the budget.
            every = self._modelled * (2 if self._task.limits.checked else 1) + 1
            capacity = max(least, int(min(every, _MOST_ARCHIVED)))
            self._evaluator.archive = Archive(self._task.empty_population(capacity))
        return self._evaluator.archive

    @property
    def pending_points(self) -> Matrix:
        return self.pending.z[: len(self)]

    def __len__(self) -> int:
        return int(self.pending.size[0])

    @property
    def owners(self) -> Indices:
        return self.pending.owner[: len(self)]

    @property
    def calls(self) -> int:
        """How many of the points need one."""
        return int((self.pending.need[: len(self)] == _NEW).sum())

    @property
    def left(self) -> float:
        """How many more points the budget is sure to cover."""
        unfinished = self.scheduler.unfinished()
        queued = sum(key in unfinished for key in self._queued()) if unfinished else 0
        return self._evaluator.left - self.calls - (len(unfinished) - queued)

    @property
    def oldest_has_values(self) -> bool:
        return bool(len(self) and self._has_values(self._oldest()).all())

    @property
    def any_has_finished(self) -> bool:
        return not self._queued().isdisjoint(self.scheduler.arrived())

    def new_among(self, z: Matrix) -> Matrix:
        return np.compress(self._needs(z, self._new_seeds(z)) == _NEW, z, axis=0)

    def _new_seeds(self, z: Matrix) -> Indices:
        is_noisy = self._task.noisy
        return self._evaluator.evidence.seeds(len(z)) if is_noisy else np.zeros(len(z), np.int64)

    def put(self, z: Matrix, owner: int, seeds: Indices | None = None) -> int:
        """Returns how many of the points need a call. Each batch is taken a generation later."""
        rows, first = self.pending, len(self)
        seeds = self._new_seeds(z) if seeds is None else seeds
        own, need = slice(first, first + len(z)), self._needs(z, seeds)
        rows.z[own], rows.owner[own], rows.need[own], rows.seed[own] = z, owner, need, seeds
        rows.batch[own] = rows.batch[first - 1] + 1 if first else 0
        rows.size[0] += len(z)
        self._start(z[need == _NEW], seeds[need == _NEW], 1 + rows.batch[first])
        return int((need == _NEW).sum())

    def start_aside(self, z: Matrix) -> int:
        """Points for which nobody waits, and which come `late`. Returns how many were started."""
        before = len(self.scheduler.unfinished())
        self._start(z := self.new_among(z), self._new_seeds(z), 0)
        return len(self.scheduler.unfinished()) - before

    def start_some_aside(self, z: Matrix) -> bool:
        """The first few of these many points that can be started. Returns whether any could."""
        started, size = self.scheduler.unfinished(), len(self._is_cached)
        z = z[[x.tobytes() not in started for x in self._as_called(z)[0]]]
        return any(self.start_aside(z[first : first + size]) for first in range(0, len(z), size))

    def start_restored(self) -> None:
        """Once, between two generations, for what a checkpoint had queued."""
        if self._is_started:
            return
        rows, self._is_started = self.pending, True
        new = np.flatnonzero(rows.need[: len(self)] == _NEW)
        new = new[: int(min(max(self._evaluator.left, 0), len(new)))]
        for batch in np.unique(rows.batch[new]).tolist():
            own = new[rows.batch[new] == batch]
            self._start(rows.z[own], rows.seed[own], batch)

    def take(self) -> tuple[int, Population, Flags]:
        """The oldest batch's owner, its points, and which of them were answered."""
        rows, oldest = self.pending, self._oldest()
        answered = self._has_values(oldest) & (rows.need[oldest] != _DROPPED)
        owner = int(rows.owner[0])
        points = self._evaluated(rows.z[oldest], rows.seed[oldest], answered)
        for column in (rows.z, rows.owner, rows.batch, rows.need, rows.seed):
            column[: len(self) - len(oldest)] = column[len(oldest) : len(self)]
        rows.size[0] -= len(oldest)
        rows.batch[: len(self)] -= 1
        return owner, points, answered

    def late(self) -> Matrix:
        """Calls that were passed over or started aside, and now have their values."""
        if keys := self.scheduler.arrived():
            queued = self._queued()
            keys = [key for key in keys if key not in queued][: len(self._is_cached)]
        return np.array([np.frombuffer(key) for key in keys])

    def take_late(self, calls: Matrix) -> Population:
        points, seeds = points_and_seeds(calls, self._task.space.variables)
        z = np.array([self._task.space.form.extend(x) for x in points])
        return self._evaluated(
            z, self._new_seeds(z) if seeds is None else seeds, np.ones(len(z), bool)
        )

    def _oldest(self) -> Indices:
        return np.flatnonzero(self.pending.batch[: len(self)] == 0)

    def _has_values(self, rows: Indices) -> Flags:
        return self.scheduler.has_values(self._calls(rows))

    def _queued(self) -> set[bytes]:
        new = np.flatnonzero(self.pending.need[: len(self)] == _NEW)
        return {each.tobytes() for each in self._calls(new)}

    def _calls(self, rows: Indices) -> Matrix:
        points, seeds = self._as_called(self.pending.z[rows])[0], self.pending.seed[rows]
        return calls_of(points, seeds if self._task.noisy else None)

    def _as_called(self, z: Matrix) -> tuple[Matrix, Flags]:
        """The points as the gate will hand them on, and whether they meet the linear rows."""
        cleaned = z.copy()
        holds = self._task.space.repair_drift_all(cleaned) == 0
        return np.ascontiguousarray(cleaned[:, : self._task.space.variables]), holds

    def _needs(self, z: Matrix, seeds: Indices) -> Indices:
        points, holds = self._as_called(z)
        calls = calls_of(points, seeds if self._task.noisy else None)
        self._members.size[0], self._members.z[: len(z), : points.shape[1]] = len(z), points
        self._look_up()
        queued, left = self._queued(), self.left
        started, need = self.scheduler.unfinished(), np.full(len(z), _DROPPED)
        for row in np.flatnonzero(holds).tolist():
            if self._is_cached[row] or (key := calls[row].tobytes()) in queued:
                need[row] = _DROPPED if self._task.noisy else _KNOWN  # no draw counts twice
            elif key in started or left >= 1:
                need[row], left = _NEW, left - (key not in started)
                queued.add(key)
        return need

    def _start(self, z: Matrix, seeds: Indices, due_in: int) -> None:
        """`due_in` so many generations."""
        if not len(z):
            return
        task, points, checked = self._task, self._as_called(z)[0], self._task.limits.checked
        due = self._evaluator.state.counts.generation + int(due_in)
        objective = replace(
            task.request(points), generation=due, seeds=seeds if task.noisy else None
        )
        limits = task.limits.lower[:checked], task.limits.upper[:checked]
        if task.evaluate_infeasible:
            limits = np.full(checked, -np.inf), np.full(checked, np.inf)
        constraints = replace(
            task.request(points, "constraints"), generation=due, seeds=objective.seeds
        )
        first, then = (constraints, objective) if checked else (objective, None)
        self.scheduler.start(EarlyRequest(first, then, limits))

    def _evaluated(self, z: Matrix, seeds: Indices, wanted: Flags) -> Population:
        members, rows = self._members, np.arange(len(z))
        self._seeds[rows] = seeds
        members.size[0], members.z[rows], members.origin[rows] = len(z), z, BRED
        members.violation[rows], members.cost[rows] = np.where(wanted, np.nan, np.inf), np.inf
        if not self._task.noisy:
            self._evaluate()
            return take(members, rows)
        return self._drawn(rows, seeds, wanted)

    def _drawn(self, rows: Indices, seeds: Indices, wanted: Flags) -> Population:
        """A single draw must not pass for the best point of a method that averages several."""
        evaluator = self._evaluator
        incumbent = take(evaluator.state.incumbent, np.arange(1))
        made = self._evaluate()
        if not evaluator.archive:
            refill(evaluator.state.incumbent, incumbent)
        points, is_cut_short = take(self._members, rows), made < wanted.sum() or evaluator.is_late
        evaluator.evidence.note(
            points, seeds, wanted & (points.violation < np.inf) if is_cut_short else wanted
        )
        return points


@kernel
def _look_up(is_cached: Flags, members: Population, cache: EvaluationCache, variables: int) -> None:
    for row in range(members.size[0]):
        key = key_of(members.z[row], variables)
        is_cached[row] = cache.key[slot_of(cache, key)] == key
