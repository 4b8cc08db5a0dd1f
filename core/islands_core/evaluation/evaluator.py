"""Evaluates broods within the budget, and keeps the books."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from islands_core.arrays import State
from islands_core.compiled import bind
from islands_core.evaluation import gate
from islands_core.evaluation.calls import Calls
from islands_core.evaluation.gate import BEST_EVALUATIONS, BEST_GENERATION, Books, Rules
from islands_core.evaluation.memory import empty_memory
from islands_core.members import Members, beats, named_arrays, overwrite, take
from islands_core.orders import Best, Spent
from islands_core.space.rows import scratch_for
from islands_core.task import Task


class Evaluator:
    def __init__(self, task: Task, calls: Calls) -> None:
        memory = empty_memory(len(task.limits.names))
        self.books = Books(np.zeros(7, np.int64), np.zeros(2), task.group(1), memory)
        self.seconds = 0.0
        self.calls = calls
        self._task = task
        self._learned = task.group(1)
        self._learn = bind(gate.learn, memory, self._learned, task.space.variables)

    def attach(self, members: Members, infeasible_too: bool = False) -> Callable[[], int]:
        """A function that evaluates whichever of these members are marked as changed.

        It returns how many were new. A member that the budget no longer covers gets an infinite
        violation.
        """
        task, space, books = self._task, self._task.space, self.books
        infeasible_too |= task.evaluate_infeasible
        limits, sizes = task.limits, task.limits.sizes
        rules = Rules(limits.lower, limits.upper, task.problem._sign, infeasible_too, task.noisy)
        batch = gate.batch_for(members, space.variables)
        x, g, objective, capacity = batch.x, batch.g, batch.objective, len(batch.x)
        scratch = scratch_for(space.rows, space.variables)
        screen = bind(gate.screen, members, batch, books, rules, space.rows, scratch)
        judge = bind(gate.judge, members, batch, books, rules) if sizes else None
        absorb = bind(gate.absorb, members, batch, books, rules)

        def evaluate() -> int:
            new = count = screen()
            began = perf_counter()
            if count and judge:
                np.concatenate(self.calls.constraints(x[:count], sizes), axis=1, out=g[:count])
                count = judge()
            if count == capacity:  # the usual case, spared the slicing
                objective[...] = self.calls.objective(x)
            elif count:
                objective[:count] = self.calls.objective(x[:count])
            self.seconds += perf_counter() - began
            absorb()
            return new

        return evaluate

    def learn(self, members: Members, row: int) -> None:
        """Never evaluate this member, whose values came from elsewhere."""
        overwrite(self._learned, 0, members, row)
        self._learn()

    def offer(self, members: Members, row: int) -> bool:
        """Make a member from elsewhere the best, if it is."""
        if better := beats(members, row, self.books.best, 0):
            self.crown(members, row)
        return better

    def crown(self, members: Members, row: int) -> None:
        tally = self.books.tally
        overwrite(self.books.best, 0, members, row)
        tally[[BEST_GENERATION, BEST_EVALUATIONS]] = tally[[gate.GENERATION, gate.EVALUATIONS]]

    @property
    def spent(self) -> Spent:
        return Spent(*self.books.tally[: len(Spent._fields)].tolist())

    @property
    def left(self) -> float:
        """How many more points the budget is sure to cover."""
        allowed, tally = self.books.allowed, self.books.tally
        return float(min(allowed[0] - tally[gate.EVALUATIONS], allowed[1] - tally[gate.NFEV]))

    @property
    def best(self) -> Best:
        when = self.books.tally[[BEST_GENERATION, BEST_EVALUATIONS]].tolist()
        return Best(take(self.books.best, np.arange(1)), *when)

    @property
    def arrays(self) -> State:
        books = self.books
        memory = named_arrays("memory", books.memory)
        return {"tally": books.tally, **named_arrays("best", books.best), **memory}
