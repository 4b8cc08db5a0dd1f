"""One population, advanced an epoch at a time. Its state is a value: named arrays."""

from collections.abc import Callable
from functools import cached_property
from time import perf_counter

import numpy as np

from islands_core.algorithms.base import Recipe, Setup
from islands_core.algorithms.reid.counters import CrossoverCounters
from islands_core.arrays import State
from islands_core.epoch.generation_log import GenerationLog, share_spent
from islands_core.epoch.immigration import receive
from islands_core.epoch.messages import Ending, EpochInput, EpochResult, Remainder, Sample
from islands_core.epoch.noise_control import NoiseControl
from islands_core.epoch.saved_state import SavedState, with_population_like
from islands_core.epoch.stop_rules import IDLE_WINDOW, StopRules
from islands_core.evaluation.budget import Best, Spent
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.improvements import START
from islands_core.evaluation.known_points import known_members
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.evaluation.request import Caller
from islands_core.evaluation.scheduler import Scheduler
from islands_core.evaluation.task import Task
from islands_core.jit.checks import CHECKED, BoundArrays
from islands_core.jit.kernels import compiled_together
from islands_core.jit.scalars import reset, scalars
from islands_core.numerics.random import stream
from islands_core.population.front import NEW
from islands_core.population.population import Population, Role, take
from islands_core.state import Component

Watch = Callable[[], None]

_LOOK_EVERY = 0.02  # seconds between looks at the time limit and calls of `watch`


@scalars
class PartnerSpent:
    """The totals of the paired population, if there is one."""

    evaluations: int = 0
    nfev: int = 0


class Subpopulation:
    """Making one compiles its kernels, or loads them from the disk."""

    @compiled_together()
    def __init__(
        self,
        task: Task,
        recipe: Recipe,
        island: int,
        role: Role,
        caller: Caller,
        scheduler: Scheduler | None = None,
    ) -> None:
        self.task, self.recipe, self.island, self.role = task, recipe, island, role
        self.partner_spent = PartnerSpent()
        half = int(role == "infeasible")
        evidence = Evidence(task, island, recipe.islands, half) if task.noisy else None
        self._evaluator = Evaluator(task, caller, recipe.front_size, evidence, recipe.concurrency)
        self.improvements = self._evaluator.improvements
        self._rng = stream(task.seed, island, half)
        setup = Setup(
            task,
            island,
            role,
            recipe.population,
            self._rng,
            self._evaluator,
            recipe.points,
            recipe.phase_of(island),
            recipe.concurrency,
            scheduler or Scheduler(),
            recipe.islands,
        )
        self._algorithm = algorithm = recipe.algorithm(setup, recipe.options)
        self._noise = NoiseControl(algorithm) if task.noisy else None
        state, of_infeasible = self._evaluator.state, role == "infeasible"
        self._log = GenerationLog(algorithm.members, state, algorithm.events, of_infeasible)
        self._stop_rules = StopRules(algorithm)
        self._saved = SavedState(
            [
                Component("population", 1, {"members": algorithm.members}),
                Component("random", 1, {"rng": self._rng}, self._reseed),
                Component("idleness", 1, {"idleness": self._stop_rules.idleness}),
                Component("partner", 1, {"spent": self.partner_spent}),
                Component("latest_model", 1, {"cost": setup.latest_model.least_cost}),
                *self._evaluator.components,
                *algorithm.components,
            ]
        )
        self._bound_arrays = BoundArrays(self) if CHECKED else None
        self._is_paused = False
        self._restored: State | None = None  # until the next `run`

    def state(self) -> State:
        within_epoch = SavedState(self._algorithm.within_epoch).save() if self._is_paused else {}
        return self._saved.save() | within_epoch

    def restore(self, state: State | None) -> None:
        """Go to a state that this or an earlier release saved; with None, to the run's start."""
        state = state and with_population_like(state, self._algorithm.members)
        self._saved.restore(state)
        self.improvements.forget()
        self._is_paused, self._restored = False, state

    def _reseed(self) -> None:
        """The first stream would only lead to the points that the run has had."""
        half = int(self.role == "infeasible")
        self._rng[:] = stream(self.task.seed, self.island, half, self.spent.evaluations)

    @property
    def spent(self) -> Spent:
        return self._evaluator.spent

    @property
    def is_waiting(self) -> bool:
        return self._algorithm.is_waiting

    @property
    def best(self) -> Best:
        """Sound also in the middle of an epoch, or after an exception cut one short."""
        return self._evaluator.findings.best

    def run(self, epoch_input: EpochInput, watch: Watch | None = None) -> EpochResult:
        """One epoch, or a stretch of it. `watch` is called now and then, and may raise."""
        began, algorithm, evaluator = perf_counter(), self._algorithm, self._evaluator
        budget = epoch_input.budget
        evaluator.begin_epoch(
            budget, epoch_input.target, budget.seconds - epoch_input.elapsed, watch
        )
        self._log.drain(1.0, ())
        algorithm.setup.latest_model.drain()
        restored, self._restored = self._restored, None
        if self._noise:
            self._noise.begin_epoch(epoch_input)
        if restored or not epoch_input.continues:
            algorithm.begin_epoch(budget, epoch_input.pooled)
        samples = [] if evaluator.state.counts.generation else self._start(epoch_input)
        survived, improved = receive(algorithm, epoch_input.immigrants)
        if not epoch_input.continues:
            algorithm.review(epoch_input.immigrants, epoch_input.ancestries)
            self.take_crossed(epoch_input.crossed)
            if epoch_input.changes:
                algorithm.merge(epoch_input.changes)
        elif restored:
            self._return_to_pause(restored)
        remainder = self._evolve(epoch_input, began, watch, samples)
        self._is_paused = remainder is not None
        for member in () if remainder else self._paid_before:
            evaluator.findings.offer(member, 0)
            self.improvements.credit(START)
        if self._bound_arrays:
            self._bound_arrays.verify()
        log = self._log.drain(self.task.sign, algorithm.logged)
        counted = [
            int(log[name].sum()) for name in CrossoverCounters._fields if name in algorithm.logged
        ]
        notices, algorithm.setup.notices[:] = algorithm.setup.notices[:], []
        return EpochResult(
            role=self.role,
            ending=None if remainder else self._ending(epoch_input, began),
            spent=self.spent,
            best=self.best,
            emigrants=algorithm.emigrants(0 if remainder else epoch_input.emigrants),
            ancestry=algorithm.ancestry,
            survived=survived,
            improved=improved,
            log=log,
            samples=samples,
            counters=CrossoverCounters(*counted) if counted else None,
            operators=algorithm.drain_successes(),
            improvements=self.improvements.drain(),
            seconds=perf_counter() - began,
            seconds_in_calls=evaluator.asking.seconds,
            why_skipped=evaluator.asking.first_error,
            notices=notices,
            crossed=self.give_crossed() if self.role == "infeasible" else None,
            front=None if remainder or self._noise else evaluator.findings.drain_front(),
            findings=evaluator.evidence.drain() if self._noise and not remainder else None,
            local_model=algorithm.setup.latest_model.drain(),
            remainder=remainder,
            fit=None if remainder else evaluator.fitted(),
            changes=algorithm.changes() if epoch_input.shares_work and not remainder else None,
        )

    @property
    def _leads(self) -> bool:
        return self.island == 0 and self.role != "infeasible"

    @cached_property
    def _paid_before(self) -> list[Population]:
        """The best trial call and the best known point. A run may end before a batch holds them."""
        found = self.task.best_trial, known_members(self.task)
        return [each for each in found if each and self._leads and not self.task.noisy]

    def _return_to_pause(self, state: State) -> None:
        """Undo all that `begin_epoch` did to the state."""
        self._saved.restore(state)
        SavedState(self._algorithm.within_epoch).restore(state)
        self._algorithm.continue_epoch()

    def give_crossed(self) -> Population | None:
        return self._algorithm.give_crossed()

    def take_crossed(self, crossed: Population | None) -> None:
        if crossed is not None:
            for row in range(crossed.size[0]):
                self._evaluator.findings.offer(crossed, row)
            self.improvements.credit(self._algorithm.name, "crossed")
            self._algorithm.take_crossed(crossed)

    def _start(self, epoch_input: EpochInput) -> list[Sample]:
        state = self._evaluator.state
        if self._leads:
            reset(state.counts, **self.task.probe_spent._asdict())
            self._evaluator.asking.first_error = self.task.probe_failure
            for row in range(self.task.probe.size[0]):
                self._evaluator.findings.learn(self.task.probe, row)
            if self.task.probe.size[0] > 1:  # the first population will not hold that point
                self._evaluator.findings.offer(self.task.best_trial, 0)
            if self._evaluator.findings.front is not None:
                self._evaluator.findings.front.offer(self.task.probe, NEW)
        (self._noise or self._algorithm).start()
        self.improvements.credit(START)
        self._log.record()
        return [self._sample()] if epoch_input.sample_every else []

    def _evolve(
        self, epoch_input: EpochInput, began: float, watch: Watch | None, samples: list[Sample]
    ) -> Remainder | None:
        """Run in stretches that end wherever anything but a generation is due."""
        counts, first = self._evaluator.state.counts, self.spent.generation
        last, points = first + epoch_input.generations, epoch_input.points
        if not epoch_input.continues:
            points = min(epoch_input.generations * self.recipe.population, points)
        most = counts.evaluations + points
        self._algorithm.merge_at = most if epoch_input.shares_work else np.inf
        while (done := self.spent.generation) < last and not self._ending(epoch_input, began):
            if self._algorithm.uneven and (
                counts.evaluations >= most or self._algorithm.is_waiting
            ):
                break
            if done > first and perf_counter() - began > epoch_input.pause_after:
                return Remainder(last - done, most - counts.evaluations)
            if not self._log.room:
                self._log.flush()
            due = [
                every - done % every for every in (epoch_input.sample_every, IDLE_WINDOW) if every
            ]
            timed = (epoch_input.elapsed + perf_counter() - began) / epoch_input.budget.seconds
            self._stretch(
                min(last - done, self._log.room, *due),
                min(max(timed, epoch_input.progress), 1.0),
                most,
            )
            done = self.spent.generation
            if epoch_input.sample_every and done % epoch_input.sample_every == 0:
                samples.append(self._sample())
            if done % IDLE_WINDOW == 0:
                by_both = self.spent.evaluations + self.partner_spent.evaluations
                self._stop_rules.look_for_idleness(by_both)
            if watch:
                watch()
            if perf_counter() - began > epoch_input.seconds:
                break
        return None

    def _stretch(self, generations: int, least_progress: float, most_evaluations: float) -> None:
        algorithm, counts = self._algorithm, self._evaluator.state.counts
        step = (self._noise or algorithm).step
        record, uneven = self._log.record, algorithm.uneven
        progress = share_spent(counts, self._evaluator.state.allowed, self.spent.generation)
        look = perf_counter() + _LOOK_EVERY
        for _ in range(generations):
            step(progress if progress > least_progress else least_progress)
            if self.improvements.is_due:
                self.improvements.credit(algorithm.name, algorithm.operator_of_best())
            progress = record()
            if progress == 1 or perf_counter() > look:
                return
            if uneven and (
                algorithm.has_ended
                or algorithm.is_waiting
                or counts.evaluations >= most_evaluations
            ):
                return

    def _ending(self, epoch_input: EpochInput, began: float) -> Ending | None:
        seconds = epoch_input.elapsed + perf_counter() - began
        return self._stop_rules.ending(epoch_input.budget, seconds)

    def _sample(self) -> Sample:
        members = self._algorithm.members
        return Sample(self.spent.generation, take(members, np.arange(members.size[0])))
