"""CMA-ES in the null space of the equalities, restarted with ever larger populations.

A run pays only if it is seen through, and on many problems not even then. So two islands in four
give their first run most of their effort, and from then on its share follows its results.
"""

import math
from typing import ClassVar

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.algorithms.first_population import scatterer
from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.evaluation.task import Task
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import (
    ByEmphasis,
    MethodContext,
    Stepper,
    Structure,
    fits_dense_methods,
)
from islands_core.methods.cma.feasible_sampling import FeasibleSampling, free_integers
from islands_core.methods.speciality import speciality_of
from islands_core.numerics.random import generator
from islands_core.population.population import overwrite, take
from islands_core.population.ranking import least_gain, rank

_MOST_GENES, _MOST_SAMPLES = 100, 512
_LEAST_RANGE = 7  # of some integer, if there are no real variables
_LEAST_SHARE, _MOST_SHARE, _CORNER_SHARE = 0.3, 40.0, 0.1
# The share's factors after a generation that leads, a run that loses, and one that only ties.
_ON_GAIN, _ON_LOSS, _ON_TIE = 1.5, 0.05, 0.5
_FIRST_SHARES = ByEmphasis(_LEAST_SHARE, _MOST_SHARE, _LEAST_SHARE, _MOST_SHARE)
_FIRST_POPULATION = ByEmphasis(2, 5, 2, 3.5)  # in default populations
_SIGMA = 0.2  # of the ranges
_NEAR_DECADES = 0.5, 2.5  # by which sigma is less, for a run from the best point
_RESUMED_DECADES = 2, 4.5  # below the ranges, for one that keeps the last run's shape
# Per gene: the fewest that a run should be able to afford when it begins, and at any time.
_FIRST_GENERATIONS, _LAST_GENERATIONS = 10, 4
# The share of runs that begin at the island's best point; more, if the last ended near its cost.
_NEAR, _NEAR_IF_CLOSE = 0.5, 0.85
_FAR_BEHIND, _OUT_OF_REACH = 10, 30  # in spreads of a generation's costs
_LEAST_FACTOR = 0.2  # of the share, while a run is far behind
_SPREAD_DECAY = 0.7  # per generation, at most
_TIE, _LAST_DIGITS, _FLAT = 1e-2, 1e-8, 1e-13  # of the cost's scale
_FEWEST_GENERATIONS = 10  # before a run counts as flat
_PATIENCE, _PATIENCE_PER_GENE = 50, 100  # without a gain: generations, and samples besides
_DELAY = 3000.0  # evaluations, on an island that begins with the least share
_OVERHEAD = 0.2  # evaluations' worth of arithmetic per sample


@scalars
class Run:
    population: int = 0  # 0 between runs
    violation: float = np.inf  # of its best point
    cost: float = np.inf
    gained: int = 0  # the generation that found it
    has_led: bool = False  # it has improved the island's best point
    spread: float = 0.0  # of the costs in a generation, lately
    hope: float = 1.0  # scales its share while it is far behind


@scalars
class Record:
    share: float = 0.0
    growth: float = 1.0  # of the population, for the next run from a random point
    runs: int = 0


def _first_share(island: int) -> float:
    return _MOST_SHARE if speciality_of(island) else _FIRST_SHARES.of(island)


class CovarianceAdaptation(Stepper):
    option = "cma"
    description = "covariance adaptation"
    operators = ("gaussian",)
    shares: ClassVar[dict[Structure, ByEmphasis]] = {
        # Not on a nonlinear equality, whose tolerance its samples would miss.
        "bounds": _FIRST_SHARES,
        "linear": _FIRST_SHARES,
        "nonlinear": _FIRST_SHARES,
        "integers": _FIRST_SHARES,
    }
    goals, plain_share = (LeastCost, LeastMean), 2.0
    among_specialists = 1.0  # its runs hear nothing from each other, so few islands need make them

    @classmethod
    def applies(cls, task: Task) -> bool:
        """Rounding an integer would break a row that holds it."""
        space, reals = task.space, len(task.space.moves()[1].nonbasic)
        if not reals and (task.limits.names or space.box.width.max() < _LEAST_RANGE):
            return False
        is_within_reach = 2 <= space.genes <= _MOST_GENES and fits_dense_methods(task)
        return is_within_reach and reals + len(free_integers(space)) == space.genes

    @classmethod
    def delay(cls, setup: Setup) -> float:
        return 0.0 if _first_share(setup.island) == _MOST_SHARE else _DELAY

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        host, workspace = context.host, context.workspace
        self._setup = setup = host.setup
        self._incumbent, self._genes = setup.evaluator.state.incumbent, setup.task.space.genes
        self._sampling, self._best = FeasibleSampling(setup, _MOST_SAMPLES), setup.task.group(1)
        self._scatter = scatterer(setup, self._best, workspace)
        self._default = 4 + int(3 * math.log(self._genes))  # population (Hansen 2016, (48))
        self._first_share = _first_share(setup.island)
        self._run, self._record = Run(), Record(share=self._first_share)
        kept = {"run": self._run, "record": self._record, "best": self._best}
        host.keep("covariance_adaptation", 1, **kept, **self._sampling.saved)

    @property
    def success_factor(self) -> float:
        return self._record.share / self._first_share * self._run.hope

    def step(self, left: float) -> float:
        rng, run, before = generator(self._setup.rng), self._run, rank(self._incumbent)
        with np.errstate(all="ignore"):
            if not run.population:
                self._begin(left, rng)
            run.population = count = self._affordable(run.population, left / _LAST_GENERATIONS)
            held = self._sampling.advance(count, rng)
            self._note_generation()
            self._adjust_share(self._is_better(rank(self._incumbent), before, _FLAT))
            if run.violation == 0 and run.spread < self._least_gain(_LAST_DIGITS):
                run.population = self._default
            if not held or self._has_ended():
                self._finish()
        return _OVERHEAD * count

    def restart(self) -> None:
        reset(self._run)
        self._best.violation[0] = np.inf

    def _affordable(self, population: float, calls: float) -> int:
        """It shrinks as the budget runs out, so that the run still reaches its last digits."""
        return int(max(min(population, calls / (self._genes + 2)), self._default))

    def _begin(self, left: float, rng: np.random.Generator) -> None:
        record, incumbent = self._record, self._incumbent
        wanted = self._default * _FIRST_POPULATION.of(self._setup.island) * record.growth
        population = self._affordable(min(wanted, _MOST_SAMPLES), left / _FIRST_GENERATIONS)
        is_cramped = left / _FIRST_GENERATIONS < (self._genes + 2) * wanted / 2
        was_close = record.runs and not self._is_better(rank(incumbent), rank(self._best), _TIE)
        is_early = not record.runs and self._first_share == _MOST_SHARE
        is_near = rng.random() < (_NEAR_IF_CLOSE if was_close else _NEAR) or is_cramped
        if is_early or not is_near or incumbent.violation[0] > 0:
            self._scatter()
            self._sampling.begin(self._best.z[0], _SIGMA)
            record.growth = min(2 * record.growth, _MOST_SAMPLES)
        elif was_close:
            sigma = 10 ** -rng.uniform(*_RESUMED_DECADES)
            self._sampling.resume(incumbent.z[0], self._best.z[0], sigma)
        else:
            self._sampling.begin(incumbent.z[0], _SIGMA * 10 ** -rng.uniform(*_NEAR_DECADES))
        record.runs += 1
        self._best.violation[0] = np.inf
        reset(self._run, population=population)

    def _note_generation(self) -> None:
        children, run = self._sampling.children, self._run
        order = np.lexsort([children.score[: run.population], children.violation[: run.population]])
        self.successes.children[0] += run.population
        if rank(children, order[0]) < (run.violation, run.cost):
            self.successes.improved[0] += 1
            overwrite(self._best, 0, children, order[0])
            (run.violation, run.cost), run.gained = rank(self._best), self._sampling.generations
        spread = children.score[order[run.population // 2]] - children.score[order[0]]
        if spread < np.inf:
            run.spread = max(spread, _SPREAD_DECAY * run.spread)
        else:
            run.spread = abs(run.cost) if run.cost < np.inf else 0.0

    @property
    def _behind(self) -> float:
        return self._run.cost - self._incumbent.score.item()

    def _adjust_share(self, leads: bool) -> None:
        run, record, behind = self._run, self._record, self._behind
        if self._sampling.is_corner(self._incumbent.z[0]):  # moves along edges serve better there
            record.share = min(record.share, _CORNER_SHARE)
        if leads:
            record.share, run.has_led = min(_ON_GAIN * record.share, _MOST_SHARE), True
        factor = _FAR_BEHIND * run.spread / behind if 0 < behind < np.inf else 1.0
        run.hope = min(max(factor, _LEAST_FACTOR), 1.0)

    def _has_ended(self) -> bool:
        run, generations = self._run, self._sampling.generations
        if generations - run.gained > _PATIENCE + _PATIENCE_PER_GENE * self._genes / run.population:
            return True
        flat = max(self._behind / _OUT_OF_REACH, self._least_gain(_FLAT))
        return run.violation == 0 and generations >= _FEWEST_GENERATIONS and run.spread <= flat

    def _least_gain(self, share: float) -> float:
        return least_gain(self._run.cost, share, self._counts.first_cost)

    def _finish(self) -> None:
        run, record = self._run, self._record
        has_lost = self._is_better(rank(self._incumbent), (run.violation, run.cost), _TIE)
        factor = _ON_LOSS if has_lost else 1.0 if run.has_led else _ON_TIE
        record.share = max(factor * record.share, _LEAST_SHARE)
        self.optimum = take(self._best, np.arange(1))
        reset(run)
