"""Finds algorithms by name, and checks that they suit the problem and the options."""

import dataclasses
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from islands_core.algorithms.base import Algorithm
from islands_core.errors import ProblemError, unknown_name
from islands_core.fields import build
from islands_core.problem.problem import Problem, parsed

# Each is a module of the core and a class in it, loaded when first asked for.
_BUILT_IN = {
    "auto": "search.auto:Auto",
    "genocop": "algorithms.genocop:Genocop",
    "genocop3": "algorithms.genocop3.algorithm:Genocop3",
    "reid": "algorithms.reid.algorithm:Reid",
    "fi2pop": "algorithms.fi2pop.algorithm:Fi2pop",
    "boundary": "algorithms.boundary.algorithm:Boundary",
    "binary": "algorithms.binary.algorithm:Binary",
    "penalty": "algorithms.penalty.algorithm:Penalty",
    "nsga2": "algorithms.fronts.nsga2:Nsga2",
}
DEFAULT, GIVEN = "auto", "given"  # the latter searches nothing, and so is not listed
REGISTERED: dict[str, type[Algorithm]] = {}


def names() -> list[str]:
    return [*_BUILT_IN, *REGISTERED]


def find(name: str) -> type[Algorithm]:
    if name in REGISTERED:
        return REGISTERED[name]
    if name == GIVEN:
        return loaded("algorithms.given:GivenPoints")
    if name not in _BUILT_IN:
        raise unknown_name("algorithm", name, names())
    return loaded(_BUILT_IN[name])


def loaded(home: str) -> type[Algorithm]:
    module, _, attribute = home.partition(":")
    found: type[Algorithm] = getattr(import_module(f"islands_core.{module}"), attribute)
    return found


class Configured(NamedTuple):
    algorithm: type[Algorithm]
    options: Any
    population: int | None  # if its preset has one


def configured(
    chosen: Sequence[str], options: Mapping[str, Any], problem: Problem
) -> list[Configured]:
    """An option goes to each algorithm that has it; `reid.search` goes to that one alone."""
    algorithms = [find(name) for name in chosen]
    for key in options:
        if not any(_option_for(each, key) for each in algorithms):
            known = (name for each in algorithms for name in _option_names(each))
            raise unknown_name("option", key, dict.fromkeys(known))
    return [_configured(each, options, problem) for each in algorithms]


def _option_names(algorithm: type[Algorithm]) -> list[str]:
    return ["preset", *(each.name for each in dataclasses.fields(algorithm.Options))]


def _option_for(algorithm: type[Algorithm], key: str) -> str | None:
    name = algorithm.option_named(key.removeprefix(f"{algorithm.name}."))
    return name if name in _option_names(algorithm) else None


def _objection(algorithm: type[Algorithm], problem: Problem) -> str | None:
    if parsed(problem).has_front and not algorithm.takes_fronts:
        return "several objectives"
    variables = [part.variable for part in parsed(problem).parts]
    for each in variables:
        if each.kind == "permutation" and not algorithm.takes_permutations:
            return f"a permutation, such as {each.name!r}"
    objection = algorithm.objection(problem)
    discrete = [each.name for each in variables if each.kind != "real" or each.step]
    if objection == "integer variables" and discrete:
        return f"integers, steps or choices, such as {discrete[0]!r}"
    return objection


def _configured(
    algorithm: type[Algorithm], options: Mapping[str, Any], problem: Problem
) -> Configured:
    if objection := _objection(algorithm, problem):
        able = ", ".join(name for name in names() if not _objection(find(name), problem))
        raise ProblemError(f"{algorithm.name} cannot handle {objection}. These can: {able}.")
    qualified_last = sorted(options, key=lambda key: "." in key)
    own = {name: options[key] for key in qualified_last if (name := _option_for(algorithm, key))}
    preset = own.pop("preset", "default")
    if preset not in ("default", "paper"):
        raise unknown_name("preset", preset, ["default", "paper"])
    if preset == "paper":
        if algorithm.paper_population is None:
            raise ProblemError(f"{algorithm.name} has no paper, and so no preset 'paper'.")
        own = {**algorithm.paper_options(problem), **own}
    else:
        own = {**algorithm.default_options(problem), **own}
    population = algorithm.paper_population if preset == "paper" else None
    return Configured(algorithm, build(algorithm.Options, own, "option"), population)
