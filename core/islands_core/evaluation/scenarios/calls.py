"""Turns a request for points into calls by scenario, and their values into a row for each point."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.conditions import in_scenarios
from islands_core.evaluation.gate import EvaluationState
from islands_core.evaluation.noise.tally import places_in
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult
from islands_core.evaluation.scenarios.record import CallRecord
from islands_core.evaluation.scenarios.screening import Screening
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import scalars
from islands_core.population.population import Population, take
from islands_core.population.ranking import Rank, rank
from islands_core.state import Component

_RECORDED_PER_GENE, _MOST_GENES = 4, 50


@scalars
class Checking:
    is_wanted: bool = False  # a descent has ended at a point that lacks some scenarios
    has_refuted: bool = False  # and another descent is to begin there
    reserve: int = 0  # calls that the last check will need


class Leader(NamedTuple):
    x: Vector
    rank: Rank


class _Known(NamedTuple):
    """By point and scenario."""

    seeds: Indices
    values: Matrix
    is_run: Flags


class ScenarioCalls:
    """The gate charges one call for each point, and this puts that right."""

    def __init__(
        self,
        task: Task,
        state: EvaluationState,
        answer: Callable[[EvaluationRequest], EvaluationResult],
        slots: int,
    ) -> None:
        assert task.limits.scenarios
        self._task, self._state, self._answer, self._slots = task, state, answer, slots
        self.columns = columns = task.limits.scenarios
        least = _RECORDED_PER_GENE * (min(task.space.genes, _MOST_GENES) + slots)
        self.record = CallRecord(columns, task.space.variables, least)
        screens = not (task.noisy or task.parsed.has_front or columns.is_mean)
        self.screening = Screening(columns, task.space.genes, screens)
        self.checking, self.refuted = Checking(), np.zeros(task.space.coordinates)
        parts = {"checking": self.checking, "refuted": self.refuted}
        self.component = Component("scenarios", 1, parts | self.record.saved | self.screening.saved)

    @property
    def working(self) -> Flags:
        return self.screening.working

    def answer(
        self, request: EvaluationRequest, wanted: Flags | None, violation: Vector | None = None
    ) -> EvaluationResult:
        """In the scenarios `wanted` for each point. Those for which calls were lacking are pending.

        With None they are called in the working set, and in the others for as long as they would
        be the best. `violation` is then what the points have without their outputs.
        """
        points, counts, given = request.points, self._state.counts, request.conditions
        seeds = np.full(len(points), -1) if given is None else given
        values, is_run = self.record.known(points, seeds)
        if self._task.noisy and wanted is None:  # a method's draws are its own
            values[:], is_run[:] = np.nan, False
        known, needed = _Known(seeds, values, is_run), self.working if wanted is None else wanted
        counts.evaluations -= len(points)
        counts.nfev -= len(points)
        keys = np.column_stack([points, seeds])
        is_first = (places_in(keys, keys) == np.arange(len(keys))) | (
            self._task.noisy and wanted is None
        )
        self._call(request, known, needed & ~is_run & is_first[:, None])
        for row in np.flatnonzero(~is_first).tolist():
            values[row], is_run[row] = (
                each[0] for each in self.record.known(points[[row]], seeds[[row]])
            )
            self._call(request, known, needed & ~is_run & (np.arange(len(points)) == row)[:, None])
        is_short = (needed & ~is_run).any(axis=1)
        if not self.screening.is_on:
            is_short |= ~is_run.all(axis=1)
        elif violation is not None and wanted is None:
            is_short |= self._check_records(request, known, np.where(is_short, np.inf, violation))
        counts.evaluations += int(is_short.sum())  # which the caller takes back
        counts.nfev += int(is_short.sum())
        rows = self.rows(values, is_run)
        rows[is_short] = np.nan
        return EvaluationResult(rows, rows.shape[1:], pending=np.flatnonzero(is_short).tolist())

    def rows(self, values: Matrix, is_run: Flags) -> Matrix:
        """A point that has failed in any scenario has no values at all."""
        columns, values = self.columns, values.copy()
        has_failed = self._have_failed(values, is_run).any(axis=1, keepdims=True)
        limited = values[:, :, columns.limited]
        stand_ins = self.screening.stand_ins()
        values[:, :, columns.limited] = np.where(is_run[:, :, None], limited, stand_ins)
        return np.where(has_failed, np.nan, columns.joined(values))

    def ranks(self, values: Matrix, is_run: Flags) -> tuple[Vector, Vector]:
        """By the calls that were made: the violation of the outputs' limits, and the cost."""
        severity = self.columns.severity(values)
        has_failed = self._have_failed(values, is_run).any(axis=1)
        with np.errstate(over="ignore"):
            violation = np.nansum(severity[:, :, 1:].clip(0), axis=(1, 2))
        cost = np.fmax.reduce(severity[:, :, 0], axis=1)
        return np.where(has_failed | np.isnan(cost), np.inf, violation), cost

    def leader(self) -> Leader | None:
        """The best point by the working set, if it would beat the best that has passed them all."""
        is_run = self.record.is_run
        rows = np.flatnonzero(is_run[:, self.working].all(axis=1) & ~is_run.all(axis=1))
        if not len(rows):
            return None
        violation, cost = self.ranks(self.record.values[rows], is_run[rows])
        first = np.lexsort([cost, violation])[0]
        found = Leader(self.record.keys[rows[first], :-1], (violation[first], cost[first]))
        return found if violation[first] < np.inf and found.rank < rank(self._state.best) else None

    def were_run(self, members: Population) -> Flags:
        """By member and scenario."""
        costs = members.logged[: members.size[0], self._task.limits.scenario_costs]
        return np.asarray(~np.isnan(costs))

    def is_unchecked(self, members: Population, row: int) -> bool:
        """It has a cost, but not from all scenarios."""
        costs = members.logged[row, self._task.limits.scenario_costs]
        return bool(members.cost[row] < np.inf and np.isnan(costs).any())

    def lack_working(self, members: Population) -> Flags:
        has_cost = members.cost[: members.size[0]] < np.inf
        return np.asarray(has_cost & ~self.were_run(members)[:, self.working].all(axis=1))

    @np.errstate(all="ignore")
    def in_working_set(self, members: Population) -> Population:
        """Copies, with the latest values of the set's scenarios, and stand-ins for all others."""
        members, limits = take(members, np.arange(members.size[0])), self._task.limits
        points = members.z[:, : self._task.space.variables]
        values, is_run = self.record.known(points, np.full(len(points), -1))
        own = self.columns.split(
            np.array([self._task.call_values(members, k) for k in range(len(points))])
        )
        was_run = self.were_run(members)
        values, is_run = np.where(was_run[:, :, None], own, values), is_run | was_run
        is_run &= self.working
        has_cost = (members.cost < np.inf) & is_run.any(axis=1)
        rows = self.rows(np.where(is_run[:, :, None], values, np.nan), is_run)[has_cost]
        members.g[has_cost, limits.checked :] = rows[:, limits.columns.limited]
        members.logged[has_cost] = rows[:, limits.columns.logged]
        members.cost[has_cost] = limits.columns.costs(rows, self._task.sign)
        missed = np.nan_to_num(limits.beyond(members.g).clip(0).sum(axis=1), nan=np.inf)
        members.violation[has_cost] = missed[has_cost]
        return members

    def remember(self, members: Population) -> None:
        """Their values came from elsewhere."""
        for row, was_run in enumerate(self.were_run(members)):
            if was_run.any() and not self._task.noisy:
                values = self.columns.split(self._task.call_values(members, row)[None])[0]
                values[~was_run] = np.nan
                self.record.put(members.z[row, : self._task.space.variables], -1, values, was_run)
                self.screening.observe(
                    values,
                    was_run,
                    was_run & (not self.screening.state.has_reference),
                    np.zeros_like(was_run),
                )

    def _have_failed(self, values: Matrix, is_run: Flags) -> Flags:
        needed = np.r_[self.columns.objectives, self.columns.limited]
        return np.asarray(is_run & np.isnan(values[..., needed]).any(axis=-1))

    def _call(self, request: EvaluationRequest, known: _Known, wanted: Flags) -> None:
        """As many as the budget covers."""
        counts, allowed = self._state.counts, self._state.allowed
        left = min(allowed.evaluations - counts.evaluations, allowed.nfev - counts.nfev)
        rows, places = (each[: int(min(max(left, 0), len(each)))] for each in np.nonzero(wanted))
        if not len(rows):
            return
        conditions = in_scenarios(known.seeds[rows], places)
        counts.evaluations += len(rows)
        counts.nfev += len(rows)
        result = self._answer(replace(request, points=request.points[rows], conditions=conditions))
        counts.evaluations -= len(result.pending)
        counts.nfev -= len(result.pending)
        is_new, is_made = np.zeros_like(wanted), np.ones(len(rows), bool)
        is_made[list(result.pending)] = False
        known.values[rows, places], is_new[rows, places] = result.values, is_made
        known.is_run[is_new] = True
        has_failed = self._have_failed(known.values, known.is_run)
        # The gate counts one for each point without values.
        counts.nans += int(((has_failed & is_new).sum(axis=1) - 1).clip(0).sum())
        for row in np.flatnonzero(is_new.any(axis=1)).tolist():
            values, is_run = known.values[row], known.is_run[row]
            self.record.put(request.points[row], known.seeds[row], values, is_run)
            self.screening.observe(values, is_run, is_new[row], has_failed[row])

    def _check_records(self, request: EvaluationRequest, known: _Known, violation: Vector) -> Flags:
        """Returns which points would be the best, but could not be called everywhere."""
        best, is_short = rank(self._state.best), np.zeros(len(violation), bool)
        missed, cost = self.ranks(known.values, known.is_run)
        for row in np.lexsort([cost, missed + violation]).tolist():
            own = slice(row, row + 1)
            while violation[row] < np.inf:
                (missing,), (value,) = self.ranks(known.values[own], known.is_run[own])
                if not (ranked := (missing + violation[row], value)) < best or missing == np.inf:
                    break
                if not len(places := self.screening.by_risk(~known.is_run[row])[: self._slots]):
                    best = ranked
                    break
                wanted = np.zeros_like(known.is_run)
                wanted[row, places] = True
                self._call(request, known, wanted)
                if is_short[row] or (wanted & ~known.is_run).any():
                    is_short[row] = True
                    break
        return is_short
