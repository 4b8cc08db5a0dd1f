"""The sizes that a run has had, and what runs at each. `run.json` lists them, so a run replays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from islands.archipelago.plan import Job, RunPlan, plan_for, recipes_for
from islands.archipelago.snapshot import Snapshot
from islands.settings import Settings
from islands_core.algorithms.base import Recipe

RESIZES = "resizes"  # in `run.json`, whose other parts describe the first size


class Size(NamedTuple):
    epoch: int  # the first that has it
    islands: int
    population: int | None  # None: as at first, or the default if that was taken then
    concurrency: int


class Sizes:
    def __init__(
        self,
        job: Job,
        plan: RunPlan,
        settings: Settings,
        follows: str | None = None,
        later: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        """The job, plan and settings are those of the first size."""
        self._job, self._plan, self.settings = job, plan, settings
        self.follows = follows  # as in `Settings`
        self._first = Size(0, plan.islands, None, settings.slots)
        self.later = [Size._make(each[name] for name in Size._fields) for each in later]

    @property
    def latest(self) -> Size:
        return self.later[-1] if self.later else self._first

    def changed(self, wanted: Mapping[str, int]) -> Size | None:
        """The latest size with these changes; None if they are none."""
        size = self.latest._replace(**wanted)
        populations = {each.population for each in self.job_and_plan(self.latest)[0].recipes}
        if {size.population} == populations and size.islands == self.latest.islands:
            size = size._replace(population=self.latest.population)
        return None if size == self.latest else size

    def plan_change(self, wanted: Mapping[str, int], snapshot: Snapshot) -> None:
        """For a resume. Epochs that have begun are ended first, so that no call is lost."""
        if size := self.changed(wanted):
            begun = self.after(snapshot.resizes)[1].lag if snapshot.unfinished else 0
            self.later.append(size._replace(epoch=max(snapshot.epochs + begun, size.epoch)))

    def after(self, resizes: int) -> tuple[Job, RunPlan]:
        """The plan pauses where the next size begins."""
        job, plan = self.job_and_plan([self._first, *self.later][resizes])
        pending = self.later[resizes:]
        return job, replace(plan, pause_at=pending[0].epoch if pending else None)

    def job_and_plan(self, size: Size) -> tuple[Job, RunPlan]:
        """What was left to the defaults at first follows the size; the rest stays."""
        first, task = self._plan, self._job.task
        if size is self._first:
            return self._job, first
        settings = replace(self._as_stated(), islands=size.islands, concurrency=size.concurrency)
        job = replace(self._job, recipes=self._recipes(settings, size))
        return job, replace(plan_for(task, settings, job.recipes), budget=first.budget)

    def _recipes(self, settings: Settings, size: Size) -> list[Recipe]:
        problem, first = self._job.task.problem, self._job.recipes
        usual = recipes_for(problem, replace(self.settings, population=None), first[0].points)
        points = first[0].points * self._plan.islands / size.islands
        planned = recipes_for(problem, replace(settings, population=size.population), points)
        return [
            replace(
                new,
                options=old.options,
                population=old.population
                if not size.population and old.population != default.population
                else new.population,
            )
            for new, old, default in zip(planned, first, usual)
        ]

    def _as_stated(self) -> Settings:
        """`run.json` does not tell a default from the same value given, so neither does this."""
        settings, first = self.settings, self._plan
        bare = replace(settings, topology=None, migrate_every=None, sample_every=None)
        usual = plan_for(self._job.task, bare, self._job.recipes)
        length = first.pacing.fixed_length
        return replace(
            bare,
            topology=None if first.topology == usual.topology else settings.topology,
            migrate_every=None if length == usual.pacing.fixed_length else length,
            sample_every=None if first.sample_every == usual.sample_every else first.sample_every,
        )
