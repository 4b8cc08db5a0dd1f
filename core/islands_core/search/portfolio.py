"""The methods that evaluate for themselves take turns, by their shares and their results."""

from collections.abc import Mapping, Sequence

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.goal import Goal
from islands_core.evaluation.improvements import START
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import Evolution, Stepper
from islands_core.methods.recombination.method import Recombination
from islands_core.methods.speciality import speciality_of, specialized
from islands_core.population.ancestry import Ancestry
from islands_core.population.changes import Changes
from islands_core.population.population import Population, beats, overwrite
from islands_core.population.ranking import rank
from islands_core.search.effort import Progress, charge, effort_for
from islands_core.search.restarts import Restarts

_FIRST_POINTS = 4  # before a descent with a head start; they show the scale of the values
_WITH_IMMIGRANTS, _WITH_OPTIMUM = 30, 50  # evaluations after which recombination begins no more


@scalars
class EpochReview:
    """What follows from an epoch's immigrants."""

    is_pending: bool = True  # the methods have yet to hear of them
    must_restart: bool = False
    speciality: int = 0  # its number


class Portfolio:
    def __init__(
        self,
        host: Algorithm,
        goal: Goal,
        evolution: Evolution,
        shares: Mapping[Stepper, float],
        recombination: Recombination | None,
    ) -> None:
        """The evolution holds the island's population, whether it has a share or not."""
        self._setup = setup = host.setup
        self._evolution, self._shares, self._methods = evolution, shares, list(shares)
        self._recombination, self._state = recombination, setup.evaluator.state
        self._sharing = self._methods if any(each.shares_work for each in shares) else []
        self._credit = setup.evaluator.improvements.credit
        self._restarts = Restarts(host) if goal.has_best_point else None
        delays = np.array([method.delay(setup) for method in shares])
        self._effort = effort_for(np.array([*shares.values()], float), delays, goal.has_best_point)
        # Named after the methods, so that the turns of another portfolio are not taken for ours.
        turns = "effort(" + ",".join(method.option for method in shares) + ")"
        host.keep(turns, 1, self.discount_the_past, effort=self._effort)
        self._charge = bind(charge, self._effort, self._state, later=0.0)
        self._review, self._before_migration = EpochReview(), setup.task.group(1)
        parts = {"review": self._review, "incumbent": self._before_migration}
        host.keep_within_epoch("review", self._await_immigrants, **parts)

    def _await_immigrants(self) -> None:
        reset(self._review)
        overwrite(self._before_migration, 0, self._state.incumbent, 0)

    def start(self, is_led: bool) -> None:
        """A proposer that leads, or a descent, chooses better points than chance does."""
        setup, size = self._setup, self._setup.population
        if is_led or (self._evolution.delay(setup) and len(self._methods) > 1):
            size = min(max(len(setup.task.space.starts), 1 if is_led else _FIRST_POINTS), size)
        self._evolution.start(size)

    def begin_epoch(self, budget: Budget, pooled: CrossoverCounters) -> None:
        self._gradients = min(budget.evaluations, budget.nfev) / (self._setup.task.space.genes + 2)
        for method in self._methods:
            method.begin_epoch(budget, pooled)
        if self._restarts:
            self._restarts.begin_epoch(budget)

    def review(
        self, immigrants: Population | None, ancestries: Sequence[tuple[int, Ancestry]]
    ) -> None:
        if restarts := self._restarts:
            rows, self._review.must_restart = restarts.review(immigrants, ancestries)
            if immigrants and self._recombination:
                self._recombination.offer(self._before_migration, 0)
                for row in rows:
                    self._recombination.offer(immigrants, row)
        self._specialize()

    def changes(self) -> Changes | None:
        changes = None
        for method in self._methods:
            changes = method.changes(changes)
        return changes

    def merge(self, pooled: Changes) -> None:
        self._review.must_restart = False  # the point is all islands' now
        for method in self._methods:
            method.merge(pooled)

    @property
    def ancestry(self) -> Ancestry:
        return self._restarts.lineage.ancestry if self._restarts else Ancestry()

    def _specialize(self) -> None:
        self._review.speciality = self.ancestry.speciality
        self.plan_shares()
        factors = [method.success_factor for method in self._methods]
        self._effort.shares[:] = np.multiply(self._planned, factors)

    def plan_shares(self) -> None:
        speciality = speciality_of(self._review.speciality)
        shares = [
            share * each.budget_factor(self._gradients) for each, share in self._shares.items()
        ]
        self._planned = specialized(np.array(shares), speciality).tolist()
        for method in self._methods:
            method.speciality = speciality

    def take_turn(self, progress: float) -> None:
        turn, restarts = self._effort.progress, self._restarts
        if self._review.must_restart:
            self._restart()
            return
        if self._review.is_pending:
            self._recombine(_WITH_IMMIGRANTS)
            if beats(self._state.incumbent, 0, self._before_migration, 0):
                self._follow_incumbent()
            self._review.is_pending = False
        for method in self._sharing:
            if method.owes_work:
                method.step(np.inf)
                self._credit(method.option)
                self.credit_no_method()
                return
        if restarts and restarts.lacks_new_points(turn.new_points):
            if not restarts.try_leftovers():
                self._restart_with_even_turns()
                turn.new_points = Progress().new_points
            return
        left = turn.share * turn.spent * (1 - progress) / progress if progress else np.inf
        method = self._methods[current := turn.current]
        besides = method.step(left)
        self._credit(method.option)
        self._effort.shares[current] = self._planned[current] * method.success_factor
        self._charge(besides)
        if method.optimum and self._recombination:
            self._recombination.offer(method.optimum, 0)
            method.optimum = None
            self._recombine(_WITH_OPTIMUM)
        if restarts and restarts.may_converge:
            verdict = restarts.test_convergence(turn.record_spent)
            if verdict == "restart":
                self._restart_with_even_turns()
            elif verdict == "return":
                self._follow_incumbent()

    def credit_no_method(self) -> None:
        """For the points and the gains since the last turn."""
        progress = self._effort.progress
        progress.spent = self._state.counts.evaluations
        progress.violation, progress.cost = rank(self._state.best)

    def discount_the_past(self) -> None:
        """Nor do they count toward convergence."""
        self.credit_no_method()
        self._effort.progress.record_spent = self._state.counts.evaluations

    def has_remedy_for_idleness(self) -> bool:
        self._effort.progress.new_points = 0
        return self._restarts is not None and self._restarts.is_discrete

    def _follow_incumbent(self) -> None:
        for method in self._methods:
            method.follow_incumbent()

    def _recombine(self, most: float) -> None:
        if self._recombination:
            self._recombination.step(most)
            self._credit(self._recombination.option)
            self.credit_no_method()

    def _restart(self) -> None:
        assert self._restarts
        self._review.must_restart = self._review.is_pending = False
        self._restarts.lineage.restart()
        self._specialize()
        for method in dict.fromkeys([self._evolution, *self._methods]):
            method.restart()
        self._credit(START)
        self.credit_no_method()

    def _restart_with_even_turns(self) -> None:
        """What a method has spent in vain on the old basin says nothing of the next."""
        self._restart()
        self._effort.turn[:] = self._effort.turn.min()
