"""Checks a problem's programs against it, and tells them what a run expects."""

import copy
import warnings
from dataclasses import replace
from typing import Any

from islands.calling.local import functions_of
from islands.problems.programs.program import Program
from islands.problems.programs.role import Role
from islands.problems.programs.template import ADDED, SCENARIO, SEED
from islands.settings import Settings
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem.names import folded
from islands_core.problem.problem import Problem, parsed, with_parsed
from islands_core.problem.scenarios import fields_of


def prepared(problem: Problem, settings: Settings) -> Problem:
    """The problem for one run. A program as its objective learns what that run expects of it."""
    for block in parsed(problem).nonlinear:
        if isinstance(block.function, Program) and block.function._kept.compares:
            raise ProblemError(
                f'The constraint {block.name!r} has no best call. Let it keep "all" or "failed".'
            )
    if not any(isinstance(each, Program) for each in functions_of(problem).values()):
        return problem
    blocks = tuple(
        replace(each, function=_knowing_items(each.function, problem))
        for each in parsed(problem).nonlinear
    )
    ours = with_parsed(problem, nonlinear=blocks)
    if not isinstance(problem.objective, Program):
        return ours
    if parsed(problem).declared:
        _check_names(problem, problem.objective)
    program = _knowing_items(problem.objective, problem)
    program._role = Role.of_objective(problem, settings, program._patterns, program._kept.compares)
    program._kept, ours.objective = program._kept.of_new_run(), program
    used = program._inputs.variables | program._command.variables
    _check_seed(problem, program, SEED in used)
    _check_scenarios(problem, program, used)
    unused = ", ".join(repr(name) for name in program._names if name not in used)
    if used - {*ADDED, *_fields(problem)} and unused:
        warnings.warn(f"No template or argument has a placeholder for {unused:.200}.", stacklevel=4)
    return ours


def _check_names(problem: Problem, program: Program) -> None:
    if problem.batch:
        raise ProblemError("A program takes one point at a time. Leave batch out.")
    declared = [*(parsed(problem).declared or ()), *_fields(problem)]
    for name in (name for name in program._names if name not in declared):
        raise ProblemError(f"In the program's names: {unknown_name('variable', name, declared)}")


def _check_seed(problem: Problem, program: Program, is_placed: bool) -> None:
    names = program._names or tuple(parsed(problem).declared or ())
    is_variable = SEED in map(folded, names)
    if not problem.seeded:
        if SEED in program._inputs.variables and not is_variable:
            raise ProblemError(
                "A template has {{seed}}, but the problem is not seeded. Set seeded."
            )
        if is_placed and not is_variable:
            warnings.warn(
                "The problem is not seeded, so {{seed}} is passed on as text.", stacklevel=5
            )
    elif is_variable:
        raise ProblemError("A seeded program cannot have a variable named seed. Rename it.")
    elif not is_placed and (program._inputs.variables or program._command.variables or not names):
        raise ProblemError(
            "The problem is seeded, but the program would not get its seed. Put {{seed}} in one "
            "of its arguments or templates."
        )


def _fields(problem: Problem) -> list[str]:
    return scenarios.fields if (scenarios := parsed(problem).scenarios) else []


def _check_scenarios(problem: Problem, program: Program, used: set[str]) -> None:
    variables, fields = [*(parsed(problem).declared or problem.names)], _fields(problem)
    if SCENARIO in program._inputs.variables - {*fields, *program._names}:
        why = "they have fields. Name one of those" if fields else "there are none. State them"
        raise ProblemError(f"A template has {{{{scenario}}}}, but as to scenarios, {why}.")
    for name in (name for name in fields if name in variables or name == SEED):
        raise ProblemError(f"A scenario's field cannot be named {name!r}, which is taken.")
    for name, value in (problem.scenarios or {}).items():
        for field in (each for each in fields if each not in fields_of(value)):
            raise ProblemError(f"The scenario {name!r} has no {field!r}, which another has.")
    by_placeholders = program._inputs.stdin or not (program._names or parsed(problem).declared)
    if fields and used.isdisjoint(fields) and (by_placeholders or used - {SEED}):
        raise ProblemError(
            f"The program would not get its scenario. Put {{{{{fields[0]}}}}} in one of its "
            "arguments or templates; in Python, list that name among its names."
        )


def kept_folder(problem: Problem) -> str | None:
    """Where a prepared problem's program keeps its working folders, if it keeps any."""
    program = problem.objective
    return (
        str(program._kept.place) if isinstance(program, Program) and program._kept.which else None
    )


def _knowing_items(function: Any, problem: Problem) -> Any:
    """A copy of a program, which keeps the decimal point of an item 1.0 that stands beside 1."""
    if isinstance(function, Program):
        function, parts = copy.copy(function), parsed(problem).parts
        function._typed = frozenset(p.variable.name for p in parts if p.variable.has_equal_numbers)
    return function
