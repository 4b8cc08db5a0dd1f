"""Gets a batch's values from the caller: in time, draw by draw, or scenario by scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from time import perf_counter

import numpy as np

from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.budget import Spent
from islands_core.evaluation.gate import Batch, EvaluationState
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.evaluation.noise.tally import means_of
from islands_core.evaluation.request import (
    Caller,
    DirectCaller,
    EvaluationRequest,
    EvaluationResult,
    Function,
    assembled,
)
from islands_core.evaluation.scenarios.calls import ScenarioCalls
from islands_core.evaluation.task import Task
from islands_core.population.population import Population

_REPLY_AFTER = 0.05  # seconds; calls that take longer are interrupted to give a sign of life
Asker = Callable[[int], list[int] | None]


class Asking:
    def __init__(self, task: Task, caller: Caller, state: EvaluationState, slots: int) -> None:
        self._task, self._caller, self._state = task, caller, state
        has_scenarios = task.limits.scenarios is not None
        self.scenarios = ScenarioCalls(task, state, self.answer, slots) if has_scenarios else None
        self.begin_epoch(inf, None)

    def begin_epoch(self, seconds: float, watch: Callable[[], None] | None) -> None:
        self.deadline, self._watch = perf_counter() + seconds, watch
        self.unanswered = Spent()  # charged by the gate, while `watch` is called
        self.seconds, self.first_error = 0.0, ""

    @property
    def is_late(self) -> bool:
        return perf_counter() >= self.deadline

    def asker(
        self,
        batch: Batch,
        function: Function,
        may_fail: bool = False,
        seeds: Indices | None = None,
        scenarios: Flags | None = None,
        members: Population | None = None,
    ) -> Asker:
        """A function that gets the values of the first points. It returns those out of time."""
        x, capacity = batch.x, len(batch.x)
        values = batch.objective if function == "objective" else batch.g
        rows = batch.scored if function == "objective" else batch.asked
        request = replace(
            self._task.request(x, function), reply_after=_REPLY_AFTER, may_fail=may_fail
        )

        def ask(count: int) -> list[int] | None:
            request.points = x if count == capacity else x[:count]
            request.conditions = None if seeds is None else seeds[rows[:count]]
            if self.scenarios and function == "objective":
                wanted = None if scenarios is None else scenarios[rows[:count]]
                violation = members and members.violation[rows[:count]]
                result = self.scenarios.answer(request, wanted, violation)
            else:
                result = self.answer(request)
            (values if count == capacity else values[:count])[...] = result.values
            return list(result.pending) if result.pending else None

        return ask

    def answer(self, request: EvaluationRequest) -> EvaluationResult:
        began = perf_counter()
        request.seconds, request.generation = self.deadline - began, self._state.counts.generation
        result = self._caller(request) if request.seconds > 0 else assembled(request, [])
        if result.pending or result.errors:
            result = self._completed(request, result)
        self.seconds += perf_counter() - began
        return result

    def averaging_asker(self, batch: Batch, evidence: Evidence) -> Asker:
        """The gate has charged one call for each point. All points get the same seeds."""
        request = replace(self._task.request(batch.x), reply_after=_REPLY_AFTER)
        counts, allowed, is_seeded = (
            self._state.counts,
            self._state.allowed,
            self._task.problem.seeded,
        )
        calls, scenarios = self._task.limits.calls_per_point, self.scenarios

        def ask(count: int) -> list[int] | None:
            left = min(allowed.evaluations - counts.evaluations, allowed.nfev - counts.nfev, 1e18)
            each = int(min(evidence.sampling.repeats, max((left + count) // (count * calls), 1)))
            request.points = batch.x[:count].repeat(each, axis=0)
            request.conditions = np.tile(evidence.common_seeds(each), count) if is_seeded else None
            counts.evaluations += (more := count * (each - 1))
            counts.nfev += more
            result = scenarios.answer(request, None) if scenarios else self.answer(request)
            values = result.values.reshape(count, each, -1)
            lacks = self._task.limits.columns.lack_a_value(result.values).reshape(count, each)
            batch.objective[:count] = means_of(values, ~lacks) if each > 1 else values[:, 0]
            late = np.unique(np.array(result.pending, np.int64) // each).tolist()
            counts.evaluations -= (unmade := len(result.pending) - len(late))
            counts.nfev -= unmade
            batch.objective[late] = np.nan
            gate_counts = int(lacks.all(axis=1).sum() - lacks[late].all(axis=1).sum())
            counts.nans += int(lacks.sum()) - len(result.pending) - gate_counts
            return late or None

        return ask

    def direct_asker(self, batch: Batch, caller: DirectCaller, when_late: Asker) -> Asker:
        x, capacity, values = batch.x, len(batch.x), batch.objective[:, 0]
        write = caller.write_objective

        def ask(count: int) -> list[int] | None:
            if (began := perf_counter()) >= self.deadline:
                return when_late(count)
            errors = write(x, values) if count == capacity else write(x[:count], values[:count])
            if errors:
                self._count_failures(errors)
            self.seconds += perf_counter() - began
            return None

        return ask

    def call_jacs(self, x: Vector, sizes: Sequence[int]) -> Vector | None:
        """Outside the budget and the counts. NaN where a call was skipped; None if time is up."""
        began = perf_counter()
        request = EvaluationRequest(x[None], "jac", sizes, self.deadline - began)
        result = self._caller(request) if request.seconds > 0 else assembled(request, [])
        self.seconds += perf_counter() - began
        return None if result.pending else result.values[0]

    def _count_failures(self, errors: Mapping[int, str]) -> None:
        self._state.counts.skipped += len(errors)
        self.first_error = self.first_error or errors[min(errors)]

    def _completed(self, request: EvaluationRequest, result: EvaluationResult) -> EvaluationResult:
        """Ask for the pending points for as long as time allows, and count the failures."""
        rows: Sequence[int] = range(len(request.points))
        parts = [(rows, result)]
        while rows := [rows[row] for row in result.pending]:
            if self._watch:
                self.unanswered = self.charge_for(len(rows), request.function)
                self._watch()
                self.unanswered = Spent()
            if (seconds := self.deadline - perf_counter()) <= 0:
                break
            result = self._caller(replace(request.only(rows), seconds=seconds))
            parts.append((rows, result))
        result = assembled(request, parts) if len(parts) > 1 else result
        if result.errors:
            self._count_failures(result.errors)
        return result

    def charge_for(self, points: int, function: Function) -> Spent:
        limits = self._task.limits
        counted = "constraints" if limits.checked and not limits.output_sizes else "objective"
        return Spent(
            evaluations=points * (function == counted), nfev=points * (function == "objective")
        )
