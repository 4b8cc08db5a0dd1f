"""Genocop III (Michalewicz, Nazhiyath and Michalewicz 1996, section 3).

Search points keep the linear rows and are worth what their repair is worth. The members are the
reference points; until one of them is feasible, they search by violation.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup
from islands_core.algorithms.genocop import Genocop
from islands_core.algorithms.parts import (
    FOR_CURVES,
    SelectionOptions,
    Variation,
    VariationOptions,
    only,
    replacer,
    retuned,
    selector,
)
from islands_core.algorithms.seeding import evaluate_first, scatterer
from islands_core.compiled import bind
from islands_core.fields import field
from islands_core.members import Members, named_arrays
from islands_core.operators import references
from islands_core.operators.breeding import OPERATORS
from islands_core.operators.selection import put_feasible_first
from islands_core.orders import Orders
from islands_core.problem import Problem


@retuned(**{**FOR_CURVES, "uniform_mutation": 0.3})
@dataclass(frozen=True)
class Genocop3Options(SelectionOptions, VariationOptions):
    adoption: float = field(0.1, "The chance that a search point becomes its repair", 0, 1)
    repairs: int = field(2, "Points tried on the way to the reference point", 1, 100)


class Genocop3(Algorithm):
    name = "genocop3"
    Options = Genocop3Options
    operators = OPERATORS
    uneven = True
    paper_population = 40
    paper: ClassVar[dict[str, Any]] = {**only(), **Genocop.paper, "adoption": 0.2, "repairs": 20}

    def __init__(self, setup: Setup, options: Genocop3Options) -> None:
        super().__init__(setup, options)
        self._searchers = setup.task.vacancies(setup.population)
        self.arrays.update(named_arrays("searchers", self._searchers))
        self._references = _Lineage(self, self.members, options)
        self._search = _Lineage(self, self._searchers, options)
        self._rounds = options.repairs
        trials, size = setup.task.group(setup.population), setup.population
        repairs = references.Repairs(
            trials, np.zeros(size, np.int64), np.zeros(size), options.adoption
        )
        fixed = self._search.brood, self.members, repairs, setup.rng
        self._begin_repairs = bind(references.begin_repairs, *fixed)
        self._advance_repairs = bind(references.advance_repairs, *fixed)
        self._evaluate_trials = setup.evaluator.attach(trials)
        self._evaluate_members = setup.evaluator.attach(self.members)
        self._rank_members = bind(put_feasible_first, self.members, self.members)
        self._rank = bind(put_feasible_first, self.members, self._references.brood)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return "integer variables" if problem.integrality.any() else None

    def start(self) -> None:
        """The search points have no worth yet, and so give way to their first children."""
        for lineage in (self._references, self._search):
            lineage.scatter()
        self._searchers.violation[:] = np.inf
        evaluate_first(self.setup, self.members, self._evaluate_members)
        self._rank_members()

    def begin_epoch(self, orders: Orders) -> None:
        super().begin_epoch(orders)
        self._rank_members()

    def welcome(self, party: Members, row: int) -> bool:
        entered = super().welcome(party, row)
        self._rank_members()
        return entered

    def step(self, progress: float) -> None:
        self._references.breed(progress)
        self._rank()
        self._references.replace()
        if self.setup.evaluator.books.best.violation[0] == 0:
            self._search.breed(progress)
            self._repair()
            self._search.replace()

    def _repair(self) -> None:
        self._begin_repairs()
        for _ in range(self._rounds):
            if not self._advance_repairs():
                return
            self._evaluate_trials()
        self._advance_repairs()


class _Lineage:
    """One of the two populations, under GENOCOP's operators."""

    def __init__(self, algorithm: Algorithm, members: Members, options: Genocop3Options) -> None:
        setup, self._members = algorithm.setup, members
        self.variation = Variation(algorithm, members, options)
        litter = self.variation.litter
        self.brood = litter.brood
        self._scatter = scatterer(setup, members, self.variation.kit)
        self._select = selector(algorithm, members, litter.parent, options)
        self._evaluate = setup.evaluator.attach(litter.brood)
        self._replace = replacer(members, litter, options)

    def scatter(self) -> None:
        self._members.size[0] = len(self._members.cost)
        self._scatter()

    def breed(self, progress: float) -> None:
        self._select(progress)
        self.variation.breed(progress)
        self._evaluate()

    def replace(self) -> None:
        self.variation.count_successes()
        self._replace()
