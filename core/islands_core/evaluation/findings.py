"""What an island keeps of the points found, here or elsewhere: best, cache, archive and front."""

import numpy as np

from islands_core.arrays import Vector
from islands_core.evaluation.budget import Best
from islands_core.evaluation.cache import evict
from islands_core.evaluation.gate import EvaluationState, key_for, learn
from islands_core.evaluation.known_points import known_members, most_cached
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.evaluation.scenarios.calls import ScenarioCalls
from islands_core.evaluation.task import Task
from islands_core.jit.kernels import bind
from islands_core.population.archive import Archive
from islands_core.population.front import NEW, REPORTED, FrontArchive
from islands_core.population.population import Population, beats, overwrite, take


class Findings:
    def __init__(
        self,
        task: Task,
        state: EvaluationState,
        scenarios: ScenarioCalls | None,
        evidence: Evidence | None,
        front_size: int,
    ) -> None:
        self._task, self._state, self._scenarios, self._evidence = task, state, scenarios, evidence
        self.followed = task.group(1).z  # under noise: the leader that was last made the best
        self.archive: Archive | None = None  # of every point, if a method has a use for one
        self.front: FrontArchive | None = None  # with several objectives
        if front_size:
            self.front = FrontArchive(state.best, task.parsed.signs, front_size)
        self._learned = task.group(1)
        self._learn = bind(learn, state.cache, self._learned, task.space.variables)

    def learn_known(self) -> None:
        """The best come last, so that they stay if there is not room for all."""
        if known := known_members(self._task):
            rows, cached = np.arange(known.size[0]), most_cached(self._task)
            if self.front is not None:
                self.front.offer(known, NEW)
            if self.archive:
                self.archive.add(known, rows[cached:][::-1])
            for row in rows[:cached][::-1].tolist():
                self.learn(known, row)

    def forget(self, z: Vector) -> None:
        evict(
            self._state.cache, np.array([bind(key_for, z, self._task.space.variables)()], np.uint64)
        )

    def learn(self, members: Population, row: int) -> None:
        """Never evaluate this member, whose values came from elsewhere."""
        if self._task.noisy:
            return
        overwrite(self._learned, 0, members, row)
        if self._scenarios:
            self._scenarios.remember(self._learned)
            if (was_run := self._scenarios.were_run(self._learned)).any() and not was_run.all():
                return
        self._learn()
        if self.archive:
            self.archive.add(members, np.array([row]))

    def learn_all(self, members: Population) -> None:
        if self._task.noisy:
            return
        bind(learn, self._state.cache, members, self._task.space.variables)()
        if self.archive:
            self.archive.add(members, np.arange(members.size[0]))

    def drain_front(self) -> Population | None:
        """The points of the front that were found here since the last time."""
        if self.front is None:
            return None
        self.front.thin()
        news = self.front.tagged(NEW)
        self.front.tags[:] = REPORTED
        return news

    def offer(self, members: Population, row: int) -> bool:
        """Make a member from elsewhere the best, if it is."""
        if self._scenarios and self._scenarios.is_unchecked(members, row):
            return False
        if better := beats(members, row, self._state.best, 0):
            self._set_best(members, row)
        return better

    def return_to_best(self) -> None:
        overwrite(self._state.incumbent, 0, self._state.best, 0)

    def follow_evidence(self) -> None:
        """Under noise the best point is the one with the best mean, and not the best draw."""
        if not (self._evidence and self._evidence.standing.leaders):
            return
        counts, leader = self._state.counts, self._evidence.leader
        if (leader.z != self.followed).any():
            counts.best_generation, counts.best_evaluations = counts.generation, counts.evaluations
        self.followed[:] = leader.z
        overwrite(self._state.best, 0, leader, 0)

    def _set_best(self, members: Population, row: int) -> None:
        counts = self._state.counts
        if not beats(self._state.best, 0, self._state.incumbent, 0):
            overwrite(self._state.incumbent, 0, members, row)
        overwrite(self._state.best, 0, members, row)
        counts.best_generation, counts.best_evaluations = counts.generation, counts.evaluations

    @property
    def has_reached_target(self) -> bool:
        if self._evidence:
            return self._evidence.has_reached(self._state.allowed.target)
        best = self._state.best
        return bool(best.violation[0] == 0 and best.cost[0] <= self._state.allowed.target)

    @property
    def best(self) -> Best:
        counts, evidence = self._state.counts, self._evidence
        best = evidence.leader if evidence and evidence.standing.leaders else self._state.best
        member = take(best, np.arange(1))
        return Best(member, counts.best_generation, counts.best_evaluations)
