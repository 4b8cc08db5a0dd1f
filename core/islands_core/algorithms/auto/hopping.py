"""Basin hopping: kick a local optimum, restore feasibility, descend, and keep the better."""

import numpy as np

from islands_core.algorithms.auto.descending import Descending
from islands_core.algorithms.auto.frame import Frame
from islands_core.algorithms.auto.restoring import Restoring
from islands_core.algorithms.auto.tactic import (
    applicable_moves,
    clearly_better,
    saved_members,
    scratch_members,
    standing,
)
from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.seeding import scatterer
from islands_core.arrays import Indices
from islands_core.compiled import bind
from islands_core.members import Members, overwrite
from islands_core.operators.kit import Kit
from islands_core.operators.neighbours import NUDGE, kick
from islands_core.operators.random import generator

ORIGINS = ("polish", "restart", "hop")
_POLISH, _RESTART, _HOP = range(3)
_IDLE, _RESTORING, _DESCENDING = range(3)
_PHASE, _ORIGIN, _ITERATIONS, _FAILURES, _POLISHED_VIOLATION, _POLISHED_COST = range(6)
_OVERHEAD = 6  # evaluations' worth of arithmetic per iteration


class Hopping:
    """One iteration of the local search is a generation, so an epoch can end between any two."""

    def __init__(self, host: Algorithm, kit: Kit, successes: Indices) -> None:
        setup = host.setup
        self._rng, self._best, self._successes = setup.rng, setup.evaluator.books.best, successes
        self._frame = frame = Frame(host)
        self._restoring, self._descending = Restoring(host, frame), Descending(host, frame)
        self._anchor, self._start = saved_members(host, "anchor", 1), scratch_members(host, 1)
        self._dials = host.arrays["hopping"] = np.array([_IDLE, 0, 0, 0, np.inf, np.inf])
        weights = applicable_moves(kit)
        weights[NUDGE] = 0
        self._kick = bind(kick, self._start, self._anchor, weights, kit, later=0)
        self._scatter = scatterer(setup, self._start, kit)
        self._evaluate = setup.evaluator.attach(self._start)
        self._genes = kit.moves.genes

    def step(self, left: float) -> float:
        with np.errstate(all="ignore"):
            if self._dials[_PHASE] == _IDLE:
                self._begin()
            if not self._iterate():
                self._finish()
        return _OVERHEAD

    def _begin(self) -> None:
        rng, dials, start = generator(self._rng), self._dials, self._start
        polished = dials[_POLISHED_VIOLATION], dials[_POLISHED_COST]
        if clearly_better(standing(self._best), polished, 1e-9) or rng.random() < 0.03:
            origin, dials[_POLISHED_VIOLATION:] = _POLISH, standing(self._best)
        elif rng.random() < 0.25 or self._anchor.violation[0] > 0:
            origin = _RESTART
            self._scatter()
        else:
            origin = _HOP
            self._kick(int(rng.geometric(0.5)))
        if origin != _POLISH:
            self._evaluate()
        least_unit = 10 ** -rng.uniform(0, 5 if rng.random() < 0.3 else 1.5)
        self._frame.centre_on(self._best if origin == _POLISH else start, 0, least_unit)
        self._restoring.begin()
        self._descending.begin(10 ** -rng.uniform(0.5, 1.5))
        dials[[_PHASE, _ORIGIN, _ITERATIONS]] = _RESTORING, origin, 0

    def _iterate(self) -> bool:
        violation, cost = standing(self._frame.point)
        self._dials[_ITERATIONS] += 1
        if violation == np.inf or self._dials[_ITERATIONS] > 150 + 10 * self._frame.genes:
            return False
        if violation > 0:
            return self._restoring.iterate()
        rival = np.inf if self._dials[_ORIGIN] == _POLISH else self._anchor.score.item()
        return cost < np.inf and self._descending.iterate(rival)

    def _finish(self) -> None:
        dials, found, anchor = self._dials, self._frame.point, self._anchor
        better = clearly_better(standing(found), standing(anchor), 1e-7)
        self._successes[int(dials[_ORIGIN])] += 1, better
        dials[_PHASE], dials[_FAILURES] = _IDLE, 0 if better else dials[_FAILURES] + 1
        stuck = dials[_FAILURES] > 10 + 4 * self._genes and dials[_ORIGIN] == _RESTART
        if standing(found) <= standing(anchor) or (stuck and found.violation[0] == 0):
            overwrite(anchor, 0, found, 0)
            dials[_FAILURES] *= not stuck
        if not clearly_better(standing(self._best), standing(found), 1e-9):
            dials[_POLISHED_VIOLATION:] = standing(self._best)
