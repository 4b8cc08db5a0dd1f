"""An actor that shares all islands' points among the evaluators, as each becomes free."""

import asyncio
import pickle
from contextlib import suppress
from dataclasses import replace
from math import inf
from time import monotonic
from typing import Any

import numpy as np
import ray

from islands.calling.backlog import Backlog, OpenRequest, RequestChunk
from islands.calling.call_log import Answered, CallLog
from islands.calling.early_calls import EarlyCalls
from islands.calling.group_commit import GroupCommit
from islands.cluster.code_bundle import CodeBundle
from islands.cluster.evaluator_actor import Calling, RemoteEvaluator
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.journal_actor import JournalClient
from islands.cluster.placement import PATIENCE, Need, actor_class, named
from islands.store.call_rows import Place
from islands_core.errors import RunError
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult
from islands_core.evaluation.scheduler import EarlyRequest, Scheduler


class PoolActor:
    """It logs costly calls itself as they finish, since an island hears of them only later."""

    def __init__(
        self,
        bundle: CodeBundle,
        calling: Calling,
        need: Need,
        count: int,
        local: bool,
        askers: int,
        journal: JournalClient | None = None,
        log: CallLog | None = None,
    ) -> None:
        self._journal = GroupCommit(journal.write_durably, log) if journal and log else None
        self._calls: dict[Place, EarlyCalls] = {}
        self._bundle, self._calling, self._need = bundle, calling, need
        self._count, self._local = count, local
        self._backlog = Backlog(askers, calling.batch)
        self._workers: asyncio.Future[Any] | None = None

    async def ready(self) -> None:
        """Wait for all evaluators only if none can be kept waiting for a node or for resources."""
        wanted = self._count if self._local and not self._need.firm else 1
        while self._backlog.evaluators < wanted:
            await self._until(asyncio.ensure_future(asyncio.sleep(0.05)), inf)
            self._check_supply()

    async def enrol(self, asker: Place) -> None:
        """Drop a lost predecessor's requests, and wait until its calls under way are logged."""
        before = self._calls.get(asker)
        dropped = before.cancel() if before else []
        while self._journal and any(each.under_way for each in dropped):
            await self._until(asyncio.ensure_future(asyncio.sleep(0.05)), inf)
        self._calls[asker] = EarlyCalls(self._backlog, asker)

    async def start(self, pickled: bytes, asker: Place) -> bytes | None:
        """Like `ask`, it returns None to one who enrolled with an earlier pool."""
        if (calls := self._calls.get(asker)) is None:
            return None
        calls.start(pickle.loads(pickled))
        return pickle.dumps(None)

    async def ask(self, pickled: bytes, asker: Place) -> bytes | None:
        if (calls := self._calls.get(asker)) is None:
            return None
        request = pickle.loads(pickled)
        done = calls.ask(request)
        try:
            await self._until(done, request.seconds)
            return pickle.dumps(calls.answer(request))
        finally:
            done.cancel()

    async def _until(self, awaited: asyncio.Future[Any], seconds: float) -> None:
        """Wait at most so long, and raise whatever went wrong there or among the evaluators."""
        if self._workers is None:
            self._workers = asyncio.gather(*map(self._keep_evaluator, range(self._count)))
            self._last_had_evaluator = monotonic()
        deadline = monotonic() + seconds
        while not awaited.done() and (left := deadline - monotonic()) > 0:
            both = awaited, self._workers
            await asyncio.wait(both, timeout=min(left, 5.0), return_when=asyncio.FIRST_COMPLETED)
            for each in both:
                if each.done():
                    each.result()
            self._check_supply()

    def _check_supply(self) -> None:
        if self._backlog.evaluators:
            self._last_had_evaluator = monotonic()
        elif monotonic() - self._last_had_evaluator > PATIENCE:
            self._last_had_evaluator = monotonic()
            if shortage := self._need.shortage(1, "evaluator"):
                raise RunError(shortage)

    async def _keep_evaluator(self, number: int) -> None:
        """Keep one evaluator at work. One that waits for a node is Ray's cue to add one."""
        failed_starts = 0
        while failed_starts < MOST_LOSSES:
            # The first never waits for a CPU, so that a full cluster cannot stall the run.
            reserve = not self._local and (number > 0 or self._need.is_free(self._count))
            actor = RemoteEvaluator.options(
                **self._need.options(number, reserve), **named(f"evaluator {number}")
            ).remote()
            try:
                failed_starts += 1
                with sorted_faults():
                    await actor.prepare.remote(self._bundle, self._calling)
                failed_starts = 0
                await self._serve(actor)
            except Lost:
                ray.kill(actor)
        raise RunError(f"An evaluator died {MOST_LOSSES} times in a row while loading the problem.")

    async def _serve(self, actor: Any) -> None:
        self._backlog.evaluators += 1
        try:
            while True:
                chunk = await self._backlog.take()
                chunk.source.under_way += 1
                try:
                    await self._run(actor, chunk)
                finally:
                    chunk.source.under_way -= 1
        finally:
            self._backlog.evaluators -= 1

    async def _run(self, actor: Any, chunk: RequestChunk) -> None:
        request, began = chunk.request, monotonic()
        if self._journal and request.reply_after < inf:  # the pool needs no sign of life sooner
            request = replace(request, reply_after=self._journal.log.costly)
        try:
            with sorted_faults():
                reply = await actor.ask.remote(pickle.dumps(request), chunk.losses > 0)
        except Lost as loss:
            if chunk.losses + 1 >= MOST_LOSSES:
                point = request.points[0].tolist()
                raise RunError(f"Every evaluator that got x = {point} was lost: {loss}.") from None
            self._backlog.put(replace(chunk, losses=chunk.losses + 1), first=True)
            raise
        result, seconds = pickle.loads(reply), monotonic() - began
        await self._log_if_due(chunk.source, request, result)
        self._backlog.complete(chunk, result, seconds)

    async def _log_if_due(
        self, source: OpenRequest, request: EvaluationRequest, result: EvaluationResult
    ) -> None:
        """The island logs whatever still has its seconds."""
        if (
            not (self._journal and source.asker)
            or result.seconds is None
            or request.function == "jac"
        ):
            return
        log, seconds = self._journal.log, float(np.nansum(result.seconds))
        longest = seconds if self._calling.batch else np.nanmax(result.seconds, initial=0.0)
        if longest < log.costly and source.unlogged_seconds + seconds < log.most_held:
            source.unlogged_seconds += seconds
        else:
            await self._journal.write(source.asker, Answered.of(request, result))
            result.seconds = None


RemotePool = actor_class(PoolActor, max_restarts=-1, max_task_retries=-1)


class PoolCaller(Scheduler):
    """The pool, as one population sees it.

    A new pool would not know which points the old one had finished. So a request is never sent
    again: the island counts as lost with the pool, and its replay asks the journal first.
    """

    def __init__(self, pool: Any, asker: Place) -> None:
        self._ask, self._start = (
            each.options(max_task_retries=0) for each in (pool.ask, pool.start)
        )
        self._asker = asker
        with sorted_faults():
            ray.get(pool.enrol.remote(asker))

    def __call__(self, request: EvaluationRequest) -> EvaluationResult:
        result: EvaluationResult = self._send(self._ask, request)
        return result

    def start(self, early: EarlyRequest) -> None:
        self._send(self._start, early)

    def _send(self, method: Any, message: object) -> Any:
        with suppress(Lost), sorted_faults():
            if reply := ray.get(method.remote(pickle.dumps(message), self._asker)):
                return pickle.loads(reply)
        raise Lost("the pool of evaluators was lost")
