"""Ask and tell."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from threading import RLock
from typing import Any, NoReturn, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from islands.api.solve import check_problem
from islands.archipelago import serialization
from islands.archipelago.snapshot import Snapshot, first_snapshot, under_rules
from islands.ask_tell.ledger import Ledger, Told, Trial
from islands.ask_tell.offered import offered_calls
from islands.ask_tell.planning import Planner, checked_settings
from islands.ask_tell.reopening import has_other_limits
from islands.ask_tell.stepping import SteppedSearch
from islands.ask_tell.stored import StoredSearch
from islands.calling.local import LocalCaller
from islands.calling.returned_outputs import OutputReader
from islands.calling.returned_values import check_single, row_of
from islands.keywords import OptimizerSettings, documented
from islands.preflight.first_task import warn_of_absent_outputs
from islands.preflight.given_points import within_constraints
from islands.preflight.identity import check_data
from islands.running import description
from islands.running.description import ASK_AND_TELL, Description
from islands.running.own_exception import OwnExceptions
from islands.settings import for_problem
from islands_core.arrays import Vector
from islands_core.errors import ProblemError, unknown_name, within
from islands_core.evaluation.conditions import in_scenarios
from islands_core.evaluation.output_sizes import (
    KnownSizes,
    assumed,
    blocks_of,
    hides_size,
    sizes_after,
)
from islands_core.problem.problem import Problem, parsed, points_of

MOST_ASKED = 100_000


@documented(OptimizerSettings)
class Optimizer:
    """The search of `solve`, for evaluations that you make yourself.

    It takes some of `solve`'s settings. `concurrency` is how many trials you run at once. If `out`
    holds an earlier `Optimizer`'s search, that is reopened; the stop rules, the bounds and the
    limits may then change. Processes that share the folder take turns.

    Args:
        problem: What to optimize. Its objective is never called, and may be None. Its
            constraint functions are called here, so that every trial meets them.

    Raises:
        ProblemError: If the input is wrong, or is not that of the search in `out`.
    """

    def __init__(self, problem: Problem, **settings: Unpack[OptimizerSettings]) -> None:
        check_problem(problem, needs_objective=False)
        self._problem, self._given, self._settings = problem, settings, checked_settings(settings)
        self._settings = for_problem(self._settings, problem)
        self._stored = StoredSearch(self._settings.out) if self._settings.out else None
        self._recorded: Description | None = None
        self._lock, self._is_sound, self._has_warned = RLock(), False, False
        self._known: KnownSizes = [each.stated_size for each in parsed(problem).outputs] or [1]
        self._sizes = assumed(self._known)  # those with which the search began
        self._may_differ, self._differs = True, False  # from the problem in the folder
        if self._stored and self._stored.exists:
            self._read_description(self._stored)
        self._constraints = LocalCaller(problem, self._settings.on_error == "skip")
        self._ledger = Ledger(self._constraints, problem)
        self._snapshot: Snapshot | None = None  # the last sound state
        with OwnExceptions():
            self._planner = Planner(problem, self._constraints)
        with self._operation():
            self._advance()
            self._may_differ = False
            self._add_offered()

    def ask(self, count: int = 1) -> list[Trial]:
        """New trials: as many as asked, until the budget or the space ends."""
        if isinstance(count, bool) or not isinstance(count, int | np.integer):
            raise ProblemError(f"ask takes a whole number of trials, not {count!r}.")
        if not 0 <= count <= MOST_ASKED:
            raise ProblemError(f"ask takes from 0 to {MOST_ASKED:,} trials, not {count:,}.")
        with self._operation():
            trials = self._advance(int(count))
        if count and not (trials or self.done or self._has_warned):
            self._has_warned = True
            warnings.warn(
                "There is no further trial until the outstanding ones are told. "
                "`outstanding` lists them; tell None for one that is lost.",
                stacklevel=2,
            )
        return trials

    def tell(self, trial: Trial | int, value: Any, x: Any = None) -> None:
        """Give what the objective would return at a trial. None or an exception: it failed.

        With `out`, the value is on the disk when this returns. `x` is the point that was really
        tried, if that is not the trial's.

        Raises:
            ProblemError: If the trial is not outstanding, `x` breaks a constraint, or the value
                does not fit the problem. Nothing has changed then.
        """
        with self._operation():
            call, asked_at = self._ledger.find(trial)
            told, tried = self._read(value), call if x is None else self._tried_for(call, x)
            if (
                self._ledger.move(call, tried) and self._stored
            ):  # so that the journal's row is found
                self._stored.save(self._search, self._ledger, self._description(), [], True)
            if self._stored:
                self._stored.log(self._search, [(tried, told)], asked_at)
            is_first = all(each.values is None for each in self._ledger.told.values())
            self._ledger.tell(call, told)
            if self._learn_sizes([told]):
                self._build()
            self._advance()
        if is_first and told.values is not None:
            blocks = enumerate(blocks_of(told.values, told.sizes))
            warn_of_absent_outputs(self._problem, [k for k, each in blocks if hides_size(each)])

    def add(self, x: Any, value: Any, scenario: str | None = None) -> None:
        """Give the value at a point that was not asked for. It costs nothing of the budget.

        Args:
            x: The point, as `x0` would give it.
            value: As for `tell`.
            scenario: The name of the one in which it was tried, if the problem has any.

        Raises:
            ProblemError: If the point breaks a bound or a constraint, or is known with another
                value; or the value does not fit the problem. Nothing has changed then.
        """
        names = parsed(self._problem).scenario_names
        if bool(names) != (scenario is not None):
            lack = "Name one of the scenarios" if names else "The problem has no scenarios"
            raise ProblemError(f"add got scenario={scenario!r:.60}. {lack}.")
        if names and str(scenario) not in names:
            raise unknown_name("scenario", scenario, names)
        with self._operation():
            place = names.index(str(scenario)) if names else -1
            self._add([(self._call_at(self._checked(x), place, 0), self._read(value))])

    def _checked(self, x: Any) -> Vector:
        with within("The point"):
            points = points_of(self._problem, x)
            if len(points) != 1:
                raise ProblemError(f"It must be one point, not {len(points):,}.")
            return within_constraints(self._search.job.task, self._constraints, points[0])

    def _tried_for(self, call: Vector, x: Any) -> Vector:
        if self._problem.scenarios:
            raise ProblemError(
                "A point must be the same in all scenarios, so a trial cannot be moved. Tell it "
                "None, and give the point that was tried to add."
            )
        return np.append(point := self._checked(x), call[len(point) :])

    def _call_at(self, x: Vector, scenario: int, turn: int) -> Vector:
        """Under noise each draw needs a seed to tell it apart, of the search's kind."""
        seed = 2 * (len(self._ledger.added) + turn + 1) if self._settings.noisy else -1
        (conditions,) = in_scenarios(np.array([seed]), np.array([scenario]))
        return np.append(x, [conditions] * int(conditions >= 0))

    def _add(self, calls: list[tuple[Vector, Told]]) -> None:
        ledger, new = self._ledger, dict[bytes, tuple[Vector, Told]]()
        for call, told in calls:
            if (known := ledger.told.get(call.tobytes())) is None:
                new[call.tobytes()] = call, told
            elif not np.array_equal(known.row(self._sizes), told.row(self._sizes), equal_nan=True):
                raise ProblemError(
                    "That point is known with other values. If they vary, set noisy."
                )
        if is_first := bool(new) and not (ledger.asked or ledger.added):
            ledger.drop_unasked()  # the search will begin from these instead
            ledger.mark_sound()
        for call, told in new.values():
            if ledger.is_open(call):  # it was proposed too, and so counts as a trial
                if self._stored:
                    self._stored.log(self._search, [(call, told)], time.time())
                ledger.tell(call, told)
        added = [(call, told) for call, told in new.values() if not ledger.is_open(call)]
        if self._stored:
            self._stored.log(self._search, added, None)
        for call, told in added:
            ledger.add(call, told)
        if is_first:
            self._snapshot = None
        if self._learn_sizes(told for _, told in new.values()) or is_first:
            self._build()
        self._advance()

    def _add_offered(self) -> None:
        """No call can confirm them. Under noise they are added only once, as the search begins."""
        offered, calls, refused = parsed(self._problem).offered, list[Any](), list[str]()
        if not offered or (self._settings.noisy and self._ledger.told):
            return
        for turn, (x, value, scenario) in enumerate(offered_calls(self._problem)):
            try:
                point = within_constraints(self._search.job.task, self._constraints, x)
                if (
                    call := self._call_at(point, scenario, turn)
                ).tobytes() not in self._ledger.told:
                    calls.append((call, self._read(value)))
            except ProblemError as error:
                refused.append(str(error))
        if refused:
            warnings.warn(
                f"Of the values in {offered.source}, {len(refused):,} are not used. The first: "
                f"{refused[0]}",
                stacklevel=3,
            )
        self._add(calls)

    def __reduce__(self) -> NoReturn:
        raise ProblemError(
            "An Optimizer cannot be pickled or copied. Give it a folder with out=..., which keeps "
            "every trial; islands.Optimizer(problem, out=...) then reopens it in any process."
        )

    @property
    def outstanding(self) -> list[Trial]:
        """The trials that were asked for and not yet told, oldest first."""
        with self._lock:
            return self._current()._ledger.outstanding

    @property
    def done(self) -> bool:
        """Whether the target is met, or no trial is left to ask for or to tell."""
        with self._lock:
            return self._current()._search.snapshot.finished

    @property
    def result(self) -> OptimizeResult:
        """As that of `solve`, from all that has been told."""
        with self._lock, OwnExceptions():
            return self._current()._search.result(
                self._stored.folder.name if self._stored else None
            )

    def _current(self) -> "Optimizer":
        if not self._is_sound or (self._stored and self._stored.was_changed):
            with self._operation():
                self._advance()
        return self

    @contextmanager
    def _operation(self) -> Iterator[None]:
        """After an error or Ctrl-C, the next one starts from the last sound state."""
        stored = self._stored
        with self._lock, OwnExceptions(), stored.held() if stored else nullcontext():
            if stored and stored.exists and (stored.was_changed or not self._is_sound):
                self._is_sound = False
                self._reopen(stored)
            if not self._is_sound:
                self._build()
            self._is_sound = False
            yield
            self._is_sound = True

    def _read_description(self, stored: StoredSearch) -> None:
        self._recorded = recorded = description.resumable(stored.folder)
        if not recorded["planned"].get(ASK_AND_TELL):
            raise ProblemError(
                f"{stored.folder.name} holds a run of solve. Go on with islands.resume, or choose "
                "another folder."
            )
        if self._may_differ:
            self._differs = has_other_limits(self._problem, recorded)
        else:
            check_data(self._problem, recorded["problem"]["identity"])
        given = {name: value for name, value in self._given.items() if name != "out"}
        self._settings = description.recorded_settings(recorded, given if self._may_differ else {})

    def _reopen(self, stored: StoredSearch) -> None:
        self._read_description(stored)
        if checkpoint := stored.read(self._ledger):
            saved = serialization.decode(checkpoint.arrays)
            self._snapshot = None if self._differs and self._may_differ else saved.snapshot
            self._ledger.restore(checkpoint.arrays)
            if outputs := len(parsed(self._problem).outputs):
                self._sizes = tuple(saved.preflight.sizes[-outputs:])
        self._learn_sizes(self._ledger.told.values())

    def _learn_sizes(self, results: Iterable[Told]) -> bool:
        """Returns whether the search must begin again, with more room for a vector."""
        for values, sizes, _ in results:
            if values is not None and None in self._known:
                self._known = sizes_after(parsed(self._problem).outputs, self._known, values, sizes)
        differ, self._sizes = assumed(self._known) != self._sizes, assumed(self._known)
        self._snapshot = None if differ else self._snapshot
        return differ

    def _build(self) -> None:
        job, plan = self._planner.planned(self._settings, self._sizes, self._recorded)
        self._ledger.roll_back()
        if not self._snapshot:
            self._ledger.offer_again()
        if not self._snapshot and plan.noisy:  # or it would ask for those draws a second time
            job = replace(job, task=replace(job.task, seed=plan.seed + len(self._ledger.told)))
        if not self._snapshot or self._snapshot.stop_rules != plan.stop_rules:
            self._ledger.drop_unasked()
        snapshot = under_rules(self._snapshot, plan) if self._snapshot else first_snapshot(plan)
        self._search = SteppedSearch(job, plan, snapshot, self._ledger)

    def _read(self, value: Any) -> Told:
        if value is None or isinstance(value, BaseException):
            why = "." if value is None else f": {type(value).__name__}: {value}"
            return Told(None, self._sizes, f"The trial failed{why}")
        if parsed(self._problem).outputs:
            reader = OutputReader(parsed(self._problem).outputs, self._known)
            values, sizes = reader.read(value, None)[0], tuple(reader.sizes)
        else:
            check_single(value, per_point=True)
            values, sizes = np.atleast_1d(row_of("The objective", value, 1)).astype(float), (1,)
        return Told(None, self._sizes) if np.isnan(values).all() else Told(values, sizes)

    def _advance(self, wanted: int = 0) -> list[Trial]:
        ledger, search = self._ledger, self._search
        ledger.wanted = wanted
        commits = search.advance()
        ledger.wanted = 0
        trials = [] if search.snapshot.finished else ledger.hand_out(wanted)
        if self._stored:
            self._stored.save(search, ledger, self._description(), commits, bool(trials))
        self._snapshot = search.snapshot
        ledger.mark_sound()
        return trials

    def _description(self) -> dict[str, Any]:
        job, plan = self._search.job, self._search.plan
        described = description.describe(job, plan, self._settings, None)
        described["settings"]["out"] = self._stored and self._stored.folder.name
        described["planned"][ASK_AND_TELL] = True
        for output, size in zip(described["problem"].get("outputs", ()), self._sizes):
            output["size"] = size
        self._recorded = self._recorded or described
        return described | {"created": self._recorded["created"]}
