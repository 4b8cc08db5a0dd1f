"""What the user states, validated.

Every public attribute of `Problem` is promised to users, so what only the library needs is a
function here, or a part of `parsed(problem)`.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from islands_core.arrays import Flags, Matrix, Vector
from islands_core.errors import ProblemError, unknown_name
from islands_core.problem.box import Box, check_unique, numbered_names, read_box
from islands_core.problem.declarations import read_variables
from islands_core.problem.labelled import Labels
from islands_core.problem.linear_function import Domain, named_domain, with_matrices
from islands_core.problem.named_problem import read_named, with_texts_as_rows
from islands_core.problem.outputs import Output, read_outputs
from islands_core.problem.parsed import ParsedProblem
from islands_core.problem.scenarios import read_scenarios
from islands_core.problem.start_points import MOST_STARTS as MOST_STARTS
from islands_core.problem.start_points import read_starts
from islands_core.problem.validation import (
    check_order,
    name_constraints,
    numbers_in,
    read_constraints,
    read_jac,
)
from islands_core.problem.variables import kinds_in_words


class Problem:
    """An objective under bounds, constraints and integrality.

    Args:
        objective: Takes a point and returns a number; with `outputs`, a mapping or a sequence.
            For an `Optimizer` it may be None.
        bounds: One (low, high) pair per variable, or SciPy's `Bounds`. None and inf mean unbounded.
            Or a dict from names to pairs, `Real`, `Integer`, `Choice` and `Permutation`; the
            functions then get a dict with the same names.
        constraints: Linear ones as text, such as "a + 2 b <= 6", or as `Linear`; and SciPy's
            `LinearConstraint` and `NonlinearConstraint`: one, a list, or a mapping whose keys name
            them in messages and logs.
        integrality: One flag per variable; true for a whole number.
        sense: "min" or "max".
        batch: Whether the objective and the constraint functions take many points at once,
            as an array with a row per point, or a dict with such an array per name.
        names: One name per variable.
        x0: One start point or several, as arrays, or by name as dicts, Series or a table.
        outputs: For a function that returns several values in one call. It maps each name to
            "min" or "max" for the objective, to limits (low, high) that the answer must meet,
            or to None for a value that is only logged. An output may be a vector. Two or
            more objectives ask for a Pareto front. "squares" marks a vector of residuals, whose
            sum of squares is the objective.
        jac: Takes one point, also with `batch`, and returns the objective's gradient there.
            A `NonlinearConstraint` has a `jac` of its own.
        seeded: Whether the objective is random, and draws all its randomness from a keyword
            argument `seed`: a whole number below 2**31, or with `batch` one for each point.
            Every output then counts by its mean.
        scenarios: Load cases, as a mapping from their names to what the objective gets as its
            keyword argument `scenario`; or a list or a DataFrame of those. The limits on
            outputs hold in all of them.
        across: Whether the objective is the "worst" over the scenarios, or their "mean".

    Raises:
        ProblemError: If any of these is malformed.
    """

    def __init__(
        self,
        objective: Callable[..., Any] | None,
        bounds: Any,
        constraints: Any = (),
        integrality: Any = None,
        sense: Literal["min", "max"] = "min",
        batch: bool = False,
        names: Sequence[str] | None = None,
        x0: Any = None,
        outputs: Mapping[str, Any] | None = None,
        jac: Callable[..., Any] | None = None,
        seeded: bool = False,
        scenarios: Mapping[str, Any] | Sequence[Any] | None = None,
        across: Literal["worst", "mean"] = "worst",
    ) -> None:
        if objective is not None and not callable(objective):
            raise ProblemError(f"The objective must be callable, not a {type(objective).__name__}.")
        if sense not in ("min", "max"):
            raise unknown_name("sense", sense, ["min", "max"])
        self.constraints = name_constraints(constraints)
        if not isinstance(bounds, Mapping):
            read = self._read_arrays(bounds, integrality, names)
        elif integrality is not None or names is not None:
            raise ProblemError(
                "A dict of bounds has the names, and islands.Integer for whole numbers. Leave out "
                "names and integrality."
            )
        else:
            read = self._read_named(dict(bounds))
        self.objective: Any = objective
        cases = read_scenarios(scenarios, across)
        self.scenarios, self.across = cases and dict(zip(cases.names, cases.values)), across
        stated = {"fun": sense} if cases and outputs is None else outputs
        self._parsed = replace(read, outputs=read_outputs(stated), scenarios=cases)
        self.outputs = None if outputs is None else dict(outputs)
        self.jac = read_jac(jac)
        if self.jac is not None and self._parsed.outputs:
            raise ProblemError(
                "An objective with outputs or scenarios takes no jac. Leave jac out, or return one "
                "number and state the limits as constraints, each with its own jac."
            )
        self.sense = _sense(sense, self._parsed.outputs)
        self.batch = bool(batch)
        if not isinstance(seeded, bool | np.bool_):
            raise ProblemError(
                f"seeded must be True or False, not {seeded!r:.80}. We choose the seeds."
            )
        self.seeded = bool(seeded)
        self.x0 = read_starts(x0, _box(self), read.encoding)

    def _read_arrays(
        self, bounds: Any, integrality: Any, names: Sequence[str] | None
    ) -> ParsedProblem:
        limits, self.names, labels = read_box(bounds, names)
        self.bounds: Matrix = limits.copy()
        lower, upper = limits.T
        check_order(lower, upper, "Variable", self.names)
        flags = labels.arranged(integrality, "integrality")
        self.integrality = _read_integrality(flags, self.bounds, self.names)
        self.constraints = with_matrices(self.constraints, lambda: Domain(self.bounds, np.copy))
        self.constraints = with_texts_as_rows(self.constraints, self.names)
        linear, nonlinear = read_constraints(self.constraints, len(lower))
        return ParsedProblem(linear, linear, nonlinear, labels)

    def _read_named(self, declared: dict[str, Any]) -> ParsedProblem:
        variables = read_variables(declared)
        self.constraints = with_matrices(self.constraints, partial(named_domain, variables))
        encoding, stated_rows, linear, nonlinear = read_named(variables, self.constraints)
        self.bounds, self.integrality = encoding.bounds, encoding.integrality
        self.names = tuple(encoding.column_names)
        check_unique(self.names)
        # An iterator of items or of pairs cannot be read a second time.
        for name, items, before in ((v.name, v.items, v.before) for v in variables if v.items):
            pairs = {"before": [(items[a], items[b]) for a, b in before]} if before else {}
            declared[name] = replace(declared[name], items=items, **pairs)
        return ParsedProblem(linear, stated_rows, nonlinear, Labels(), declared, encoding)

    def __repr__(self) -> str:
        kinds = kind_counts(self)
        return (
            f"<Problem: {self.sense} over {sum(kinds.values())} variables "
            f"({kinds_in_words(kinds)}), {len(self._parsed.stated_rows.names)} linear constraints, "
            f"{len(self._parsed.nonlinear)} nonlinear constraints>"
        )


def parsed(problem: Problem) -> ParsedProblem:
    return problem._parsed  # noqa: SLF001


def with_parsed(problem: Problem, **parts: Any) -> Problem:
    """A copy with other fields of `ParsedProblem`. Nothing is validated again."""
    other = copy(problem)
    other._parsed = replace(parsed(problem), **parts)  # noqa: SLF001
    return other


def with_arguments(problem: Problem, **parts: Any) -> Problem:
    """The problem stated anew. A new objective does not inherit the old one's jac."""
    stated = {name: getattr(problem, name) for name in inspect.signature(Problem).parameters}
    if "objective" in parts:
        del stated["jac"]
    if encoding := parsed(problem).encoding:
        stated |= {"bounds": parsed(problem).declared, "names": None, "integrality": None}
        if "constraints" in parts and problem.x0 is not None:  # they may change the encoding
            stated["x0"] = list(map(encoding.point, problem.x0))
    elif parts.keys().isdisjoint({"bounds", "names"}):
        stated["bounds"] = _box(problem)
    return Problem(**{**stated, **parts})


def points_of(problem: Problem, given: Any) -> Matrix:
    """In any form that `x0` may have."""
    points = read_starts(given, _box(problem), parsed(problem).encoding)
    return np.zeros((0, len(problem.names))) if points is None else points


def cost_sign(problem: Problem) -> float:
    """What turns the user's value into a cost to minimize, and back."""
    return 1.0 if problem.sense == "min" else -1.0


def jacs_of(problem: Problem) -> dict[str, Callable[..., Any] | None]:
    """The objective's and then each constraint's, under the names that messages give them."""
    blocks = parsed(problem).nonlinear
    own = {f"The jac of the constraint {each.name!r}": each.jac for each in blocks}
    return {"The jac of the objective": problem.jac, **own}


def has_jac(problem: Problem) -> bool:
    return any(each is not None for each in jacs_of(problem).values())


def kind_counts(problem: Problem) -> dict[str, int]:
    """How many variables there are of each kind, counting each entry of a vector."""
    if not (encoding := parsed(problem).encoding):
        integers = int(problem.integrality.sum())
        return {"real": len(problem.names) - integers, "integer": integers}
    variables = [part.variable for part in encoding.parts]
    return dict(Counter(each.kind for each in variables for _ in range(each.count)))


def shown_point(problem: Problem, x: Vector) -> Any:
    """The point for a message, with whatever names the user gave."""
    if encoding := parsed(problem).encoding:
        return encoding.labelled(x[None])[0]
    return x.tolist() if problem.names == numbered_names(len(x)) else entries_by_name(problem, x)


def entries_by_name(problem: Problem, x: Vector) -> dict[str, Any]:
    encoding = parsed(problem).encoding
    return encoding.flat(x) if encoding else dict(zip(problem.names, x.tolist()))


def _box(problem: Problem) -> Box:
    return Box(problem.bounds, problem.names, parsed(problem).labels)


def _sense(given: str, outputs: tuple[Output, ...]) -> Literal["min", "max"]:
    """With several objectives, that of the first."""
    kinds = [each.kind for each in outputs if each.is_objective][:1]
    if given == "max" and "min" in kinds:
        raise ProblemError('sense is "max", but outputs says "min". Leave sense out.')
    return "max" if "max" in {given, *kinds} else "min"


def _read_integrality(integrality: Any, bounds: Matrix, names: tuple[str, ...]) -> Flags:
    flags = numbers_in(0 if integrality is None else integrality, "integrality")
    if flags.shape not in ((), (len(names),)):
        raise ProblemError(f"integrality has shape {flags.shape}; it must be {(len(names),)}.")
    if not np.isin(flags, (0, 1)).all():
        raise ProblemError("integrality must hold only true or false (1 or 0).")
    is_integer: Flags = np.broadcast_to(flags, len(names)).astype(bool)
    for i in np.flatnonzero(is_integer & (np.ceil(bounds[:, 0]) > bounds[:, 1])):
        raise ProblemError(
            f"Variable {names[i]!r} is an integer, but no whole number lies "
            f"between {bounds[i, 0]:g} and {bounds[i, 1]:g}."
        )
    return is_integer
