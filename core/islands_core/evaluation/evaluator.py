"""Evaluates offspring within the budget: gate, request, reply, and the counts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import inf
from typing import TypeVar

import numpy as np

from islands_core.arrays import Flags, Indices, Vector
from islands_core.evaluation.asking import Asking
from islands_core.evaluation.budget import Best, Budget, Spent
from islands_core.evaluation.cache import empty_cache, evict
from islands_core.evaluation.gate import (
    Allowance,
    Batch,
    Counts,
    EvaluationState,
    GateRules,
    absorb,
    batch_for,
    judge,
    key_for,
    learn,
    offer_changed,
    screen,
)
from islands_core.evaluation.improvements import Improvements
from islands_core.evaluation.known_points import known_members, most_cached
from islands_core.evaluation.local_model import Fit
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.evaluation.orders_check import reject_broken_orders
from islands_core.evaluation.request import (
    Caller,
    DirectCaller,
    Function,
)
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.population.archive import Archive
from islands_core.population.front import NEW, REPORTED, FrontArchive
from islands_core.population.population import Population, beats, overwrite, take
from islands_core.space.linear_check import scratch_for
from islands_core.state import Component

T = TypeVar("T")
Attach = Callable[[Population], Callable[[], int]]  # such as `Evaluator.attach`


def _in_turn(first: Callable[[], None], second: Callable[[], T]) -> Callable[[], T]:
    def both() -> T:
        first()
        return second()

    return both


class Evaluator:
    def __init__(
        self,
        task: Task,
        caller: Caller,
        front_size: int = 0,
        evidence: Evidence | None = None,
        slots: int = 1,
    ) -> None:
        cache = empty_cache(len(task.limits.names), len(task.limits.columns.logged))
        self.state = EvaluationState(Counts(), Allowance(), task.group(1), task.group(1), cache)
        self.components = [
            Component("spent", 1, {"counts": self.state.counts}),
            Component("best", 1, {"best": self.state.best}),
            Component("incumbent", 1, {"incumbent": self.state.incumbent}, self.return_to_best),
            Component("cache", 1, {"cache": cache}),
        ]
        self._task, self._caller, self._evidence = task, caller, evidence
        if evidence:
            self._followed, self._recent = task.group(1).z, deepcopy(cache)
            own = {"leader": self._followed, "recent": self._recent}
            self.components += evidence.component, Component("under_noise", 1, own)
        self.asking = Asking(task, caller, self.state, slots)
        self.scenarios = self.asking.scenarios
        self.components += [self.scenarios.component] if self.scenarios else []
        self.archive: Archive | None = None  # of every point, if a method has a use for one
        self.fitted: Callable[[], Fit | None] = lambda: None  # a method may know more
        self.front: FrontArchive | None = None  # with several objectives
        if front_size:
            self.front = FrontArchive(self.state.best, task.parsed.signs, front_size)
            self.components.append(Component("front", 1, self.front.saved))
        has_lineage = not (evidence or front_size)
        self.improvements = Improvements(self.state, task.space.starts, has_lineage)
        self._learned = task.group(1)
        self._learn = bind(learn, cache, self._learned, task.space.variables)
        self.begin_epoch(Budget(evaluations=0))

    @property
    def evidence(self) -> Evidence:
        """Only under noise."""
        assert self._evidence
        return self._evidence

    def begin_epoch(
        self,
        budget: Budget,
        target: float = -inf,
        seconds: float = inf,
        watch: Callable[[], None] | None = None,
    ) -> None:
        """No call begins after so many `seconds`. `watch` is called between slow calls."""
        allowed = self.state.allowed
        allowed.evaluations, allowed.nfev = budget.evaluations, budget.nfev
        allowed.generations, allowed.target = budget.generations, target
        self.asking.begin_epoch(seconds, watch)
        if self._task.parsed.known and budget.evaluations and not self.state.counts.generation:
            self._learn_known()

    def _learn_known(self) -> None:
        """The best come last, so that they stay if there is not room for all."""
        if known := known_members(self._task):
            rows, cached = np.arange(known.size[0]), most_cached(self._task)
            if self.front is not None:
                self.front.offer(known, NEW)
            if self.archive:
                self.archive.add(known, rows[cached:][::-1])
            for row in rows[:cached][::-1].tolist():
                self.learn(known, row)

    def attach(
        self,
        members: Population,
        infeasible_too: bool = False,
        near: Population | None = None,
        seeds: Indices | None = None,
        scenarios: Flags | None = None,
    ) -> Callable[[], int]:
        """A function that evaluates whichever of these members are marked as changed.

        It returns how many were new. A member that the budget no longer covers gets an infinite
        violation. The check is quicker for those that differ little from `near`, an evaluated one.
        Under noise each gets the mean of some draws; or, if `seeds` has one for it, that draw.
        With `scenarios`, each is called in those of its row, and is the best only if that is all.
        """
        task, space, state = self._task, self._task.space, self.state
        limits, rules = task.limits, self._rules(infeasible_too or task.evaluate_infeasible)
        if self._evidence and near:  # a chain's moves keep leading back to where it has been
            state, rules = state._replace(cache=self._recent), rules._replace(noisy=False)
        if self.scenarios and scenarios is not None:  # the cache cannot tell what a point lacks
            state, rules = self._apart(), rules._replace(noisy=True)
        batch = batch_for(members, space, limits, near or task.group(0))
        scratch = scratch_for(space.rows, space.variables)
        before = bind(screen, members, batch, state, rules, space.rows, scratch)
        before = self._with_orders_checked(members, before)
        between = bind(judge, members, batch, state, rules) if limits.checked else None
        after = bind(absorb, members, batch, state, rules)
        if self.front is not None:
            after = _in_turn(after, bind(offer_changed, self.front.front, members, batch))
        ask_constraints = self.asking.asker(batch, "constraints")
        ask_objective = self.asking.asker(batch, "objective")
        if self._evidence and seeds is not None:
            ask_constraints = self.asking.asker(batch, "constraints", seeds=seeds)
            ask_objective = self.asking.asker(batch, "objective", False, seeds, scenarios)
        elif self._evidence:
            ask_objective = self.asking.averaging_asker(batch, self._evidence)
        elif self.scenarios:
            ask_objective = self.asking.asker(batch, "objective", False, None, scenarios, members)
        elif isinstance(self._caller, DirectCaller) and self._caller.has_batch_objective:
            ask_objective = self.asking.direct_asker(batch, self._caller, ask_objective)

        def evaluate() -> int:
            new = count = before()
            unjudged = None
            if count and between:
                unjudged = ask_constraints(count)
                count = between()
            unscored = ask_objective(count) if count else None
            after()
            if unjudged:
                self._uncharge(members, batch, batch.asked[unjudged], "constraints")
            if unscored:
                self._uncharge(members, batch, batch.scored[unscored], "objective")
            if self.archive and not (unjudged or unscored):
                self.archive.add(members, batch.asked[:new], bool(self.scenarios))
            for row in batch.asked[:new].tolist() if state.best is not self.state.best else ():
                self.offer(members, row)
            return new

        return evaluate

    def _apart(self) -> EvaluationState:
        """With the counts alone in common."""
        never_beaten = self._task.group(1)
        never_beaten.violation[:] = -inf
        cache = empty_cache(*(each.shape[1] for each in (never_beaten.g, never_beaten.logged)))
        return self.state._replace(best=never_beaten, incumbent=never_beaten, cache=cache)

    def _with_orders_checked(
        self, members: Population, then: Callable[[], int]
    ) -> Callable[[], int]:
        kinds = self._task.space.kinds
        if not kinds.orders:
            return then
        reject = bind(
            reject_broken_orders, members, kinds, np.zeros(kinds.orders[-1].stop, np.int64)
        )
        return _in_turn(reject, then)

    def attach_probes(self, members: Population) -> Callable[[], None]:
        """A function that gives all these members the values of the nonlinear constraints.

        They may break linear rows, so the objective never sees them, none can become the best,
        and a constraint that fails at one only gives NaN.
        """
        task, space, state = self._task, self._task.space, self.state
        never_met = np.full(len(task.limits.lower), inf)
        rules = self._rules(False)._replace(lower=never_met, noisy=True)
        unmended = space.rows._replace(reach=np.full(len(space.rows.reach), -inf))
        batch = batch_for(members, space, task.limits, task.group(0))
        scratch = scratch_for(space.rows, space.variables)
        before = bind(screen, members, batch, state, rules, unmended, scratch)
        after, ask = (
            bind(judge, members, batch, state, rules),
            self.asking.asker(batch, "constraints", True),
        )

        def probe() -> None:
            members.g[:], members.violation[:] = np.nan, np.nan
            if count := before():
                nans, skipped, error = (
                    state.counts.nans,
                    state.counts.skipped,
                    self.asking.first_error,
                )
                if late := ask(count):
                    state.counts.evaluations -= self.asking.charge_for(
                        len(late), "constraints"
                    ).evaluations
                after()
                state.counts.nans, state.counts.skipped, self.asking.first_error = (
                    nans,
                    skipped,
                    error,
                )

        return probe

    def _rules(self, infeasible_too: bool) -> GateRules:
        task, limits = self._task, self._task.limits
        return GateRules(
            lower=(self._evidence or limits).lower,
            upper=(self._evidence or limits).upper,
            checked=limits.checked,
            columns=limits.columns,
            checks_are_free=bool(limits.output_sizes),
            sign=task.sign,
            infeasible_too=infeasible_too,
            noisy=task.noisy,
        )

    def _uncharge(self, members: Population, batch: Batch, rows: Indices, by: Function) -> None:
        """The gate counted these as points without a value, but they were never asked for."""
        counts, charge = self.state.counts, self.asking.charge_for(len(rows), by)
        counts.evaluations -= charge.evaluations
        counts.nfev -= charge.nfev
        counts.nans -= len(rows)
        members.violation[rows] = np.inf
        evict(self._recent if self._evidence else self.state.cache, batch.key[rows])

    @contextmanager
    def free_of_charge(self) -> Iterator[None]:
        counts, allowed = self.state.counts, self.state.allowed
        spent = {name: getattr(counts, name) for name in ("evaluations", "nfev", "nans", "skipped")}
        budget, (allowed.evaluations, allowed.nfev) = (
            (allowed.evaluations, allowed.nfev),
            (inf, inf),
        )
        yield
        allowed.evaluations, allowed.nfev = budget
        for name, count in spent.items():
            setattr(counts, name, count)
        counts.best_evaluations = min(counts.best_evaluations, counts.evaluations)

    def renew_draws(self) -> None:
        """Under noise: from now on, methods get other draws at the points that they have had."""
        self.evidence.renew_common_seeds()
        self._recent.key[:] = 0

    def forget(self, z: Vector) -> None:
        evict(
            self.state.cache, np.array([bind(key_for, z, self._task.space.variables)()], np.uint64)
        )

    def learn(self, members: Population, row: int) -> None:
        """Never evaluate this member, whose values came from elsewhere."""
        if self._task.noisy:
            return
        overwrite(self._learned, 0, members, row)
        if self.scenarios:
            self.scenarios.remember(self._learned)
            if (was_run := self.scenarios.were_run(self._learned)).any() and not was_run.all():
                return
        self._learn()
        if self.archive:
            self.archive.add(members, np.array([row]))

    def learn_all(self, members: Population) -> None:
        if self._task.noisy:
            return
        bind(learn, self.state.cache, members, self._task.space.variables)()
        if self.archive:
            self.archive.add(members, np.arange(members.size[0]))

    def drain_front(self) -> Population | None:
        """The points of the front that were found here since the last time."""
        if self.front is None:
            return None
        self.front.thin()
        news = self.front.tagged(NEW)
        self.front.tags[:] = REPORTED
        return news

    def offer(self, members: Population, row: int) -> bool:
        """Make a member from elsewhere the best, if it is."""
        if self.scenarios and self.scenarios.is_unchecked(members, row):
            return False
        if better := beats(members, row, self.state.best, 0):
            self.set_best(members, row)
        return better

    def return_to_best(self) -> None:
        overwrite(self.state.incumbent, 0, self.state.best, 0)

    def follow_evidence(self) -> None:
        """Under noise the best point is the one with the best mean, and not the best draw."""
        if not (self._evidence and self._evidence.standing.leaders):
            return
        counts, leader = self.state.counts, self._evidence.leader
        if (leader.z != self._followed).any():
            counts.best_generation, counts.best_evaluations = counts.generation, counts.evaluations
        self._followed[:] = leader.z
        overwrite(self.state.best, 0, leader, 0)

    def set_best(self, members: Population, row: int) -> None:
        counts = self.state.counts
        if not beats(self.state.best, 0, self.state.incumbent, 0):
            overwrite(self.state.incumbent, 0, members, row)
        overwrite(self.state.best, 0, members, row)
        counts.best_generation, counts.best_evaluations = counts.generation, counts.evaluations

    @property
    def spent(self) -> Spent:
        counts, unanswered = self.state.counts, self.asking.unanswered
        return Spent(
            evaluations=counts.evaluations - unanswered.evaluations,
            nfev=counts.nfev - unanswered.nfev,
            nans=counts.nans,
            skipped=counts.skipped,
            generation=max(counts.generation - 1, 0),
        )

    @property
    def left(self) -> float:
        """How many more points the budget is sure to cover."""
        allowed, counts = self.state.allowed, self.state.counts
        return min(allowed.evaluations - counts.evaluations, allowed.nfev - counts.nfev)

    @property
    def is_late(self) -> bool:
        return self.asking.is_late

    @property
    def has_reached_target(self) -> bool:
        if self._evidence:
            return self._evidence.has_reached(self.state.allowed.target)
        best = self.state.best
        return bool(best.violation[0] == 0 and best.cost[0] <= self.state.allowed.target)

    @property
    def best(self) -> Best:
        counts, evidence = self.state.counts, self._evidence
        best = evidence.leader if evidence and evidence.standing.leaders else self.state.best
        member = take(best, np.arange(1))
        return Best(member, counts.best_generation, counts.best_evaluations)
