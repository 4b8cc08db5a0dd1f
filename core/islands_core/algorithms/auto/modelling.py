"""For integers: fit a separable model around the best point, and let HiGHS solve the model.

Each variable may take one of a few offsets, a column each. Where the fit is not exact, a limit
on the number of changes keeps the model near the truth.
"""

import numpy as np
from scipy import sparse

from islands_core.algorithms.auto.effort import clearly_better
from islands_core.algorithms.auto.fitting import separable_model
from islands_core.algorithms.auto.tactic import (
    applicable_moves,
    standing,
)
from islands_core.algorithms.base import Algorithm
from islands_core.arrays import Indices, Matrix, Vector
from islands_core.compiled import bind
from islands_core.members import BRED, overwrite
from islands_core.operators.kit import Kit
from islands_core.operators.neighbours import EXCHANGE, kick
from islands_core.operators.random import generator
from islands_core.space.form import Form
from islands_core.space.program import Program

_SAMPLES_PER_GENE = 8
_AMPLE = 1000  # samples; on a small problem the rest go further, if the budget allows
_BROOD = 64
_NODES = 100
_SOLVE_WORTH = 2000  # evaluations


class Modelling:
    def __init__(self, host: Algorithm, kit: Kit, successes: Indices) -> None:
        setup = host.setup
        self._task, self._rng, self._successes = setup.task, setup.rng, successes
        self._best, self._genes = setup.evaluator.books.best, kit.moves.genes
        self._centre, self._brood = host.setup.task.group(1), host.setup.task.group(_BROOD)
        weights = applicable_moves(kit)
        weights[EXCHANGE] *= 6
        self._kick = bind(kick, self._brood, self._centre, weights, kit, later=0)
        self._evaluate = setup.evaluator.attach(self._brood)
        self._failures = host.arrays["modelling"] = np.zeros(1)

    def step(self, left: float) -> float:
        before = standing(self._best)
        overwrite(self._centre, 0, self._best, 0)
        if before[0] > 0 or before[1] == np.inf:
            return _SOLVE_WORTH / 10
        with np.errstate(all="ignore"):
            self._improve(left)
        better = clearly_better(standing(self._best), before, 1e-9)
        self._successes += 1, better
        self._failures[0] = 0 if better else min(self._failures[0] + 1, 20)
        return float(_SOLVE_WORTH * 3 ** self._failures[0])

    def _improve(self, left: float) -> None:
        moves, changes = self._sample(left)
        model = separable_model(moves, changes, self._task.space.form.integer)
        variable, offset, effects, exact = model
        if not len(variable) or not effects[0].any():
            return
        n = moves.shape[1]
        changed = np.inf if exact else 2 ** generator(self._rng).uniform(2, np.log2(n + 4))
        program = self._program(variable, offset, effects[1:], changed)
        cost = np.concatenate([effects[0], np.zeros(program.size - len(variable))])
        if (chosen := program.minimize(cost)) is not None:
            brood = self._brood
            overwrite(brood, 0, self._centre, 0)
            brood.z[0, :n] += np.bincount(variable, chosen[: len(variable)] * offset, n)
            brood.violation[0], brood.origin[0] = np.nan, BRED
            self._evaluate()

    def _sample(self, left: float) -> tuple[sparse.csr_array, Matrix]:
        """Moves from the centre, and what each did to every function."""
        brood, centre, n = self._brood, self._centre, self._task.space.variables
        moves, changes = [], []
        near = _SAMPLES_PER_GENE * self._genes // _BROOD + 1
        for i in range(max(near, int(min(_AMPLE, left / 8)) // _BROOD)):
            self._kick(1 if i < near else 3)
            self._evaluate()
            moves.append(sparse.csr_array(brood.z[:, :n] - centre.z[0, :n]))
            change = np.column_stack([brood.cost - centre.cost[0], brood.g - centre.g[0]])
            changes.append(np.where(brood.violation[:, None] < np.inf, change, np.nan))
        return sparse.vstack(moves, format="csr"), np.vstack(changes)

    def _program(
        self, variable: Indices, offset: Vector, effects: Matrix, changed: float
    ) -> Program:
        space, limits, count = self._task.space, self._task.limits, len(variable)
        n, columns, whole = space.variables, np.arange(count), space.form.integer[variable]
        linear, x, g = space.form.matrix[:, :n], self._centre.z[0, :n], self._centre.g[0]
        shared = np.bincount(variable, minlength=n) > 1
        blocks = [
            linear @ sparse.csr_array((offset, (variable, columns)), shape=(n, count)),
            sparse.csr_array(effects.reshape(len(g), count)),
            sparse.csr_array((np.ones(count), (variable, columns)), shape=(n, count))[shared],
            sparse.csr_array(whole[None] * 1.0),
        ]
        free = np.full(shared.sum() + 1, -np.inf)
        lower = np.concatenate([space.rows.lower - linear @ x, limits.lower - g, free])
        upper = [space.rows.upper - linear @ x, limits.upper - g, np.ones(shared.sum()), [changed]]
        form = Form(
            sparse.hstack([sparse.vstack(blocks), -sparse.eye_array(len(lower))], format="csr"),
            np.zeros(len(lower)),
            np.concatenate([np.zeros(count), np.minimum(lower, 0)]),
            np.concatenate([np.ones(count), np.maximum(np.concatenate(upper), 0)]),
            np.concatenate([whole, np.zeros(len(lower), bool)]),
            count,
            np.arange(len(lower)),
        )
        return Program(form, np.ones(len(form.lower)), nodes=_NODES)
