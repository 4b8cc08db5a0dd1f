"""The calls that a check makes. Each is timed, and a costly one is never made twice."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import NamedTuple

from islands.archipelago.inline import InlineBackend
from islands.preflight.identity import agree
from islands.settings import Settings
from islands_core.errors import NOT_REPEATED, ObjectiveError
from islands_core.evaluation.request import Caller, EvaluationRequest, EvaluationResult
from islands_core.problem.problem import Problem

_QUICK = 0.2  # seconds


class TimedCall(NamedTuple):
    result: EvaluationResult
    seconds: float


class TimedCalls(InlineBackend):
    """Only its trial calls are used."""

    def __init__(self, problem: Problem, settings: Settings, cleanup: ExitStack) -> None:
        super().__init__(problem, settings, cleanup)
        self._is_noisy = settings.noisy and not problem.seeded
        self._made: dict[tuple[str, bytes], TimedCall] = {}

    @contextmanager
    def trial_calls(self) -> Iterator[Caller]:
        yield lambda request: self._call(request).result

    def timed(self, request: EvaluationRequest, warm: bool) -> TimedCall:
        """With `warm`, a quick call is made again, since a first one also loads and caches."""
        call = self._made.get(_key(request)) or self._call(request)
        if warm and call.seconds < _QUICK and not call.result.errors:
            first, call = call, self._call(request)
            if not (self._is_noisy or agree(call.result.values, first.result.values)):
                warnings.warn(NOT_REPEATED, stacklevel=2)
        if call.result.errors:
            raise ObjectiveError(call.result.first_error)
        return call

    def _call(self, request: EvaluationRequest) -> TimedCall:
        caller = self._caller_for()
        if self._guard:
            self._guard.start()
        began = perf_counter()
        call = TimedCall(caller(request), perf_counter() - began)
        if len(request.points) == 1:
            self._made[_key(request)] = call
        return call


def _key(request: EvaluationRequest) -> tuple[str, bytes]:
    return request.function, request.points.tobytes()
