"""States a case as a user would."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import islands
from drills.cases.case import Case
from drills.cases.constraints import Linear, Term
from drills.cases.outputs import Output
from drills.cases.simulator import Simulator
from drills.cases.variables import Point, Variable


def problem_of(simulator: Simulator, **more: Any) -> islands.Problem:
    case, variables = simulator.case, simulator.case.variables
    constraints = [_linear(case, row) for row in case.linear]
    constraints += [_nonlinear(simulator, number) for number in range(len(case.nonlinear))]
    stated: dict[str, Any] = {"batch": case.batch, "x0": case.x0 and _start(case, case.x0)}
    if case.by_name:
        bounds: Any = {each.name: _variable(each) for each in variables}
    else:
        bounds = [(each.low, each.high) for each in variables]
        stated["integrality"] = [each.kind == "integer" for each in variables]
    if case.returns == "number":
        stated["sense"] = case.outputs[0].role
    else:
        stated["outputs"] = {each.name: _output(each) for each in case.outputs}
    return islands.Problem(simulator.objective, bounds, constraints, **stated, **more)


def _variable(variable: Variable) -> Any:
    if variable.kind == "permutation":
        return islands.Permutation(list(variable.items), before=variable.before)
    if variable.kind == "choice":
        return islands.Choice(list(variable.items), size=variable.size)
    kind = islands.Real if variable.kind == "real" else islands.Integer
    scale = {"log": variable.log, "step": variable.step}
    low, high = variable.low, variable.high
    low = variable.nested(low) if isinstance(low, tuple) else low
    high = variable.nested(high) if isinstance(high, tuple) else high
    if len(variable.shape) > 1 and isinstance(high, list) and high[0] == high[1]:
        high = high[0]  # it broadcasts
    return kind(low, high, size=variable.size, **scale)


def _start(case: Case, point: Point) -> Any:
    values = {each.name: each.nested(point[each.name]) for each in case.variables}
    return values if case.by_name else list(values.values())


def _linear(case: Case, row: Linear) -> Any:
    if row.form == "code":
        return islands.Linear(partial(_total, case, row), row.low, row.high)
    if row.form == "matrix":
        weights = {(term.variable, term.entry): term.coefficient for term in row.terms}
        columns = [(each.name, entry) for each in case.variables for entry in range(each.count)]
        return LinearConstraint([weights.get(each, 0) for each in columns], row.low, row.high)
    text = " + ".join(_term(case, term) for term in row.terms).replace("+ -", "- ")
    if row.form == "slice":
        text = f"sum({_term(case, row.terms[0], is_slice=True)})"
    if row.low == row.high:
        return f"{text} = {row.low!r}"
    return (
        f"{row.low!r} <= " * (row.low > -math.inf)
        + text
        + f" <= {row.high!r}" * (row.high < math.inf)
    )


def _total(case: Case, row: Linear, x: Any) -> float:
    named = x if case.by_name else {each.name: value for each, value in zip(case.variables, x)}
    return sum(t.coefficient * np.ravel(named[t.variable])[t.entry] for t in row.terms)


def _term(case: Case, term: Term, is_slice: bool = False) -> str:
    (variable,) = (each for each in case.variables if each.name == term.variable)
    name = variable.entry_name(term.entry)
    if is_slice:
        last = variable.index(term.entry)[-1]
        name = f"{variable.name}[{':, ' * (len(variable.shape) - 1)}{last}:{last + 1}]"
    return f"{term.coefficient} * " + (f"({name} == {term.item!r})" if term.item else name)


def _nonlinear(simulator: Simulator, number: int) -> Any:
    own, function = simulator.case.nonlinear[number], partial(simulator.constraint, number)
    if own.form == "sphere":
        return islands.SphereConstraint(own.low, own.high)
    if own.form == "dict":
        return {"type": "ineq", "fun": function}
    return NonlinearConstraint(function, own.low, own.high)


def _output(output: Output) -> Any:
    if output.role != "limited":
        return output.role if output.is_objective else None
    limits = output.low, output.high
    if output.states_size:
        return tuple(np.full(len(output.phases), each) for each in limits)
    return tuple(each if math.isfinite(each) else None for each in limits)
