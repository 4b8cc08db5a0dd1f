"""From the arguments of an `Optimizer`, or from its folder, to what its island runs."""

import secrets
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from islands.archipelago.plan import (
    Job,
    RunPlan,
    plan_for,
    points_per_island,
    recipes_for,
)
from islands.ask_tell.offered import valued_rows
from islands.keywords import OptimizerSettings
from islands.running import description
from islands.running.description import Description
from islands.settings import Settings, read_settings
from islands_core.errors import ProblemError
from islands_core.evaluation.budget import Spent
from islands_core.evaluation.known_points import with_known
from islands_core.evaluation.limits import limits_of
from islands_core.evaluation.noise.tally import places_in
from islands_core.evaluation.preflight import constraint_sizes
from islands_core.evaluation.request import Caller
from islands_core.evaluation.task import Task
from islands_core.population.population import empty_population
from islands_core.problem.problem import Problem, has_jac, parsed
from islands_core.space.presolve import presolve

_SETTINGS = tuple(OptimizerSettings.__annotations__)
_FIXED = {"algorithm": ("auto",), "islands": 1, "backend": "inline", "log_evaluations": True}


def checked_settings(given: Mapping[str, Any]) -> Settings:
    settings = read_settings(given)
    for name in (name for name in given if name not in _SETTINGS):
        if getattr(settings, name) not in (getattr(Settings(), name), _FIXED.get(name)):
            raise ProblemError(
                f"An Optimizer has no setting {name}: it is one search by auto, whose calls are "
                f"yours to make. It takes {', '.join(_SETTINGS)}."
            )
    seed = secrets.randbits(32) if settings.seed is None else settings.seed
    return read_settings({**given, **_FIXED, "seed": seed, "concurrency": settings.slots})


class Planner:
    """The outputs' sizes may have to be corrected, since only a told value shows them."""

    def __init__(self, problem: Problem, constraints: Caller) -> None:
        if has_jac(problem):
            warnings.warn("jac is not used: an Optimizer searches by values alone.", stacklevel=3)
        self._problem, self._space = problem, presolve(problem)
        self._constraint_sizes = constraint_sizes(problem, self._space, constraints)
        if offered := parsed(problem).offered:  # `Optimizer` adds those
            space, known = self._space, offered.x[valued_rows(offered)]
            space.starts = space.starts[places_in(known, space.starts[:, : space.variables]) < 0]

    def planned(
        self, settings: Settings, sizes: tuple[int, ...], recorded: Description | None
    ) -> tuple[Job, RunPlan]:
        problem, task = self._problem, self._task(settings, sizes)
        if recorded:
            (recipe,) = description.recorded_recipes(recorded, problem, settings)
        else:
            points = points_per_island(problem, settings)
            (recipe,) = recipes_for(problem, settings, points, ask_and_tell=True)
        job = Job(task, [recipe], logged=bool(settings.out))
        return job, plan_for(task, settings, job.recipes)

    def _task(self, settings: Settings, sizes: tuple[int, ...]) -> Task:
        problem, space = self._problem, self._space
        sizes = self._constraint_sizes + (sizes if parsed(problem).outputs else ())
        limits = limits_of(problem, sizes, settings.equality_tolerance)
        widths = len(limits.names), len(limits.columns.logged)
        untried = empty_population(1, space.coordinates, *widths)  # the result until one is told
        untried.z[0], untried.g[0] = np.vstack([space.starts, space.seeds])[0], np.nan
        flags = settings.noisy, settings.evaluate_infeasible
        task = Task(problem, space, limits, settings.seed or 0, *flags, untried, Spent())
        return with_known(task, None)
