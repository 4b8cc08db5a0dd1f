"""Optimize a black-box objective under hard constraints, on a laptop or a Ray cluster.

The names below are the public interface; every module under this package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from islands_core.errors import ObjectiveError, ProblemError, RunError

if TYPE_CHECKING:
    from islands.api.solving import solve
    from islands.store.reader import open_run
    from islands_core.problem import Problem

__all__ = ["ObjectiveError", "Problem", "ProblemError", "RunError", "open_run", "solve"]

# Loaded on first use, so that importing the package costs next to nothing.
_HOMES = {
    "PerWorker": "islands.archipelago.calling.per_worker",
    "Problem": "islands_core.problem",
    "ProductConstraint": "islands_core.surfaces",
    "SphereConstraint": "islands_core.surfaces",
    "minimize": "islands.api.minimizing",
    "open_run": "islands.store.reader",
    "resume": "islands.api.resuming",
    "solve": "islands.api.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'islands' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
