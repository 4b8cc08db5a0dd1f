"""A caller that logs each call in the journal, and answers from there what was asked before."""

from contextlib import suppress
from dataclasses import replace
from math import inf
from socket import gethostname
from time import perf_counter

import numpy as np

from islands.calling.call_log import Answered, CallLog
from islands.calling.replay import Replay
from islands.store.call_rows import TRIAL, JournalLink, Place
from islands_core.evaluation.request import Caller, EvaluationRequest, EvaluationResult, assembled
from islands_core.evaluation.scheduler import EarlyRequest, Scheduler

_MOST_HELD_NUMBERS = 1 << 17
_NUMBERS_PER_ANSWER = 100  # roughly what its Python objects take


class JournalledCaller:
    """For one population, or for the trial calls. A costly call is durable before the next."""

    def __init__(self, caller: Caller, journal: JournalLink, log: CallLog, place: Place) -> None:
        self._caller, self._journal, self._log, self._place = caller, journal, log, place
        self._replay: Replay | None = None
        self._look_again = -inf  # the generation from which the journal may have more
        self._held: list[Answered] = []
        self._held_numbers, self._seconds_at_risk = 0, 0.0

    def __call__(self, request: EvaluationRequest) -> EvaluationResult:
        if request.function == "jac":  # no evaluation, so a replay calls it again
            return self._caller(request)
        if request.generation >= self._look_again:
            self._fetch(request.generation)
        if not (self._replay and self._replay.left and (known := self._replay.answer(request))):
            return self._call(request)
        found, result = known
        if not (rest := sorted(set(range(len(request.points))) - set(found))):
            return result
        called = self._call(request.only(rest))
        return assembled(request, [known, (rest, called)])

    def still_to_call(self, request: EvaluationRequest) -> EvaluationRequest:
        """Timed, and without the points that the journal will answer."""
        if self._look_again == -inf:
            self._fetch(request.generation)
        rest = request.only(~self._replay.holds(request)) if self._replay else request
        return replace(rest, timed=True)

    def hand_over(self, durably: bool = False) -> None:
        """Pass on the calls that are held. It must precede any checkpoint that counts them."""
        held, self._held, self._held_numbers = self._held, [], 0
        if held and (rows := self._log.rows(held, with_sizes=self._place == TRIAL)):
            self._journal.write(self._place, rows, durably)
        if durably:
            self._seconds_at_risk = 0.0

    def _fetch(self, generation: int) -> None:
        place = self._place if self._place == TRIAL else self._place._replace(generation=generation)
        rows, self._look_again = self._journal.earlier(place)
        self._replay = rows and Replay(rows)

    def _call(self, request: EvaluationRequest) -> EvaluationResult:
        if self._log.only_costly and self._place != TRIAL:
            return self._call_untimed(request)
        costly, began = self._log.costly, perf_counter()
        timed = EvaluationRequest(
            *(request.points, request.function, request.sizes, request.seconds),
            reply_after=min(request.reply_after, costly) if request.reply_after < inf else inf,
            generation=request.generation,
            timed=True,
            may_fail=request.may_fail,
            unseen=request.unseen,
            conditions=request.conditions,
        )
        try:
            result = self._caller(timed)
        except BaseException:
            with suppress(Exception):  # the first error says more
                self.hand_over(durably=True)
            raise
        seconds = perf_counter() - began
        if self._log.wants(result):
            self._held.append(Answered.of(request, result))
            self._held_numbers += request.points.size + result.values.size + _NUMBERS_PER_ANSWER
        self._seconds_at_risk += seconds
        is_due = seconds >= costly or self._seconds_at_risk >= self._log.most_held
        if is_due or self._place == TRIAL:
            self.hand_over(durably=True)
        elif self._held_numbers >= _MOST_HELD_NUMBERS:
            self.hand_over()
        return result

    def _call_untimed(self, request: EvaluationRequest) -> EvaluationResult:
        """The first call may only have been slow to compile, and quick ones must stay quick."""
        began = perf_counter()
        result = self._caller(request)
        if (seconds := perf_counter() - began) >= self._log.costly:
            made = np.ones(len(request.points), bool)
            made[list(result.pending)] = False
            each = np.where(made, seconds / max(made.sum(), 1), np.nan)
            if self._log.wants(timed := replace(result, seconds=each, node=gethostname())):
                self._held.append(Answered.of(request, timed))
                self.hand_over(durably=True)
        return result


class JournalledScheduler(Scheduler):
    def __init__(self, scheduler: Scheduler, caller: JournalledCaller) -> None:
        self._scheduler, self._caller = scheduler, caller

    def start(self, early: EarlyRequest) -> None:
        if len((first := self._caller.still_to_call(early.first)).points):
            then = early.then and self._caller.still_to_call(early.then)
            self._scheduler.start(replace(early, first=first, then=then))
