"""Carries calls from the workers to the driver's journal, and its answers back.

Only the driver writes the run folder, and Ray cannot call a driver. So workers leave their messages
with an actor, from which a thread of the driver collects them. That actor belongs to the driver
and holds nothing that a restart would lose: whoever has no reply yet sends again.
"""

import asyncio
import pickle
import secrets
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, NamedTuple

import ray

from islands.cluster.bounded import tidy_up
from islands.cluster.faults import Lost, sorted_faults
from islands.cluster.placement import actor_class, beside_caller, named
from islands.store.call_rows import CallRows, Earlier, Place
from islands_core.errors import RunError

if TYPE_CHECKING:
    from islands.store.journal import Journal

_LONGEST_POLL = 1.0  # seconds
_REMEMBERED = 100_000  # messages, so that one that is sent again is not written again


class _Write(NamedTuple):
    parts: dict[Place, CallRows]
    durably: bool


class _Message(NamedTuple):
    sender: str  # a process
    content: _Write | Place  # a place asks for its earlier rows


class _Fence:
    """Ray may leave a replaced island's process at work for seconds, beside its successor."""

    def __init__(self) -> None:
        self._hosts: dict[tuple[int, str], str] = {}
        self._replaced: set[str] = set()

    def admits(self, message: _Message) -> bool:
        """A process takes a population over when it first asks for that one's rows."""
        if message.sender in self._replaced:
            return False
        if isinstance(place := message.content, Place):
            population = place.island, place.role
            self._replaced |= {self._hosts.get(population, message.sender)} - {message.sender}
            self._hosts[population] = message.sender
        return True


class JournalActor:
    def __init__(self) -> None:
        self._waiting: dict[str, asyncio.Future[bytes]] = {}
        self._uncollected: dict[str, bytes] = {}
        self._arrived = asyncio.Event()

    async def send(self, key: str, message: bytes) -> bytes:
        reply = self._waiting.setdefault(key, asyncio.get_running_loop().create_future())
        self._uncollected[key] = message
        self._arrived.set()
        return await reply

    async def exchange(self, replies: dict[str, bytes]) -> dict[str, bytes]:
        """The driver's replies to the last messages, for the next ones."""
        for key in replies.keys() & self._waiting.keys():
            self._waiting.pop(key).set_result(replies[key])
        with suppress(TimeoutError):
            await asyncio.wait_for(self._arrived.wait(), _LONGEST_POLL)
        self._arrived.clear()
        messages, self._uncollected = self._uncollected, {}
        return messages


RemoteJournal = actor_class(JournalActor, max_restarts=-1, max_task_retries=-1)


class JournalClient(NamedTuple):
    """The journal as a worker sees it."""

    actor: Any

    def write(self, place: Place, rows: CallRows, durably: bool) -> None:
        self._ask(_Write({place: rows}, durably))

    def earlier(self, place: Place) -> Earlier:
        found: Earlier = self._ask(place)
        return found

    async def write_durably(self, parts: dict[Place, CallRows]) -> None:
        with sorted_faults():
            _opened(await self._send(_Write(parts, durably=True)))

    def _ask(self, content: _Write | Place) -> Any:
        with sorted_faults():
            return _opened(ray.get(self._send(content)))

    def _send(self, content: _Write | Place) -> Any:
        message = _Message(ray.get_runtime_context().get_worker_id(), content)
        return self.actor.send.remote(secrets.token_hex(12), pickle.dumps(message))


def _opened(reply: bytes) -> Any:
    if isinstance(content := pickle.loads(reply), RunError | Lost):
        raise content
    return content


@contextmanager
def serving(journal: "Journal", senders: int) -> Iterator[JournalClient]:
    """`senders` is how many messages may wait at once."""
    options = {"max_concurrency": 2 * senders + 1000, **beside_caller(soft=True)}
    actor, done = RemoteJournal.options(**options, **named("journal")).remote(), Event()
    thread = Thread(target=_serve, args=(actor, journal, done), name="islands-journal", daemon=True)
    thread.start()
    try:
        yield JournalClient(actor)
    finally:
        done.set()
        tidy_up(partial(ray.kill, actor))
        thread.join(2 * _LONGEST_POLL)


def _serve(actor: Any, journal: "Journal", done: Event) -> None:
    replies: dict[str, bytes] = {}
    written: OrderedDict[str, None] = OrderedDict()
    fence, refusal = _Fence(), pickle.dumps(Lost("another process took its place"))
    while not done.is_set():
        try:
            arrived = ray.get(actor.exchange.remote(replies))
        except Exception:  # the run is over, or Ray is lost, which the driver finds out itself
            done.wait(_LONGEST_POLL)
            continue
        try:
            messages = {key: pickle.loads(message) for key, message in arrived.items()}
            admitted = {key: each.content for key, each in messages.items() if fence.admits(each)}
            replies = dict.fromkeys(arrived, refusal) | _answers(journal, admitted, written)
        except Exception as error:
            told = (
                error if isinstance(error, RunError) else RunError(f"The journal failed: {error!r}")
            )
            replies = dict.fromkeys(arrived, pickle.dumps(told))


def _answers(
    journal: "Journal", messages: dict[str, _Write | Place], written: OrderedDict[str, None]
) -> dict[str, bytes]:
    """One flush serves all who wait."""
    writes = {key: message for key, message in messages.items() if isinstance(message, _Write)}
    for key, write in writes.items():
        if key not in written:
            for place, rows in write.parts.items():
                journal.write(place, rows, durably=False)
            written[key] = None
    while len(written) > _REMEMBERED:
        written.popitem(last=False)
    if any(write.durably for write in writes.values()):
        journal.make_durable()
    return {
        key: pickle.dumps(journal.earlier(message) if isinstance(message, Place) else None)
        for key, message in messages.items()
    }
