"""The default: four tactics share each island's effort, by the problem's structure and by results."""

from dataclasses import dataclass

import numpy as np

from islands_core.algorithms.auto.evolving import Evolving
from islands_core.algorithms.auto.hopping import ORIGINS, Hopping
from islands_core.algorithms.auto.modelling import Modelling
from islands_core.algorithms.auto.plan import TACTICS, first_shares
from islands_core.algorithms.auto.tactic import Tactic, clearly_better, standing
from islands_core.algorithms.auto.walking import Walking
from islands_core.algorithms.base import Algorithm, Setup
from islands_core.evaluation.gate import EVALUATIONS
from islands_core.fields import field
from islands_core.members import Members, beats, joined, take
from islands_core.operators import edges
from islands_core.operators.kit import kit_for
from islands_core.operators.neighbours import NEIGHBOURS
from islands_core.orders import Orders
from islands_core.problem import Problem

_PATIENCE = (1, 3, 9, 27)  # of the first annealing cycle, by island
_CLEAR = 1e-6  # of the cost: the least gain that earns a tactic more effort


@dataclass(frozen=True)
class AutoOptions:
    evolving: float = field(1.0, "Scales the effort on differential evolution", 0, 1000)
    walking: float = field(1.0, "Scales the effort on annealing", 0, 1000)
    hopping: float = field(1.0, "Scales the effort on the polish and basin hopping", 0, 1000)
    modelling: float = field(1.0, "Scales the effort on models solved by HiGHS", 0, 1000)


class Auto(Algorithm):
    name = "auto"
    Options = AutoOptions
    operators = (*NEIGHBOURS, *ORIGINS, "differential", "model")
    uneven = True

    def __init__(self, setup: Setup, options: AutoOptions) -> None:
        super().__init__(setup, options)
        kit, self._edges = kit_for(*setup.task.space.moves(), setup.rng)
        scales = [getattr(options, name) for name in TACTICS]
        self._shares = first_shares(setup.task, setup.island) * scales
        self._shares[0] += not self._shares.any()
        walked, hopped = np.split(self.successes[:-2], [len(NEIGHBOURS)])
        self._evolving = Evolving(self, kit, self.successes[-2])
        makers = (
            lambda: self._evolving,
            lambda: Walking(self, kit, self._edges, walked, _PATIENCE[setup.island % 4]),
            lambda: Hopping(self, kit, hopped),
            lambda: Modelling(self, kit, self.successes[-1]),
        )
        self._tactics: dict[int, Tactic] = {
            i: make() for i, make in enumerate(makers) if self._shares[i] > 0
        }
        # Per tactic: effort spent over its share, and its recent gains.
        self._turn = self.arrays["turn"] = np.where(self._shares > 0, 0.0, np.inf)
        self._turn[self._shares < self._shares.max()] += setup.population
        self._gains = self.arrays["gains"] = np.zeros(len(TACTICS))
        self._record = self.arrays["record"] = np.array([np.inf, np.inf, 0.0])  # best, and when
        self._best, self._tally = setup.evaluator.books.best, setup.evaluator.books.tally
        self._patience = np.inf

    @classmethod
    def default_population(cls, problem: Problem, points: float) -> int:
        return int(np.clip(min(np.sqrt(points) / 4, 10 + 4 * len(problem.names)), 5, 64))

    def start(self) -> None:
        self._evolving.start()

    def begin_epoch(self, orders: Orders) -> None:
        super().begin_epoch(orders)
        edges.reset(self._edges)
        genes = self.setup.task.space.moves()[0].genes
        self._patience = 500 * (genes + 2) if orders.budget.until_converged else np.inf
        self._judge_convergence()

    def step(self, progress: float) -> None:
        which = int(self._turn.argmin())
        before, spent = standing(self._best), self._tally.item(EVALUATIONS)
        weights = self._shares * (1 + self._gains)
        share = weights.item(which) / weights.sum()
        left = spent * (1 - progress) / progress if progress else np.inf
        work = self._tactics[which].step(left * share)
        work += self._tally.item(EVALUATIONS) - spent
        self._turn[which] += work / share
        self._gains *= 1 - min(4 * work / (spent + 1000), 1)
        if clearly_better(standing(self._best), before, _CLEAR):
            self._gains[which] += 0.5 * (3 - self._gains[which])
        if self._patience < np.inf:
            self._judge_convergence()

    def _judge_convergence(self) -> None:
        """Converged once the last two thirds of the effort, and a fair amount, gained nothing."""
        spent, (violation, cost, when) = self._tally.item(EVALUATIONS), self._record.tolist()
        if clearly_better(standing(self._best), (violation, cost), 1e-8):
            self._record[:], when = (*standing(self._best), spent), spent
        patience = self._patience * (1 if violation == 0 else 3)
        self.converged = spent - when > max(2 * when, patience)

    def welcome(self, party: Members, row: int) -> bool:
        """A better immigrant becomes the best point, from which the local tactics start.

        It stays out of the population, which would otherwise collapse into its basin.
        """
        if self.setup.task.noisy:
            return super().welcome(party, row)
        return bool(
            (self._best.z[0] == party.z[row]).all() and not beats(self._best, 0, party, row)
        )

    def emigrants(self, count: int) -> Members:
        everyone = joined([self._best, super().emigrants(count)])
        return take(everyone, np.flatnonzero(np.isfinite(everyone.violation))[:count])
