"""The backend that runs islands on Ray, as the driver sees it."""

import pickle
import secrets
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from math import ceil, inf, isinf
from pathlib import PurePath
from typing import Any

import ray

from islands.archipelago.messages import EpochCommit, Event, Listener
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import PAUSE, Snapshot
from islands.calling.guard import Guard
from islands.calling.local import with_jacs
from islands.calling.per_worker import PerWorker
from islands.calling.threads import in_thread
from islands.cluster import autoscaler, internals, worker_memory
from islands.cluster.bounded import tidy_up
from islands.cluster.claims import Claims
from islands.cluster.connection import begin_early, connect, is_local, warn_if_overruled
from islands.cluster.coordinator_actor import Deployment, RemoteCoordinator, Update
from islands.cluster.evaluator_actor import Calling, LoneEvaluator
from islands.cluster.faults import MOST_LOSSES, Lost, sorted_faults
from islands.cluster.island_actor import ActorConfig
from islands.cluster.journal_actor import serving
from islands.cluster.keeper_actor import FEWEST_ISLANDS, ISLANDS_PER_KEEPER, with_states
from islands.cluster.packed_rows import unpacked
from islands.cluster.placement import Need, beside_caller, capacity_now, named
from islands.cluster.reservation import release_all
from islands.cluster.shipping import Shipper
from islands.cluster.slurm.time_limit import has_advanced
from islands.settings import MOST_EVALUATORS, MOST_ISLANDS, Settings
from islands_core.epoch.subpopulation import Subpopulation
from islands_core.errors import ProblemError, RunError
from islands_core.evaluation.request import Caller, EvaluationRequest, EvaluationResult, assembled
from islands_core.problem.problem import Problem


def with_evaluators(settings: Settings, cleanup: ExitStack) -> Settings:
    """As many as fit on the nodes that are up."""
    connect(settings.address, cleanup)
    return replace(
        settings,
        evaluators=int(
            min(max(_room(Need.of(settings, 1)), 1), settings.max_workers or MOST_EVALUATORS)
        ),
    )


def runs_at_once(settings: Settings, cleanup: ExitStack) -> int:
    """Of this size. One more than fits makes an autoscaler add nodes."""
    if not ray.is_initialized():
        connect(settings.address, cleanup)
    need = Need.of(settings, 1)
    fitting = int(min(_room(need), settings.max_workers or inf) // settings.workers)
    may_grow = (fitting + 1) * settings.workers <= (settings.max_workers or inf)
    return max(fitting, 1) + (may_grow and autoscaler.may_supply(need.full))


def _room(need: Need) -> float:
    count = capacity_now(need.full)
    return capacity_now({"CPU": 1}) if isinf(count) else count


class RayBackend:
    """An embedded Ray starts as late as it can, so that mistakes show before it does."""

    def __init__(self, problem: Problem, settings: Settings, cleanup: ExitStack) -> None:
        self._problem, self._settings, self._cleanup = problem, settings, cleanup
        self._taken = ExitStack()  # the actors of a `run`
        self._claims: Claims | None = None
        warn_if_overruled(settings.address)
        self._local = is_local(settings.address)
        self._early = begin_early(settings.address, cleanup)
        self._shipper = Shipper(problem, settings.ship, self._local)
        self._shipper.check((problem, settings.options))
        skip_errors = settings.on_error == "skip"
        self._calling = Calling(skip_errors, settings.evaluation_timeout, problem.batch)
        self._caller_need = Need.of(settings, 1)  # of an actor that calls the user's functions

    def room(self, widths: list[int]) -> int:
        self._connect()
        count = _room(Need.of(self._settings, max(widths)))
        return int(max(min(count, self._settings.max_workers or inf, MOST_ISLANDS), len(widths)))

    @contextmanager
    def trial_calls(self) -> Iterator[Caller]:
        """In a child process, which needs no Ray, unless the functions need a worker's means."""
        set_up = any(isinstance(each, PerWorker) for each in with_jacs(self._problem).values())
        with ExitStack() as cleanup:
            if self._local and not (set_up or self._settings.gpus or self._settings.resources):
                guard = Guard(self._problem, self._calling.skip_errors, self._calling.timeout)
                yield cleanup.enter_context(closing(guard))
            else:
                self._check_room(self._caller_need, 1, "worker")
                worker = LoneEvaluator(
                    self._shipper.pack(self._problem), self._calling, self._caller_need
                )
                yield cleanup.enter_context(closing(worker))

    def admit(self, job: Job, plan: RunPlan) -> None:
        evaluators, islands = self._settings.evaluator_count, range(plan.islands)
        if self._local:
            worker_memory.check_machine(sum(map(plan.width, islands)) + evaluators)
        else:
            self._connect()
            worker_memory.check_cluster(sum(map(plan.width, islands)))
        if self._caller_need.firm:
            count = 1 if evaluators and not self._local else evaluators or plan.islands
            self._check_room(self._caller_need, count, "evaluator" if evaluators else "island")
        elif not self._local:
            self._check_room(self._caller_need, 1, "island")
        if evaluators and not self._local:
            self._warn_if_fewer(evaluators)
        members = sum(job.recipe(island).population * plan.width(island) for island in islands)
        if members < evaluators and not all(each.phase.is_whole_run for each in job.recipes):
            warnings.warn(
                f"All populations together have {members:,} members, too few to keep "
                f"{evaluators:,} evaluators busy. Raise population or islands.",
                stacklevel=2,
            )

    def _warn_if_fewer(self, evaluators: int) -> None:
        need = self._caller_need.full
        if (room := capacity_now(need)) < evaluators and not autoscaler.may_supply(need):
            warnings.warn(
                f"The cluster has room for {room:,.0f} of the {evaluators:,} evaluators. The "
                "others start if nodes join.",
                stacklevel=2,
            )

    def run(self, job: Job, plan: RunPlan, snapshot: Snapshot, listener: Listener) -> None:
        compiled = in_thread("islands-compiler", _compile, job)
        self._connect()
        compiled.result()
        self._taken = self._cleanup.enter_context(ExitStack())
        deployment, losses = self._deployment(job, plan, listener), 0
        while not snapshot.is_at_rest:
            # A stop passes this by, so that the run is saved before Ray is asked for anything.
            coordinator = self._taken.enter_context(ExitStack())
            try:
                for update in _updates(deployment, plan, snapshot, listener, coordinator):
                    if listener.is_recorded and _shows_progress(update, snapshot):
                        has_advanced.set()
                    for commit in update.commits:
                        snapshot, losses = commit.snapshot, 0
                        if not listener.commit(commit):
                            return
                    if listener.wants_pause() and self._has_outgrown(plan):
                        # The epochs under way would wait for ever for what a lost node had.
                        at_rest = replace(snapshot, stop=PAUSE, last_epoch=snapshot.epochs - 1)
                        listener.commit(EpochCommit(replace(at_rest, unfinished=()), [], []))
                        return
            except Lost as loss:
                if (losses := losses + 1) >= MOST_LOSSES:
                    raise RunError(f"The coordinator was lost {losses} times: {loss}.") from None
                listener.event(Event("restart", f"Replaced the coordinator: {loss}."))
                snapshot = listener.with_unfinished(snapshot)
            coordinator.close()

    def _has_outgrown(self, plan: RunPlan) -> bool:
        firm = {} if self._settings.evaluator_count else self._caller_need.firm
        return bool(firm) and capacity_now(firm) < plan.islands

    def offered(self, widths: list[int], have: int, most: int) -> int:
        if self._local:
            return have
        if not self._claims:
            self._claims = Claims(Need.of(self._settings, max(widths)).full or {"CPU": 1})
            self._taken.callback(tidy_up, self._claims.release)
        return self._claims.offered(have, most)

    def release(self, settings: Settings) -> None:
        self._taken.close()
        self._settings, self._claims = settings, None

    def _connect(self) -> None:
        connect(self._settings.address, self._cleanup, self._early)
        if (local := is_local(self._settings.address)) != self._local:  # another thread was first
            self._local, self._shipper = local, Shipper(self._problem, self._settings.ship, local)

    def _check_room(self, need: Need, count: int, what: str) -> None:
        self._connect()
        if shortage := need.shortage(count, what):
            raise ProblemError(shortage)

    def _deployment(self, job: Job, plan: RunPlan, listener: Listener) -> Deployment:
        settings, pooled = self._settings, self._settings.evaluator_count > 0
        needs = {
            width: Need({}, 0) if pooled else Need.of(settings, width) for width in plan.widths
        }
        config = ActorConfig(self._shipper.pack(job), self._calling, self._local)
        if listener.journal:
            senders = sum(map(plan.width, range(plan.islands))) + settings.evaluator_count
            journal = self._taken.enter_context(serving(listener.journal, senders))
            config = config._replace(journal=journal)
        problem = self._shipper.pack(self._problem) if pooled else None
        keepers = ceil(plan.islands / ISLANDS_PER_KEEPER) * (plan.islands >= FEWEST_ISLANDS)
        return Deployment(
            config,
            needs,
            settings.evaluator_count,
            self._caller_need,
            problem,
            job.call_log,
            keepers,
            PurePath(settings.out or "").name,
        )


def _updates(
    deployment: Deployment,
    plan: RunPlan,
    snapshot: Snapshot,
    listener: Listener,
    cleanup: ExitStack,
) -> Iterator[Update]:
    """From a new coordinator, until the run is at rest. `cleanup` ends it and its actors."""
    actor = RemoteCoordinator.options(**beside_caller(soft=True), **named("coordinator")).remote()
    started = False
    run = f"islands-{secrets.token_hex(8)}"
    cleanup.callback(tidy_up, partial(_dismiss, actor, run))
    _reply(actor.open.remote(run, deployment, pickle.dumps((plan, snapshot))))
    calls = deque([actor.advance.remote(listener.every_epoch, listener.wants_pause())])
    while not snapshot.is_at_rest:
        calls.append(actor.advance.remote(listener.every_epoch, listener.wants_pause()))
        update = _received(*_reply(calls.popleft()))
        if not (started or update.started):
            listener.starting(update.ready)
        elif not started:
            started = True
            listener.started()
        for event in update.events:
            listener.event(event)
        for heartbeat in update.heartbeats:
            listener.heartbeat(heartbeat)
        snapshot = update.commits[-1].snapshot if update.commits else snapshot
        yield update


def _shows_progress(update: Update, snapshot: Snapshot) -> bool:
    states = snapshot.island_states
    return bool(update.commits) or any(b.spent > states[b.island].spent for b in update.heartbeats)


def _received(pickled: bytes, parcels: list[list[Any]]) -> Update:
    update: Update = pickle.loads(pickled)
    commits = [
        EpochCommit(with_states(each.snapshot, own), unpacked(each.chunks), each.events)
        for each, own in zip(update.commits, parcels)
    ]
    return update._replace(commits=commits)


def _dismiss(coordinator: Any, run: str) -> None:
    ray.kill(coordinator)
    release_all(run)


def _reply(call: Any) -> Any:
    with sorted_faults():
        return ray.get(call)


def _compile(job: Job) -> None:
    """Fills this machine's kernel cache, and the space's moves before they are shipped."""
    for island, recipe in enumerate(job.recipes):
        for role in recipe.algorithm.roles:
            Subpopulation(job.task, recipe, island, role, _no_calls)
    internals.preload_serializers()


def _no_calls(request: EvaluationRequest) -> EvaluationResult:
    return assembled(request, [])
