"""Simulated annealing in ever longer cycles, with short descents from the island's best between."""

from typing import ClassVar

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import scalars
from islands_core.methods.annealing.chain import (
    BEST,
    HERE,
    MOVES,
    ROWS,
    Chain,
    ChainState,
    decide,
    propose,
)
from islands_core.methods.annealing.linkage import linkage_for
from islands_core.methods.annealing.penalty import Penalty
from islands_core.methods.annealing.schedule import FIRST_CYCLE, HeatScale, Schedule
from islands_core.methods.base import ByEmphasis, MethodContext, Stepper, Structure
from islands_core.methods.speciality import speciality_of
from islands_core.methods.sqp.descent import head_start
from islands_core.numerics.random import generator
from islands_core.operators.mutation.neighbourhood import applicable_moves
from islands_core.operators.pivoting import follow_best
from islands_core.operators.weights import weights_for
from islands_core.population.population import Population, columns, overwrite, take
from islands_core.population.ranking import rank

_HEAT = HeatScale(hot=0.7, warm=0.15, cold=0.02)  # in small uphill steps
_QUENCH = 0.15  # of a cycle: the descent from its best point
_GROWTH, _DESCENTS = 2.5, 0.85  # the chance of a descent from the island's best, if that is new
# Specialists differ in their cycles from the start, and few need descend from the same point.
_SPECIAL_GROWTH, _SPECIAL_DESCENTS = 1.3, 0.3
_SHORTEST, _EXTRA_GENES = 30, 4  # evaluations per gene
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 3, 32
_ANY_GAIN = 1e-10  # of the cost's scale
_OWN_WORK = 0.2  # evaluations' worth, per neighbour
_PIVOT_EFFORT = 0.5  # per neighbour, to keep the edges at the chain's point


@scalars
class Phase:
    is_quenching: bool = False
    new_points: int = 0  # in the last batch
    known_violation: float = np.inf  # the island's best when the cycle began
    known_cost: float = np.inf


class Annealing(Stepper):
    option = "annealing"
    description = "annealing"
    operators = MOVES
    shares: ClassVar[dict[Structure, ByEmphasis]] = {
        # Its moves follow edges and lattice steps, where stepped and concave costs have optima.
        "integers": ByEmphasis(local=6, population=7, favourite=8, hedge=8),
        "linear": ByEmphasis(local=3, population=6, favourite=8, hedge=8),
        # One variable at a time pays when the cost is nearly separable.
        "bounds": ByEmphasis(local=2, population=3, favourite=6, hedge=3),
        # Straight moves soon leave a curved boundary, and nearly always a surface.
        "nonlinear": ByEmphasis(local=1, population=1, favourite=1, hedge=2),
        "nonlinear_equalities": ByEmphasis(local=0.1, population=0.3, favourite=0.1, hedge=1),
    }

    goals, plain_share = (LeastCost, LeastMean), 0.3

    @classmethod
    def applies(cls, task: Task) -> bool:
        """Under noise, only for the moves on integers, which differential evolution lacks."""
        return not task.noisy or bool(task.space.moves()[0].integer_steps.any())

    @classmethod
    def delay(cls, setup: Setup) -> float:
        return head_start(setup)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        host, workspace = context.host, context.workspace
        setup, genes = host.setup, workspace.moves.genes
        self._rng, self._incumbent = setup.rng, setup.evaluator.state.incumbent
        self._size = size = 1 + max(
            min(genes, setup.population, _MOST_NEIGHBOURS), _FEWEST_NEIGHBOURS
        )
        self._shortest = _SHORTEST * (genes + _EXTRA_GENES)
        self._chain = chain = Chain(
            points=setup.task.group(len(ROWS)),
            state=ChainState(),
            record=weights_for(np.append(applicable_moves(workspace), 0)),
            penalty=Penalty(),
            linkage=linkage_for(setup.task.limits, int(workspace.moves.integer.sum())),
            children=setup.task.group(size),
            kind=np.zeros(size, np.int64),
            successes=self.successes,
            variables=setup.task.space.variables,
        )
        is_special = speciality_of(setup.island) and context.goal.has_best_point
        first_length = (1 if is_special else FIRST_CYCLE.of(setup.island)) * self._shortest
        self._schedule, self._phase = Schedule(_HEAT, first_length), Phase(new_points=size)
        learned = {"chain": chain.state, "record": chain.record, "penalty": chain.penalty}
        links = {name: getattr(chain.linkage, name) for name in ("variables", "sizes", "nogoods")}
        stage = {"cycle": self._schedule.cycle, "phase": self._phase}
        host.keep("annealing", 2, points=chain.points, **links, **learned, **stage)
        self._propose = bind(propose, chain, workspace, later=0)
        self._evaluate = setup.evaluator.attach(chain.children)
        self._decide = bind(decide, chain, workspace, later=0.0)
        own_row = (column[HERE : HERE + 1] for column in columns(chain.points))
        here = Population._make([*own_row, np.ones(1, np.int64)])
        fixed = context.basis, here, workspace.moves.box, setup.rng, _PIVOT_EFFORT * size
        self._follow = bind(follow_best, *fixed) if workspace.tableau.entries.size else None

    def step(self, left: float) -> float:
        schedule, phase = self._schedule, self._phase
        if schedule.is_over or not (schedule.cycle.is_descending or left > self._quench):
            self._next_phase(left)
        if self._follow:
            self._follow()
        self._propose(phase.new_points)
        phase.new_points = self._evaluate()
        self._decide(schedule.heat(max(left - self._quench, 0)))
        schedule.cycle.done += self._size
        if phase.is_quenching and schedule.is_over:
            self.optimum = take(self._chain.points, np.array([BEST]))
        return _OWN_WORK * self._size

    def follow_incumbent(self) -> None:
        """A descent moves there. A cycle that anneals ends first, and is then recombined."""
        if self._descends_from_best and rank(self._incumbent) < rank(self._chain.points, BEST):
            self._go_to_incumbent()

    def restart(self) -> None:
        self._schedule.end()

    @property
    def _quench(self) -> float:
        return _QUENCH * self._schedule.cycle.done

    @property
    def _descends_from_best(self) -> bool:
        return self._schedule.cycle.is_descending and not self._phase.is_quenching

    def _go_to_incumbent(self) -> None:
        for row in (HERE, BEST):
            overwrite(self._chain.points, row, self._incumbent, 0)

    def _next_phase(self, left: float) -> None:
        schedule, phase, points = self._schedule, self._phase, self._chain.points
        was_descending, speciality = self._descends_from_best, self.speciality
        phase.is_quenching = not schedule.cycle.is_descending
        if phase.is_quenching:
            schedule.begin_descent(self._quench)
            overwrite(points, HERE, points, BEST)
            return
        known, rng = (phase.known_violation, phase.known_cost), generator(self._rng)
        has_gained = known[0] < np.inf and self._is_better(rank(self._incumbent), known, _ANY_GAIN)
        phase.known_violation, phase.known_cost = rank(self._incumbent)
        self._go_to_incumbent()
        if has_gained and rng.random() < (_SPECIAL_DESCENTS if speciality else _DESCENTS):
            schedule.begin_descent(min(speciality.cycle if speciality else 1, 1) * self._shortest)
        else:
            growth = _SPECIAL_GROWTH if speciality else _GROWTH
            schedule.begin_cooling(left, growth, speciality, rng)
            points.violation[BEST] = np.inf
        if not (was_descending and self._descends_from_best):  # or it goes on where it left off
            state, first = self._chain.state, ChainState()
            state.fine, state.merges = first.fine, first.merges
