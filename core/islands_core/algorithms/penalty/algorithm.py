"""The baseline of the papers: search the whole box, and charge for each violated constraint.

It alone gives infeasible points to the objective. What it reports is its best feasible point.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup
from islands_core.algorithms.components import Variation, feasible_emigrants, replacer, selector
from islands_core.algorithms.first_population import evaluate_first, scatterer
from islands_core.algorithms.genocop import TABLE_10
from islands_core.algorithms.options import (
    FOR_CURVES,
    SelectionOptions,
    VariationOptions,
    only,
    retuned,
)
from islands_core.algorithms.penalty.penalties import METHODS, Adaptation, PenaltyTerms, penalize
from islands_core.fields import field
from islands_core.jit.kernels import bind
from islands_core.numerics.random import generator
from islands_core.operators.breeding import OPERATORS
from islands_core.population.population import FIRST, Population

_WEIGHTS = {"static": 1e6, "dynamic": 0.5, "annealing": 0.5, "powell-skolnick": 1e3}


@retuned(**FOR_CURVES)
@dataclass(frozen=True)
class PenaltyOptions(SelectionOptions, VariationOptions):
    method: Literal[
        "death", "static", "dynamic", "ramp", "adaptive", "annealing", "powell-skolnick"
    ] = field("adaptive", "The penalty function")
    weight: float | None = field(None, "Its coefficient; each method has a default", 0, 1e100)
    exponent: float | None = field(None, "On the time: 2 for `dynamic`, 1 for `ramp`", 0, 10)
    keep: Literal["bounds", "rows"] = field(
        "bounds", "What the operators keep; with `rows` only nonlinear constraints are charged"
    )


class Penalty(Algorithm):
    name = "penalty"
    Options = PenaltyOptions
    operators = OPERATORS
    paper_population = 40
    paper: ClassVar[dict[str, Any]] = {**only(), **TABLE_10, "method": "ramp"}

    def __init__(self, setup: Setup, options: PenaltyOptions) -> None:
        super().__init__(setup, options)
        members, infeasible_too = self.members, options.method != "death"
        self._variation = variation = Variation(self, members, options, options.keep)
        offspring, terms = variation.offspring, self._terms(options)
        self.keep("penalty", 1, adapted=terms.adapted)
        self.can_move = variation.workspace.moves.genes > 0
        keeps_rows = options.keep == "rows"
        parts = () if keeps_rows else setup.task.parsed.parts
        self._coded_choices = [each for each in parts if each.coding.columns_per_entry > 1]
        self._scatter = scatterer(setup, members, variation.workspace) if keeps_rows else self._draw
        self._evaluate_members = setup.evaluator.attach(members, infeasible_too)
        self._penalize_members = bind(penalize, members, members, terms, later=0.0)
        self._select = selector(self, members, offspring.parent, options)
        self._evaluate = setup.evaluator.attach(offspring.children, infeasible_too)
        self._penalize = bind(penalize, members, offspring.children, terms, later=0.0)
        self._replace = replacer(members, offspring, options)

    def start(self) -> None:
        """Without start points of the user's, it gets no feasible point to begin with."""
        self.members.size[0] = self.setup.population
        self._scatter()
        self._choose_one_item(self.members)
        if len(self.setup.task.space.starts):
            evaluate_first(self.setup, self.members, self._evaluate_members)
        else:
            self._evaluate_members()
        self._penalize_members(0.0)

    def step(self, progress: float) -> None:
        self._select(progress)
        self._variation.breed(progress)
        self._choose_one_item(self._variation.offspring.children)
        self._evaluate()
        self._penalize(progress)
        self._variation.count_successes()
        self._replace()

    def emigrants(self, count: int) -> Population:
        return feasible_emigrants(self.members, count)

    def _choose_one_item(self, points: Population) -> None:
        """Functions always get one, so a code that names several must not count as infeasible."""
        for _, coding, columns, _ in self._coded_choices:
            points.z[:, columns] = coding.coordinates(coding.entries(points.z[:, columns].round()))

    def _draw(self) -> None:
        """Uniformly from the box."""
        space, members = self.setup.task.space, self.members
        half = space.form.integer / 2
        lower, upper = space.first_lower - half, space.first_upper + half
        members.z[:] = lower + (upper - lower) * generator(self.setup.rng).random(members.z.shape)
        members.violation[:], members.origin[:] = np.nan, FIRST

    def _terms(self, options: PenaltyOptions) -> PenaltyTerms:
        task, method = self.setup.task, options.method
        constraints = max(len(task.space.rows.lower) + len(task.limits.names), 1)
        usual_weight = 1 / constraints if method == "ramp" else _WEIGHTS.get(method, 1.0)
        usual_exponent = 2.0 if method == "dynamic" else 1.0
        return PenaltyTerms(
            method=METHODS.index(method),
            weight=usual_weight if options.weight is None else options.weight,
            exponent=usual_exponent if options.exponent is None else options.exponent,
            rows=task.space.rows,
            lower=task.limits.lower,
            upper=task.limits.upper,
            counts=self.setup.evaluator.state.counts,
            adapted=Adaptation(),
        )
