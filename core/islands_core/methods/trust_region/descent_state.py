"""What a descent remembers between its batches, and so across a checkpoint."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.jit.scalars import scalars


@scalars
class DescentState:
    radius: float = 0.0  # of the trust region
    iterations: int = 0
    samples: int = 0  # made for the geometry since the centre or the radius changed
    misses: int = 0  # steps in a row that gained too little
    stalls: int = 0  # likewise, that hardly lessened the violation
    undone: int = 0  # batches that were tried at known points instead
    wants_samples: bool = False
    turns_inward: bool = False  # the budget is about to end
    integers_fixed: bool = False
    has_centre: bool = False  # one with values; until then only its place is known
    steps: int = 0  # so many points of the batch under way are steps, and the rest samples
    violation: float = 0.0  # the centre's, as the models had it for those steps
    attempts: int = 0  # to step well inside the limits, since the best feasible cost fell
    next_attempt: int = 0  # an iteration
    rival_at_attempt: float = np.inf
    doubt: float = 0.0  # the error in merit that poor geometry may have caused them


class Steps(NamedTuple):
    """What the models said of the steps under way, a row for each."""

    expected: Matrix  # the functions' values
    promised: Vector  # the gain in merit
    radius: Vector  # that it was given, in the trust region's
    reach: Vector  # its length, in that radius


class Learned(NamedTuple):
    smoothing: Indices  # per function
    error: Vector  # per value of g: of the model's latest predictions
