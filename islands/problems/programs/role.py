"""What a run expects of the program that is its objective, and how it ranks a call."""

from dataclasses import dataclass

import numpy as np

from islands.calling.returned_outputs import OutputReader
from islands.problems.programs.kept_calls import Rank
from islands.problems.programs.results import Patterns, Unreadable, Values
from islands.settings import Settings
from islands_core.errors import ProblemError, unknown_name
from islands_core.evaluation.limits import limits_of
from islands_core.problem.problem import Problem, cost_sign, parsed

_DECLARE = "To use several values, declare outputs"


@dataclass(frozen=True)
class Role:
    """By default none is known: the program serves a constraint, or the user calls it."""

    problem: Problem | None = None  # with its outputs and sense, and nothing else
    equality_tolerance: float = 0.0

    @classmethod
    def of_objective(
        cls, problem: Problem, settings: Settings, patterns: Patterns | None, ranked: bool
    ) -> "Role":
        bare = Problem(sum, [(0, 1)], sense=problem.sense, outputs=problem.outputs)
        role = cls(bare, settings.equality_tolerance)
        _check_patterns(patterns, role.names)
        if ranked:
            _check_ranking(problem, settings)
        return role

    @property
    def names(self) -> list[str]:
        return list(self.problem.outputs or ()) if self.problem else []

    @property
    def logged(self) -> list[str]:
        outputs = parsed(self.problem).outputs if self.problem else ()
        return [each.name for each in outputs if each.kind == "logged"]

    def checked(self, values: Values) -> Values:
        """Results cut short are a failed call, which a run can skip; not a wrong problem."""
        if self.problem and self.names:
            try:
                OutputReader(parsed(self.problem).outputs, None).read(values, None)
            except ProblemError as error:
                raise Unreadable(f"gave {values!r:.200}. {str(error).removesuffix('.')}") from None
        elif self.problem and (isinstance(values, dict) or _count(values) != 1):
            raise Unreadable(f"gave {values!r:.200}, and not one number. {_DECLARE}")
        return values

    def judge(self, values: Values) -> tuple[bool, Rank | None]:
        """Whether a value that the search needs is missing; and else the call's rank, if known."""
        if not self.problem:
            parts = values.values() if isinstance(values, dict) else [values]
            return any(isinstance(each, float) and np.isnan(each) for each in parts), None
        reader = OutputReader(parsed(self.problem).outputs, None)
        row = reader.read(values, None)[0] if self.names else np.ravel(np.array(values))
        limits = limits_of(self.problem, tuple(reader.sizes), self.equality_tolerance)
        g = row[limits.columns.limited]
        cost = cost_sign(self.problem) * row[limits.columns.objective]
        if np.isnan([*g, cost]).any():
            return True, None
        nearest = np.clip(g, limits.lower, limits.upper)
        violation = sum(abs(g[g != nearest] - nearest[g != nearest]))
        return False, Rank(*np.nan_to_num([violation, cost]).tolist())


def _count(values: Values) -> int:
    return sum(map(_count, values)) if isinstance(values, list) else 1


def _check_patterns(patterns: Patterns | None, outputs: list[str]) -> None:
    if not isinstance(patterns, dict):
        return
    if not outputs:
        raise ProblemError(
            f"The program has patterns by name, but the problem has no outputs. {_DECLARE}; "
            "for one value, give one pattern with no name."
        )
    for name in (name for name in outputs if name not in patterns):
        for other in (other for other in patterns if other not in outputs):
            raise ProblemError(f"In patterns: {unknown_name('output', other, outputs)}")
        raise ProblemError(f"The output {name!r} has no pattern. Add one to patterns.")


def _check_ranking(problem: Problem, settings: Settings) -> None:
    if parsed(problem).has_front:
        raise ProblemError('keep="best" needs one objective. Set keep to "all" or "failed".')
    if problem.scenarios:
        raise ProblemError('With scenarios no one call is the best. Set keep to "all" or "failed".')
    sees_infeasible = settings.evaluate_infeasible or "penalty" in settings.algorithm
    if settings.noisy or (sees_infeasible and problem.constraints):
        why = "noise" if settings.noisy else "calls at points that break constraints"
        raise ProblemError(
            f'With {why}, one call\'s values cannot tell which is the best. Set keep to "all".'
        )
