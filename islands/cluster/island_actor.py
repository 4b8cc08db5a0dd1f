"""The actors that host populations. An island's lead actor starts its partner beside itself."""

import os
import pickle
import socket
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple

import ray
from numpy.typing import NDArray

from islands.calling.guard import Guard
from islands.calling.local import LocalCaller
from islands.cluster.code_bundle import CodeBundle, first_on_node, limit_threads
from islands.cluster.evaluator_actor import Calling
from islands.cluster.faults import sorted_faults
from islands.cluster.journal_actor import JournalClient
from islands.cluster.keeper_actor import Kept
from islands.cluster.packed_rows import packed
from islands.cluster.placement import actor_class, beside_caller, named
from islands.cluster.pool_actor import PoolCaller
from islands.store.call_rows import Place
from islands_core.evaluation.request import Caller
from islands_core.problem.problem import Problem

if TYPE_CHECKING:
    from islands.archipelago.island import HostedPopulation
    from islands.archipelago.plan import Job
    from islands_core.epoch.messages import EpochInput, EpochResult

_BEATS_PER_SAVE = 4  # a state is far larger than a heartbeat, and passes through the coordinator


class ActorConfig(NamedTuple):
    """What an island's actors are given."""

    bundle: CodeBundle  # the job
    calling: Calling
    local: bool  # the driver is on this machine, and has compiled the kernels
    pool: Any = None
    careful: bool = False  # an earlier actor died here, perhaps of a call
    journal: JournalClient | None = None
    keeper: Any = None  # of its states, in a run of many islands


class IslandActor:
    def prepare(
        self, config: ActorConfig, number: int, width: int, coordinator: Any, every: float
    ) -> str:
        """Returns the node's name. A heartbeat goes out `every` so many seconds."""
        limit_threads()
        partner = _PartnerHandle(config, number) if width > 1 else None
        # Only now does Numba read the limits.
        from islands.archipelago.island import LONGEST_UNSAVED, Island

        job, lead = _hosted(config, number, 0)
        if partner:
            partner.wait()

        def heartbeat(update: Any) -> None:
            coordinator.hear.remote(pickle.dumps(update))

        save_every = min(_BEATS_PER_SAVE * every, LONGEST_UNSAVED)
        self._keeper = config.keeper
        self._island = Island(job, lead, partner, heartbeat, every, save_every)
        return socket.gethostname()

    def run(self, pickled: bytes) -> bytes:
        assignment, now, saved, committed = pickle.loads(pickled)
        if isinstance(saved, Kept):
            with sorted_faults():
                saved = pickle.loads(ray.get(self._keeper.states.remote([saved]))[saved])
        self._island.restore(saved)
        report = self._island.run(assignment, now, save=True)
        if self._keeper:
            name: Any = Kept(report.island, report.epoch + 1)
            with sorted_faults():
                ray.get(self._keeper.keep.remote(name, pickle.dumps(report.saved), committed))
            report = report._replace(saved=name)
        return pickle.dumps(report._replace(chunks=packed(report.chunks)))


class PartnerActor:
    def prepare(self, config: ActorConfig, number: int, devices: dict[str, str]) -> None:
        os.environ.update(devices)
        limit_threads()
        _, self._hosted = _hosted(config, number, 1)

    def run(self, pickled: bytes) -> bytes:
        self._hosted.begin(pickle.loads(pickled))
        return pickle.dumps(self._hosted.finish())

    def save(self) -> bytes:
        return pickle.dumps(self._hosted.save())

    def restore(self, pickled: bytes) -> None:
        self._hosted.restore(pickle.loads(pickled))


RemoteIsland = actor_class(IslandActor)
RemotePartner = actor_class(PartnerActor)


class _PartnerHandle:
    """The lead holds the island's resources and owns this actor, which ends when the lead does."""

    def __init__(self, config: ActorConfig, number: int) -> None:
        devices = {name: value for name, value in os.environ.items() if "_VISIBLE_" in name}
        self._actor = RemotePartner.options(
            **beside_caller(soft=False), **named(f"partner {number}")
        ).remote()
        self._call = self._actor.prepare.remote(config, number, devices)

    def wait(self) -> Any:
        with sorted_faults():
            reply = ray.get(self._call)
        return reply and pickle.loads(reply)

    def begin(self, epoch_input: "EpochInput") -> None:
        self._call = self._actor.run.remote(pickle.dumps(epoch_input))

    def finish(self) -> "EpochResult":
        result: EpochResult = self.wait()
        return result

    def save(self) -> NDArray[Any]:
        self._call = self._actor.save.remote()
        record: NDArray[Any] = self.wait()
        return record

    def restore(self, record: NDArray[Any]) -> None:
        self._call = self._actor.restore.remote(pickle.dumps(record))
        self.wait()


def _hosted(config: ActorConfig, number: int, side: int) -> tuple["Job", "HostedPopulation"]:
    from islands.archipelago.island import HostedPopulation

    job: Job = config.bundle.unpack()
    role = job.recipe(number).algorithm.roles[side]
    caller = _caller_for(config, job.task.problem, Place(number, role, 0))
    kernels = f"kernels-{config.bundle.payload.hex()}-{number % len(job.recipes)}-{side}"
    with nullcontext() if config.local else first_on_node(kernels):
        return job, HostedPopulation(job, number, role, caller, config.journal)


def _caller_for(config: ActorConfig, problem: Problem, place: Place) -> Caller:
    skip_errors, timeout, _ = config.calling
    if config.pool:
        return PoolCaller(config.pool, place)
    if timeout or config.careful:
        return Guard(problem, skip_errors, timeout)
    return LocalCaller(problem, skip_errors)
