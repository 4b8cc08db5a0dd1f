"""Which draws to make: how many at the centre, and which of them share a seed."""

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.evaluation.noise.tally import places_in
from islands_core.jit.scalars import scalars
from islands_core.methods.base import Batch
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.step import Step
from islands_core.methods.response_surface.surfaces import Surfaces

# Shares of the draws. A limit's level needs many, and most of all near the search's end.
_CENTRAL, _AT_LIMIT, _AT_LAST = 0.12, 0.4, 0.8
_LAST = 0.3  # of the calls so far, that are left
_SHARING = 4  # draws that have one seed
_CORRELATED = 0.3  # of the variance within a seed, between the seeds
_HOPELESS = 30  # errors by which an item is worse


@scalars
class Needs:
    central: float = 2.0  # draws that are owed
    is_at_limit: bool = False  # a noisy one
    shares_seeds: bool = True
    has_rival: bool = False


class Design:
    def __init__(self, setup: Setup, region: Region) -> None:
        self._setup, self._region, self.needs = setup, region, Needs()
        self._appeal = np.ones(region.items.sum())
        self._rival = np.zeros(len(region.centre))
        self.saved = {"needs": self.needs, "appeal": self._appeal, "rival": self._rival}

    def batch(self, count: int, rng: np.random.Generator) -> Batch:
        region, evaluator, central = self._region, self._setup.evaluator, self._central(count)
        around = region.sample(count - central, rng, self._appeal)
        z = np.vstack([np.tile(region.centre, (central, 1)), around])
        if self.needs.has_rival:  # more draws at the centre could not change the decision
            z[(z == region.centre).all(axis=1)] = self._rival
        shares = self._setup.task.problem.seeded and self.needs.shares_seeds
        groups = np.arange(len(around)) // min(_SHARING, region.n + 1)
        seed = np.append(np.arange(central), groups) if shares else np.arange(count)
        calls = np.column_stack([z, seed])
        seed = np.where(places_in(calls, calls) == np.arange(count), seed, count + np.arange(count))
        return Batch(z, seeds=evaluator.evidence.seeds(2 * count)[seed])

    def _central(self, count: int) -> int:
        """In pairs, whose difference shows the noise."""
        needs, evaluator = self.needs, self._setup.evaluator
        is_late = evaluator.left < _LAST * evaluator.state.counts.evaluations
        share = (_AT_LAST if is_late else _AT_LIMIT) if needs.is_at_limit else _CENTRAL
        needs.central += count * share
        central = min(int(needs.central), count) if needs.central >= 2 or needs.is_at_limit else 0
        needs.central -= central
        return central

    def adapt(self, surfaces: Surfaces, step: Step) -> None:
        """Common seeds tell less of a limit's level, so there they must pay for that."""
        needs, weights = self.needs, np.square(step.multipliers)
        needs.is_at_limit = bool((weights * surfaces.is_noisy)[1:-1].any())
        between = sum(weights[k] * np.square(each.fit.common) for k, each in surfaces.of.items())
        within = sum(surfaces.variances(step.multipliers).values())
        needs.shares_seeds = bool(between > _CORRELATED * within or not needs.is_at_limit)
        needs.has_rival = step.rival is not None and bool(surfaces.is_noisy[1:-1].any())
        self._rival[:] = step.z if step.rival is None else step.rival
        if len(self._appeal):  # an item that is clearly worse is seldom drawn
            z = np.vstack([step.z, self._region.with_other_labels(step.z)])
            means, errors = surfaces.predict(z)
            behind = np.nan_to_num((means[1:, 0] - means[0, 0]) / errors[1:, 0]).clip(0, _HOPELESS)
            self._appeal[:] = 1 / (1 + behind * behind)
