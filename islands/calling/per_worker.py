"""The set-up hook for what cannot be sent to another process."""

from collections.abc import Callable
from typing import Any

from islands_core.errors import ProblemError


class PerWorker:
    """An objective or constraint function that each worker builds for itself, once.

    Args:
        set_up: Takes no argument and returns the function. It may open files, connections or
            licences, and load models: none of that has to be pickled.

    Example:
        >>> def set_up():
        ...     simulator = open_simulator()
        ...     return lambda x: simulator.cost(x)
        >>> problem = Problem(PerWorker(set_up), bounds)
    """

    def __init__(self, set_up: Callable[[], Callable[..., Any]]) -> None:
        if not callable(set_up):
            raise ProblemError(f"PerWorker needs a function, not a {type(set_up).__name__}.")
        self._set_up = set_up
        self._function: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._function or self._build())(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return PerWorker, (self._set_up,)

    def _build(self) -> Callable[..., Any]:
        if not callable(function := self._set_up()):
            raise TypeError(f"The set-up must return the function to call, not {function!r:.80}.")
        self._function = function
        return function
