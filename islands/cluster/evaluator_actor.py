"""An actor that only calls the user's functions."""

import pickle
import warnings
from functools import partial
from typing import Any, NamedTuple

import ray

from islands.calling.guard import Guard
from islands.calling.local import LocalCaller
from islands.cluster.bounded import tidy_up
from islands.cluster.code_bundle import CodeBundle, limit_threads
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.placement import NOTICE_AFTER, Need, actor_class, named
from islands_core.errors import ProblemError, RunError
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult


class Calling(NamedTuple):
    """How workers call the user's functions."""

    skip_errors: bool
    timeout: float | None
    batch: bool


class EvaluatorActor:
    def prepare(self, bundle: CodeBundle, calling: Calling) -> None:
        limit_threads()
        self._problem, self._calling = bundle.unpack(), calling
        self._local = None if calling.timeout else LocalCaller(self._problem, calling.skip_errors)
        self._guard: Guard | None = None

    def ask(self, pickled: bytes, careful: bool = False) -> bytes:
        """With `careful`, a crash of the call leaves this process alive to say so."""
        request, (skip_errors, timeout, _) = pickle.loads(pickled), self._calling
        if self._local and not careful:
            return pickle.dumps(self._local(request))
        self._guard = self._guard or Guard(self._problem, skip_errors, timeout)
        return pickle.dumps(self._guard(request))


RemoteEvaluator = actor_class(EvaluatorActor)


def ask_actor(actor: Any, request: EvaluationRequest, *more: bool) -> EvaluationResult:
    """Pickled by hand: that is quicker for small arrays, and leaves them writable."""
    with sorted_faults():
        reply: EvaluationResult = pickle.loads(
            ray.get(actor.ask.remote(pickle.dumps(request), *more))
        )
    return reply


class LoneEvaluator:
    """One evaluator for the driver's few calls before a run, replaced if it dies."""

    def __init__(self, bundle: CodeBundle, calling: Calling, need: Need) -> None:
        self._bundle, self._calling, self._need = bundle, calling, need
        self._actor: Any = None

    def __call__(self, request: EvaluationRequest) -> EvaluationResult:
        for losses in range(MOST_LOSSES):
            try:
                return ask_actor(self._actor or self._start_actor(losses), request, losses > 0)
            except Lost:
                self.close()
        raise RunError(f"{MOST_LOSSES} workers in a row died while loading the problem.")

    def close(self) -> None:
        if self._actor:
            tidy_up(partial(ray.kill, self._actor))
        self._actor = None

    def _start_actor(self, number: int) -> Any:
        was_taken = self._need.is_taken()  # later, it may be this very worker that took it
        self._actor = RemoteEvaluator.options(
            **self._need.options(number, reserve=False), **named("trial calls")
        ).remote()
        prepared = self._actor.prepare.remote(self._bundle, self._calling)
        warned = False
        while not ray.wait([prepared], timeout=NOTICE_AFTER)[0]:
            if shortage := self._need.shortage(1, "worker"):
                raise ProblemError(shortage)
            if was_taken and not warned and self._need.is_taken():
                warnings.warn(self._need.waiting_for(1, "worker"), stacklevel=2)
                warned = True
        with sorted_faults():
            ray.get(prepared)
        return self._actor
