"""How many points the batches hold, and how many may be under way, for so many calls at once."""

from math import ceil, sqrt

from islands_core.evaluation.task import Task

_MOST_AHEAD = 1.8  # rounds, beyond the one under way
_BESIDE_SLOPES = 4  # points of a descent's batch, beside a sample for each slope
_USUALLY_WORKING = 3  # scenarios
_FILLINGS = 4  # batches of a filler, to a round
_MOST_SAMPLES = 300  # in one batch; no proposer models more genes
_MOST_DRAWS, _MOST_DRAWN_NUMBERS = 256, 100_000  # in one batch


class BatchSizes:
    """In points, unless the name says calls."""

    def __init__(self, task: Task, call_slots: int, screens_scenarios: bool) -> None:
        genes, calls = task.space.genes, task.limits.calls_per_point
        self.usual_calls = min(calls, _USUALLY_WORKING) if screens_scenarios else calls  # a point's
        self.call_slots = call_slots
        self.slots = slots = ceil(call_slots / self.usual_calls)
        self.stencil = genes + _BESIDE_SLOPES
        self.batch = min(ceil(slots / max(slots // self.stencil, 1)), 2 * self.stencil)
        self.filling = ceil(slots / _FILLINGS)
        draws = task.noisy * min(_MOST_DRAWS, _MOST_DRAWN_NUMBERS // task.space.coordinates + 1)
        self.largest = max(self.batch, self.filling, min(genes, _MOST_SAMPLES), draws)
        self.window = round(slots * (1 + _MOST_AHEAD * (1 - 1 / sqrt(slots))))
        self.queue = 2 * self.window * self.usual_calls
