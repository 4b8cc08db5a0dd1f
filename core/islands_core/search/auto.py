"""The driver of the default search. Proposers fill a window of calls; the others take turns."""

from collections.abc import Sequence
from dataclasses import make_dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup, drained
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.goal import ParetoFront
from islands_core.evaluation.scheduler import Scheduler
from islands_core.evaluation.trials import Trials
from islands_core.fields import field
from islands_core.methods.base import Method, MethodContext
from islands_core.methods.recombination.method import Recombination
from islands_core.methods.response_surface.method import ResponseSurface
from islands_core.operators.statistics import successes_for
from islands_core.operators.workspace import workspace_for
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population, beats, joined, take
from islands_core.problem.problem import Problem, parsed
from islands_core.search.lineup import METHODS, lineup_for
from islands_core.search.portfolio import Portfolio
from islands_core.search.window import Window

Built = TypeVar("Built", bound=Method)

_MOST_SCALE = 1000
# The population grows as the root of the budget, between these sizes.
_FEWEST, _MOST, _POINTS_PER_SQUARE = 5, 64, 16
_FEWEST_FOR_FRONT, _PER_OBJECTIVE, _POINTS_PER_SQUARE_FOR_FRONT = 8, 20, 9
_BASE, _PER_VARIABLE = 10, 4  # more members than this are of no use
_MOST_NUMBERS = 20_000  # members times variables; in a large model they do little

AutoOptions = make_dataclass(
    "AutoOptions",
    [
        (each.option, float, field(1.0, f"Scales the effort on {each.description}", 0, _MOST_SCALE))
        for each in METHODS
        if each.description
    ]
    + [
        (
            "sieving",
            float,
            field(1.0, "Has no effect; earlier programs may name it", 0, _MOST_SCALE),
        )
    ],
    frozen=True,
)
AutoOptions.__module__ = __name__


class Auto(Algorithm):
    name = "auto"
    Options = AutoOptions
    methods: ClassVar[tuple[type[Method], ...]] = METHODS
    former_options: ClassVar[dict[str, str]] = {
        "hopping": "sqp",
        "walking": "annealing",
        "evolving": "differential_evolution",
        "adapting": "cma",
        "modelling": "milp_surrogate",
        "linearizing": "outer_approximation",
    }
    uneven = takes_permutations = takes_fronts = follows_plan = True

    def __init__(self, setup: Setup, options: Any) -> None:
        super().__init__(setup := setup.numeric, options)
        lineup = lineup_for(setup.task, setup.island, setup.phase, options, self.methods)
        self.options, self._goal = options, lineup.goal(setup.evaluator)
        self._built: list[Method] = []
        self._workspace, self._basis = workspace_for(*setup.task.space.moves(), setup.rng)
        self.keep_basis(self._basis)
        fills_slots = lineup.filler or setup.task.noisy
        ahead = (setup.scheduler, setup.concurrency) if fills_slots else (Scheduler(), 1)
        self._trials = Trials(setup.task, setup.evaluator, *ahead, setup.model_points)
        self._portfolio = self._window = None
        if lineup.evolution:
            evolution = self._build(lineup.evolution)
            recombines = (
                options.recombining and self._goal.has_best_point and not lineup.shares_work
            )
            recombination = self._build(Recombination) if recombines else None
            shares = {
                evolution if each is lineup.evolution else self._build(each): share
                for each, share in lineup.shares.items()
            }
            self._portfolio = Portfolio(self, self._goal, evolution, shares, recombination)
        if lineup.proposers or lineup.filler:
            proposers = [self._build(each) for each in lineup.proposers]
            filler = self._build(lineup.filler) if lineup.filler else None
            self._window = Window(self, self._trials, self._workspace, proposers, filler)

    def _build(self, method: type[Built]) -> Built:
        shared = self, self._goal, self._trials, self._workspace, self._basis, self.options
        built = method(MethodContext(*shared, successes_for(len(method.operators))))
        self._built.append(built)
        return built

    @classmethod
    def default_population(cls, problem: Problem, points: float) -> int:
        if parsed(problem).has_front:
            most = _PER_OBJECTIVE * (len(parsed(problem).signs) + 1)
            root = np.sqrt(points / _POINTS_PER_SQUARE_FOR_FRONT)
            return int(np.clip(root, _FEWEST_FOR_FRONT, most))
        useful = _BASE + _PER_VARIABLE * len(problem.names)
        useful = min(useful, _MOST_NUMBERS // len(problem.names))
        return int(np.clip(min(np.sqrt(points / _POINTS_PER_SQUARE), useful), _FEWEST, _MOST))

    @classmethod
    def scales(cls, options: Any) -> Any:
        """The options, as the methods read them."""
        return options

    def start(self) -> None:
        if self._window and self.setup.phase.fills_window:
            self._window.start()
        elif self._portfolio:
            is_modelled = any(isinstance(each, ResponseSurface) for each in self._built)
            self._portfolio.start(is_modelled or bool(self._window and self.setup.phase.calls))

    def begin_epoch(self, budget: Budget, pooled: CrossoverCounters) -> None:
        super().begin_epoch(budget, pooled)
        if self._window:
            self._window.begin_epoch()
        if self._portfolio:
            self._portfolio.begin_epoch(budget, pooled)

    def review(
        self, immigrants: Population | None, ancestries: Sequence[tuple[int, Ancestry]]
    ) -> None:
        if self._portfolio:
            self._portfolio.review(immigrants, ancestries)

    def changes(self) -> Changes | None:
        return self._portfolio.changes() if self._portfolio else None

    def merge(self, pooled: Changes) -> None:
        if self._portfolio:
            self._portfolio.merge(pooled)

    def continue_epoch(self) -> None:
        if self._portfolio:
            self._portfolio.plan_shares()

    def step(self, progress: float) -> None:
        window, portfolio = self._window, self._portfolio
        has_advanced = window and window.advance()
        if not portfolio:
            return
        if has_advanced:
            portfolio.discount_the_past()
        elif window and window.hands_over():
            portfolio.start(is_led=False)
        else:
            portfolio.take_turn(progress)

    @property
    def is_waiting(self) -> bool:
        return not self._portfolio and self._window is not None and self._window.is_waiting

    @property
    def ancestry(self) -> Ancestry:
        return self._portfolio.ancestry if self._portfolio else Ancestry()

    def has_remedy_for_idleness(self) -> bool:
        return self._portfolio is not None and self._portfolio.has_remedy_for_idleness()

    def accept_immigrant(self, immigrants: Population, row: int) -> bool:
        """A better immigrant becomes the best point, from which the local methods start.

        It stays out of the population, which would otherwise collapse into its basin.
        """
        if not (self._portfolio and self._goal.has_best_point):
            return super().accept_immigrant(immigrants, row)
        self._portfolio.credit_no_method()
        best = self.setup.evaluator.state.best
        return bool((best.z[0] == immigrants.z[row]).all() and not beats(best, 0, immigrants, row))

    def emigrants(self, count: int) -> Population:
        if isinstance(self._goal, ParetoFront):  # its news travels with the front
            return super().emigrants(count)
        everyone = joined([self.setup.evaluator.state.incumbent, super().emigrants(count)])
        return take(everyone, np.flatnonzero(np.isfinite(everyone.violation))[:count])

    def drain_successes(self) -> dict[str, tuple[int, int]]:
        return drained((each.operators, each.successes) for each in self._built)
