"""The models of the cost and of the limits near the centre, and how far each can be believed."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Flags, Indices, Matrix, Vector
from islands_core.evaluation.noise.evidence import Evidence
from islands_core.methods.response_surface.region import Region
from islands_core.methods.trust_region.models import has_failed
from islands_core.models.gaussian_process import LARGEST, squared_distances
from islands_core.models.noisy_regression import BEND, BOWL, SLOPE, Fit, Sample, Terms, fit
from islands_core.numerics.dense import lengths, times

_FAILING = 0.5  # of the calls at a point; the share that fail is limited like an output
_OTHER_LABEL = 0.5  # adds to a squared distance
_NEGLIGIBLE = 1e-5  # a weight
_OUT_OF_REACH = 4.0  # deviations of a function's values, from its limit
_FLAT = 0.03  # such a deviation, over the amount by which the limit is missed
_CENTRAL = 0.35  # a distance, within which draws show the level without the model
_OFF_CENTRE = 1.5  # misfits squared, by which they err for a squared distance of 1
_BORROWED = 2  # degrees of freedom that the residuals lend to the noise of few repeats
_MISFIT = 0.2  # of the residuals' deviation, at least
_TINY = 1e-300


class Surface(NamedTuple):
    fit: Fit
    rows: Indices  # of the draws that have a value
    pure: float  # the deviation between draws at one point; NaN if none was repeated
    repeats: float  # the degrees of freedom of that

    @property
    def whole(self) -> float:
        """The deviation of the residuals."""
        return float(np.sqrt(self.fit.deviation**2 + self.fit.common**2))

    @property
    def deviation(self) -> float:
        """Of a draw near the centre."""
        squares = self.repeats * np.nan_to_num(self.pure) ** 2
        borrowed = _BORROWED if self.repeats < _BORROWED or not squares else 0
        return float(np.sqrt((squares + borrowed * self.whole**2) / (self.repeats + borrowed)))

    @property
    def misfit(self) -> float:
        """The deviation of the fit from the true mean."""
        return float(np.sqrt(max(self.whole**2 - self.deviation**2, (_MISFIT * self.whole) ** 2)))


class Surfaces:
    """A function is the cost, a value of `g`, or last whether a call fails."""

    def __init__(
        self, region: Region, terms: Terms, evidence: Evidence, reach: float, memory: Matrix
    ) -> None:
        self._region, self._terms = region, terms
        self._draws, self._limits = draws, limits = evidence.draws.value, evidence.criteria.limits
        has_varied = evidence.scatter[: draws.values.shape[1]] > 0
        self.is_noisy = np.append(has_varied | _has_two_values(draws.values), True)
        self.is_noisy[1 : 1 + limits.checked] = False
        self.lower = np.r_[-np.inf, limits.lower, -np.inf]
        self.upper = np.r_[np.inf, limits.upper, _FAILING]
        y, labels = region.steps_to(draws.z), region.labels_of(draws.z)
        squares = np.square(lengths(y)) / max(region.n, 1) + _OTHER_LABEL * labels.sum(axis=1)
        weights = 1 / (1 + np.square(np.square(np.minimum(squares / reach**2, 1e30))))
        # Nearest first, with the draws at each point together.
        places = np.hstack([y, labels])
        self.order = np.lexsort([times(places, np.sqrt(np.arange(places.shape[1]) + 2.0)), squares])
        rows = self.order[: max(int((weights > _NEGLIGIBLE).sum()), 2 * terms.untwisted)]
        self._y, self._labels, self._squares = y[rows], labels[rows], squares[rows]
        self._weights, self._seed, self._z = weights[rows], draws.seed[rows], draws.z[rows]
        values = np.where(abs(draws.values[rows]) < LARGEST, draws.values[rows], np.nan)
        self._values = np.column_stack([values, has_failed(values, limits)])
        self.count = float(self._weights.sum())
        self.level, self.spread = np.transpose([self._moments(k) for k in range(len(self.lower))])
        room = np.fmin(self.upper - self.level, self.level - self.lower) / self.spread
        near = [k for k in room.argsort(kind="stable") if k and room[k] < _OUT_OF_REACH]
        wanted = [k for k in [0, *near[: 2 * region.n + 4]] if self.spread[k] > 0]
        self.of = {k: self._surface(k, memory[k]) for k in wanted}

    def _known(self, k: int) -> Indices:
        return np.flatnonzero(~np.isnan(self._values[:, k]))

    def _moments(self, k: int) -> tuple[float, float]:
        if not len(rows := self._known(k)):
            return np.nan, 0.0
        values, weights = self._values[rows, k], self._weights[rows] / self._weights[rows].sum()
        shift = (weights * (values - values[0])).sum()
        return values[0] + shift, np.sqrt((weights * np.square(values - values[0] - shift)).sum())

    def _surface(self, k: int, memory: Vector) -> Surface:
        rows = self._known(k)
        weights = self._weights[rows] / self._weights[rows[0]]
        seed = np.unique(self._seed[rows], return_inverse=True)[1]
        seed = seed if self.is_noisy[k] else np.arange(len(rows))
        sample = Sample(self._y[rows], self._labels[rows], self._values[rows, k], weights, seed)
        found = fit(self._terms, sample, memory, is_robust=k == 0)
        nearness = 1 / (1 + self._squares[rows] ** 2)
        return Surface(found, rows, *_pure_error(self._z[rows], sample.values, nearness))

    def predict(self, z: Matrix) -> tuple[Matrix, Matrix]:
        """By point and function: the means, and their errors.

        The draws at a point, or very near it, correct the fit there.
        """
        y, labels = self._region.steps_to(z), self._region.labels_of(z)
        design, ours = self._terms.of(y, labels), np.hstack([y, labels])
        units = np.r_[
            np.full(y.shape[1], 1 / max(y.shape[1], 1)), np.full(labels.shape[1], _OTHER_LABEL)
        ]
        apart = squared_distances(ours, np.hstack([self._y, self._labels]), units < 0, units)
        means, errors = np.tile(self.level, (len(z), 1)), np.tile(self.spread, (len(z), 1))
        for k, each in self.of.items():
            own, fitted = apart[:, each.rows], times(design, each.fit.coefficients)
            if self.is_noisy[k]:
                is_near, noise = (own < _CENTRAL**2).astype(float), each.deviation**2 + _TINY
                prior = each.misfit**2 + each.fit.errors(design) ** 2
                variance = 1 / (is_near.sum(axis=1) / noise + 1 / prior)
                means[:, k] = fitted + times(is_near, each.fit.residuals) / noise * variance
                # The nearer they are, the less the fit's slope can have misled.
                spread = (is_near * own).sum(axis=1) / is_near.sum(axis=1).clip(1)
                errors[:, k] = np.sqrt(variance + _OFF_CENTRE * spread * each.misfit**2)
            else:
                means[:, k] = fitted + each.fit.residuals[own.argmin(axis=1)]
                errors[:, k] = each.whole * np.sqrt(own.min(axis=1).clip(max=1))
        for row in np.flatnonzero(apart.min(axis=1) == 0):
            known = self._values[apart[row].argmin()]
            is_exact = ~self.is_noisy & ~np.isnan(known)
            means[row, is_exact], errors[row, is_exact] = known[is_exact], 0
        return means, errors

    @property
    def deviations(self) -> Vector:
        deviations = self.spread.copy()
        deviations[[*self.of]] = [each.deviation for each in self.of.values()]
        return np.asarray(deviations * self.is_noisy)

    def variances(self, multipliers: Vector) -> dict[int, float]:
        """What each function adds to that of the Lagrangian's residuals."""
        return {k: (multipliers[k] * each.fit.deviation) ** 2 for k, each in self.of.items()}

    @property
    def needs_proof(self) -> bool:
        return bool(not self.is_noisy[1:].all() or self.level[-1])

    @property
    def is_stranded(self) -> bool:
        """Whether all draws nearby miss a limit by the same amount."""
        missed = np.fmax(self.lower - self.level, self.level - self.upper)
        return bool((self.spread < _FLAT * missed).any())

    def less_violating(self) -> Vector | None:
        """The nearest of the draws that miss the limits least, unless none is nearer."""
        values = self._draws.values[self.order]
        missed = self._limits.beyond(values[:, 1:]).clip(0).sum(axis=1)
        missed[np.isnan(missed) | has_failed(values, self._limits)] = np.inf
        return np.array(self._draws.z[self.order[best]]) if (best := missed.argmin()) else None

    def most_drawn(self, count: int) -> Matrix:
        """Points that were drawn more than once."""
        starts = np.flatnonzero(np.append(True, (self._z[1:] != self._z[:-1]).any(axis=1)))
        draws = np.diff(starts, append=len(self._z))
        order = np.argsort(-draws, kind="stable")[:count]
        return self._z[starts[order[draws[order] > 1]]]

    def proven(self, most: int) -> Matrix:
        """Among so many nearest points, those that gave values and met the exact limits."""
        values = self._values[:most]
        is_outside = ((values < self.lower) | (values > self.upper))[:, ~self.is_noisy].any(axis=1)
        return np.asarray(self._z[:most][~is_outside & ~np.isnan(values).any(axis=1)])

    def quadratics(self) -> tuple[Matrix, dict[int, Matrix]]:
        """By function, the gradient and the Hessian at the centre."""
        n, terms = self._region.n, self._terms
        gradients, hessians = np.zeros((len(self.level), n)), dict[int, Matrix]()
        for k, each in self.of.items():
            gradients[k] = each.fit.coefficients[terms.kind == SLOPE]
            hessians[k] = terms.hessian(each.fit.coefficients)
        return gradients, hessians

    def uncertainty(self, multipliers: Vector) -> tuple[Vector, float]:
        """Of the Lagrangian: the variance of each slope, and the error of a typical curvature."""
        slopes, bends, kind = np.zeros(self._region.n), 0.0, self._terms.kind
        for k, each in self.of.items():
            variances = np.square(multipliers[k] * lengths(each.fit.whitening.T))
            own = kind[: len(variances)]
            slopes += variances[own == SLOPE]
            bends += variances[own == BEND].mean() + variances[own == BOWL].sum() / self._region.n
        return slopes, 2 * np.sqrt(bends)


def _pure_error(z: Matrix, values: Vector, weights: Vector) -> tuple[float, float]:
    """Equal points are equally far from the centre, and so follow each other."""
    site = np.append(0, (z[1:] != z[:-1]).any(axis=1).cumsum())
    shifted = values - values[np.searchsorted(site, site)]
    counts = np.bincount(site)
    squares = np.square(shifted - (np.bincount(site, shifted) / counts)[site])
    freedom = float((weights * (1 - 1 / counts[site])).sum())
    return (
        (float(np.sqrt((weights * squares).sum() / freedom)), freedom) if freedom else (np.nan, 0.0)
    )


def _has_two_values(values: Matrix) -> Flags:
    """Per column. Such an output is likely an event's, though no two draws have differed yet."""
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.asarray((least < most) & ~((least < values) & (values < most)).any(axis=0))
