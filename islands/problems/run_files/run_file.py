"""`run.toml`: a whole run in one file. Its paths start at its own folder."""

import dataclasses
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from islands.calling.modules import PROBLEM_FILE
from islands.problems.builtin import BUILTIN
from islands.problems.functions import Functions, check_batch, for_batches, with_objective
from islands.problems.models.gathering import gathered
from islands.problems.run_files.toml_problem import constraints_in, outputs_in
from islands.problems.run_files.toml_scenarios import scenarios_in
from islands.problems.run_files.toml_tables import Kinds, keyed, read_toml, sense_in, typed
from islands.problems.run_files.toml_variables import partial_start, variables_in
from islands.settings import Settings
from islands_core.errors import ProblemError, within
from islands_core.fields import build
from islands_core.problem.problem import Problem, parsed, with_arguments

_KEYS: dict[str, Kinds] = {
    "problem": str,
    "objective": (str, list, dict),
    "jac": str,
    "sense": str,
    "batch": bool,
    "by_name": bool,
    "seeded": bool,
    "scenarios": (dict, list, str),
    "across": str,
    "start": str,
    "variables": dict,
    "constraints": dict,
    "outputs": dict,
    "settings": dict,
}
_SETTINGS = [each.name for each in dataclasses.fields(Settings)]


class RunFile(NamedTuple):
    problem: Problem
    settings: dict[str, Any]
    start: str | None
    partial_start: dict[str, Any]


def read_run_file(
    path: Path, load_other: Callable[[str], Problem], overridden: bool, is_warm: bool
) -> RunFile:
    """`load_other` loads what the key `problem` names. An `overridden` objective may be missing.

    `is_warm` says that start points come from elsewhere.
    """
    content, folder = read_toml(path), path.resolve().parent
    with within(path):
        _refuse_stray_settings(content)
        stated = typed(content, _KEYS)
        _require_problem(stated, overridden)
        settings = _settings(stated.get("settings", {}), folder)
        _send_along(path.resolve())
        start = _located(stated["start"], folder) if "start" in stated else None
        partial = partial_start(stated.get("variables", {}), is_warm or start is not None)
        return RunFile(_problem(stated, folder, load_other), settings, start, partial)


def _require_problem(stated: Mapping[str, Any], overridden: bool) -> None:
    if bool(stated.get("problem")) == bool(stated.get("variables")):
        raise ProblemError("It needs either a table [variables] or the key problem, and not both.")
    if not (overridden or stated.get("problem") or "objective" in stated):
        raise ProblemError('It needs a line like objective = "cost.py:cost" above its tables.')


def _problem(
    stated: Mapping[str, Any], folder: Path, load_other: Callable[[str], Problem]
) -> Problem:
    problem, batch = _base(stated, folder, load_other), stated.get("batch", False)
    if stated.keys() & {"scenarios", "across"}:
        with within("scenarios"):
            cases = (
                scenarios_in(stated["scenarios"], folder)
                if "scenarios" in stated
                else problem.scenarios
            )
            across = stated.get("across", problem.across).strip().lower()
            problem = with_arguments(problem, scenarios=cases, across=across, jac=None)
    functions = Functions(problem, folder)
    if "outputs" in stated:
        jac = None if "objective" in stated else problem.jac
        problem = with_arguments(
            problem, outputs=outputs_in(stated["outputs"]), sense="min", jac=jac
        )
    if "objective" in stated:
        with within("objective") if isinstance(stated["objective"], dict) else nullcontext():
            problem = with_objective(problem, functions.find(stated["objective"]), batch)
    if "seeded" in stated:
        problem = with_arguments(problem, seeded=stated["seeded"])
    if "jac" in stated:
        with within("jac"):
            problem = with_arguments(problem, jac=functions.find(stated["jac"]))
    functions.fields = []  # constraints get no scenario
    more = constraints_in(stated.get("constraints", {}), functions, bool(parsed(problem).encoding))
    return _extended(problem, more, sense_in(stated.get("sense", problem.sense)), batch)


def _base(stated: Mapping[str, Any], folder: Path, load_other: Callable[[str], Problem]) -> Problem:
    if spec := stated.get("problem"):
        problem = load_other(spec if spec in BUILTIN else _located(spec, folder))
        return gathered(problem) if stated.get("by_name") else problem
    # The objective needs the names first.
    return Problem(sum, **variables_in(stated["variables"], stated.get("by_name")))


def _extended(problem: Problem, more: Mapping[str, Any], sense: str, batch: bool) -> Problem:
    for name in more.keys() & problem.constraints.keys():
        raise ProblemError(f"The problem already has a constraint {name!r}. Choose another name.")
    check_batch(problem, batch)
    constraints = {**problem.constraints, **more}
    if problem.batch and not batch:
        constraints |= {name: for_batches(each) for name, each in more.items()}
    if problem.outputs and sense in ("min", "max") and sense != problem.sense:
        raise ProblemError(f'sense is "{sense}", but outputs says "{problem.sense}". Leave it out.')
    return with_arguments(problem, constraints=constraints, sense=sense)


def _settings(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    with within("[settings]"):
        settings = keyed(table, _SETTINGS, "setting")
        for name, value in settings.items():  # one by one: flags may yet mend how they combine
            build(Settings, {name: value}, "setting")
    if "options" in settings:
        settings["options"] = _dotted(settings["options"])
    if "out" in settings:
        settings["out"] = _located(settings["out"], folder)
    if isinstance(ship := settings.get("ship"), str | list):
        settings["ship"] = [
            _located(each, folder) for each in ([ship] if isinstance(ship, str) else ship)
        ]
    return settings


def _dotted(options: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `reid.search = 1` as a table within a table."""
    nested = {key: value for key, value in options.items() if isinstance(value, dict)}
    flat = {f"{key}.{name}": each for key, table in nested.items() for name, each in table.items()}
    return {key: value for key, value in options.items() if key not in nested} | flat


def _send_along(path: Path) -> None:
    """List it among the problem files, whose folders travel to other nodes."""
    stand_in = ModuleType(f"{PROBLEM_FILE}run_file")
    stand_in.__file__, sys.modules[stand_in.__name__] = str(path), stand_in


def _refuse_stray_settings(content: Mapping[str, Any]) -> None:
    for key in content.keys() & _SETTINGS:
        raise ProblemError(f"{key!r} is a setting. Put it in the table [settings].")


def _located(location: str, folder: Path) -> str:
    return location if "://" in location else str(folder / Path(location).expanduser())
