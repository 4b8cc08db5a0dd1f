"""Where the centre has been: which place stands for the answer, and when to go elsewhere."""

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.evaluation.noise.tally import Estimates, places_in, rows_of
from islands_core.methods.response_surface.region import Region
from islands_core.methods.response_surface.surfaces import Surfaces
from islands_core.numerics.dense import length

_KEPT, _RECENT, _MOST_DRAWN, _LOOKED_AT = 8, 3, 16, 1000  # centres; other points; draws
_AFTER_RETREAT, _AFTER_JUMP = 0.8, 0.4  # the region's factors
_FAR = 2.0  # typical steps


class Centres:
    def __init__(self, region: Region, evidence: Evidence) -> None:
        self._region, self._evidence = region, evidence
        self.past = np.zeros((_KEPT, len(region.centre)))  # the latest first
        self._followed = np.zeros(len(region.centre))
        self.saved = {"centres": self.past, "followed": self._followed}

    def move_to(self, z: Vector, surfaces: Surfaces) -> None:
        """It stands for the answer, unless an earlier point is clearly better.

        Only a call can show that an exact limit holds, or that a point does not fail.
        """
        by, points = self._evidence.criteria, [z, self.past, surfaces.most_drawn(_MOST_DRAWN)]
        candidates = np.vstack(points)
        if surfaces.needs_proof:
            proven = surfaces.proven(_LOOKED_AT)
            candidates = np.vstack([candidates[places_in(proven, candidates) >= 0], proven[:1]])
        found = self._estimates(surfaces, candidates)
        if len(candidates) and not np.isnan(found.mean[:, : by.limited.stop]).any():
            best = by.order(found)[0]
            best *= by.clearly_beats(found, best, 0)
            self._evidence.estimate(rows_of(found, np.array([best])))
        self._region.centre[:], self.past[:] = z, np.vstack([z, self.past[:-1]])

    def retreat(self, surfaces: Surfaces) -> bool:
        """To a recent centre, if the draws show that the step from there was a mistake."""
        by, found = self._evidence.criteria, self._estimates(surfaces, self.past[:_RECENT])
        best = by.order(found)[0]
        if is_better := bool(best and by.is_hopeless(found, 0, best)):
            self._region.centre[:] = self.past[0] = self.past[best]
            self._region.scale(_AFTER_RETREAT)
        return is_better

    def follow_rival(self) -> bool:
        """The races, or another island, may have found a better place."""
        region, evidence = self._region, self._evidence
        points, sources, _ = evidence.standing
        own = places_in(points.z, evidence.own.value.z).max(initial=0)
        if not own or (points.z[0] == self._followed).all():
            return False
        is_far = length(region.steps_to(points.z[:1])[0]) > _FAR * np.sqrt(region.n)
        is_far |= region.labels_of(points.z[:1]).any()
        if not (
            (is_far or sources[0] == "race") and evidence.criteria.clearly_beats(points, 0, own)
        ):
            return False
        self._followed[:] = region.centre[:] = points.z[0]
        if not is_far:  # the fit has smoothed it over
            region.scale(_AFTER_JUMP)
        return True

    def _estimates(self, surfaces: Surfaces, z: Matrix) -> Estimates:
        means, errors = (each[:, :-1] for each in surfaces.predict(z))
        logged = np.full((len(z), len(self._evidence.scatter) - means.shape[1]), np.nan)
        parts = means, errors, np.tile(surfaces.deviations[:-1], (len(z), 1))
        draws = np.full(len(z), max(surfaces.count, 2.0))
        return Estimates(z, draws, *(np.hstack([each, logged]) for each in parts))
