"""A case: a problem, its settings, and what is done with them. All of it follows from a seed."""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

from drills.cases.constraints import (
    Linear,
    Nonlinear,
    contradiction,
    draw_linear,
    draw_nonlinear,
)
from drills.cases.outputs import Failure, Output, draw_failure, draw_outputs
from drills.cases.settings import (
    ALGORITHMS,
    Takes,
    draw_optimizer_settings,
    draw_settings,
    large_budget,
    suits,
)
from drills.cases.variables import Point, Variable, allowed_value, draw_variables, shares

_STORIES = {"solve": 4, "stop_and_resume": 3, "ask_and_tell": 2.5, "warm_start": 2, "resize": 2}
_STORIES |= {"with_noise": 3}


@dataclass(frozen=True)
class Case:
    seed: int
    story: str  # a function in `stories`
    variables: tuple[Variable, ...]
    by_name: bool
    linear: tuple[Linear, ...]
    nonlinear: tuple[Nonlinear, ...]
    outputs: tuple[Output, ...]
    returns: str  # number, for an objective without declared outputs; mapping or sequence
    batch: bool
    failure: Failure | None
    x0: Point | None
    settings: dict[str, Any]
    refusal: str | None  # words of the error that is due

    @property
    def objectives(self) -> list[Output]:
        return [each for each in self.outputs if each.is_objective]

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def calls_infeasible(self) -> bool:
        algorithms = self.settings.get("algorithm", ())
        return "penalty" in algorithms or self.settings.get("evaluate_infeasible", False)


def draw(seed: int) -> Case:
    rng = Random(seed)
    (story,) = rng.choices(list(_STORIES), list(_STORIES.values()))
    # The algorithm comes first and the problem is made to suit it, or few would get their turn.
    is_auto = story == "ask_and_tell" or rng.random() < 0.55
    algorithm = "auto" if is_auto else rng.choice(list(ALGORITHMS)[1:])
    takes, has_sphere = ALGORITHMS[algorithm], algorithm == "boundary"
    by_name = not has_sphere and rng.random() < 0.55
    variables = _variables(rng, takes, by_name, has_sphere)
    witness = {each.name: allowed_value(each, rng) for each in variables}
    linear = draw_linear(rng, variables, witness, takes.linear * rng.choice([0, 0, 1, 1, 2, 3]))
    count = takes.limits * rng.choice([0, 0, 0, 0, 1, 1, 2])
    nonlinear = tuple(draw_nonlinear(rng, variables, witness) for _ in range(count))
    if has_sphere:
        square = sum(value * value for (value,) in witness.values())
        nonlinear += (Nonlinear((0,), rng.choice([square, -math.inf]), square, "sphere"),)
    has_front = algorithm == "nsga2" or (takes.front and rng.random() < 0.25)
    has_outputs = has_front or rng.random() < 0.5
    outputs = draw_outputs(
        rng,
        objectives=rng.choice([2, 2, 3]) if has_front else 1,
        limited=has_outputs * takes.limits * rng.choice([0, 1, 1, 2]),
        logged=has_outputs * rng.choice([0, 1, 1, 2]),
        witness=shares(variables, witness),
    )
    failure = draw_failure(rng, has_outputs)
    needs = Takes(
        integers=not all(each.is_continuous for each in variables),
        symbols=any(each.kind == "permutation" for each in variables),
        linear=bool(linear),
        limits=bool(nonlinear) or any(each.role == "limited" for each in outputs),
        unbounded=not all(each.is_bounded for each in variables),
        front=has_front,
    )
    refusal = None
    if story == "ask_and_tell":
        settings = draw_optimizer_settings(rng, has_front)
    else:
        algorithms = [algorithm]
        if rng.random() < 0.2 and (other := rng.choice(list(ALGORITHMS))) != algorithm:
            if suits(other, needs, has_sphere):
                algorithms.append(other)
            elif rng.random() < 0.2 and other != "boundary":
                algorithms, refusal = [other], "cannot handle"
        columns = sum(e.count * (len(e.items) if e.kind == "choice" else 1) for e in variables)
        settings = draw_settings(rng, algorithms, has_front, large_budget(columns, has_outputs))
    if linear and not refusal and rng.random() < 0.02:
        linear, refusal = linear + contradiction(linear[0]), "hold"
    if (failure and failure.kind == "raise") or any(e.failure == "raise" for e in nonlinear):
        settings["on_error"] = "skip"
    returns = rng.choice(["mapping", "mapping", "sequence"]) if has_outputs else "number"
    elsewhere = {each.name: each.some_value(rng) for each in variables}
    x0 = rng.choice([None] * 6 + [witness, elsewhere])
    problem = variables, by_name, linear, nonlinear, outputs, returns, rng.random() < 0.25
    return Case(seed, story, *problem, failure, x0, settings, refusal)


def _variables(rng: Random, takes: Takes, by_name: bool, on_sphere: bool) -> tuple[Variable, ...]:
    if on_sphere:
        low = rng.choice([0, -1])
        return tuple(Variable(f"x{k}", "real", low + 0.01, 2) for k in range(rng.randint(2, 4)))
    kinds = ["real"] * 3 + ["integer"] * 2 * takes.integers
    kinds += (
        ["step", "choice", "choice"] * takes.integers + ["permutation"] * takes.symbols
    ) * by_name
    while True:
        variables = draw_variables(rng, by_name, kinds)
        if takes.unbounded or all(each.is_bounded for each in variables):
            return variables
