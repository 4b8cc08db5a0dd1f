"""The points that wait for an evaluator, and how many of them one should take at a time."""

import asyncio
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf

from islands.store.call_rows import Place
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult, assembled

# Seconds of work in one message: less is not worth the trip, and more gains nothing.
_LEAST_WORK, _MOST_WORK = 0.1, 1.0


@dataclass
class OpenRequest:
    """An island's request. Once `done` is set or cancelled, nobody waits for the rest."""

    request: EvaluationRequest
    done: asyncio.Future[None]
    asker: Place | None = None
    parts: list[tuple[Sequence[int], EvaluationResult]] = field(default_factory=list)
    answered: int = 0
    under_way: int = 0  # chunks
    unlogged_seconds: float = 0.0  # of quick calls, which its island will log

    def result_so_far(self) -> EvaluationResult:
        return assembled(self.request, self.parts)


@dataclass(frozen=True)
class RequestChunk:
    source: OpenRequest
    rows: Sequence[int]
    losses: int = 0  # evaluators that died with these points

    @property
    def request(self) -> EvaluationRequest:
        """A logged one may be answered in part, so that no costly call waits for the next."""
        whole = self.source.request
        return replace(whole.part(self.rows), reply_after=whole.reply_after if whole.timed else inf)


class Backlog:
    """Guided self-scheduling: long chunks while many points wait, short ones toward the end."""

    def __init__(self, askers: int, batch: bool) -> None:
        self.evaluators = 0
        self._askers, self._batch = askers, batch
        self._chunks: deque[RequestChunk] = deque()
        self._points = 0
        self._signal = asyncio.Semaphore(0)  # counts the chunks, and wakes one evaluator for each
        self._seconds_per_point = {"objective": inf, "constraints": inf, "jac": inf}

    def add(
        self, request: EvaluationRequest, asker: Place | None = None, urgent: bool = False
    ) -> OpenRequest:
        opened = OpenRequest(request, asyncio.get_running_loop().create_future(), asker)
        self.put(RequestChunk(opened, range(len(request.points))), first=urgent)
        return opened

    def put(self, chunk: RequestChunk, first: bool = False) -> None:
        (self._chunks.appendleft if first else self._chunks.append)(chunk)
        self._points += len(chunk.rows)
        self._signal.release()

    async def take(self) -> RequestChunk:
        while True:
            await self._signal.acquire()
            chunk = self._chunks.popleft()
            length = self._length(chunk.source.request)
            self._points -= len(chunk.rows)
            if not chunk.source.done.done():
                if rest := chunk.rows[length:]:
                    self.put(replace(chunk, rows=rest), first=True)
                return replace(chunk, rows=chunk.rows[:length])

    def complete(self, chunk: RequestChunk, result: EvaluationResult, seconds: float) -> None:
        source, done = chunk.source, len(chunk.rows) - len(result.pending)
        self._seconds_per_point[source.request.function] = seconds / done
        source.parts.append((chunk.rows, result))
        source.answered += done
        if rest := [chunk.rows[row] for row in result.pending]:
            self.put(RequestChunk(source, rest), first=True)
        if source.answered == len(source.request.points) and not source.done.done():
            source.done.set_result(None)

    def _length(self, request: EvaluationRequest) -> int:
        evaluators = max(self.evaluators, 1)
        share = ceil(len(request.points) / ceil(evaluators / self._askers))  # of a generation
        if self._batch:
            return share
        each = self._seconds_per_point[request.function]
        # Half a share leaves work in the backlog for the time that an island takes to breed.
        most = min(share // 2, ceil(self._points / evaluators), int(_MOST_WORK / each))
        return max(most, min(ceil(_LEAST_WORK / each), share), 1)
