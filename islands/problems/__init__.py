"""Built-in problems, and loaders for users' files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.builtin import BUILTIN
from islands.problems.python_file import problem_in, split_spec
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem import Problem


class Loaded(NamedTuple):
    problem: Problem
    settings: Mapping[str, Any]  # stated beside the problem; flags override them
    source: Mapping[str, Any]  # JSON: the arguments with which `load` finds it from any folder


def load(spec: str, objective: str | None = None, start: str | None = None) -> Loaded:
    """`spec` is a built-in name or `file.py[:name]`."""
    if objective or start:
        raise ProblemError("--objective and --start are not available for this kind of problem.")
    if spec in BUILTIN:
        return Loaded(BUILTIN[spec].make(), {}, {"spec": spec})
    path, name = split_spec(spec)
    if path.suffix == ".py":
        source = {"spec": f"{path.resolve()}:{name or 'problem'}"}
        return Loaded(problem_in(path, name or "problem"), {}, source)
    if Path(spec).suffix or Path(spec).exists():
        raise ProblemError(f"{spec} is not a kind of file that states a problem.")
    raise unknown_name("problem", spec, BUILTIN)


def reload(source: Mapping[str, Any]) -> Problem:
    return load(**source).problem
