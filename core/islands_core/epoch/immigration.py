"""Hands the immigrants to an island's evaluator and algorithm."""

from typing import NamedTuple

import numpy as np

from islands_core.algorithms.base import Algorithm, note_contradiction
from islands_core.arrays import Flags
from islands_core.evaluation.evaluator import Evaluator
from islands_core.evaluation.improvements import MIGRATION
from islands_core.population.front import REPORTED, FrontArchive
from islands_core.population.population import IMMIGRANT, Population, take


class Reception(NamedTuple):
    """For each immigrant."""

    survived: Flags
    improved: Flags


def receive(algorithm: Algorithm, immigrants: Population | None) -> Reception:
    setup, evaluator = algorithm.setup, algorithm.setup.evaluator
    count = 0 if immigrants is None else int(immigrants.size[0])
    reception = Reception(*np.zeros((2, count), bool))
    if immigrants is None:
        return reception
    immigrants = take(immigrants, np.arange(count))
    immigrants.origin[:] = IMMIGRANT
    immigrants.score[:] = np.where(immigrants.violation == 0, immigrants.cost, np.inf)
    if evaluator.findings.front is not None:
        return _into_front(evaluator, evaluator.findings.front, immigrants)
    for row in range(count):
        if not setup.task.noisy:
            note_contradiction(setup, evaluator.state.best, immigrants, row)
            evaluator.findings.learn(immigrants, row)
            reception.improved[row] = setup.role != "infeasible" and evaluator.findings.offer(
                immigrants, row
            )
            evaluator.improvements.credit(MIGRATION, immigrant=row)
        reception.survived[row] = algorithm.accept_immigrant(immigrants, row)
    return reception


def _into_front(evaluator: Evaluator, front: FrontArchive, immigrants: Population) -> Reception:
    """An immigrant counts as an improvement if it enters the island's front."""
    rows = np.arange(immigrants.size[0])
    front.offer(immigrants, -1 - rows)
    entered = np.isin(-1 - rows, front.tags)
    front.tags[front.tags < 0] = REPORTED
    evaluator.findings.learn_all(immigrants)
    evaluator.findings.offer(immigrants, int(immigrants.cost.argmin()))
    return Reception(entered, entered)
