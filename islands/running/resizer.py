"""Changes a run's size between two epochs, as `run.json`, a request or the cluster has it."""

from collections.abc import Mapping
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, Any

from islands.archipelago.backend import Backend
from islands.archipelago.messages import EpochCommit, Event
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.resizing import resized
from islands.archipelago.snapshot import PAUSE
from islands.archipelago.tracker import Tracker
from islands.running.sizes import Size, Sizes
from islands.settings import MOST_ISLANDS, SIZE, Settings
from islands_core.errors import ProblemError
from islands_core.fields import build

if TYPE_CHECKING:
    from islands.running.recorder import Recorder

_LOOK_EVERY = 1.0  # seconds
_POINTS_PER_WORKER = {"islands": 2000, "evaluators": 20}  # with fewer, one more is of no use


class StopRequested(BaseException):
    """Like an interrupt, it must pass any handler of the search's errors."""


def counted(wanted: Mapping[str, Any], backend: Backend, plan: RunPlan) -> dict[str, int]:
    """With a number for "auto"."""
    return {
        name: backend.room([*plan.widths]) if value == "auto" else value
        for name, value in wanted.items()
    }


class Resizer:
    def __init__(self, sizes: Sizes, backend: Backend, recorder: "Recorder", tracker: Tracker):
        self._sizes, self._backend = sizes, backend
        self._recorder, self._tracker = recorder, tracker
        self._wanted: dict[str, int] = {}  # by requests, until the run is at rest
        self._offer, self._look_due = 0, 0.0

    def wants_pause(self) -> bool:
        """Raises `StopRequested`."""
        while request := self._recorder.next_request():
            if request.get("stop"):
                raise StopRequested
            try:
                self._wanted = self._checked(self._wanted | request)
            except ProblemError as error:
                self._tell(f"The size stays as it is. {error}")
            else:
                self._sizes.follows = (
                    None if self._sizes.follows in request else self._sizes.follows
                )
        if self._sizes.follows and self._tracker.has_started and monotonic() >= self._look_due:
            self._follow(self._sizes.follows)
        return bool(self._wanted)

    def _follow(self, name: str) -> None:
        """An offer counts once it has stood for a moment, since nodes tend to come together."""
        sizes, plan = self._sizes, self._tracker.plan
        widths = [*plan.widths] if name == "islands" else [1]
        have = plan.islands if name == "islands" else sizes.settings.evaluator_count
        useful = min(plan.budget.evaluations, plan.budget.nfev) / _POINTS_PER_WORKER[name]
        most = int(min(sizes.settings.max_workers or MOST_ISLANDS, MOST_ISLANDS, max(useful, have)))
        offer, last = max(self._backend.offered(widths, have, most), len(widths)), self._offer
        self._offer = offer
        self._look_due = monotonic() + _LOOK_EVERY
        if offer == last != have:
            is_tied = name == "evaluators" and sizes.latest.concurrency == have
            self._wanted |= {name: offer} | ({"concurrency": offer} if is_tied else {})

    def _checked(self, request: Mapping[str, Any]) -> dict[str, int]:
        sizes = self._sizes
        known = {name: request[name] for name in (*SIZE, "evaluators") if name in request}
        settings = build(Settings, {**known, "backend": sizes.settings.backend}, "setting")
        wanted = {name: getattr(settings, name) for name in known}
        wanted = counted(wanted, self._backend, sizes.job_and_plan(sizes.latest)[1])
        wanted |= {"concurrency": max(wanted["evaluators"], 1)} if "evaluators" in wanted else {}
        if size := self._size_for(wanted):
            self._backend.admit(*sizes.job_and_plan(size))
        elif wanted.get("evaluators", sizes.settings.evaluators) == sizes.settings.evaluators:
            return {}
        self._tell("Changing the size, once the epochs under way have ended.")
        return wanted

    def _size_for(self, wanted: Mapping[str, int]) -> Size | None:
        return self._sizes.changed({name: wanted[name] for name in SIZE if name in wanted})

    @property
    def is_due(self) -> bool:
        snapshot = self._tracker.snapshot
        pending = self._sizes.later[snapshot.resizes :]
        is_reached = bool(pending) and snapshot.stop is None and pending[0].epoch <= snapshot.epochs
        return is_reached or (snapshot.stop == PAUSE and snapshot.is_at_rest)

    def resize(self) -> tuple[Job, RunPlan]:
        """A pause whose request was lost in a crash changes nothing."""
        sizes, snapshot = self._sizes, replace(self._tracker.snapshot, stop=None)
        wanted, self._wanted, self._offer = self._wanted, {}, 0
        if size := self._size_for(wanted):
            sizes.later.append(size)
        evaluators = wanted.get("evaluators", sizes.settings.evaluators)
        sizes.settings = replace(sizes.settings, evaluators=evaluators)
        self._backend.release(sizes.settings)
        events = []
        if (number := snapshot.resizes) < len(sizes.later):
            size = sizes.later[number] = sizes.later[number]._replace(epoch=snapshot.epochs)
            job, later = sizes.after(number + 1)
            snapshot = resized(snapshot, later, self._tracker.plan.islands)
            events.append(Event("resize", _announcement(size, job)))
        job, plan = sizes.after(snapshot.resizes)
        self._recorder.describe_sizes(sizes)
        self._tracker.resize(job, plan, snapshot)
        self._recorder.commit(EpochCommit(snapshot, [], events))
        return job, plan

    def _tell(self, message: str) -> None:
        self._tracker.announce(event := Event("request", message))
        self._recorder.event(event)


def _announcement(size: Size, job: Job) -> str:
    members = ", ".join(dict.fromkeys(f"{each.population:,}" for each in job.recipes))
    return (
        f"From epoch {size.epoch:,}: islands {size.islands:,}, population {members}, "
        f"concurrency {size.concurrency:,}."
    )
