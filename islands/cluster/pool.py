"""An actor that shares all islands' points among the evaluators, as each becomes free."""

import asyncio
import pickle
from dataclasses import dataclass
from math import ceil, inf, isinf
from time import monotonic
from typing import Any

import ray

from islands.archipelago.calling.questions import Answer, Question, merged
from islands.cluster.cargo import Cargo
from islands.cluster.evaluator import Calling, EvaluatorActor
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.placement import PATIENCE, Need
from islands_core.errors import RunError

_WORTH_A_TRIP = 0.02  # seconds of work in one message, at least


@dataclass
class _Errand:
    question: Question
    reply: asyncio.Future[Answer]
    losses: int = 0


class Pool:
    """It holds nothing that a restart would lose: the islands ask again."""

    def __init__(
        self, cargo: Cargo, calling: Calling, need: Need, count: int, local: bool, askers: int
    ) -> None:
        self._cargo, self._calling, self._need = cargo, calling, need
        self._count, self._local, self._askers = count, local, askers
        self._errands: asyncio.Queue[_Errand] = asyncio.Queue()
        self._seconds_per_point = {True: inf, False: inf}  # by whether it is the objective
        self._staff: asyncio.Future[Any] | None = None
        self._live = 0

    async def ready(self) -> None:
        """On one machine, wait for all evaluators; on a cluster, more may join later."""
        while self._live < (self._count if self._local else 1):
            await self._until(asyncio.ensure_future(asyncio.sleep(0.05)), inf)
            self._check_supply()

    async def ask(self, pickled: bytes) -> bytes:
        question, loop = pickle.loads(pickled), asyncio.get_running_loop()
        pieces = question.pieces(self._piece_length(question))
        errands = [_Errand(piece, loop.create_future()) for piece in pieces]
        for errand in errands:
            self._errands.put_nowait(errand)
        everything = asyncio.gather(*(errand.reply for errand in errands))
        try:
            await self._until(everything, question.seconds)
            return pickle.dumps(merged([_answer_so_far(errand) for errand in errands]))
        finally:
            for errand in errands:
                errand.reply.cancel()

    async def _until(self, awaited: asyncio.Future[Any], seconds: float) -> None:
        """Wait at most so long, and raise whatever went wrong there or among the evaluators."""
        if self._staff is None:
            self._staff = asyncio.gather(*map(self._employ, range(self._count)))
            self._last_staffed = monotonic()
        deadline = monotonic() + seconds
        while not awaited.done() and (left := deadline - monotonic()) > 0:
            both = awaited, self._staff
            await asyncio.wait(both, timeout=min(left, 5.0), return_when=asyncio.FIRST_COMPLETED)
            for each in both:
                if each.done():
                    each.result()
            self._check_supply()

    def _check_supply(self) -> None:
        if self._live:
            self._last_staffed = monotonic()
        elif monotonic() - self._last_staffed > PATIENCE:
            self._last_staffed = monotonic()
            if shortage := self._need.shortage(1, "evaluator"):
                raise RunError(shortage)

    def _piece_length(self, question: Question) -> int:
        even = ceil(len(question.points) / ceil(max(self._live, 1) / self._askers))
        each = self._seconds_per_point[question.of_objective]
        if self._calling.batch:
            return even
        return 1 if isinf(each) else min(ceil(_WORTH_A_TRIP / each), even)

    async def _employ(self, number: int) -> None:
        """Keep one evaluator at work. One that waits for a node is Ray's cue to add one."""
        failed_starts = 0
        while failed_starts < MOST_LOSSES:
            # The first never waits for a CPU, so that a full cluster cannot stall the run.
            reserve = not self._local and (number > 0 or self._need.is_free(self._count))
            actor = EvaluatorActor.options(**self._need.options(number, reserve)).remote()
            try:
                failed_starts += 1
                with sorted_faults():
                    await actor.prepare.remote(self._cargo, self._calling)
                failed_starts = 0
                await self._serve(actor)
            except Lost:
                ray.kill(actor)
        raise RunError(f"An evaluator died {MOST_LOSSES} times in a row while loading the problem.")

    async def _serve(self, actor: Any) -> None:
        self._live += 1
        try:
            while True:
                if not (errand := await self._errands.get()).reply.done():
                    await self._run(actor, errand)
        finally:
            self._live -= 1

    async def _run(self, actor: Any, errand: _Errand) -> None:
        question, began = errand.question, monotonic()
        try:
            with sorted_faults():
                reply = await actor.ask.remote(pickle.dumps(question), errand.losses > 0)
        except Lost as loss:
            errand.losses += 1
            if errand.losses >= MOST_LOSSES:
                point = question.points[0].tolist()
                raise RunError(f"Every evaluator that got x = {point} was lost: {loss}.") from None
            self._errands.put_nowait(errand)
            raise
        self._seconds_per_point[question.of_objective] = (monotonic() - began) / len(
            question.points
        )
        if not errand.reply.done():
            errand.reply.set_result(pickle.loads(reply))


def _answer_so_far(errand: _Errand) -> Answer:
    question = errand.question
    return errand.reply.result() if errand.reply.done() else question.blank(0, len(question.points))


PoolActor: Any = ray.remote(max_restarts=-1, max_task_retries=-1)(Pool)
