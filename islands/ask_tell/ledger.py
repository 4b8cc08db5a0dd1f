"""The trials of an `Optimizer`. To the search it is both the scheduler and the caller."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from islands_core.arrays import Flags, Matrix, State, Vector
from islands_core.errors import ProblemError
from islands_core.evaluation.conditions import scenarios_in, seeds_in
from islands_core.evaluation.output_sizes import filled_out
from islands_core.evaluation.request import (
    Caller,
    EvaluationRequest,
    EvaluationResult,
    assembled,
    points_and_conditions,
)
from islands_core.evaluation.scheduler import EarlyRequest, Scheduler
from islands_core.problem.named_points import encoded
from islands_core.problem.problem import Problem, parsed

_UNASKED, _TAKEN_IN_BEFORE, _ADDED = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate. `tell` takes it back, or just its number."""

    number: int
    x: Any  # what the function would get: an array, or a dict by name
    seed: int | None = None  # for a `seeded` problem
    scenario: Any = None  # what the function would get, if the problem has `scenarios`


class Told(NamedTuple):
    values: Vector | None  # None if it failed
    sizes: tuple[int, ...]  # of the outputs, as far as they were known
    error: str | None = None

    def row(self, sizes: Sequence[int]) -> Vector:
        if self.values is None:
            return np.full(sum(sizes), np.nan)
        return filled_out(self.values, self.sizes, sizes)


class _Open(NamedTuple):
    place: int  # rises in the order in which they were opened
    number: int
    asked_at: float


class Ledger(Scheduler):
    """A trial is open from its proposal until the search has taken in its values."""

    def __init__(self, constraints: Caller, problem: Problem) -> None:
        self._encoding, self._variables = parsed(problem).encoding, len(problem.names)
        self._is_seeded, self._scenarios = problem.seeded, parsed(problem).scenarios
        self.told: dict[bytes, Told] = {}
        self.added: dict[bytes, None] = {}  # those of them that were never asked for, in order
        self._offered = 0  # how many of these have been opened
        self._tried: dict[bytes, bytes] = {}  # for an open trial: the call that was made instead
        self._standing_in: dict[bytes, list[bytes]] = {}  # the reverse, while they are taken in
        self.asked = self.wanted = 0  # trials: handed out so far, and for `ask` to hand out now
        self._constraints = constraints
        self._open: dict[bytes, _Open] = {}
        self._checked: dict[bytes, EvaluationResult] = {}
        self._places, self._sound = count(), (self._open.copy(), self.asked, self._offered)
        # Open trials by their stage, so that no step of the search goes through them all.
        self._unasked: dict[bytes, bool] = {}  # oldest first; true for one that can wait
        self._outstanding: dict[int, bytes] = {}  # by number
        self._arrived: set[bytes] = set()

    def saved(self) -> State:
        return {
            "trials_x": np.array([np.frombuffer(key) for key in self._open]),
            "trials_number": np.array([each.number for each in self._open.values()], np.int64),
            "trials_asked_at": np.array([each.asked_at for each in self._open.values()]),
            "trials_asked": np.array(self.asked),
            "trials_added": np.array(self._offered),
            "trials_tried": np.array([np.frombuffer(self._call_of(key)) for key in self._open]),
        }

    def restore(self, saved: State) -> None:
        rows = zip(saved["trials_x"], saved["trials_number"].tolist(), saved["trials_asked_at"])
        trials = {x.tobytes(): _Open(next(self._places), *asked) for x, *asked in rows}
        tried = zip(trials, map(np.ndarray.tobytes, saved.get("trials_tried", ())))
        self._tried = {key: call for key, call in tried if key != call}
        self._sound = trials, int(saved["trials_asked"]), int(saved.get("trials_added", 0))
        self.roll_back()

    def mark_sound(self) -> None:
        self._sound = self._open.copy(), self.asked, self._offered

    def roll_back(self) -> None:
        """To the trials that were last marked or restored. What has been told stays told."""
        trials, self.asked, self._offered = self._sound
        self._open, self._unasked, self._outstanding, self._arrived = {}, {}, {}, set()
        for key, (_, number, asked_at) in trials.items():
            self._add(key, number, asked_at)
        self._offer_added()

    def _offer_added(self) -> None:
        for key in islice(self.added, self._offered, None):
            self._add(key, _ADDED)
        self._offered = len(self.added)

    def _call_of(self, key: bytes) -> bytes:
        return self._tried.get(key, key)

    def offer_again(self) -> None:
        """A search that begins again takes in all that the earlier one was told."""
        waiting = set(self._tried.values())
        for key in (key for key in self.told if key not in waiting):
            self._add(key, _ADDED if key in self.added else _TAKEN_IN_BEFORE)

    def drop_unasked(self) -> None:
        for key in [key for key, each in self._open.items() if each.number == _UNASKED]:
            self._close(key)

    def _add(self, key: bytes, number: int, asked_at: float = np.nan) -> None:
        if key in self._open:
            return
        self._open[key] = _Open(next(self._places), number, asked_at)
        if self._call_of(key) in self.told:
            self._arrived.add(key)
        elif number == _UNASKED:
            self._unasked[key] = False
        else:
            self._outstanding[number] = key

    def _close(self, key: bytes) -> None:
        if trial := self._open.pop(key, None):
            self._unasked.pop(key, None)
            self._outstanding.pop(trial.number, None)
            self._arrived.discard(key)

    @property
    def outstanding(self) -> list[Trial]:
        return [self._trial(number, key) for number, key in sorted(self._outstanding.items())]

    @property
    def not_taken_in(self) -> list[tuple[Vector, Told]]:
        """Those that the budget counts come last."""
        keys = dict.fromkeys(self.unpaid() + self.arrived())
        return [(np.frombuffer(call), self.told[call]) for call in map(self._call_of, keys)]

    @property
    def unasked(self) -> int:
        return len(self._unasked)

    @property
    def untold(self) -> int:
        """How many open trials have no values, whether they were handed out or not."""
        return len(self._open) - len(self._arrived)

    def hand_out(self, most: int) -> list[Trial]:
        keys, first = sorted(self._unasked, key=self._unasked.__getitem__)[:most], self.asked
        for number, key in enumerate(keys, first):
            self._open[key] = _Open(self._open[key].place, number, time.time())
            self._outstanding[number] = key
            del self._unasked[key]
        self.asked += len(keys)
        return [self._trial(number, key) for number, key in enumerate(keys, first)]

    def tell(self, x: Vector, told: Told) -> None:
        """Of a point that `find` gave."""
        self.told[self._call_of(key := x.tobytes())] = told
        self._outstanding.pop(self._open[key].number, None)
        self._unasked.pop(key, None)
        self._arrived.add(key)

    def move(self, x: Vector, tried: Vector) -> bool:
        """That trial's values will be those of this call. Returns whether that is news."""
        if is_news := self._call_of(x.tobytes()) != tried.tobytes():
            self._tried[x.tobytes()] = tried.tobytes()
        return is_news

    def is_open(self, x: Vector) -> bool:
        return x.tobytes() in self._open

    def add(self, x: Vector, told: Told) -> None:
        self.told[x.tobytes()], self.added[x.tobytes()] = told, None
        self._offer_added()

    def _trial(self, number: int, key: bytes) -> Trial:
        (x,), given = points_and_conditions(np.frombuffer(key)[None].copy(), self._variables)
        trial = Trial(number, self._encoding.point(x) if self._encoding else x)
        if given is not None and self._is_seeded:
            trial = replace(trial, seed=seeds_in(given).item())
        if given is not None and self._scenarios:
            trial = replace(trial, scenario=self._scenarios.values[scenarios_in(given).item()])
        return trial

    def _is_at(self, trial: Trial, key: bytes) -> bool:
        if not self._encoding:
            return (
                isinstance(trial.x, np.ndarray)
                and trial.x.tobytes() == self._trial(0, key).x.tobytes()
            )
        try:  # by labels, since items that went through a pickle may no longer compare equal
            given, own = (encoded(self._encoding, [x]) for x in (trial.x, self._trial(0, key).x))
        except (ProblemError, TypeError):
            return False
        return bool((given == own).all())

    def find(self, trial: object) -> tuple[Vector, float]:
        """The call of an outstanding trial, as `calls_of` has it, and when it was handed out."""
        number = trial.number if isinstance(trial, Trial) else trial
        if isinstance(number, bool) or not isinstance(number, int | np.integer):
            raise ProblemError(
                f"tell takes a trial from ask, or its number, not a {type(trial).__name__}."
            )
        if not 0 <= number < self.asked:
            raise ProblemError(f"There is no trial {number}; {self.asked:,} were asked for.")
        if (key := self._outstanding.get(int(number))) is None:
            raise ProblemError(f"Trial {number} has been told already.")
        if isinstance(trial, Trial) and not self._is_at(trial, key):
            raise ProblemError(
                f"Trial {number} was asked at another point: it is another search's, or its x "
                "was changed. To tell it all the same, pass its number, and as x the point tried."
            )
        return np.frombuffer(key), self._open[key].asked_at

    @property
    def wants_points(self) -> bool:
        return self.unasked < self.wanted

    def start(self, early: EarlyRequest) -> None:
        for first in (early.first.part([row]) for row in range(len(early.first.points))):
            calls = [first]
            if early.then:
                self._checked[first.calls.tobytes()] = checked = self._constraints(first)
                calls = early.following(first) if early.pass_on(checked.values)[0] else []
            for each in calls:
                if (key := each.calls.tobytes()) not in self._open:
                    self._tried.pop(key, None)
                    self._add(key, _UNASKED)
                    if early.is_aside and key in self._unasked and self._scenarios:
                        self._unasked[key] = True

    def has_values(self, points: Matrix) -> Flags:
        def is_ready(key: bytes) -> bool:
            return key not in self._open or key in self._arrived

        return np.array([is_ready(x.tobytes()) for x in points], bool)

    def unfinished(self) -> Collection[bytes]:
        return self._open.keys()

    def arrived(self) -> list[bytes]:
        return sorted(self._arrived, key=lambda key: self._open[key].place)

    def unpaid(self) -> list[bytes]:
        keys = self.arrived() if self.added else ()
        return [key for key in keys if self._open[key].number == _ADDED]

    def as_tried(self, points: Matrix) -> Matrix:
        calls, self._standing_in = points.copy(), {}
        for row, key in enumerate(map(np.ndarray.tobytes, points) if self._tried else ()):
            if key in self._tried and key in self._open:
                calls[row] = np.frombuffer(self._tried[key])
                self._standing_in.setdefault(self._tried[key], []).append(key)
        return calls

    def dismiss(self, points: Matrix) -> None:
        for each in points:
            self._close(each.tobytes())

    @property
    def holds_back(self) -> bool:
        return bool(self.added and not (self.asked or self.wanted))

    def __call__(self, request: EvaluationRequest) -> EvaluationResult:
        parts = [([row], self._answer(request.part([row]))) for row in range(len(request.points))]
        return assembled(request, parts)

    def _answer(self, request: EvaluationRequest) -> EvaluationResult:
        key, sizes = request.calls.tobytes(), request.sizes or ()
        if request.function == "constraints":
            return self._checked.pop(key, None) or self._constraints(replace(request, timed=False))
        self._close(standing.pop() if (standing := self._standing_in.get(key)) else key)
        # A point can be unknown only if the constraints passed it at their second look alone.
        told = self.told.get(key, Told(None, (), "The constraints did not repeat."))
        return EvaluationResult(told.row(sizes)[None], sizes, {0: told.error} if told.error else {})
