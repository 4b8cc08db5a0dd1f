"""The errors that users see."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from islands_core.raised import RaisedElsewhere, RaisedHere

_MOST_LISTED = 100
NOT_REPEATED = (
    "A function gave two different values at one point, so the best value may be a lucky draw. If "
    "the objective is random, set noisy=True; or let it draw only from the seed of seeded=True."
)


class ProblemError(ValueError):
    """The problem or a setting is wrong, or no point meets the linear constraints."""


class RunError(RuntimeError):
    """A run that began could not go on."""


class ObjectiveError(RunError):
    """A function of the user's raised; the message holds its traceback and the point.

    Where it reaches the user, it is an instance of their exception's class as well.
    """

    _raised: RaisedHere | RaisedElsewhere | None = None


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ProblemError:
    choices = list(known)
    close = get_close_matches(str(name).lower(), choices, n=1)
    listed = ", ".join(choices[:_MOST_LISTED]) + ", ..." * (len(choices) > _MOST_LISTED)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {listed}."
    return ProblemError(f"Unknown {kind} {name!r}. {hint}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say where in the input an error lies."""
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"{place}: {error}") from None


def failure(what: str, error: BaseException) -> ObjectiveError:
    """An error that shows the user's part of the traceback, and survives pickling."""
    explained = ObjectiveError(f"{what}\n{_account_of(error)}")
    if isinstance(error, ObjectiveError) and error._raised:  # from a search within the search
        explained._raised = error._raised
    elif isinstance(error, Exception) and type(error) not in (RunError, ObjectiveError):
        explained._raised = RaisedHere(error)  # never a SystemExit, which would pass in silence
    return explained


def _account_of(error: BaseException) -> str:
    if isinstance(error, RunError):  # as from an external program, whose frames would be ours
        return str(error)
    theirs = error.__traceback__ and error.__traceback__.tb_next
    if theirs and theirs.tb_frame.f_globals.get("__name__") == "islands.calling.by_name":
        theirs = theirs.tb_next
    trace = traceback.format_exception(
        type(error), error, theirs, chain=error.__cause__ is not None
    )
    return "".join(trace).rstrip()
