"""The actors that host populations. An island's lead actor starts its partner beside itself."""

import os
import pickle
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import ray
from numpy.typing import NDArray

from islands.archipelago.calling.guard import Guard
from islands.archipelago.calling.relay import DirectRelay, Relay
from islands.cluster.cargo import Cargo, first_on_node, limit_threads
from islands.cluster.evaluator import Calling, ask_actor
from islands.cluster.faults import sorted_faults
from islands.cluster.placement import actor_class, beside_caller
from islands_core.problem import Problem

if TYPE_CHECKING:
    from islands.archipelago.island import Half
    from islands.archipelago.plan import Job
    from islands_core.orders import Orders, Outcome


class Kit(NamedTuple):
    """What an island's actors are given."""

    cargo: Cargo  # the job
    calling: Calling
    local: bool  # the driver is on this machine, and has compiled the kernels
    pool: Any = None
    careful: bool = False  # an earlier actor died here, perhaps of a call


class Island:
    def prepare(self, kit: Kit, number: int, width: int, coordinator: Any, every: float) -> str:
        """Returns the node's address. A pulse goes to the coordinator `every` so many seconds."""
        limit_threads()
        partner = _RemotePartner(kit, number) if width > 1 else None
        from islands.archipelago.island import Island  # only now does Numba read the limits

        job, lead = _half(kit, number, 0)
        if partner:
            partner.wait()

        def pulse(news: Any) -> None:
            coordinator.hear.remote(pickle.dumps(news))

        self._island = Island(job, lead, partner, pulse, every)
        return str(ray.util.get_node_ip_address())

    def run(self, pickled: bytes) -> bytes:
        assignment, now, saved = pickle.loads(pickled)
        self._island.restore(saved)
        return pickle.dumps(self._island.run(assignment, now, save=True))


class Partner:
    def prepare(self, kit: Kit, number: int, devices: dict[str, str]) -> None:
        os.environ.update(devices)
        limit_threads()
        _, self._half = _half(kit, number, 1)

    def run(self, pickled: bytes) -> bytes:
        self._half.begin(pickle.loads(pickled))
        return pickle.dumps(self._half.finish())

    def save(self) -> bytes:
        return pickle.dumps(self._half.save())

    def restore(self, pickled: bytes) -> None:
        self._half.restore(pickle.loads(pickled))


IslandActor = actor_class(Island)
PartnerActor = actor_class(Partner)


class _RemotePartner:
    """The lead holds the island's resources and owns this actor, which ends when the lead does."""

    def __init__(self, kit: Kit, number: int) -> None:
        devices = {name: value for name, value in os.environ.items() if "_VISIBLE_" in name}
        self._actor = PartnerActor.options(**beside_caller(soft=False)).remote()
        self._call = self._actor.prepare.remote(kit, number, devices)

    def wait(self) -> Any:
        with sorted_faults():
            reply = ray.get(self._call)
        return reply and pickle.loads(reply)

    def begin(self, orders: "Orders") -> None:
        self._call = self._actor.run.remote(pickle.dumps(orders))

    def finish(self) -> "Outcome":
        outcome: Outcome = self.wait()
        return outcome

    def save(self) -> NDArray[Any]:
        self._call = self._actor.save.remote()
        record: NDArray[Any] = self.wait()
        return record

    def restore(self, record: NDArray[Any]) -> None:
        self._call = self._actor.restore.remote(pickle.dumps(record))
        self.wait()


def _half(kit: Kit, number: int, side: int) -> tuple["Job", "Half"]:
    from islands.archipelago.island import Half

    job: Job = kit.cargo.unload()
    calls, algorithm = _calls(kit, job.task.problem), job.recipe(number).algorithm
    kernels = f"kernels-{kit.cargo.parcel.hex()}-{number % len(job.recipes)}-{side}"
    with nullcontext() if kit.local else first_on_node(kernels):
        return job, Half(job, number, algorithm.roles[side], calls)


def _calls(kit: Kit, problem: Problem) -> Relay:
    skip_errors, timeout, batch = kit.calling
    if kit.pool:
        return Relay(partial(ask_actor, kit.pool), one_by_one=False)
    if timeout or kit.careful:
        return Relay(Guard(problem, skip_errors, timeout).ask, one_by_one=not batch)
    return DirectRelay(problem, skip_errors)
