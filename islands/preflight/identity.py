"""Tells whether a problem is still the one with which a run began.

Its data must be the same. Its functions may be edited, to mend a crash for instance, but must
give the values that they gave: that also notices a change in the files that they read.
"""

import hashlib
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from types import CodeType
from typing import Any

import numpy as np

from islands.calling.local import functions_of
from islands_core.arrays import Vector
from islands_core.errors import NOT_REPEATED, ProblemError
from islands_core.evaluation.request import Caller
from islands_core.evaluation.task import Task
from islands_core.population.population import Population
from islands_core.problem.problem import Problem, parsed

_CODE = "code"


class ProblemChanged(ProblemError):
    """The problem is not the one with which the run began."""


def identity_of(problem: Problem) -> dict[str, str]:
    """A digest of each part, so that a refusal can say which has changed."""
    rows, encoding = parsed(problem).linear, parsed(problem).encoding
    pattern = rows.matrix.indptr.astype(np.int64), rows.matrix.indices.astype(np.int64)
    limits = [limit for block in parsed(problem).nonlinear for limit in (block.lower, block.upper)]
    outputs = [part for each in parsed(problem).outputs for part in vars(each).values()]
    functions = functions_of(problem).values()
    return {
        "variables": names_digest(problem.names),
        "bounds": _digest(problem.bounds),
        "integrality": _digest(problem.integrality),
        "sense": _digest(problem.sense),
        "linear constraints": _digest(*pattern, rows.matrix.data, rows.lower, rows.upper),
        "nonlinear constraints": _digest(*limits),
        "start points": _digest(problem.x0),
        **({"outputs": _digest(*outputs)} if outputs else {}),
        **({"kinds of variable": _digest(encoding.description())} if encoding else {}),
        **({"use of seeds": _digest(True)} if problem.seeded else {}),
        **({"scenarios": _digest(*_plain(cases))} if (cases := parsed(problem).scenarios) else {}),
        _CODE: _digest(*(part for each in functions for part in _code(each))),
    }


def names_digest(names: Sequence[str]) -> str:
    return _digest(tuple(names))


def changed_parts(problem: Problem, recorded: Mapping[str, str]) -> list[str]:
    now = identity_of(problem)
    parts = dict.fromkeys([*now, "outputs", "kinds of variable", "use of seeds", "scenarios"])
    return [part for part in parts if part != _CODE and now.get(part) != recorded.get(part)]


def check_data(problem: Problem, recorded: Mapping[str, str], but: Collection[str] = ()) -> None:
    for part in (part for part in changed_parts(problem, recorded) if part not in but):
        raise _changed(f"it differs in its {part}")


def has_other_code(problem: Problem, recorded: Mapping[str, str]) -> bool:
    return identity_of(problem)[_CODE] != recorded.get(_CODE)


def check_functions(
    task: Task, caller: Caller, known: list[Population], recorded: Mapping[str, str]
) -> None:
    """Functions that do not repeat their own values can be judged only by their code."""
    # Under noise, only the trial call of a seeded objective can be made again.
    for member in known[:1] if task.problem.seeded and known[0] is task.probe else known:
        can_repeat = not task.noisy or (task.problem.seeded and member is task.probe)
        logged = _compared(task, member)
        if not np.isfinite(member.g[0, : task.limits.checked]).all() or not (
            np.isfinite(member.violation[0]) or (task.limits.scenarios and np.isfinite(logged[0]))
        ):
            continue
        logged = logged[np.isfinite(logged)]
        if can_repeat and agree(now := _values(task, caller, member), logged):
            continue
        if can_repeat and agree(now, _values(task, caller, member)):
            x = np.array2string(member.z[0, : task.space.variables], threshold=8)
            raise _changed(f"its functions give other values at x = {x}")
        if has_other_code(task.problem, recorded):
            raise _changed("the code of its functions differs")
        if can_repeat:
            warnings.warn(NOT_REPEATED, stacklevel=2)


def _compared(task: Task, member: Population) -> Vector:
    if scenarios := task.limits.scenarios:  # the first stands for all
        needed = task.first_call(member)[np.r_[scenarios.objectives, scenarios.limited]]
        return np.concatenate([needed[:1], member.g[0, : task.limits.checked], needed[1:]])
    further = member.logged[0, : task.limits.columns.further_objectives]
    return np.concatenate([member.cost[:1], member.g[0], further])


def _values(task: Task, caller: Caller, member: Population) -> Vector:
    """Those that `_compared` finds in the member, where they are finite."""
    x, limits = member.z[:1, : task.space.variables], task.limits
    values = _compared(task, member)
    known = np.isfinite(values)
    if limits.checked:
        values[1 : 1 + limits.checked] = caller(task.request(x, "constraints")).values[0]
    if known[0] and (scenarios := limits.scenarios):
        call = caller(task.request(x)).values[0, np.r_[scenarios.objectives, scenarios.limited]]
        values[0], values[1 + limits.checked :] = call[0], call[1:]
    elif known[0]:
        call = caller(task.request(x)).values[0]
        values[0] = task.sign * call[limits.columns.objective]
        further = limits.columns.logged[: limits.columns.further_objectives]
        values[1 + limits.checked :] = call[np.r_[limits.columns.limited, further]]
    return values[known]


def agree(these: Vector, those: Vector) -> bool:
    """Up to the rounding by which machines differ."""
    size = np.abs(those).max(initial=0.0)
    return bool(np.allclose(these, those, rtol=1e-11, atol=1e-14 * size, equal_nan=True))


def _changed(how: str) -> ProblemChanged:
    return ProblemChanged(
        f"The problem has changed since the run began: {how}. Undo the change, or start a new "
        "run from this one's best points."
    )


def _plain(value: Any) -> Iterator[Any]:
    """Its numbers and texts. Of any other object only the class, since its repr may vary."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.items() if isinstance(value, Mapping) else value:
            yield from _plain(each)
    elif isinstance(value, np.ndarray | np.generic):
        yield from _plain(value.tolist())
    else:
        yield value if isinstance(value, str | int | float | None) else type(value).__name__


def _code(function: Any) -> Iterator[Any]:
    code = function if isinstance(function, CodeType) else getattr(function, "__code__", None)
    if code is None:
        yield type(function).__name__
        return
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code(constant)
        elif isinstance(constant, int | float):
            yield constant


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return digest.hexdigest()[:16]
