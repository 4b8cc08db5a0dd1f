"""The values that one call of the user's function returns, as the user declares them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.errors import ProblemError
from islands_core.problem.labelled import aligned
from islands_core.problem.validation import check_order, member_names, numbers_in

MOST_VALUES = 100_000  # of one call
MOST_OBJECTIVES = 20
SUM_OF_SQUARES = "sum of squares"  # the objective that we add before the first "squares"

Kind = Literal["min", "max", "limited", "logged", "squares"]


@dataclass(frozen=True)
class Output:
    name: str
    kind: Kind
    lower: Vector  # one limit for all of its values, or one for each
    upper: Vector

    @property
    def is_objective(self) -> bool:
        return self.kind in ("min", "max")

    @property
    def stated_size(self) -> int | None:
        """How many values it has, if the declaration says."""
        return 1 if self.is_objective else self.lower.size if self.lower.ndim else None


def read_outputs(declared: Any) -> tuple[Output, ...]:
    if declared is None:
        return ()
    if not isinstance(declared, Mapping):
        raise ProblemError(
            'outputs must be a mapping, such as {"mass": "min", "stress": (None, 235)}, '
            f"not {declared!r:.80}."
        )
    if len(declared) > MOST_VALUES:
        raise ProblemError(f"There are more outputs than the limit of {MOST_VALUES:,}.")
    outputs = tuple(_read(name, entry) for name, entry in declared.items())
    if first := next((each for each in outputs if each.kind == "squares"), None):
        if SUM_OF_SQUARES in declared:
            raise ProblemError(f"{SUM_OF_SQUARES!r} names the residuals' sum. Rename that output.")
        place = [each.name for each in outputs].index(first.name)
        outputs = *outputs[:place], _read(SUM_OF_SQUARES, "min"), *outputs[place:]
    objectives = [repr(each.name) for each in outputs if each.is_objective]
    if not objectives:
        raise ProblemError(
            'No output is the objective. Declare one of them as "min" or "max", or as "squares".'
        )
    if len(objectives) > MOST_OBJECTIVES:
        raise ProblemError(
            f"There are {len(objectives)} objectives, above the limit of {MOST_OBJECTIVES}. Give "
            "some a limit instead, such as (None, 100)."
        )
    return outputs


def place_of_sum(outputs: Sequence[Output]) -> int | None:
    return next((k - 1 for k, each in enumerate(outputs) if each.kind == "squares"), None)


@np.errstate(over="ignore")
def sum_of_squares(residuals: Matrix) -> Vector:
    return np.asarray(np.square(np.ascontiguousarray(residuals)).sum(axis=1))


def _read(name: Any, entry: Any) -> Output:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"An output's name must be text, not {name!r}.")
    unlimited = np.array(-np.inf), np.array(np.inf)
    if entry is None:
        return Output(name, "logged", *unlimited)
    if isinstance(entry, str) and entry in ("min", "max", "squares"):
        return Output(name, cast(Kind, entry), *unlimited)
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise ProblemError(
            f'The output {name!r} must be "min", "max", "squares", a pair (low, high) with None '
            f"for a side without a limit, or None to be only logged; not {entry!r:.80}."
        )
    entry = aligned(entry[0], entry[1], repr(name))
    lower, upper = (
        _limit(limit, open_end, f"The {side} limit of {name!r}")
        for limit, open_end, side in zip(entry, (-np.inf, np.inf), ("low", "high"))
    )
    if (
        max(lower.ndim, upper.ndim) > 1
        or len({each.size for each in (lower, upper) if each.ndim}) > 1
    ):
        raise ProblemError(
            f"The limits of the output {name!r} have shapes {lower.shape} and {upper.shape}; "
            "they must be numbers, or vectors of one length."
        )
    lower, upper = (np.array(limit) for limit in np.broadcast_arrays(lower, upper))
    check_order(lower.ravel(), upper.ravel(), "Output", member_names(name, lower.size))
    is_limited = np.isfinite([lower, upper]).any()
    return Output(name, "limited" if is_limited else "logged", lower, upper)


def _limit(limit: Any, open_end: float, what: str) -> Vector:
    if isinstance(limit, tuple | list):
        limit = [open_end if each is None else each for each in limit]
    return numbers_in(open_end if limit is None else limit, what)
