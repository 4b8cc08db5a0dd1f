"""The tables [constraints] and [outputs] of a run file."""

from collections.abc import Mapping
from math import inf
from typing import Any

from scipy.optimize import NonlinearConstraint

from islands.problems.functions import Functions
from islands.problems.run_files.toml_tables import LIMITS, NUMBER, Kinds, as_table, sense_in, typed
from islands_core.errors import ProblemError, within
from islands_core.problem.named_problem import rows_of_texts

_FUNCTION: dict[str, Kinds] = {"function": (str, list, dict), "jac": str, **LIMITS}
_OUTPUT: dict[str, Kinds] = dict.fromkeys(LIMITS, (*NUMBER, list))


def constraints_in(table: Mapping[str, Any], functions: Functions, by_name: bool) -> dict[str, Any]:
    texts, others = {name: text for name, text in table.items() if isinstance(text, str)}, {}
    for name in (name for name in table if name not in texts):
        with within(f"Constraint {name!r}"):
            others[name] = _nonlinear(table[name], functions)
    if by_name or not texts:
        return texts | others
    return {"[constraints]": rows_of_texts(texts, functions.names), **others}


def outputs_in(table: Mapping[str, Any]) -> dict[str, Any]:
    """As the argument of `Problem`."""
    return {name: _output(name, entry) for name, entry in table.items()}


def _output(name: str, entry: Any) -> Any:
    with within(f"Output {name!r}"):
        if isinstance(entry, str) and (role := sense_in(entry)) in ("min", "max", "squares", "log"):
            return None if role == "log" else role
        if not isinstance(entry := as_table(entry), dict):
            raise ProblemError(
                'Write "min", "max" or "squares" for the objective, limits such as { high = 235 } '
                f'or [0.5, 2.5], or "log" for one that is only logged; not {entry!r:.60}.'
            )
        limits = typed(entry, _OUTPUT)
        return limits.get("low"), limits.get("high")


def _nonlinear(entry: Any, functions: Functions) -> NonlinearConstraint:
    stated = typed(entry, _FUNCTION) if isinstance(entry, dict) else {}
    if "function" not in stated or not stated.keys() & LIMITS.keys():
        raise ProblemError(
            'Write a constraint such as "2 x + y <= 10", or a function with a low or high limit, '
            'such as { function = "model.py:stress", high = 250 }.'
        )
    function = functions.find(stated["function"])
    jac = functions.find(stated["jac"]) if "jac" in stated else None
    return NonlinearConstraint(function, stated.get("low", -inf), stated.get("high", inf), jac)
