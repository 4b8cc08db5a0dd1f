"""The only place that calls the user's functions."""

import socket
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from islands.calling.by_name import by_coordinates, taking_x
from islands.calling.late_vectors import as_one_column
from islands.calling.per_worker import PerWorker
from islands.calling.returned_outputs import OutputReader
from islands.calling.returned_values import REAL, check_single, derivatives_of, row_of, table_of
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.errors import failure
from islands_core.evaluation.conditions import scenarios_in, seeds_in
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult, Function, assembled
from islands_core.problem.problem import Problem, jacs_of, parsed, shown_point
from islands_core.problem.scenarios import Scenarios
from islands_core.problem.validation import NonlinearBlock

_OBJECTIVE = "The objective"
_Each = Callable[[Matrix], Iterator[Vector]]


class _Function(NamedTuple):
    name: str
    call: Callable[..., Any]
    width: int | None  # how many values it gives, if that is known
    outputs: OutputReader | None = None
    unseen: NonlinearBlock | None = None  # a constraint whose width of 1 was only assumed
    seeds: Indices | None = None  # of a seeded objective, for each point
    scenario: str | None = None

    def at(self, row: int) -> "_Function":
        return self if self.seeds is None else self._replace(seeds=self.seeds[row : row + 1])

    def in_scenario(self, scenarios: Scenarios, place: int) -> "_Function":
        name, value = scenarios.names[place], scenarios.values[place]
        return self._replace(call=partial(self.call, scenario=value), scenario=name)

    @property
    def title(self) -> str:
        """For a call on one point, so that it can be made again."""
        parts = [] if self.scenario is None else [f"in the scenario {self.scenario!r}"]
        parts += [] if self.seeds is None else [f"with seed {self.seeds[0]}"]
        return ", ".join([self.name, *parts]) + "," * bool(parts)

    def row(self, returned: Any) -> Any:
        if self.outputs:
            return self.outputs.read(returned, None)[0]
        if self.name == _OBJECTIVE:
            check_single(returned, per_point=True)
        elif self.unseen:
            return self.table(row_of(self.name, returned, None)[None], 1).item()
        elif isinstance(returned, float) and np.isnan(returned):  # it stands for a whole vector
            returned = self.blank()
        return row_of(self.name, returned, self.width)

    def table(self, returned: Any, count: int) -> Matrix:
        if self.outputs:
            return self.outputs.read(returned, count)
        if self.name == _OBJECTIVE:
            check_single(returned, per_point=False)
        elif self.unseen or self.width not in (1, None):
            table = table_of(self.name, returned, count, None)
            if self.unseen and table.shape[1] > 1:
                return as_one_column(self.name, table, self.unseen.lower, self.unseen.upper)
            if table.shape[1] == 1 and np.isnan(table).all():
                return table.repeat(self.width or 1, axis=1)
        return table_of(self.name, returned, count, self.width)

    def blank(self) -> Vector:
        stated = 1 if self.width is None else self.width
        return np.full(sum(self.outputs.sizes) if self.outputs else stated, np.nan)


def stated_sizes(problem: Problem, function: Function) -> list[int]:
    """How many values to expect before any call has shown it."""
    if function == "constraints":
        return [block.lower.size for block in parsed(problem).nonlinear]
    return OutputReader(parsed(problem).outputs, None).sizes or [1]


def functions_of(problem: Problem) -> dict[str, Callable[..., Any]]:
    """The user's functions, under the names that messages give them."""
    constraints = {
        f"The constraint {each.name!r}": each.function for each in parsed(problem).nonlinear
    }
    return {_OBJECTIVE: problem.objective, **constraints}


def with_jacs(problem: Problem) -> dict[str, Callable[..., Any]]:
    """`functions_of`, and their jacs. Those are no part of a problem's identity."""
    jacs = {name: jac for name, jac in jacs_of(problem).items() if jac is not None}
    return functions_of(problem) | jacs


def set_up(problem: Problem) -> None:
    """Run the set-up hooks now, so that they count neither as a call's time nor as its failure."""
    for name, function in with_jacs(problem).items():
        if isinstance(function, PerWorker) and not function._function:  # noqa: SLF001
            try:
                function._build()  # noqa: SLF001
            except Exception as error:
                raise failure(f"{name} failed in its set-up", error) from error


def _until(deadline: float, items: Iterable[Any], ends: list[float]) -> Iterator[Any]:
    """At least one item. Notes when the work on each has ended."""
    for item in items:
        yield item
        ends.append(now := perf_counter())
        if now > deadline:
            return


def _by_scenario(request: EvaluationRequest, batch: bool) -> list[list[int]]:
    """The rows of each; without `batch` each row alone, so that any can be the last."""
    if request.conditions is None or (places := scenarios_in(request.conditions)).max() < 0:
        return []
    if not batch:
        return [[row] for row in range(len(places))]
    return [np.flatnonzero(places == each).tolist() for each in np.unique(places)]


class LocalCaller:
    """Answers requests in this process."""

    def __init__(self, problem: Problem, skip_errors: bool = False, may_exit: bool = True) -> None:
        """Without `may_exit`, a function that calls `sys.exit` has merely failed."""
        set_up(problem)
        self._failures = (Exception,) if may_exit else (Exception, SystemExit)
        self._batch, self._skip_errors = problem.batch, skip_errors
        self.has_batch_objective = problem.batch and not (parsed(problem).outputs or problem.seeded)
        self._outputs, self._objective = (
            parsed(problem).outputs,
            _Function(_OBJECTIVE, taking_x(problem, problem.objective, problem.batch), 1),
        )
        _, *constraints = functions_of(problem).items()
        self._constraints = [(name, taking_x(problem, f, problem.batch)) for name, f in constraints]
        self._problem = problem
        stated = stated_sizes(problem, "constraints")
        self._stated_sizes = [None if size == 1 else size for size in stated]
        self._seconds_per_point = {"objective": inf, "constraints": inf}
        self._node = socket.gethostname()

    def __call__(self, request: EvaluationRequest) -> EvaluationResult:
        if request.function == "jac":
            return self._derivatives(request)
        if request.may_fail and not self._skip_errors:
            lenient = copy(self)
            lenient._skip_errors = True  # noqa: SLF001
            return lenient(request)
        if len(groups := _by_scenario(request, self._batch)) > 1:
            rows = _until(perf_counter() + request.reply_after, groups, [])
            return assembled(request, [(each, self(request.part(each))) for each in rows])
        if request.timed:
            return self._timed(request)
        if self._batch:
            return self._answer(request)
        count, pace = len(request.points), self._seconds_per_point[request.function]
        if pace * count > request.reply_after:
            count = max(int(request.reply_after / pace), 1)
        began, is_part = perf_counter(), count < len(request.points)
        result = self._answer(request.part(slice(count)) if is_part else request)
        self._seconds_per_point[request.function] = (perf_counter() - began) / max(count, 1)
        return assembled(request, [(range(count), result)]) if is_part else result

    def write_objective(self, points: Matrix, values: Vector) -> dict[int, str] | None:
        try:
            returned = self._objective.call(points.copy())
        except self._failures as error:
            errors: dict[int, str] = {}
            values[:] = self._find_failures(self._objective, error, points, errors)[:, 0]
            return errors
        plain = type(returned) is np.ndarray and returned.dtype is REAL
        if not (plain and returned.shape == values.shape):
            returned = self._objective.table(returned, len(points))[:, 0]
        values[...] = returned
        return None

    def _derivatives(self, request: EvaluationRequest) -> EvaluationResult:
        (point,), sizes, blocks = request.points, request.sizes or (), []
        errors: dict[int, str] = {}
        for (name, jac), size in zip(jacs_of(self._problem).items(), sizes):
            if jac is None or not size:
                continue
            try:
                returned = taking_x(self._problem, jac, batch=False)(point.copy())
            except self._failures as error:
                errors.setdefault(0, self._skipped(name, error, point, True))
                blocks.append(np.full(size, np.nan))
            else:
                rows, encoding = size // len(point), parsed(self._problem).encoding
                if encoding:
                    returned = by_coordinates(name, encoding, returned, point, rows)
                else:
                    returned = parsed(self._problem).labels.arranged(
                        returned, f"{name} gave a result that"
                    )
                blocks.append(derivatives_of(name, returned, rows, len(point)))
        return EvaluationResult(np.concatenate(blocks)[None], sizes, errors)

    def _timed(self, request: EvaluationRequest) -> EvaluationResult:
        """Goes by the clock, so that a costly call is reported at once, even after quick ones."""
        count, began = len(request.points), perf_counter()
        if self._batch:
            result = self._answer(request)
            result.seconds = np.full(count, (perf_counter() - began) / max(count, 1))
        elif request.function == "constraints" and len(self._constraints) > 1 and count > 1:
            rows = _until(began + request.reply_after, range(count), [])
            return assembled(request, [([row], self._timed(request.part([row]))) for row in rows])
        else:
            ends = [began]
            result = self._answer(request, partial(_until, began + request.reply_after, ends=ends))
            times = np.array(ends)
            result.seconds = times[1:] - times[:-1]
            if count == 1:  # however many functions it took
                result.seconds = times[-1:] - began
        result.node, done = self._node, len(result.values)
        return result if done == count else assembled(request, [(range(done), result)])

    def _answer(self, request: EvaluationRequest, each: _Each = iter) -> EvaluationResult:
        """`each` goes through the points, and may stop early."""
        points = request.points
        errors: dict[int, str] = {}
        evaluate = self._all_at_once if self._batch else partial(self._one_by_one, each)
        if request.function == "constraints":
            blocks = [evaluate(each, points, errors) for each in self._constraints_for(request)]
            values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
            return EvaluationResult(values, [block.shape[1] for block in blocks], errors)
        objective, conditions = self._objective, request.conditions
        # The trial calls have the seed 0, and the first scenario.
        if self._problem.seeded:
            seeds = np.zeros(len(points), np.int64) if conditions is None else seeds_in(conditions)
            objective = objective._replace(seeds=seeds.clip(0))
        if scenarios := parsed(self._problem).scenarios:
            place = 0 if conditions is None else scenarios_in(conditions).max(initial=0)
            objective = objective.in_scenario(scenarios, place)
        if not self._outputs:
            return EvaluationResult(evaluate(objective, points, errors), (1,), errors)
        reader = OutputReader(self._outputs, request.sizes, request.unseen)
        values = evaluate(objective._replace(width=None, outputs=reader), points, errors)
        return EvaluationResult(values, reader.sizes, errors)

    def _constraints_for(self, request: EvaluationRequest) -> Iterator[_Function]:
        for place, size in enumerate(request.sizes or self._stated_sizes):
            unseen = parsed(self._problem).nonlinear[place] if place in request.unseen else None
            yield _Function(*self._constraints[place], size, unseen=unseen)

    def _one_by_one(
        self, each: _Each, function: _Function, points: Matrix, errors: dict[int, str]
    ) -> Matrix:
        call, is_scalar, returned = function.call, function.width == 1, []
        seeds = function.seeds
        for row, point in enumerate(each(points.copy())):
            try:
                value = call(point) if seeds is None else call(point, seed=seeds.item(row))
            except self._failures as error:
                why = self._skipped(function.at(row).title, error, points[row], bool(errors))
                errors.setdefault(row, why)
                returned.append(np.nan if is_scalar else function.blank())
            else:
                returned.append(
                    value if is_scalar and isinstance(value, float) else function.row(value)
                )
        values = np.array(returned)
        return values[:, None] if values.ndim == 1 else values

    def _all_at_once(self, function: _Function, points: Matrix, errors: dict[int, str]) -> Matrix:
        try:
            seeds = {} if function.seeds is None else {"seed": function.seeds.copy()}
            values = function.call(points.copy(), **seeds)
        except self._failures as error:
            return self._find_failures(function, error, points, errors)
        return function.table(values, len(points))

    def _find_failures(
        self, function: _Function, error: BaseException, points: Matrix, errors: dict[int, str]
    ) -> Matrix:
        """Try each point alone, so that it does not matter which others shared its batch."""
        if len(points) == 1:
            errors.setdefault(0, self._skipped(function.title, error, points[0], False))
            return function.blank()[None]
        rows = []
        for row, point in enumerate(points):
            own: dict[int, str] = {}
            rows.append(self._all_at_once(function.at(row), point[None], own).copy())
            if own:
                errors.setdefault(row, own[0])
        if not self._skip_errors:
            what = f"failed on a batch of {len(points)} points, though on none of them alone"
            raise failure(f"{function.name} {what}", error) from error
        return np.vstack(rows)

    def _skipped(self, name: str, error: BaseException, point: Vector, briefly: bool) -> str:
        """Why the point is skipped, unless errors end the run. Tracebacks are slow to make."""
        if self._skip_errors and briefly:
            return f"{name} failed: {type(error).__name__}: {error}"
        explained = failure(f"{name} failed at x = {shown_point(self._problem, point)}", error)
        if not self._skip_errors:
            raise explained from error
        return str(explained)
