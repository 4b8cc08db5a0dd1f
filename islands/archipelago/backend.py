"""What the driver asks of the place where islands run."""

from contextlib import AbstractContextManager
from typing import Protocol

from islands.archipelago.messages import Listener
from islands.archipelago.plan import Job, RunPlan
from islands.archipelago.snapshot import Snapshot
from islands.settings import Settings
from islands_core.evaluation.request import Caller


class Backend(Protocol):
    def room(self, widths: list[int]) -> int:
        """How many islands fill it, if they have so many populations each, in turn."""

    def offered(self, widths: list[int], have: int, most: int) -> int:
        """During a `run`: how many such workers it can have now. It asks for more, up to `most`."""

    def trial_calls(self) -> AbstractContextManager[Caller]:
        """A way to try the user's functions on a few points before the run."""

    def admit(self, job: Job, plan: RunPlan) -> None:
        """Raise `ProblemError` if the run cannot take place here."""

    def run(self, job: Job, plan: RunPlan, snapshot: Snapshot, listener: Listener) -> None:
        """Go on from the snapshot until the run is at rest."""

    def release(self, settings: Settings) -> None:
        """Give back what the last `run` took. The next one has these settings."""
