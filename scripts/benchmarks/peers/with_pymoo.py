"""pymoo's differential evolution, restarted when its population has collapsed."""

from itertools import count
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from benchmarks.peers.boxed import Boxed
from islands_core.arrays import Matrix


class _Problem(Problem):
    def __init__(self, box: Boxed) -> None:
        super().__init__(len(box.lower), n_ieq_constr=box.constraints, xl=box.lower, xu=box.upper)
        self._box = box

    def _evaluate(self, y: Matrix, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"], out["G"] = self._box.both(y)


def search(box: Boxed, seed: int) -> None:
    for restart in count(1000 * seed):
        algorithm = _form(box)
        algorithm.setup(_Problem(box), termination=NoTermination(), seed=restart)
        while not algorithm.is_initialized or not _collapsed(algorithm.pop):
            for _ in range(20):
                algorithm.next()


def _form(box: Boxed) -> DE:
    if box.name == "keane-50":
        return DE(variant="DE/rand/1/bin", CR=0.3)
    return DE() if box.rugged else DE(variant="DE/rand/1/bin", CR=0.9)


def _collapsed(population: Any) -> bool:
    scores = np.hstack(population.get("F", "CV"))
    return bool(np.allclose(scores, scores[0], rtol=1e-10, atol=1e-10))
