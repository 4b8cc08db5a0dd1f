"""A Bayesian regression of draws on a quadratic, for up to many thousands of them.

Each kind of term has a prior whose width follows from the evidence (MacKay's updates), so the fit
uses as much of a quadratic as the draws can show. Draws with one seed share a random level.
"""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.numerics.dense import cholesky, lengths, product, times

KINDS = 7
LEVEL, SLOPE, BOWL, BEND, SKEW, LABEL, TWIST = range(KINDS)
_SHARES = np.array([1e6, 0.3, 0.15, 0.05, 0.01, 0.1, 0.05])  # of the variance, before any evidence
_MOST_TWISTED = 30  # variables, beyond which none is multiplied by another
_WORK = 3e7  # multiplications in a pass; beyond them, the twists are fitted to fewer draws
_PASSES, _ROBUST_PASSES = 3, 6
_LEAST_RIDGE, _LEAST_NOISE = 1e-11, 1e-22  # of a term's sum of squares; of the values' variance
# Of heavy tails: an outlier's size and the residuals' deviation, in that of a normal law with their
# median; and the least share of the outliers on each side.
_OUTLIER, _HEAVY, _BALANCED = 3.0, 1.5, 0.2
_CLIPPED = 3  # of the largest residuals, if the tails are not so
_GROWING = 2.0  # errors, by which the noise must grow with the mean
_QUIETEST, _LARGEST = 0.25, 8  # of the residuals' usual size
_LEAST_RATIO = 0.3  # of the variance between seeds to that within
_MOST_TRIES, _TINY = 10, 1e-300


class Terms:
    """A level; then for each step y: y, the sum of all y², y² and y³; labels; and products."""

    def __init__(self, n: int, labels: int) -> None:
        self.n, self.pairs = n, np.triu_indices(n * (n <= _MOST_TWISTED), 1)
        counts = 1, n, 1, n, n, labels, len(self.pairs[0])
        self.kind, self.counts = np.repeat(np.arange(KINDS), counts), np.array(counts)
        self.untwisted = len(self.kind) - counts[TWIST]
        variances = np.array([1, 1, 2 * max(n, 1), 2, 15, 0.2, 1])  # if y is standard normal
        self.shares = _SHARES / variances / np.maximum(self.counts, 1)

    def of(self, y: Matrix, labels: Matrix, twisted: bool = True) -> Matrix:
        squares = y * y
        columns = [np.ones(len(y)), y, squares.sum(axis=1), squares, squares * y, labels]
        return np.column_stack([*columns, *[y[:, self.pairs[0]] * y[:, self.pairs[1]]] * twisted])

    def hessian(self, coefficients: Vector) -> Matrix:
        half = np.diag(coefficients[self.kind == BEND] + coefficients[self.kind == BOWL])
        half[self.pairs] = coefficients[self.kind == TWIST]
        return np.asarray(half + half.T)


class Sample(NamedTuple):
    y: Matrix
    labels: Matrix
    values: Vector
    weights: Vector  # up to 1; the nearest draws come first
    seed: Indices  # numbered from 0

    def first(self, count: int) -> "Sample":
        return Sample._make(column[:count] for column in self)


class Fit(NamedTuple):
    coefficients: Vector
    whitening: Matrix  # its product with a row of terms has the length of that prediction's error
    deviation: float  # of a residual, apart from its seed's level
    common: float  # the deviation of that level
    residuals: Vector
    skew: float  # the skew terms' mean square, in their errors

    def errors(self, rows: Matrix) -> Vector:
        return lengths(product(rows[:, : len(self.whitening)], self.whitening.T))


def fit(terms: Terms, sample: Sample, memory: Vector, is_robust: bool) -> Fit:
    """`memory` carries the ridges, and then the seeds' share of the noise, to the next fit."""
    y, labels, values, *_ = sample
    if len(y) <= (most := int(max(_WORK / len(terms.kind) ** 2, 2 * len(terms.kind)))):
        return _fit(terms, terms.of(y, labels), sample, memory, is_robust)
    if len(terms.kind) < 2 * terms.untwisted:
        return _fit(terms, terms.of(y, labels), sample, memory, is_robust)
    near = sample.first(most)
    twists = _fit(terms, terms.of(near.y, near.labels), near, memory, is_robust).coefficients
    twists[: terms.untwisted] = 0
    rest = sample._replace(values=values - (product(y, terms.hessian(twists)) * y).sum(axis=1) / 2)
    found = _fit(terms, terms.of(y, labels, twisted=False), rest, memory, is_robust)
    twists[: terms.untwisted] = found.coefficients
    return found._replace(coefficients=twists)


def first_memory(terms: Terms) -> Vector:
    return np.append(0.1 / terms.shares, 1.0)


def _fit(terms: Terms, design: Matrix, sample: Sample, memory: Vector, is_robust: bool) -> Fit:
    kernel, kind, seed = sample.weights, terms.kind[: design.shape[1]], sample.seed
    level, contrasts = _mean(sample.values, kernel), _contrasts(kernel, seed)
    unit = np.sqrt(_mean(np.square(sample.values - level), kernel)) + _TINY
    both, trust = np.column_stack([design, (sample.values - level) / unit]), np.ones(len(design))
    is_shared, variance = contrasts > max(kernel.sum() / 4, 2), 1.0
    if is_shared:  # the seeds' levels say nothing of the sizes of the terms
        within = _decorrelated(both[:, -1:], kernel, seed, np.inf)
        variance = float(np.square(within).sum() + 1 / contrasts) / contrasts
    gram, is_heavy, used = None, False, np.bincount(kind, minlength=KINDS) > 0
    for done in range(_ROBUST_PASSES):
        weights = kernel * trust
        if gram is None or is_shared:
            rows = _decorrelated(both, weights, seed, memory[-1] * is_shared)
            gram = product(rows.T, rows)
        ridges = np.maximum(memory[kind], _LEAST_RIDGE * gram.diagonal()[:-1])
        whitening = _whitening(gram[:-1, :-1], ridges)
        coefficients = times(whitening.T, times(whitening, gram[:-1, -1]))
        variances = np.square(lengths(whitening.T))
        determined = np.bincount(kind, 1 - ridges * variances, KINDS).clip(0)
        residuals = both[:, -1] - times(design, coefficients)
        noise, common = (
            _variance(residuals * np.sqrt(trust), kernel, kernel.sum(), determined.sum()),
            0.0,
        )
        if is_shared:
            noise, common = _components(residuals, weights, seed, determined[1:].sum())
            memory[-1] = max(common / noise, _LEAST_RATIO)
        sizes = np.bincount(kind, coefficients * coefficients, KINDS) + variance * terms.shares
        memory[:-1][used] = (noise * (determined + 1) / sizes)[used]
        if done + 1 >= (_ROBUST_PASSES if is_heavy else _PASSES):
            break
        if not is_shared and (len(residuals) > 2 * determined.sum() or is_heavy):
            away = np.abs(both[:, -1] - residuals - coefficients[0])
            even = _evening(residuals, away, kernel) if not is_heavy else 1.0
            judged, is_heavy = _trust(residuals * np.sqrt(kernel * even), kernel, is_robust)
            judged = judged * even
            gram, trust = gram if (judged == trust).all() else None, judged
    is_skew, deviation = kind == SKEW, float(unit * np.sqrt(noise))
    skew = np.square(coefficients[is_skew]) / (noise * variances[is_skew]) / max(terms.n, 1)
    coefficients = unit * coefficients + level * (kind == LEVEL)
    spread = deviation, float(unit * np.sqrt(common))
    return Fit(coefficients, deviation * whitening, *spread, unit * residuals, float(skew.sum()))


def _whitening(gram: Matrix, ridges: Vector) -> Matrix:
    for _ in range(_MOST_TRIES):
        if factored := cholesky(gram + np.diag(ridges), np.eye(len(gram))):
            return factored[1]
        ridges *= 100
    return np.zeros(gram.shape)


def _mean(values: Vector, weights: Vector) -> float:
    return float((values * weights).sum() / weights.sum())


def _decorrelated(rows: Matrix, weights: Vector, seed: Indices, ratio: float) -> Matrix:
    """Generalized least squares, where a seed's level has `ratio` times the other variance."""
    if ratio:
        totals = np.bincount(seed, weights) + _TINY
        sums = np.column_stack([np.bincount(seed, weights * column) for column in rows.T])
        rows = rows - (sums * ((1 - 1 / np.sqrt(1 + ratio * totals)) / totals)[:, None])[seed]
    return np.asarray(rows * np.sqrt(weights)[:, None])


def _contrasts(weights: Vector, seed: Indices) -> float:
    """How many differences between draws with one seed there are, in effect."""
    return float((weights * (1 - weights / (np.bincount(seed, weights) + _TINY)[seed])).sum())


def _variance(residuals: Vector, weights: Vector, count: float, determined: float) -> float:
    freedom = max(count - determined * _mean(weights, weights), count / 10, 0.5)
    return max(float(np.square(weights * residuals).sum() / freedom), _LEAST_NOISE)


def _components(
    residuals: Vector, weights: Vector, seed: Indices, determined: float
) -> tuple[float, float]:
    """The variance within each seed, and between the seeds."""
    totals, contrasts = np.bincount(seed, weights) + _TINY, _contrasts(weights, seed)
    levels = np.bincount(seed, weights * residuals) / totals
    between = _mean(levels * levels, np.minimum(totals, 1))
    # Draws with one seed may differ only now and then, as at a kink, and not yet have done so.
    noise = _variance(residuals - levels[seed], weights, contrasts, determined)
    noise += between / contrasts
    return noise, max(between - noise * _mean(1 / totals.clip(1), np.minimum(totals, 1)), 0.0)


def _evening(residuals: Vector, away: Vector, kernel: Vector) -> Vector | float:
    """Weights for noise that grows as the mean departs from the centre's."""
    sizes, usual = np.abs(residuals), _mean(away, kernel)
    size = _mean(sizes, kernel)
    sizes = np.minimum(sizes, _LARGEST * size)
    spread = _mean(np.square(away - usual), kernel) + _TINY
    slope = _mean((away - usual) * sizes, kernel) / spread
    doubt = np.sqrt(_mean(np.square(sizes - size), kernel) / spread / kernel.sum())
    if not slope > _GROWING * doubt:
        return 1.0
    least = max(size - slope * usual, _QUIETEST * size)
    scales = np.square(least + (size - least) * away / usual)
    return np.asarray(1 / scales / _mean(1 / scales, kernel))


def _trust(residuals: Vector, kernel: Vector, is_robust: bool) -> tuple[Vector, bool]:
    """Weights, and whether the tails are heavy. Outliers to one side are part of the mean."""
    near = residuals[: max(int(kernel.sum()), min(len(kernel), 4 * _CLIPPED))]
    sizes = np.sort(np.abs(near))
    scale = sizes[len(sizes) // 2] / 0.675 + 1e-12 * sizes[-1] + _TINY
    above, below = ((side * near > _OUTLIER * scale).sum() for side in (1, -1))
    is_heavy = np.square(near).mean() > (_HEAVY * scale) ** 2
    if is_robust and is_heavy and min(above, below) >= _BALANCED * (above + below) > 0:
        return 1 / (1 + np.square(np.minimum(abs(residuals) / (_OUTLIER * scale), 1e100))), True
    largest = max(2 * sizes[-min(_CLIPPED, len(sizes))], _OUTLIER * scale)
    return np.square(largest / np.maximum(np.abs(residuals), largest)), False
