"""The calls that are under way: one in a serial search, more with `concurrency`.

A generation takes in the oldest batch, and then proposes until the window is full again.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.first_population import first_points, scatterer
from islands_core.arrays import Flags, Matrix
from islands_core.evaluation.improvements import START
from islands_core.evaluation.trials import Trials
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, Filler, Method, Proposer
from islands_core.methods.racing.method import Racing
from islands_core.methods.scenario_checks.method import ScenarioChecks
from islands_core.numerics.random import generator
from islands_core.operators.workspace import Workspace
from islands_core.population.population import Population
from islands_core.population.ranking import rank
from islands_core.space.enumeration import all_points

_NOBODY = -1  # the owner of a batch that no proposer waits for
_TAGS = 1000  # owners for each proposer
_FEWEST_ROUNDS = 20  # in a run that proposes ahead
_FIRST_SHARE, _FIRST_ROUNDS, _FIRST_CALLS_PER_GENE = 1 / 16, 8, 15  # before it does
_MOST_TRIES = 30  # at points to start aside
# Batches in a row that needed no call: the filler then takes over; and then no point is left.
_LONG_IDLE, _MOST_IDLE = 10, 100


@scalars
class Proposing:
    starts: int = 0  # how many of the start points have been proposed
    idle: int = 0
    looked_at: int = 0  # the evaluations, when the window last advanced
    is_filled: bool = False  # the model phase has begun, and not yet handed over


class Window:
    def __init__(
        self,
        host: Algorithm,
        trials: Trials,
        workspace: Workspace | None,
        proposers: Sequence[Proposer],
        filler: Filler | None,
    ) -> None:
        self._host, self._setup, self._trials = host, host.setup, trials
        self._proposers, self._filler, self._state = proposers, filler, Proposing()
        self._counts, self._phase = host.setup.evaluator.state.counts, host.setup.phase
        self._scatter = (
            scatterer(host.setup, host.members, workspace) if workspace and filler else None
        )
        self._ahead_from = trials.sizes.usual_calls * _calls_in_step(
            host.setup.points / trials.sizes.usual_calls, trials
        )
        host.keep(
            "proposing", 1, state=self._state, queue=trials.pending, scenarios=trials.scenarios
        )

    def start(self) -> None:
        members, self._state.is_filled = self._host.members, True
        assert self._scatter
        members.size[0] = 1
        self._scatter()
        if len(given := first_points(self._setup)):
            members.z[0] = given[0]
        members.size[0] = 0
        self._fill()

    def begin_epoch(self) -> None:
        self._trials.start_restored()
        self._judge_ending()

    def advance(self) -> bool:
        """One generation. Returns whether there was anything to do."""
        trials, state = self._trials, self._state
        if not (len(trials) or self._is_filled or any(each.is_due() for each in self._proposers)):
            return False
        had_any, is_pressed = len(trials) > 0, trials.scheduler.wants_points
        if len(late := trials.late()):
            before, is_added = (
                rank(best := self._setup.evaluator.state.best),
                trials.scheduler.unpaid(),
            )
            points = trials.take_late(late)
            if is_added:
                self._setup.evaluator.improvements.credit(START)
            self._tell(_NOBODY, points, np.ones(len(late), bool))
            for each in self._proposers if is_added and rank(best) < before else ():
                each.follow_best()
        elif trials.oldest_has_values or (is_pressed and had_any and not self._goes_around()):
            self._tell(*trials.take())
        if state.looked_at < self._counts.evaluations:
            state.idle, state.looked_at = 0, self._counts.evaluations
        if not self._setup.evaluator.findings.has_reached_target:
            self._fill()
        return had_any or len(trials) > 0

    def hands_over(self) -> bool:
        """True once, when the model phase is over."""
        was_filled, self._state.is_filled = self._state.is_filled, False
        return was_filled

    @property
    def is_waiting(self) -> bool:
        trials = self._trials
        if trials.oldest_has_values or len(trials.late()):
            return False
        can_propose = trials.left >= 1 and self._state.idle <= _MOST_IDLE
        can_propose &= not trials.scheduler.holds_back
        return not (can_propose and (trials.scheduler.wants_points or not len(trials)))

    @property
    def _is_filled(self) -> bool:
        if self._phase.is_whole_run or not self._state.is_filled:
            return self._phase.is_whole_run
        return self._counts.evaluations + self._trials.calls < self._phase.calls

    def _tell(self, owner: int, points: Population, answered: Flags) -> None:
        credit = self._setup.evaluator.improvements.credit
        is_single_draw = self._setup.task.noisy and (owner != _NOBODY or not self._filler)
        for row in () if is_single_draw else np.flatnonzero(answered).tolist():
            self._host.admit(points, row)
        if 0 <= (place := owner // _TAGS) < len(self._proposers):
            credit(self._proposers[place].option)
            self._proposers[place].tell(owner % _TAGS, points, answered)
        elif self._filler:
            credit(self._filler.option)
            self._filler.tell(points, answered)

    def _fill(self) -> None:
        trials, state = self._trials, self._state
        if trials.scheduler.holds_back or trials.scheduler.unpaid():
            return
        is_ahead, is_first = (
            self._counts.evaluations >= self._ahead_from,
            not self._counts.generation,
        )
        has_room = trials.has_room(is_ahead)
        while has_room and len(trials) < trials.sizes.queue and state.idle <= _MOST_IDLE:
            room = min(trials.free_slots(is_ahead, is_first), trials.left)
            if room < 1 or (batch := self._next_batch(int(room))) is None:
                break
            state.idle = 0 if len(batch.z) and trials.put(*batch) else state.idle + 1
        self._judge_ending()

    def _next_batch(self, room: int) -> Batch | None:
        """About so many points, with their owner for a tag."""
        trials, state = self._trials, self._state
        filler = self._filler if self._is_filled else None
        if filler and len(given := self._starts[state.starts :][: min(room, trials.sizes.batch)]):
            state.starts += len(given)
            return Batch(given, _NOBODY)
        for place, each in enumerate(self._proposers):
            if filler and state.idle > _LONG_IDLE and not isinstance(each, ScenarioChecks):
                continue
            pending = trials.owners[trials.owners // _TAGS == place] % _TAGS
            if (
                each.is_due()
                and (own := self._room_for(each, room))
                and (batch := each.propose(own, pending))
            ):
                each.proposed += len(batch.z) * trials.calls_per_point
                return batch._replace(tag=place * _TAGS + batch.tag)
        if not (filler and (room := self._room_for(filler, room))):
            return None
        z = filler.candidates(min(room, trials.sizes.filling), state.idle // filler.idle_per_move)
        return Batch(trials.new_among(z), _NOBODY)

    def _room_for(self, method: Method, room: int) -> int:
        """The last calls are kept for a check in all scenarios, if one may be needed."""
        trials = self._trials
        if isinstance(method, ScenarioChecks) or trials.room >= room:
            return room
        return int(max(trials.room, not trials.reserve))

    @cached_property
    def _starts(self) -> Matrix:
        """A lone one is left to a proposer that begins there, along with its first samples."""
        given = first_points(self._setup)
        begins = len(given) == 1 and any(each.begins_search for each in self._proposers)
        return given[:0] if begins else given

    def _goes_around(self) -> bool:
        """Start what other points there are, so that the oldest batch need not be passed over.

        Not if later calls have overtaken it, or if the filler finds no feasible point and the
        points are too many to list.
        """
        trials, filler = self._trials, self._filler
        if trials.any_has_finished or not filler or self._setup.task.noisy:
            return False
        tries = (filler.candidates(trials.sizes.filling, moves) for moves in range(_MOST_TRIES))
        if any(map(trials.start_aside, tries)):
            return True
        if self._all_points is None:
            return False
        if not trials.start_some_aside(generator(self._setup.rng).permutation(self._all_points)):
            self._state.idle = _MOST_IDLE + 1  # the space is used up, so only values can come
        return True

    @cached_property
    def _all_points(self) -> Matrix | None:
        return all_points(self._setup.task.space)

    def _judge_ending(self) -> None:
        if self._phase.is_whole_run:
            is_used_up = self._state.idle > _MOST_IDLE or not self._setup.task.space.freedom
            is_waited_for = len(self._trials) or self._trials.scheduler.unfinished()
            self._host.can_move = bool(is_waited_for or not is_used_up)


def racing_window(host: Algorithm) -> Window:
    setup = host.setup
    trials = Trials(setup.task, setup.evaluator, setup.scheduler, setup.concurrency, 0)
    return Window(host, trials, None, [Racing.beside(host, trials)], None)


def _calls_in_step(points: float, trials: Trials) -> float:
    """So many are proposed only as slots fall free, and the rest ahead of that.

    Proposing ahead keeps a slow call from idling the other slots, but a descent then waits
    longer for its values. A short run cannot afford that, nor can the first descent of a run
    with so few slots that it uses them all.
    """
    if points < _FEWEST_ROUNDS * trials.sizes.slots:
        return points
    if trials.sizes.slots < trials.sizes.stencil:
        return _FIRST_CALLS_PER_GENE * (trials.genes + 1)
    return min(_FIRST_SHARE * points, _FIRST_ROUNDS * trials.sizes.slots)
