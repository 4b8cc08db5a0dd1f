"""The record of trials: which points are known, with what values, and which are under way.

Calls may finish in any order. Batches are taken in as they were proposed, so timing enters no
decision.
"""

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix
from islands_core.evaluation.batch_sizes import BatchSizes
from islands_core.evaluation.cache import EvaluationCache, key_of, slot_of
from islands_core.evaluation.conditions import in_scenarios, scenarios_in, seeds_in
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.noise.tally import places_in
from islands_core.evaluation.request import calls_of, points_and_conditions
from islands_core.evaluation.scheduler import EarlyRequest, Scheduler
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind, kernel
from islands_core.population.archive import Archive
from islands_core.population.population import BRED, Population, refill, take

_NEW, _KNOWN, _DROPPED = range(3)  # it needs a call; it needs none; it may not have one
_MOST_ARCHIVED, _MOST_ARCHIVED_NUMBERS, _LEAST_PER_GENE = 10_001, 5_000_000, 4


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
        self._scenarios, count = evaluator.scenarios, task.limits.calls_per_point
        screens = bool(self._scenarios and self._scenarios.screening.is_on)
        self.sizes, self._modelled = BatchSizes(task, slots, screens), modelled
        self.genes, largest = task.space.genes, self.sizes.largest
        capacity = self.sizes.queue + largest  # with the points whose values are known
        numbers, size = np.zeros((4, capacity), np.int64), np.zeros(1, np.int64)
        self.pending = Rows._make([np.zeros((capacity, task.space.coordinates)), *numbers, size])
        self._members, self._seeds = task.group(largest), np.zeros(largest, np.int64)
        self.scenarios = np.ones((capacity, count), bool)  # in which each pending point is called
        self._wanted = np.ones((largest, count), bool)
        self._evaluate = evaluator.attach(self._members, seeds=self._seeds, scenarios=self._wanted)
        self._is_cached = np.zeros(largest, bool)
        cache, variables = evaluator.state.cache, task.space.variables
        self._look_up = bind(_look_up, self._is_cached, self._members, cache, variables)
        self.were_undone = False  # the last batch was tried at known points instead
        self._is_started = False  # the scheduler knows of all that is queued

    def archive(self, least: int) -> Archive:
        """The values of the points, for models. It is filled from the first request on."""
        if not self._evaluator.findings.archive:
            # With `outputs`, points that `constraints` turn down come on top of the budget.
            every = self._modelled * (2 if self._task.limits.checked else 1) + 1
            capacity = max(least, int(min(every, _MOST_ARCHIVED)))
            fitting = _MOST_ARCHIVED_NUMBERS // self._task.limits.row_width
            capacity = min(capacity, max(fitting, _LEAST_PER_GENE * (self.genes + 2)))
            self._evaluator.findings.archive = Archive(self._task.empty_population(capacity))
        return self._evaluator.findings.archive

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
        """How many the points need."""
        return int(self.scenarios[: len(self)][self.pending.need[: len(self)] == _NEW].sum())

    @property
    def calls_per_point(self) -> int:
        return int(self._scenarios.working.sum()) if self._scenarios else 1

    def has_room(self, is_ahead: bool) -> bool:
        """Points differ in their number of calls. Batches that took up each gap would crumble."""
        rounds = self.sizes.window / self.sizes.slots if is_ahead else 1
        return not self._scenarios or self.calls <= (rounds - 1) * self.sizes.call_slots

    def free_slots(self, is_ahead: bool, is_first: bool) -> int:
        """For points. `is_first` counts the trial call's, so that ask and tell goes alike."""
        width = self.sizes.window if is_ahead else self.sizes.slots
        if not self._scenarios:
            return width - (len(self) if is_first else self.calls)
        free_calls = self.sizes.call_slots * width // self.sizes.slots - self.calls
        return max(free_calls // self.calls_per_point, not len(self))

    @property
    def reserve(self) -> int:
        """The calls that are kept for a last check in all scenarios."""
        return self._scenarios.checking.reserve if self._scenarios else 0

    @property
    def room(self) -> float:
        """For how many points the other calls suffice."""
        return (self.left - self.reserve) / self.calls_per_point

    @property
    def left(self) -> float:
        """How many more calls the budget is sure to cover."""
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
        return np.compress(self._needs(z, self._new_seeds(z))[0] == _NEW, z, axis=0)

    def _new_seeds(self, z: Matrix) -> Indices:
        is_noisy = self._task.noisy
        return self._evaluator.evidence.seeds(len(z)) if is_noisy else np.zeros(len(z), np.int64)

    def put(
        self, z: Matrix, owner: int, seeds: Indices | None = None, scenarios: Flags | None = None
    ) -> int:
        """Returns how many of the points need a call. Each batch is taken a generation later."""
        rows, first = self.pending, len(self)
        seeds = self._new_seeds(z) if seeds is None else seeds
        own, (need, wanted) = slice(first, first + len(z)), self._needs(z, seeds, scenarios)
        self.scenarios[own] = wanted
        rows.z[own], rows.owner[own], rows.need[own], rows.seed[own] = z, owner, need, seeds
        rows.batch[own] = rows.batch[first - 1] + 1 if first else 0
        rows.size[0] += len(z)
        self._start(
            z[need == _NEW], seeds[need == _NEW], wanted[need == _NEW], 1 + rows.batch[first]
        )
        return int((need == _NEW).sum())

    def start_aside(self, z: Matrix) -> int:
        """Points for which nobody waits, and which come `late`. Returns how many were started."""
        before = len(self.scheduler.unfinished())
        need, wanted = self._needs(z, seeds := self._new_seeds(z))
        rows = np.flatnonzero(need == _NEW)[: 1 if self._scenarios else None]
        self._start(z[rows], seeds[rows], wanted[rows], 0)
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
            self._start(rows.z[own], rows.seed[own], self.scenarios[own], batch)

    def take(self) -> tuple[int, Population, Flags]:
        """The oldest batch's owner, its points, and which of them were answered."""
        rows, oldest = self.pending, self._oldest()
        answered = self._has_values(oldest) & (rows.need[oldest] != _DROPPED)
        owner = int(rows.owner[0])
        if not self._scenarios and self.scheduler.unfinished():
            own = oldest[answered & (rows.need[oldest] == _NEW)]
            rows.z[own] = self._as_tried(rows.z[own], self._calls(own))
        points = self._evaluated(
            rows.z[oldest], rows.seed[oldest], self.scenarios[oldest], answered
        )
        if self._scenarios:  # a point that the budget has cut short did not fail
            answered &= (points.violation < np.inf) | (self._evaluator.left >= 1)
        for column in (rows.z, rows.owner, rows.batch, rows.need, rows.seed, self.scenarios):
            column[: len(self) - len(oldest)] = column[len(oldest) : len(self)]
        rows.size[0] -= len(oldest)
        rows.batch[: len(self)] -= 1
        return owner, points, answered

    def late(self) -> Matrix:
        """Calls that were passed over or started aside, and now have their values."""
        if keys := self.scheduler.unpaid() or self.scheduler.arrived():
            queued = self._queued()
            keys = [key for key in keys if key not in queued][: len(self._is_cached)]
        calls = np.array([np.frombuffer(key) for key in keys])
        tried = self.scheduler.as_tried(calls)  # two at one point would count as one
        return calls[places_in(tried, tried) == np.arange(len(calls))] if keys else calls

    def take_late(self, calls: Matrix) -> Population:
        points, given = points_and_conditions(calls, self._task.space.variables)
        z = np.array([self._task.space.form.extend(x) for x in points])
        given = np.full(len(z), -1) if given is None else given
        seeds = np.where(seeds_in(given) < 0, self._new_seeds(z), seeds_in(given))
        places = scenarios_in(given).clip(0)[:, None] == np.arange(self.scenarios.shape[1])
        is_free = bool(self.scheduler.unpaid())
        with self._evaluator.free_of_charge() if is_free else nullcontext():
            taken = self._evaluated(
                self._as_tried(z, calls, True), seeds, places, np.ones(len(z), bool)
            )
        if is_free or self._evaluator.left >= 1:  # else the budget may have left some for later
            self.scheduler.dismiss(calls)
        return taken

    def _as_tried(self, z: Matrix, calls: Matrix, is_late: bool = False) -> Matrix:
        points, z = self.scheduler.as_tried(calls)[:, : self._task.space.variables], z.copy()
        is_moved = (points != calls[:, : points.shape[1]]).any(axis=1)
        self.were_undone = bool(len(z) and is_moved.all() and self._are_cached(points).all())
        for row in np.flatnonzero(is_moved | is_late):
            z[row] = self._task.space.form.extend(points[row])
            self._evaluator.findings.forget(z[row])  # a trial of its own, also at a known point
        return z

    def _are_cached(self, points: Matrix) -> Flags:
        self._members.size[0], self._members.z[: len(points), : points.shape[1]] = (
            len(points),
            points,
        )
        self._look_up()
        return self._is_cached[: len(points)]

    def _oldest(self) -> Indices:
        return np.flatnonzero(self.pending.batch[: len(self)] == 0)

    def _has_values(self, rows: Indices) -> Flags:
        has_none = ~self.scheduler.has_values(self._calls(rows))
        return np.equal(np.bincount(np.nonzero(self.scenarios[rows])[0], has_none, len(rows)), 0)

    def _queued(self) -> set[bytes]:
        new = np.flatnonzero(self.pending.need[: len(self)] == _NEW)
        return {each.tobytes() for each in self._calls(new)}

    def _calls(self, rows: Indices) -> Matrix:
        points, seeds = self._as_called(self.pending.z[rows])[0], self.pending.seed[rows]
        return calls_of(*self._by_call(points, seeds, self.scenarios[rows]))

    def _by_call(
        self, points: Matrix, seeds: Indices, wanted: Flags
    ) -> tuple[Matrix, Indices | None]:
        """Each call's point and conditions."""
        if not self._scenarios:
            return points, seeds if self._task.noisy else None
        rows, places = np.nonzero(wanted)
        return points[rows], in_scenarios(seeds[rows] if self._task.noisy else None, places)

    def _as_called(self, z: Matrix) -> tuple[Matrix, Flags]:
        """The points as the gate will hand them on, and whether they meet the linear rows."""
        cleaned = z.copy()
        holds = self._task.space.repair_drift_all(cleaned) == 0
        return np.ascontiguousarray(cleaned[:, : self._task.space.variables]), holds

    def _needs(
        self, z: Matrix, seeds: Indices, scenarios: Flags | None = None
    ) -> tuple[Indices, Flags]:
        """Also the scenarios that each lacks, of those or else of the working set."""
        points, holds = self._as_called(z)
        wanted, is_noisy = np.ones((len(z), self.scenarios.shape[1]), bool), self._task.noisy
        is_cached = np.zeros(len(z), bool) if self._scenarios else self._are_cached(points)
        if self._scenarios:
            _, is_run = self._scenarios.record.known(points, seeds if is_noisy else seeds * 0 - 1)
            wanted = (self._scenarios.working if scenarios is None else scenarios) & ~is_run
        queued, left = self._queued(), self.left
        started, need = self.scheduler.unfinished(), np.full(len(z), _DROPPED)
        calls = zip(*np.nonzero(wanted), calls_of(*self._by_call(points, seeds, wanted)))
        keys: list[dict[int, bytes]] = [{} for _ in z]
        for row, place, call in calls:
            if not is_cached[row] and (key := call.tobytes()) not in queued:
                keys[row][place] = key
        for row in np.flatnonzero(holds).tolist():
            if not (own := {place: key for place, key in keys[row].items() if key not in queued}):
                need[row] = _DROPPED if is_noisy else _KNOWN  # no draw counts twice
                continue
            made = []
            for place, key in own.items():
                if key in started or left >= 1:
                    left -= key not in started
                    queued.add(key)
                    made.append(place)
            need[row] = _NEW if made else _DROPPED
            wanted[row], wanted[row, made or 0] = False, True
        return need, wanted

    def _start(self, z: Matrix, seeds: Indices, wanted: Flags, due_in: int) -> None:
        """`due_in` so many generations."""
        if not len(z):
            return
        task, points, checked = self._task, self._as_called(z)[0], self._task.limits.checked
        due = self._evaluator.state.counts.generation + int(due_in)
        called, conditions = self._by_call(points, seeds, wanted)
        objective = replace(task.request(called), generation=due, conditions=conditions)
        limits = task.limits.lower[:checked], task.limits.upper[:checked]
        if task.evaluate_infeasible:
            limits = np.full(checked, -np.inf), np.full(checked, np.inf)
        constraints = replace(task.request(points, "constraints"), generation=due)
        constraints.conditions = seeds if task.noisy else None
        first, then = (constraints, objective) if checked else (objective, None)
        self.scheduler.start(EarlyRequest(first, then, limits, is_aside=not due_in))

    def _evaluated(self, z: Matrix, seeds: Indices, scenarios: Flags, wanted: Flags) -> Population:
        members, rows = self._members, np.arange(len(z))
        self._seeds[rows], self._wanted[rows] = seeds, scenarios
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
        if not evaluator.findings.archive:
            refill(evaluator.state.incumbent, incumbent)
        points, is_cut_short = take(self._members, rows), made < wanted.sum() or evaluator.is_late
        is_cut_short |= bool(self._scenarios) and evaluator.left < 1
        evaluator.evidence.note(
            points, seeds, wanted & (points.violation < np.inf) if is_cut_short else wanted
        )
        return points


@kernel
def _look_up(is_cached: Flags, members: Population, cache: EvaluationCache, variables: int) -> None:
    for row in range(members.size[0]):
        key = key_of(members.z[row], variables)
        is_cached[row] = cache.key[slot_of(cache, key)] == key
