"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class ProblemError(ValueError):
    """The problem or a setting is wrong, or no point meets the linear constraints."""


class RunError(RuntimeError):
    """A run that began could not go on."""


class ObjectiveError(RunError):
    """A function of the user's raised; the message holds its traceback and the point."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ProblemError:
    choices = list(known)
    close = get_close_matches(str(name).lower(), choices, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."
    return ProblemError(f"Unknown {kind} {name!r}. {hint}")
