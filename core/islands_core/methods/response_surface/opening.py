"""While the gains dwarf the noise, a descent that takes each value as exact needs fewer calls."""

import numpy as np

from islands_core.arrays import Flags, Vector
from islands_core.evaluation.noise.tally import estimates_of, pooled, single_draws, values_of
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch, MethodContext
from islands_core.methods.trust_region.coordinates import Coordinates
from islands_core.methods.trust_region.descent import Descent
from islands_core.methods.trust_region.models import least_archived
from islands_core.methods.trust_region.multistart import can_be_modelled
from islands_core.population.population import Population

STEP, REPEAT = 1, 2  # tags
_RADIUS, _REPEATS = 0.25, 2
_DWARFED = 5.0  # deviations of the noise, in the usual difference between recent values
_TRUSTED_PER_GENE, _MOST_PER_GENE = 6, 60  # calls: on one measure of the noise; in all
_WITH_LIMITS = 0.4  # of the search, if a limit is noisy


@scalars
class Progress:
    is_open: bool = False
    has_led: bool = False  # for some calls after it had measured the noise
    calls: int = 0
    measured_at: int = -1  # the calls, when the noise was last measured


class Opening:
    def __init__(self, context: MethodContext, coordinates: Coordinates) -> None:
        self._setup = setup = context.host.setup
        self._evidence, self._batch, self.state = (
            setup.evaluator.evidence,
            context.trials.sizes.batch,
            Progress(),
        )
        self._applies = can_be_modelled(setup.task) and not (setup.island or setup.task.space.whole)
        if not self._applies:
            return
        self._archive = context.trials.archive(least_archived(setup.task))
        self._descent = Descent(setup, self._archive.points, coordinates)
        self._recent = np.full((coordinates.genes + 2, len(self._evidence.scatter)), np.nan)
        self._deviations = np.zeros(len(self._evidence.scatter))
        own = {"state": self.state, "recent": self._recent, "deviations": self._deviations}
        context.host.keep("opening", 1, **own, **self._archive.saved, **self._descent.saved)

    @property
    def centre(self) -> Vector:
        return np.asarray(self._descent.centre.z[0])

    def begin(self, z: Vector) -> bool:
        if self._applies:
            self._descent.begin_at(z, _RADIUS)
        self.state.is_open = self._applies
        return self._applies

    def propose(self, room: int) -> Batch | None:
        """None once it is over."""
        if self.state.is_open and not (batch := self._next_batch(room)):
            self._end()
        return batch if self.state.is_open else None

    def _next_batch(self, room: int) -> Batch | None:
        state, descent, evaluator = self.state, self._descent, self._setup.evaluator
        stencil, age = len(self._recent), state.calls - state.measured_at
        is_stale = age > _TRUSTED_PER_GENE * stencil or state.measured_at < 0
        if state.calls >= stencil and self._has_level_limit():
            return None
        can_measure = state.calls >= stencil and descent.centre.cost[0] < np.inf
        if can_measure and (is_stale or self._is_drowned()):  # the noise may be less here
            self._evidence.nominate(descent.centre.z)
            return Batch(descent.centre.z.repeat(_REPEATS, axis=0), REPEAT) if age else None
        state.has_led |= state.measured_at >= 0 and age > stencil
        has_noisy_limits = self._evidence.scatter[self._evidence.criteria.limited].any()
        is_late = has_noisy_limits and state.calls > _WITH_LIMITS * (state.calls + evaluator.left)
        if is_late or state.calls > _MOST_PER_GENE * stencil:
            return None
        rival = descent.centre.score.item()
        z = descent.propose(min(room, self._batch), rival, evaluator.left / self._setup.concurrency)
        return None if z is None else Batch(z, STEP)

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        state, centre, values = self.state, self._descent.centre, values_of(points)[answered]
        if tag == REPEAT:
            values = np.vstack([values_of(centre), values[~np.isnan(values[:, 0])]])
            draws = single_draws(centre.z.repeat(len(values), axis=0), values)
            self._deviations[:] = estimates_of(pooled([draws])).deviation[0]
            state.measured_at = state.calls
            return
        state.calls += len(values)
        self._recent[:] = np.vstack([self._recent, values])[-len(self._recent) :]
        goes_on = self._descent.judge(points, answered)
        if centre.cost[0] < np.inf:
            found = estimates_of(single_draws(centre.z.copy(), values_of(centre)))
            self._evidence.estimate(
                found._replace(
                    error=self._deviations[None].copy(), deviation=self._deviations[None].copy()
                )
            )
        if not goes_on:
            self._end()

    def _has_level_limit(self) -> bool:
        """As that on a chance, whose draws are 0 or 1 and show no slope."""
        by = self._evidence.criteria
        values = np.sort(self._recent[:, by.limited][:, by.limits.checked :], axis=0)
        return bool(((values[1:] > values[:-1]).sum(axis=0) < 2).any())

    def _is_drowned(self) -> bool:
        """In the cost, or in a limit that is not far off."""
        by, centre = self._evidence.criteria, values_of(self._descent.centre)[0]
        differences = np.sort(np.abs(self._recent - centre), axis=0)
        usual = differences[(~np.isnan(differences)).sum(axis=0) // 2, np.arange(len(centre))]
        usual[by.limited] = np.fmax(usual[by.limited], np.abs(by.limits.beyond(centre[by.limited])))
        return bool((usual < _DWARFED * self._deviations)[: by.limited.stop].any())

    def _end(self) -> None:
        self.state.is_open = self._archive.is_open[0] = False
        if self._descent.centre.cost[0] < np.inf:
            self._evidence.nominate(self._descent.centre.z)
