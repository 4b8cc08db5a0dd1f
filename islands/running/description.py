"""What `run.json` says of a run, and the same choices again from it, whatever today's defaults."""

import platform
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from math import inf, isinf
from pathlib import Path
from typing import Any, TypeVar

from islands.archipelago.pacing import Pacing
from islands.archipelago.plan import Job, RunPlan, plan_for, recipes_for
from islands.preflight.identity import identity_of
from islands.running.sizes import RESIZES
from islands.settings import SIZE, STOP_RULES, WHERE_AND_HOW, Settings
from islands.store.folder import Folder, plain
from islands.store.format_1 import upgraded_description
from islands.store.reader import read_description
from islands_core.algorithms import registry
from islands_core.algorithms.base import Recipe
from islands_core.errors import ProblemError
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.task import Task
from islands_core.fields import build
from islands_core.problem.problem import Problem, parsed
from islands_core.problem.scenarios import Scenarios
from islands_core.search.plan import outline

Description = Mapping[str, Any]
Limits = TypeVar("Limits", Budget, Pacing)
ASK_AND_TELL = "ask_and_tell"  # in `planned`, and true for the folder of an `Optimizer`
_LIBRARIES = "islands", "highspy", "numba", "numpy", "pyarrow", "ray", "scipy"
_BUDGET_RULES = "generations", "max_evaluations", "max_nfev", "time_limit"
# How a run went that was recorded before these options existed.
_AS_BEFORE = {"rate_of": "population", "two_sided": True, "first_population": "scattered"}
_AS_BEFORE |= {"genocop": 0.0, "reid": 0.0, "fi2pop": 0.0}


def describe(
    job: Job, plan: RunPlan, settings: Settings, source: Mapping[str, Any] | None
) -> dict[str, Any]:
    problem, sizes = job.task.problem, {recipe.population for recipe in job.recipes}
    stated = parsed(problem)
    resolved = {
        "options": _spelled(settings.options),
        "population": sizes.pop() if len(sizes) == 1 else None,
        "topology": plan.topology,
        "migrate_every": plan.pacing.fixed_length,
        "sample_every": plan.sample_every,
        "ship": [Path(each).absolute().as_posix() for each in settings.ship],
    }
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": plan.seed,
        "settings": {**vars(settings), **resolved},
        "problem": {
            "source": source and dict(source),
            "sense": problem.sense,
            "variables": plan.variables,
            "genes": plan.genes,
            "identity": identity_of(problem),
            **({"encoding": stated.encoding.description()} if stated.encoding else {}),
            **({"outputs": _outputs(job.task)} if stated.outputs else {}),
            **({"scenarios": _scenarios(stated.scenarios)} if stated.scenarios else {}),
            **({"start_values": _start_values(problem)} if stated.offered or stated.known else {}),
        },
        "planned": {
            "budget": plan.budget._asdict(),
            "pacing": plan.pacing._asdict(),
            "samples": plan.samples,
            "points_per_sample": plan.points_per_sample,
            "points": job.recipes[0].points,
        },
        "algorithms": [
            {
                "name": recipe.algorithm.name,
                "roles": recipe.algorithm.roles,
                "population": recipe.population,
                "options": _spelled(vars(recipe.options)),
                **_plan_of_auto(job.task, recipe),
            }
            for recipe in job.recipes
        ],
        "versions": versions(),
    }


def _plan_of_auto(task: Task, recipe: Recipe) -> dict[str, Any]:
    """The shares depend on what the trial call shows."""
    is_known = task.probe.size[0] or recipe.phase.is_whole_run
    return {"plan": outline(task, recipe)} if recipe.algorithm.follows_plan and is_known else {}


def _outputs(task: Task) -> list[dict[str, Any]]:
    """A size is null until a call has shown it."""
    tried = bool(task.probe.size[0])
    return [
        {**vars(output), "size": size if tried else output.stated_size}
        for output, size in zip(task.parsed.outputs, task.limits.output_sizes)
    ]


def _scenarios(scenarios: Scenarios) -> dict[str, Any]:
    return {"names": list(scenarios.names), "across": scenarios.across}


def _start_values(problem: Problem) -> dict[str, Any]:
    """Where they are, until they have been checked and copied into the table `starts`."""
    if offered := parsed(problem).offered:
        return {"source": offered.source}
    return {"taken": len(known.x) if (known := parsed(problem).known) else 0}


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}


def resumable(folder: Folder) -> Description:
    """`run.json` in today's format. A resume needs more of it than a reader does."""
    try:
        recorded = upgraded_description(read_description(folder))
    except (KeyError, TypeError):
        recorded = {}
    match recorded:
        case {
            "created": str(),
            "problem": {"source": dict() | None, "identity": dict()},
            "planned": {"budget": dict(), "pacing": {"generations": int()}},
            "versions": dict(),
        } if all(map(_is_recipe, recorded["algorithms"])) and _are_sizes(recorded.get(RESIZES, [])):
            return recorded
    raise ProblemError(
        f"{folder.name} cannot be resumed: its run.json is damaged. Start a new run from this "
        "one's best points."
    )


def _is_recipe(stated: Mapping[str, Any]) -> bool:
    return isinstance(stated.get("population"), int) and isinstance(stated.get("options"), dict)


def _are_sizes(stated: object) -> bool:
    return isinstance(stated, list) and all(
        isinstance(each, dict)
        and isinstance(each.get("population", ""), int | None)
        and all(isinstance(each.get(name), int) for name in ("epoch", "islands", "concurrency"))
        for each in stated
    )


def recorded_settings(recorded: Description, given: Mapping[str, Any]) -> Settings:
    """With the given changes, of which None asks for the default."""
    known = {each.name for each in fields(Settings)}
    # Resources belong to the old backend, and the address to a cluster that may be gone.
    dropped = ("evaluators", "gpus", "resources") if given.get("backend") == "inline" else ()
    names = known - {"address", "resume", *dropped}
    before = {**vars(Settings()), "concurrency": 1, **recorded["settings"]}  # format 1 had none
    kept = {name: value for name, value in before.items() if name in names}
    if given.get("address"):
        kept["backend"] = "ray"
    defaulted = {name for name in known & set(given) if given[name] is None}
    stated = {name: value for name, value in {**kept, **given}.items() if name not in defaulted}
    settings = build(Settings, stated, "setting")
    for name in set(given) - {*STOP_RULES, *WHERE_AND_HOW}:
        if _spelled(getattr(settings, name)) != _spelled(before[name]):
            raise ProblemError(
                f"A resumed run keeps its {name}. These can change: "
                f"{', '.join(SIZE + STOP_RULES + WHERE_AND_HOW)}."
            )
    return settings


def recorded_recipes(recorded: Description, problem: Problem, settings: Settings) -> list[Recipe]:
    algorithms = recorded["algorithms"]
    points = recorded["planned"].get("points") or inf
    sized = replace(settings, population=max(each["population"] for each in algorithms))
    planned = recipes_for(problem, sized, points, bool(recorded["planned"].get(ASK_AND_TELL)))
    return [
        replace(recipe, options=_options(recipe.options, each), population=each["population"])
        for recipe, each in zip(planned, algorithms)
    ]


def recorded_plan(recorded: Description, job: Job, settings: Settings) -> RunPlan:
    """Only what follows from a changed stop rule is planned anew."""
    plan, planned = plan_for(job.task, settings, job.recipes), recorded["planned"]
    before = recorded["settings"]
    changed = {rule for rule in STOP_RULES if getattr(settings, rule) != before.get(rule)}
    plan = replace(plan, points_per_sample=planned.get("points_per_sample", 0.0))
    if changed & set(_BUDGET_RULES):
        return plan
    budget = _limits(Budget, planned["budget"])
    if "until_converged" in changed:
        budget = budget._replace(until_converged=plan.budget.until_converged)
    pacing = plan.pacing if "stall" in changed else _limits(Pacing, planned["pacing"])
    return replace(plan, budget=budget, pacing=pacing, samples=planned.get("samples", plan.samples))


def _limits(kind: type[Limits], stated: Mapping[str, Any]) -> Limits:
    """JSON has null for no limit."""
    names = stated.keys() & kind._fields
    known: dict[str, Any] = {name: inf if stated[name] is None else stated[name] for name in names}
    return kind(**known)


def _options(today: Any, recorded: Mapping[str, Any]) -> Any:
    """An option that JSON cannot hold, such as a function, stays as it was given again."""
    own, named = vars(today), registry.find(recorded["name"]).option_named
    stated = {named(name): value for name, value in recorded["options"].items()}
    stated = {name: _AS_BEFORE[name] for name in own if name in _AS_BEFORE} | stated
    other = {
        name: stated[name] for name in own if name in stated and stated[name] != _spelled(own[name])
    }
    return build(type(today), own | other, "option") if other else today


def _spelled(value: Any) -> Any:
    """As JSON, with an infinity as the text that a command line would give."""
    if isinstance(value, Mapping):
        return {name: _spelled(item) for name, item in value.items()}
    return str(value) if isinstance(value, float) and isinf(value) else plain(value)
