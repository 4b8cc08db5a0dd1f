"""Calls that the pool makes for one population before their values are asked for."""

import asyncio
from functools import partial
from typing import Any

from islands.calling.backlog import Backlog, OpenRequest
from islands.store.call_rows import Place
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult, Function, assembled
from islands_core.evaluation.scheduler import EarlyRequest


class EarlyCalls:
    def __init__(self, backlog: Backlog, asker: Place) -> None:
        self._backlog, self._asker = backlog, asker
        self._started: dict[tuple[Function, bytes], OpenRequest] = {}  # of one point each
        self._asked: list[tuple[list[int], OpenRequest]] = []  # the parts of the latest request

    def start(self, early: EarlyRequest) -> None:
        for row in range(len(early.first.points)):
            opened = self._start(early.first.part([row]), urgent=False)
            if early.then:
                opened.done.add_done_callback(partial(self._pass_on, early, opened))

    def ask(self, request: EvaluationRequest) -> asyncio.Future[Any]:
        """Is done when all its points are. Those that were not started go first."""
        keys = [(request.function, x.tobytes()) for x in request.calls] if self._started else []
        found = {
            row: opened for row, key in enumerate(keys) if (opened := self._started.pop(key, None))
        }
        self._asked = [([row], opened) for row, opened in found.items()]
        if rest := [row for row in range(len(request.points)) if row not in found]:
            unstarted = request.only(rest) if found else request
            self._asked.append((rest, self._backlog.add(unstarted, self._asker, bool(keys))))
        return asyncio.gather(*(opened.done for _, opened in self._asked), return_exceptions=True)

    def answer(self, request: EvaluationRequest) -> EvaluationResult:
        """To the latest request, as far as it has got."""
        return assembled(request, [(rows, each.result_so_far()) for rows, each in self._asked])

    def cancel(self) -> list[OpenRequest]:
        """Returns the requests, some of whose calls may still be under way."""
        dropped = [*self._started.values(), *(opened for _, opened in self._asked)]
        self._started.clear()
        for opened in dropped:
            opened.done.cancel()
        return dropped

    def _start(self, request: EvaluationRequest, urgent: bool) -> OpenRequest:
        key = request.function, request.calls.tobytes()
        if key not in self._started:
            self._started[key] = self._backlog.add(request, self._asker, urgent)
        return self._started[key]

    def _pass_on(
        self, early: EarlyRequest, opened: OpenRequest, done: asyncio.Future[None]
    ) -> None:
        if not done.cancelled() and early.pass_on(opened.result_so_far().values)[0]:
            for each in early.following(opened.request):
                self._start(each, urgent=True)
