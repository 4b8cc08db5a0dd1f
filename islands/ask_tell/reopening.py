"""A reopened problem may change as far as the trials in its folder keep their meaning."""

from typing import Any

import numpy as np

from islands.preflight.identity import changed_parts, check_data
from islands.running.description import Description
from islands.store.reader import encoding_of
from islands.store.scenario_calls import stated_outputs
from islands_core.problem.problem import Problem, parsed

_LIMITS = "bounds", "linear constraints", "nonlinear constraints", "start points"
_SIDES = "low", "high"


def has_other_limits(problem: Problem, recorded: Description) -> bool:
    """Raises if anything else has changed."""
    identity, allowed = recorded["problem"]["identity"], list(_LIMITS)
    allowed += ["outputs"] * _has_same_outputs(problem, recorded)
    allowed += ["kinds of variable"] * _has_same_coordinates(problem, recorded)
    check_data(problem, identity, but=allowed)
    return bool(changed_parts(problem, identity))


def _has_same_outputs(problem: Problem, recorded: Description) -> bool:
    """One that was only logged may gain a limit, and the other way round."""
    (theirs, sizes), ours = stated_outputs(recorded), parsed(problem).outputs
    return len(theirs) == len(ours) and all(
        old.name == new.name
        and (old.kind == new.kind or {old.kind, new.kind} == {"limited", "logged"})
        and new.stated_size in (None, size)
        for old, new, size in zip(theirs, ours, sizes)
    )


def _has_same_coordinates(problem: Problem, recorded: Description) -> bool:
    """Steps are counted from the low bound, for instance, so that one cannot move."""
    theirs, ours = encoding_of(recorded), parsed(problem).encoding
    if not (theirs and ours) or _unbounded(theirs.description()) != _unbounded(ours.description()):
        return False
    x = np.array([np.clip(value, *problem.bounds.T) for value in (0.0, 1.0)])
    return bool((theirs.numbers(x) == ours.numbers(x)).all())


def _unbounded(variables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: each[key] for key in each if key not in _SIDES} for each in variables]
