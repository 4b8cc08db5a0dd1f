"""What a population does besides its algorithm, if the objective is random."""

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.epoch.messages import EpochInput


class NoiseControl:
    """`auto` has the race in its window. Any other algorithm gets a window for the race alone."""

    def __init__(self, algorithm: Algorithm) -> None:
        # Imported late, so that a run without noise need not load the methods.
        from islands_core.methods.racing.method import last_share
        from islands_core.search.window import racing_window

        self._algorithm, self._setup = algorithm, algorithm.setup
        self._evidence = algorithm.setup.evaluator.evidence
        needs_window = not algorithm.follows_plan and algorithm.setup.role != "infeasible"
        self._window = racing_window(algorithm) if needs_window else None
        self._searched = 1 - last_share(algorithm.setup)

    def begin_epoch(self, epoch_input: EpochInput) -> None:
        self._evidence.heed(epoch_input.briefing, is_new=not epoch_input.continues)
        if self._window:
            self._window.begin_epoch()

    def start(self) -> None:
        """The trial call's point is the answer until there is a better one."""
        probe, leads = self._setup.task.probe, self._setup.role != "infeasible"
        if leads and not self._setup.island and probe.size[0]:
            self._evidence.nominate(probe.z[has_values := probe.violation < np.inf])
            self._evidence.note(probe, np.zeros(len(probe.z), np.int64), has_values)
        self._algorithm.start()
        self._setup.evaluator.findings.follow_evidence()

    def step(self, progress: float) -> None:
        is_idle = len(self._evidence.answer) and self._setup.role == "infeasible"
        if not (is_idle or (self._window and self._window.advance())):
            self._algorithm.step(min(progress / self._searched, 1.0))
        self._setup.evaluator.findings.follow_evidence()
