"""For sizes from a catalogue under limits on outputs: sequential integer programming.

It tries each variable a step up and down, lets HiGHS combine the steps, and moves there even if
that breaks a limit. When HiGHS takes none, the steps are halved. When they are single ones, it
begins again a few jumps from the best point.
"""

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.jit.scalars import reset, scalars
from islands_core.methods.base import Batch, MethodContext, Proposer
from islands_core.methods.milp_surrogate.program import best_offsets, some_limit
from islands_core.models.separable_model import SeparableModel
from islands_core.numerics.dense import times
from islands_core.numerics.random import generator
from islands_core.operators.mutation.neighbourhood import perturb, weighted_moves
from islands_core.population.population import Population, overwrite
from islands_core.population.ranking import rank
from islands_core.space.highs import QUICK_OPTIONS

_FEWEST_GENES, _MOST_GENES, _LEAST_INTEGERS = 9, 300, 0.75  # the last is a share of the genes
_START, _STEP = 998, 999  # tags; that of a batch of probes is the number of its first
_HEAD_START = 10  # calls per gene, in which the other methods find a good place to begin
_MOST_SHARE, _PATIENCE = 0.6, 8  # descents without a gain, which quarter that share
_FIRST_REACH, _LEAST_REACH = 0.2, 0.02  # of a variable's range; reals alone go no finer
_MOST_ITERATIONS = 12  # of a descent, which may cycle since it takes every step
_MOST_CORRECTIONS = 1  # of a step that broke a limit; each costs a call and a solve
_JUMPS = 4  # from the best point, so that the next descent does not just return there
_CLEAR = 1e-4  # of the cost's scale


@scalars
class SequentialState:
    has_centre: bool = False
    sent: int = 0  # probes around it
    corrections: int = 0  # of the step from it, for the error that the last try showed
    changes: float = 0.0  # the most in that step
    iterations: int = 0
    reach: float = _FIRST_REACH
    fruitless: int = 0  # descents since one improved on the best point
    known_violation: float = np.inf  # of that point, when this descent began
    known_cost: float = np.inf


class SequentialMilp(Proposer):
    option, operators = "milp_surrogate", ("model_step",)

    @classmethod
    def applies(cls, task: Task) -> bool:
        space, limits = task.space, task.limits
        integers = space.moves()[0].integer_steps[: space.genes].sum()
        fits = _FEWEST_GENES <= space.genes <= min(_MOST_GENES, integers / _LEAST_INTEGERS)
        has_equalities = len(space.form.rhs) > space.form.slacks  # no single step keeps one
        return bool(fits and not has_equalities and len(limits.names) > limits.checked)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        setup, workspace = context.host.setup, context.workspace
        self._setup, self._task, self._rng = setup, setup.task, setup.rng
        self._largest = context.trials.sizes.largest
        space, functions = setup.task.space, 1 + len(setup.task.limits.names)
        self._best, self._state = setup.evaluator.state.best, SequentialState()
        self._variable = np.repeat(np.flatnonzero(space.box.width[: space.variables] > 0), 2)
        self._centre = setup.task.group(1)
        self._effects = np.zeros((len(self._variable), functions))
        self._expected, self._error = np.zeros((2, functions - 1))
        jumps = weighted_moves(workspace, nudge=0, exchange=0, swap=0, imitate=0)
        self._jump = bind(perturb, self._centre, self._best, jumps, workspace, later=0)
        model = {"effects": self._effects, "expected": self._expected, "error": self._error}
        context.host.keep("sequential_milp", 1, state=self._state, centre=self._centre, **model)

    def is_due(self) -> bool:
        share = _MOST_SHARE / (1 + self._state.fruitless / _PATIENCE) ** 2
        later = self._counts.evaluations - _HEAD_START * self._task.space.genes
        return bool(self.proposed[0] < share * later and self._best.cost[0] < np.inf)

    def propose(self, room: int, pending: Indices) -> Batch | None:
        state, count = self._state, len(self._variable)
        if state.has_centre and (first := state.sent) < count:
            size = self._largest if room == 1 else min(room, self._largest)
            state.sent = min(first + size, count)
            return Batch(self._moved(np.eye(state.sent - first, count, first)), first)
        if len(pending):
            return None
        if not state.has_centre:
            return Batch(self._begin(), _START)
        with np.errstate(all="ignore"):
            return Batch(self._step(), _STEP)

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        state, centre = self._state, self._centre
        values = np.column_stack([points.cost, points.g])
        is_known = answered & np.isfinite(values).all(axis=1)
        if tag < _START:
            changes = values - np.append(centre.cost[0], centre.g[0])
            self._effects[tag : tag + len(values)] = np.where(is_known[:, None], changes, np.nan)
        elif not is_known[0] or state.iterations > _MOST_ITERATIONS:
            self._finish()
        elif tag == _STEP and points.violation[0] > 0 and state.corrections < _MOST_CORRECTIONS:
            self._error[:], state.corrections = points.g[0] - self._expected, state.corrections + 1
        elif tag == _START or (points.z[0] != centre.z[0])[self._variable].any():
            self._move_to(points)
        elif state.reach > _LEAST_REACH and (np.abs(self._offsets) != 1)[self._offsets != 0].any():
            state.reach /= 2
            self._move_to(points)
        else:
            self._finish()

    @property
    def _offsets(self) -> Vector:
        """One for each probe: up, and down."""
        space, j = self._task.space, self._variable
        size, x = self._state.reach * space.box.width[j], self._centre.z[0, j]
        size = np.where(space.form.integer[j], np.maximum(np.rint(size), 1), size)
        size[1::2] *= -1
        offsets: Vector = np.clip(x + size, space.box.lower[j], space.box.upper[j]) - x
        return offsets

    def _moved(self, amounts: Matrix) -> Matrix:
        """The centre after so much of each offset, for each row."""
        z, moves = np.tile(self._centre.z, (len(amounts), 1)), amounts * self._offsets
        z[:, self._variable[::2]] += moves[:, ::2] + moves[:, 1::2]
        self._task.space.repair_drift_all(z)
        return z

    @property
    def _has_gained(self) -> bool:
        """Whether the best point has improved since the last descent began."""
        known = self._state.known_violation, self._state.known_cost
        return self._is_better(rank(self._best), known, _CLEAR)

    def _begin(self) -> Matrix:
        self._jump(0 if self._has_gained else _JUMPS)
        state, (violation, cost) = self._state, rank(self._best)
        reset(state, fruitless=state.fruitless, known_violation=violation, known_cost=cost)
        return self._centre.z.copy()

    def _move_to(self, points: Population) -> None:
        state, self._error[:] = self._state, 0
        overwrite(self._centre, 0, points, 0)
        state.has_centre, state.iterations = True, state.iterations + 1
        state.sent = state.corrections = 0
        state.changes = some_limit(len(self._variable) // 2, generator(self._rng))

    def _step(self) -> Matrix:
        offsets, amounts = self._offsets, np.zeros(len(self._variable))
        x, g = self._centre.z[0, : self._task.space.variables], self._centre.g[0]
        self._expected[:] = g  # if no step is found
        if (usable := (offsets != 0) & np.isfinite(self._effects).all(axis=1)).any():
            effects = self._effects[usable].T
            model = SeparableModel(self._variable[usable], offsets[usable], effects, exact=False)
            corrected, most = g + self._error, self._state.changes
            chosen, _ = best_offsets(self._setup, x, corrected, model, most, None, **QUICK_OPTIONS)
            if chosen is not None:
                amounts[usable], self._expected[:] = chosen, g + times(effects[1:], chosen)
        return self._moved(amounts[None])

    def _finish(self) -> None:
        state, gained = self._state, self._has_gained
        state.has_centre, state.fruitless = False, 0 if gained else state.fruitless + 1
        self.successes.children[0] += 1
        self.successes.improved[0] += gained
