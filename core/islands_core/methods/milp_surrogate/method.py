"""For integers: fit a separable model around the best point, and let HiGHS solve the model."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from islands_core.arrays import Matrix
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.methods.base import ByEmphasis, MethodContext, Stepper, Structure
from islands_core.methods.milp_surrogate.program import best_offsets, some_limit
from islands_core.models.separable_model import separable_model
from islands_core.numerics.random import generator
from islands_core.operators.mutation.neighbourhood import perturb, weighted_moves
from islands_core.population.population import BRED, overwrite
from islands_core.population.ranking import rank

_SAMPLES_PER_GENE = 8
_AMPLE = 1000  # samples; on a small problem the rest go further, if the budget allows
_FAR_MOVES, _BUDGET_PARTS = 3, 8  # of each such sample; and they take one part of what is left
_SAMPLE_WEIGHTS = {"exchange": 6}
_BATCH = 64
_FEWEST_GENES, _MOST_GENES = 9, 5000
_SOLVE_WORTH = 2000  # evaluations
_IDLE_WORTH = _SOLVE_WORTH / 10  # of a turn without a feasible point
_BACKOFF, _MOST_FAILURES = 3, 20  # each failure in a row makes a solve count so many times more
_IMPROVED = 1e-9  # of the cost's scale


class MilpSurrogate(Stepper):
    option = "milp_surrogate"
    description = "models solved by HiGHS"
    operators = ("model",)
    shares: ClassVar[dict[Structure, ByEmphasis]] = {
        # One exact fit settles the matter, and a solve is dear, so half of the islands suffice.
        "integers": ByEmphasis(local=2, population=0, favourite=1, hedge=0),
    }

    @classmethod
    def applies(cls, task: Task) -> bool:
        """A few variables are searched sooner than modelled."""
        return _FEWEST_GENES <= task.space.genes <= _MOST_GENES

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        host, workspace = context.host, context.workspace
        setup = host.setup
        self._setup, self._task, self._rng = setup, setup.task, setup.rng
        self._incumbent, self._genes = setup.evaluator.state.incumbent, workspace.moves.genes
        self._centre, self._children = host.setup.task.group(1), host.setup.task.group(_BATCH)
        weights = weighted_moves(workspace, **_SAMPLE_WEIGHTS)
        self._perturb = bind(perturb, self._children, self._centre, weights, workspace, later=0)
        self._evaluate = setup.evaluator.attach(self._children)
        self._failures = np.zeros(1)
        host.keep("milp_surrogate", 1, failures=self._failures)

    def step(self, left: float) -> float:
        violation, cost = before = rank(self._incumbent)
        overwrite(self._centre, 0, self._incumbent, 0)
        if violation > 0 or cost == np.inf:
            return _IDLE_WORTH
        with np.errstate(all="ignore"):
            self._improve(left)
        better = self._is_better(rank(self._incumbent), before, _IMPROVED)
        self.successes.children[0] += 1
        self.successes.improved[0] += better
        self._failures[0] = 0 if better else min(self._failures[0] + 1, _MOST_FAILURES)
        return float(_SOLVE_WORTH * _BACKOFF ** self._failures[0])

    def restart(self) -> None:
        self._failures[0] = 0

    def _improve(self, left: float) -> None:
        moves, changes = self._sample(left)
        model = separable_model(moves, changes, self._task.space.form.integer)
        if not len(model.variable) or not model.effects[0].any():
            return
        n, centre = moves.shape[1], self._centre
        most = np.inf if model.exact else some_limit(n, generator(self._rng))
        chosen, _ = best_offsets(self._setup, centre.z[0, :n], centre.g[0], model, most)
        if chosen is not None:
            children = self._children
            overwrite(children, 0, self._centre, 0)
            children.z[0, :n] += np.bincount(model.variable, chosen * model.offset, n)
            children.violation[0], children.origin[0] = np.nan, BRED
            self._evaluate()

    def _sample(self, left: float) -> tuple[sparse.csr_array, Matrix]:
        """Moves from the centre, and what each did to every function."""
        children, centre, n = self._children, self._centre, self._task.space.variables
        moves, changes = [], []
        near = _SAMPLES_PER_GENE * self._genes // _BATCH + 1
        for i in range(max(near, int(min(_AMPLE, left / _BUDGET_PARTS)) // _BATCH)):
            self._perturb(1 if i < near else _FAR_MOVES)
            self._evaluate()
            moves.append(sparse.csr_array(children.z[:, :n] - centre.z[0, :n]))
            change = np.column_stack([children.cost - centre.cost[0], children.g - centre.g[0]])
            changes.append(np.where(children.violation[:, None] < np.inf, change, np.nan))
        return sparse.vstack(moves, format="csr"), np.vstack(changes)
