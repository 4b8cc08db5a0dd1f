"""A cost as a sum of one curve for each variable and each load, learned from the moves' effects.

A variable's curve has a slope, a bend and a charge for being used at all. A load's has a bend and
two ever steeper rises toward its limit, as congestion gives. Pairs of binaries add the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from islands_core.arrays import Indices, Matrix, Vector
from islands_core.jit.kernels import inlined, inner, kernel
from islands_core.jit.scalars import scalars
from islands_core.models.pairs import Pairs, pairs_for
from islands_core.population.changes import FEATURES, Samples
from islands_core.space.space import Space
from islands_core.space.sparse_rows import Loads

_USED = 1e-9  # of a variable's range
_ENTRIES_PER_FEATURE, _ENTRIES_PER_GROUP = 96, 256
_FEWEST_ENTRIES, _MOST_ENTRIES = 20_000, 1_000_000  # of the samples
_LEAST_PER_SAMPLE = 4  # entries
_STEP = 0.3  # of a sample's error, by which the weights follow it at once
_ERROR_PACE, _OUTLIER = 0.01, 4  # an error counts as at most so many usual ones


@scalars
class Fit:
    samples: int = 0
    fitted: int = 0  # how many of those the last fit had
    pause: int = 0  # refits, before pairs are sought again
    fruitless: int = 0  # such searches in a row
    finds_pairs: bool = False  # the last refit did
    error: float = np.inf  # the usual one of a prediction
    change: float = 0.0  # the usual size of what is predicted


class AdditiveModel(NamedTuple):
    weights: Matrix  # a row for each variable, and then for each load
    visits: Vector  # per row of those: the samples that it was in
    origin: Vector  # per variable: its curve takes (x - origin) * per_unit
    per_unit: Vector
    is_curved: NDArray[np.bool_]  # it has more than two values
    pairs: Pairs
    samples: Samples
    last_point: Vector  # its binaries, to which the steps among the samples lead
    fit: Fit


def additive_model_for(space: Space, loads: Loads, share: float) -> AdditiveModel:
    """With room for that share of the samples that would settle it."""
    n, pairs = space.variables, pairs_for(space)
    width = space.box.width[:n]
    is_curved = width > space.form.integer[:n]
    features = n + (FEATURES - 1) * is_curved.sum() + FEATURES * len(loads.offset)
    entries = _ENTRIES_PER_FEATURE * features + _ENTRIES_PER_GROUP * len(pairs.groups.start)
    entries = min(entries, _MOST_ENTRIES)
    entries = max(int(share * entries), min(entries, _FEWEST_ENTRIES))
    count = entries // _LEAST_PER_SAMPLE
    samples = Samples(
        np.zeros(count + 1, np.int32),
        np.zeros(entries, np.int32),
        np.zeros(entries, np.float32),
        np.zeros(count),
        np.zeros(count, np.float32),
        np.zeros(count, bool),
    )
    weights, per_unit = np.zeros((n + len(loads.offset), FEATURES)), 1 / np.where(width, width, 1)
    return AdditiveModel(
        weights,
        np.zeros(len(weights)),
        space.first_lower[:n].copy(),
        per_unit,
        is_curved,
        pairs,
        samples,
        np.zeros(n),
        Fit(),
    )


@inlined
def variable_features(model: AdditiveModel, j: int, value: float) -> tuple[float, float, float]:
    u = (value - model.origin[j]) * model.per_unit[j]
    return (u, 4 * u * (1 - u), 1.0 * (u > _USED)) if model.is_curved[j] else (u, 0.0, 0.0)


@inlined
def _load_shapes(u: Any) -> tuple[Any, Any, Any]:
    """A bend, a rise and a steep rise; of a number or of an array."""
    sixth = (u * u * u) ** 2
    return 4 * u * (1 - u), sixth, (sixth * sixth) ** 2


@inlined
def load_features(load: float) -> tuple[float, float, float]:
    return _load_shapes(min(max(load, 0.0), 1.0))


def load_costs(model: AdditiveModel, loads: Indices, u: Matrix) -> Matrix:
    """At those values of those loads, along the last axis."""
    weights = model.weights[len(model.origin) + loads].T
    return np.asarray(sum(shape * weight for shape, weight in zip(_load_shapes(u), weights)))


@inlined
def effect(
    model: AdditiveModel, term: int, old: tuple[float, ...], new: tuple[float, ...]
) -> float:
    weights = model.weights
    return float(
        weights[term, 0] * (new[0] - old[0])
        + weights[term, 1] * (new[1] - old[1])
        + weights[term, 2] * (new[2] - old[2])
    )


@inlined
def begin_sample(model: AdditiveModel, entries: int, predicted: float) -> int:
    """Its number; or -1 if there is no room for one of so many entries."""
    samples, number = model.samples, model.fit.samples
    has_room = samples.start[number] + entries <= len(samples.feature)
    if not (has_room and number < len(samples.change)):
        return -1
    samples.start[number + 1], samples.change[number] = samples.start[number], np.nan
    samples.paired[number], samples.is_step[number] = predicted, False
    model.fit.samples += 1
    return number


@inlined
def add_to_sample(
    model: AdditiveModel, term: int, old: tuple[float, ...], new: tuple[float, ...]
) -> None:
    samples, end = model.samples, model.fit.samples
    samples.paired[end - 1] -= effect(model, term, old, new)
    for k in range(FEATURES):
        if new[k] != old[k]:
            place = samples.start[end]
            samples.feature[place], samples.amount[place] = FEATURES * term + k, new[k] - old[k]
            samples.start[end] += 1


@inner
def note_point(model: AdditiveModel, x: Vector) -> None:
    """At which the next samples begin."""
    last, options, count = model.last_point, model.pairs.groups.options, 0
    for j in options:
        count += x[j] != last[j]
    if count and begin_sample(model, count, 0.0) >= 0:
        model.samples.is_step[model.fit.samples - 1] = True
        for j in options:
            if x[j] != last[j]:
                add_to_sample(model, j, (last[j], 0.0, 0.0), (x[j], 0.0, 0.0))
                last[j] = x[j]


@kernel
def return_to(model: AdditiveModel, x: Vector) -> None:
    note_point(model, x)


@inlined
def learn(model: AdditiveModel, sample: int, change: float) -> None:
    model.samples.change[sample] = change
    _step_toward(model, model.samples, sample)


@kernel
def learn_all(model: AdditiveModel, samples: Samples) -> None:
    for sample in range(len(samples.change)):
        if abs(samples.change[sample]) < np.inf:
            _step_toward(model, samples, sample)


@inlined
def _step_toward(model: AdditiveModel, samples: Samples, sample: int) -> None:
    """One step of normalized least mean squares, so that a miss is not repeated until a refit."""
    fit, weights, change = model.fit, model.weights, samples.change[sample]
    error, size = change - samples.paired[sample], 0.0
    entries = range(samples.start[sample], samples.start[sample + 1])
    for entry in entries:
        term, k = divmod(samples.feature[entry], FEATURES)
        error -= weights[term, k] * samples.amount[entry]
        size += samples.amount[entry] ** 2
    fit.change = _followed(fit.change, abs(change))
    fit.error = _followed(fit.error if fit.error < np.inf else 0.0, abs(error))
    most = _OUTLIER * max(fit.error, fit.change)
    step = _STEP * min(max(error, -most), most) / max(size, 1.0)
    for entry in entries:
        term, k = divmod(samples.feature[entry], FEATURES)
        weights[term, k] += step * samples.amount[entry]
        model.visits[term] += 1


@inlined
def _followed(usual: float, latest: float) -> float:
    return usual + _ERROR_PACE * (min(latest, _OUTLIER * usual) - usual) if usual else latest


def samples_of(model: AdditiveModel, first: int = 0) -> Samples:
    """From that one on, without spare room."""
    samples, count = model.samples, model.fit.samples
    start = samples.start[first : count + 1]
    entries = slice(start[0], start[-1])
    return Samples(
        start - start[0],
        samples.feature[entries],
        samples.amount[entries],
        samples.change[first:count],
        samples.paired[first:count],
        samples.is_step[first:count],
    )


def add_samples(model: AdditiveModel, more: Samples) -> None:
    """For the next refit; as many as there is room for."""
    samples, count = model.samples, model.fit.samples
    end = samples.start[count]
    fitting = more.start.searchsorted(len(samples.feature) - end, "right") - 1
    added = min(fitting, len(samples.change) - count)
    entries = more.start[added]
    samples.feature[end : end + entries] = more.feature[:entries]
    samples.amount[end : end + entries] = more.amount[:entries]
    for name in "change", "paired", "is_step":
        getattr(samples, name)[count : count + added] = getattr(more, name)[:added]
    samples.start[count : count + added + 1] = end + more.start[: added + 1]
    model.fit.samples += added


def forget_oldest(model: AdditiveModel, count: int) -> None:
    kept, model.fit.samples, model.fit.fitted = samples_of(model, count), 0, 0
    add_samples(model, kept)
