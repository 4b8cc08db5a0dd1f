"""Gathers the runs that `islands compare` is given into groups that differ only in their seeds."""

import json
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from islands.analysis.columns import as_columns
from islands.analysis.fronts import History, history
from islands.analysis.outputs import Outputs
from islands.analysis.wording import setting
from islands.settings import WHERE_AND_HOW
from islands.store.folder import Folder, child_location
from islands.store.reader import SWEEP, Log, runs_within, sign_of
from islands_core.arrays import Matrix, Vector
from islands_core.errors import ProblemError
from islands_core.numerics.hypervolume import undominated

_IMMATERIAL = ("seed", "out", "resume", "sample_every", "options", *WHERE_AND_HOW)


class Trial(NamedTuple):
    """One run, as the steps of its best feasible cost."""

    name: str
    info: dict[str, Any]
    evaluations: Vector
    costs: Vector
    spent: float  # evaluations
    fronts: History | None = None  # with several objectives; the cost is then less the hypervolume

    @property
    def final(self) -> float:
        return float(self.costs[-1]) if len(self.costs) else np.inf

    def effort(self, target: float) -> float:
        """The evaluations that it took to reach this cost; inf if it ended short of it."""
        reached = len(self.costs) and self.final <= target
        return float(self.evaluations[self.costs <= target][0]) if reached else np.inf


def gather(locations: Sequence[str]) -> dict[str, list[Trial]]:
    """A folder of runs stays apart from all else; within it, and among lone runs, settings part."""
    groups: dict[tuple[str, str], list[Trial]] = {}
    for folder in {each.root: each for each in map(Folder, locations)}.values():
        inner = [Folder(child_location(folder.location, name)) for name in runs_within(folder)]
        for trial in map(trial_of, inner or [folder]):
            settings = json.dumps(settings_of(trial), sort_keys=True)
            groups.setdefault((folder.name if inner else "", settings), []).append(trial)
    check_alike(everyone := [trial for trials in groups.values() for trial in trials])
    if finals := [each.fronts.costs[-1] for each in everyone if each.fronts and each.fronts.costs]:
        scale = undominated(np.vstack(finals))
        groups = {
            key: [_by_hypervolume(each, scale) for each in own] for key, own in groups.items()
        }
    homes = [home for home, _ in groups]
    names = [home if home and homes.count(home) == 1 else "" for home in homes]
    return dict(zip(_labels(names, list(groups.values())), map(_one_per_seed, groups.values())))


def varied_in(locations: Sequence[str]) -> set[str] | None:
    """The settings that sweeps were told to vary; others, such as an epoch's length, follow them.

    None unless that is one sweep.
    """
    if len(locations) != 1 or not (folder := Folder(locations[0])).holds(SWEEP):
        return None
    factors = (folder.read_json(SWEEP) or {}).get("factors")
    return (
        {name.removeprefix("options.") for name in factors} if isinstance(factors, dict) else None
    )


def differences(groups: Iterable[list[Trial]]) -> list[str]:
    """For each group, its settings that not all share."""
    settings = [settings_of(trials[0]) for trials in groups]
    shared = {k for k, v in settings[0].items() if all(each.get(k) == v for each in settings)}
    return [setting({k: v for k, v in each.items() if k not in shared}) for each in settings]


def trial_of(folder: Folder) -> Trial:
    log = Log(folder)
    status, sign = log.status, sign_of(log.info)
    if status["state"] != "finished":
        warnings.warn(f"{folder.name} has not finished; it counts as far as it got.", stacklevel=2)
    elites = as_columns(log.table("elites", ["total_evaluations", "value", "violation"]))
    sound = (elites["violation"] == 0) & np.isfinite(elites["value"])
    steps, spent = elites["total_evaluations"], (log.result or {}).get("evaluations")
    if Outputs(log.info).has_front:
        past = history(log)
        return Trial(
            folder.name,
            log.info,
            past.evaluations,
            np.zeros(0),
            spent or steps.max(initial=0),
            past,
        )
    costs = sign * elites["value"][sound]
    return Trial(folder.name, log.info, steps[sound], costs, spent or steps.max(initial=0))


def _by_hypervolume(trial: Trial, scale: Matrix) -> Trial:
    return trial._replace(costs=-trial.fronts.hypervolumes(scale)) if trial.fronts else trial


def settings_of(trial: Trial, only: set[str] | None = None) -> dict[str, str]:
    stated = trial.info["settings"]
    chosen = {k: v for k, v in stated.items() if k not in _IMMATERIAL} | stated.get("options", {})
    chosen["algorithm"] = [each["name"] for each in trial.info["algorithms"]]
    chosen["resizes"] = [each["islands"] for each in trial.info.get("resizes", ())] or None
    wanted = (name for name in chosen if only is None or name in only)
    return {name: setting(chosen[name]) for name in wanted if chosen[name] is not None}


def _labels(names: list[str], groups: list[list[Trial]]) -> list[str]:
    labels: list[str] = []
    for name, trials, difference in zip(names, groups, differences(groups)):
        label = name or (trials[0].name if len(trials) == 1 else difference) or "all runs"
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels


def _one_per_seed(trials: list[Trial]) -> list[Trial]:
    """A repeat of the same seed is no new evidence."""
    distinct = {(each.info["seed"], each.final, each.spent): each for each in trials}
    return list(distinct.values())


def check_alike(trials: list[Trial]) -> None:
    first = trials[0]
    for other in trials:
        if _outline(first.info) != _outline(other.info):
            raise ProblemError(
                f"{first.name} and {other.name} solve different problems, so their values "
                "cannot be compared. Give runs of one problem."
            )
    for other in trials:
        if parts := _parts_that_differ(first.info["problem"], other.info["problem"]):
            differ = f"{first.name} and {other.name} differ in their {', '.join(parts)}"
            warnings.warn(f"The problems of {differ}.", stacklevel=2)
            return


def _outline(info: dict[str, Any]) -> tuple[Any, ...]:
    return info["problem"]["sense"], info["problem"]["variables"], *Outputs(info).signs[1:]


def _parts_that_differ(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    first, second = (
        {"source": each.get("source"), **each.get("identity", {})} for each in (ours, theirs)
    )
    return [part for part in first if first[part] != second.get(part)]
