"""Evaluates offspring within the budget: gate, request, reply, and the counts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import inf
from typing import TypeVar

import numpy as np

from islands_core.arrays import Flags, Indices
from islands_core.evaluation.asking import Asking
from islands_core.evaluation.budget import Budget, Spent
from islands_core.evaluation.cache import empty_cache, evict
from islands_core.evaluation.findings import Findings
from islands_core.evaluation.gate import (
    Allowance,
    Batch,
    Counts,
    EvaluationState,
    GateRules,
    absorb,
    batch_for,
    judge,
    offer_changed,
    screen,
)
from islands_core.evaluation.improvements import Improvements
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
from islands_core.population.population import Population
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
        self._task, self._caller, self._evidence = task, caller, evidence
        self.asking = Asking(task, caller, self.state, slots)
        self.scenarios = self.asking.scenarios
        self.findings = findings = Findings(task, self.state, self.scenarios, evidence, front_size)
        self.components = [
            Component("spent", 1, {"counts": self.state.counts}),
            Component("best", 1, {"best": self.state.best}),
            Component("incumbent", 1, {"incumbent": self.state.incumbent}, findings.return_to_best),
            Component("cache", 1, {"cache": cache}),
        ]
        if evidence:
            self._recent = deepcopy(cache)
            own = {"leader": findings.followed, "recent": self._recent}
            self.components += evidence.component, Component("under_noise", 1, own)
        self.components += [self.scenarios.component] if self.scenarios else []
        if findings.front is not None:
            self.components.append(Component("front", 1, findings.front.saved))
        self.fitted: Callable[[], Fit | None] = lambda: None  # a method may know more
        has_lineage = not (evidence or front_size)
        self.improvements = Improvements(self.state, task.space.starts, has_lineage)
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
            self.findings.learn_known()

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
        task, space, state, findings = self._task, self._task.space, self.state, self.findings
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
        if findings.front is not None:
            after = _in_turn(after, bind(offer_changed, findings.front.front, members, batch))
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
            if findings.archive and not (unjudged or unscored):
                findings.archive.add(members, batch.asked[:new], bool(self.scenarios))
            for row in batch.asked[:new].tolist() if state.best is not self.state.best else ():
                findings.offer(members, row)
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
