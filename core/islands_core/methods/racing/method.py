"""Draws again at the points that may be the best, and at last only at the answer."""

from typing import Any

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup
from islands_core.arrays import Indices, Matrix
from islands_core.evaluation.goal import LeastMean, ParetoFront
from islands_core.evaluation.noise.findings import raced_estimates
from islands_core.evaluation.task import Task
from islands_core.evaluation.trials import Trials
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, MethodContext, Proposer
from islands_core.methods.racing.reevaluation import Reevaluation
from islands_core.numerics.random import generator
from islands_core.operators.statistics import successes_for
from islands_core.population.population import joined, ranking, take

_SHARE, _GROWTH, _FEWEST = 0.15, 0.1, 8  # of the other calls; a race's part of all so far; draws
_ROUNDS = 3  # of a race; after each, those without hope drop out
_LAST = 0.12  # of the search's budget, for the last race if there is no model
_FEW_VARIABLES = 30  # with more, the search needs the calls more than the races do


def _effort(task: Task) -> float:
    return float(np.sqrt(min(_FEW_VARIABLES / max(task.space.freedom, 1), 1)))


def last_share(setup: Setup) -> float:
    """Of the search's budget: the other methods must have finished before that."""
    return 0.0 if setup.evaluator.evidence.keeps_draws else _LAST * _effort(setup.task)


@scalars
class Race:
    owed: int = 0  # calls
    per_round: int = 0
    is_last: bool = False


class Racing(Proposer):
    option, operators, goals = "racing", (), (LeastMean, ParetoFront)

    @classmethod
    def applies(cls, task: Task) -> bool:
        return task.noisy

    @classmethod
    def beside(cls, host: Algorithm, trials: Trials) -> "Racing":
        """An algorithm other than `auto`, which has none of the rest of a context."""
        unused: Any = None
        return cls(MethodContext(host, unused, trials, unused, unused, unused, successes_for(0)))

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        self._host: Algorithm = context.host
        self._setup, self._race = context.host.setup, Race()
        self._largest = context.trials.sizes.largest
        self._evaluator, self._evidence = self._setup.evaluator, self._setup.evaluator.evidence
        self._reevaluation = Reevaluation(context.host)
        self._share = _SHARE * _effort(self._setup.task)
        context.host.keep("race", 1, race=self._race)

    @property
    def _earned(self) -> float:
        others = self._counts.evaluations - self._evidence.sampling.modelled - self.proposed[0]
        return float(self._share * others - self.proposed[0])

    @property
    def _is_closing(self) -> bool:
        left = self._evaluator.left / max(self._evaluator.left + self._counts.evaluations, 1)
        return left < last_share(self._setup) and bool(self._evidence.raced.value.draws.any())

    def is_due(self) -> bool:
        if len(self._evidence.answer) or self._race.owed or self._is_closing:
            return True
        return self._earned >= max(_FEWEST, _GROWTH * self.proposed[0])

    def propose(self, room: int, pending: Indices) -> Batch | None:
        evidence, race = self._evidence, self._race
        if len(evidence.answer):
            return self._for_verdict(room)
        was_last, race.is_last = race.is_last, self._is_closing
        if race.is_last > was_last or not (race.owed or race.is_last):
            self._begin()
        if not len(contenders := self._contenders()):
            self.proposed += race.owed
            race.owed = 0
            return None
        calls = self._setup.task.limits.calls_per_point
        count = min(max(race.per_round // calls, room, len(contenders)), self._largest)
        race.owed, turns = max(race.owed - count * calls, 0), np.arange(count)
        seeds = evidence.seeds(count)[turns // len(contenders)]
        return Batch(contenders[turns % len(contenders)], seeds=seeds)

    def _for_verdict(self, room: int) -> Batch:
        answer, done = self._evidence.answer, self._evidence.standing
        drawn = done.points.draws[: done.leaders][
            np.array(done.sources[: done.leaders]) == "verdict"
        ]
        count = int(min(max(room, _FEWEST, drawn.sum() / 4), self._largest))
        rows = (self.proposed[0] + self._setup.island + np.arange(count)) % len(answer)
        return Batch(answer[rows], seeds=self._evidence.seeds(count, for_verdict=True))

    def _begin(self) -> None:
        race = self._race
        race.owed = int(self._evaluator.left if race.is_last else self._earned)
        race.per_round = race.owed // (_ROUNDS * (1 + race.is_last))
        incumbent = self._evaluator.state.incumbent  # since the last race; a chain may have left it
        luckiest = incumbent.z[incumbent.cost < np.inf]
        if not self._setup.phase.is_whole_run:  # else no call can be waited for
            self._reevaluation.renew_if_due()
        is_single = self._evaluator.findings.front is None
        self._evidence.nominate(self._nominees(luckiest) if is_single else self._of_front())
        self._evaluator.findings.return_to_best()

    def _nominees(self, luckiest: Matrix) -> Matrix:
        """The best member, and the centre of the better half, in which their errors cancel."""
        members, space = self._host.members, self._setup.task.space
        order = ranking(members)
        z = members.z[order[members.cost[order] < np.inf]]
        centre = z[: len(z) // 2 + 1].mean(axis=0, keepdims=True) if len(z) > 2 else z[:0]
        centre[:, space.kinds.symbolic] = z[: len(centre), space.kinds.symbolic]
        return np.vstack([z[:1], luckiest, centre[space.repair_drift_all(centre) == 0]])

    def _of_front(self) -> Matrix:
        front, members = self._evaluator.findings.front, self._host.members
        assert front is not None
        found = joined([front.members, take(members, ranking(members)[: int(not len(front))])])
        wanted = self._evidence.criteria.answers * 2 if self._race.is_last else self._race.owed // 4
        return generator(self._setup.rng).permutation(found.z[found.cost < np.inf])[:wanted]

    def _contenders(self) -> Matrix:
        """Those with the fewest draws first."""
        by, points = self._evidence.criteria, raced_estimates(self._evidence.raced.value)
        if not len(points.z):
            return points.z
        order, is_out = by.order(points), np.zeros(len(points.z), bool)
        for row in () if len(by.signs) else order[1:]:
            is_out[row] = points.draws[row] >= _ROUNDS and by.is_hopeless(points, row, order[0])
        fewest = np.sort(points.draws[~is_out])[: max(len(order) // 2, 2)][-1]
        rows = np.argsort(points.draws, kind="stable")
        return np.asarray(points.z[rows[(~is_out & (points.draws <= 2 * fewest))[rows]]])
