"""One population, advanced an epoch at a time. Its state is a value: named arrays."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from islands_core.algorithms.base import Recipe, Setup
from islands_core.arrays import Flags, State
from islands_core.evaluation.calls import Calls
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.gate import EVALUATIONS, GENERATION, SKIPPED
from islands_core.generation_log import GenerationLog
from islands_core.members import IMMIGRANT, Members, named_arrays, take
from islands_core.operators.random import stream
from islands_core.orders import Best, Counters, Ending, Orders, Outcome, Role, Spent
from islands_core.referee import Referee
from islands_core.task import Task

Watch = Callable[["Subpopulation"], None]

_LOOK_EVERY = 0.02  # seconds between looks at the time limit and calls of `watch`
_IDLE_WINDOW = 300  # generations; with hardly a new point in so many, the search is exhausted
_IDLE_POINTS = 3


class Subpopulation:
    """Making one compiles its kernels, or loads them from the disk."""

    def __init__(self, task: Task, recipe: Recipe, island: int, role: Role, calls: Calls) -> None:
        self.task, self.recipe, self.island, self.role = task, recipe, island, role
        self.partner_spent = np.zeros(2, np.int64)  # evaluations and nfev of the paired population
        self._evaluator = Evaluator(task, calls)
        self._rng = stream(task.seed, island, int(role == "infeasible"))
        setup = Setup(task, island, role, recipe.population, self._rng, self._evaluator)
        self._algorithm = algorithm = recipe.algorithm(setup, recipe.options)
        refereed = task.noisy and role != "infeasible"
        self._referee = Referee(task, self._evaluator, algorithm.members) if refereed else None
        self._goal = np.zeros(2)
        books, of_infeasible = self._evaluator.books, role == "infeasible"
        self._log = GenerationLog(
            algorithm.members, books, algorithm.events, self._goal, of_infeasible
        )
        self._idle = np.zeros(2, np.int64)  # evaluations when the window began; whether it was idle
        self._arrays = {
            "rng": self._rng,
            "idle": self._idle,
            "partner_spent": self.partner_spent,
            **named_arrays("members", algorithm.members),
            **self._evaluator.arrays,
            **algorithm.arrays,
            **(self._referee.arrays if self._referee else {}),
        }
        self._first_state = self.state()

    def state(self) -> State:
        return {name: array.copy() for name, array in self._arrays.items()}

    def restore(self, state: State | None) -> None:
        """Go to a state that `state` gave between two epochs; with None, to the run's start."""
        for name, array in self._arrays.items():
            array[...] = (state or self._first_state)[name]

    @property
    def spent(self) -> Spent:
        spent = self._evaluator.spent
        return spent._replace(generation=max(spent.generation - 1, 0))

    @property
    def best(self) -> Best:
        """Sound also in the middle of an epoch, or after an exception cut one short."""
        if self._referee:
            self._referee.crown()
        return self._evaluator.best

    def run(self, orders: Orders, watch: Watch | None = None) -> Outcome:
        """One epoch. `watch` is called between generations now and then, and may raise."""
        began, algorithm, evaluator = perf_counter(), self._algorithm, self._evaluator
        evaluator.books.allowed[:] = orders.budget.evaluations, orders.budget.nfev
        self._goal[:] = orders.budget.generations, orders.target
        self._log.drain(1.0, ())
        evaluator.seconds, evaluator.calls.why_skipped, skipped = 0.0, "", evaluator.calls.skipped
        algorithm.begin_epoch(orders)
        samples = [] if evaluator.books.tally[GENERATION] else self._start(orders)
        survived, improved = self._receive(orders.immigrants)
        self.take_crossed(orders.crossed)
        samples += self._evolve(orders, began, watch)
        evaluator.books.tally[SKIPPED] += evaluator.calls.skipped - skipped
        log = self._log.drain(self.task.problem._sign, algorithm.logged)
        counted = [int(log[name].sum()) for name in Counters._fields if name in algorithm.logged]
        notices, algorithm.setup.notices[:] = algorithm.setup.notices[:], []
        return Outcome(
            role=self.role,
            ending=self._ending(orders, began),
            spent=self.spent,
            best=self.best,
            emigrants=algorithm.emigrants(orders.emigrants),
            survived=survived,
            improved=improved,
            log=log,
            samples=samples,
            counters=Counters(*counted) if counted else None,
            operators=algorithm.drain_successes(),
            seconds=perf_counter() - began,
            seconds_in_calls=evaluator.seconds,
            why_skipped=evaluator.calls.why_skipped,
            notices=notices,
            crossed=self.give_crossed() if self.role == "infeasible" else None,
        )

    def refund(self, evaluations: int, nfev: int, nans: int) -> None:
        """Take points off the books that were answered without a call."""
        self._evaluator.books.tally[:SKIPPED] -= evaluations, nfev, nans

    def give_crossed(self) -> Members | None:
        return self._algorithm.give_crossed()

    def take_crossed(self, crossed: Members | None) -> None:
        if crossed is not None:
            for row in range(crossed.size[0]):
                self._evaluator.offer(crossed, row)
            self._algorithm.take_crossed(crossed)

    def _start(self, orders: Orders) -> list[tuple[int, Members]]:
        books = self._evaluator.books
        if self.island == 0 and self.role != "infeasible":
            books.tally[:GENERATION] = self.task.probe_spent[:GENERATION]
            self._evaluator.calls.why_skipped = self.task.probe_failure
            self._evaluator.learn(self.task.probe, 0)
        self._algorithm.start()
        if self.task.noisy:
            books.memory.key[:] = 0
        if self._referee:
            self._referee.review(0.0)
        self._log.record()
        return [self._sample()] if orders.sample_every else []

    def _receive(self, immigrants: Members | None) -> tuple[Flags, Flags]:
        count = 0 if immigrants is None else int(immigrants.size[0])
        survived, improved = np.zeros((2, count), bool)
        if immigrants is not None:
            party = take(immigrants, np.arange(count))
            party.origin[:] = IMMIGRANT
            party.score[:] = np.where(party.violation == 0, party.cost, np.inf)
            for row in range(count):
                if not self.task.noisy:
                    self._evaluator.learn(party, row)
                    improved[row] = self.role != "infeasible" and self._evaluator.offer(party, row)
                survived[row] = self._algorithm.welcome(party, row)
        return survived, improved

    def _evolve(
        self, orders: Orders, began: float, watch: Watch | None
    ) -> list[tuple[int, Members]]:
        """Run in stretches that end wherever anything but a generation is due."""
        samples, tally = [], self._evaluator.books.tally
        last = self.spent.generation + orders.generations
        most = tally[EVALUATIONS] + orders.generations * self.recipe.population
        while (done := self.spent.generation) < last and not self._ending(orders, began):
            if self._algorithm.uneven and tally[EVALUATIONS] >= most:
                break
            if not self._log.room:
                self._log.turn_page()
            due = [every - done % every for every in (orders.sample_every, _IDLE_WINDOW) if every]
            timed = (orders.elapsed + perf_counter() - began) / orders.budget.seconds
            self._stretch(
                min(last - done, self._log.room, *due), min(max(timed, orders.progress), 1.0), most
            )
            done = self.spent.generation
            if orders.sample_every and done % orders.sample_every == 0:
                samples.append(self._sample())
            if done % _IDLE_WINDOW == 0:
                self._look_for_idleness()
            if watch:
                watch(self)
            if perf_counter() - began > orders.seconds:
                break
        return samples

    def _look_for_idleness(self) -> None:
        """Half of a pair may be empty for long, so the feasible half judges for both."""
        spent = self.spent.evaluations + self.partner_spent[0]
        self._idle[:] = spent, self.role != "infeasible" and spent - self._idle[0] < _IDLE_POINTS

    def _stretch(self, generations: int, least_progress: float, most_evaluations: int) -> None:
        algorithm, tally = self._algorithm, self._evaluator.books.tally
        step = self._refereed_step if self._referee else algorithm.step
        record, uneven = self._log.record, algorithm.uneven
        progress, look = self._share_spent(), perf_counter() + _LOOK_EVERY
        for _ in range(generations):
            step(progress if progress > least_progress else least_progress)
            progress = record()
            if progress == 1 or perf_counter() > look:
                return
            if uneven and (algorithm.has_ended or tally[EVALUATIONS] >= most_evaluations):
                return

    def _refereed_step(self, progress: float) -> None:
        assert self._referee
        if not self._referee.search_is_over(progress):
            self._algorithm.step(progress)
        self._referee.review(progress)

    def _share_spent(self) -> float:
        """The same number, bit for bit, that the last generation's record gave."""
        spent, allowed = self.spent, self._evaluator.books.allowed
        shares = spent.generation / self._goal[0], spent.evaluations / allowed[0]
        return float(max(*shares, spent.nfev / allowed[1]))

    def _ending(self, orders: Orders, began: float) -> Ending | None:
        spent, budget, best = self.spent, orders.budget, self._evaluator.books.best
        endings: dict[Ending, bool] = {
            "target": best.violation[0] == 0 and best.cost[0] <= orders.target,
            "generations": spent.generation >= budget.generations,
            "max_evaluations": spent.evaluations >= budget.evaluations,
            "max_nfev": spent.nfev >= budget.nfev,
            "time_limit": orders.elapsed + perf_counter() - began >= budget.seconds,
            "exhausted": not self._algorithm.can_move
            or (bool(self._idle[1]) and budget.generations == np.inf),
            "converged": self._algorithm.converged,
        }
        return next((ending for ending, met in endings.items() if met), None)

    def _sample(self) -> tuple[int, Members]:
        members = self._algorithm.members
        return self.spent.generation, take(members, np.arange(members.size[0]))
