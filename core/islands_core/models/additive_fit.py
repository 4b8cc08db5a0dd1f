"""Fits the additive model to its samples, and chooses the pairs that it holds."""

import numpy as np
from scipy import sparse

from islands_core.arrays import Flags, Vector
from islands_core.models.additive import AdditiveModel, forget_oldest, samples_of
from islands_core.models.pair_search import likely_terms, pair_features
from islands_core.models.pairs import add_terms, chosen_terms, set_terms, used_terms
from islands_core.numerics.portable import least_squares

_REFIT, _FEWEST_FOR_REFIT = 0.25, 200  # new samples: their share of all, and their number
_LARGE = 3  # medians: larger changes are fitted by their relative error
_ITERATIONS, _LEAST_DAMPING = 40, 1e-9
_TOLERANCE = 5e-4  # for each unit of damping: a rough model is not worth a fine fit
_EXACT = 0.002  # of the usual change: an error that leaves nothing to learn
_SPURIOUS = 0.02  # likewise: the weight of a pair that is not there
_SEARCH_WORK, _ROUNDS = 5000, 3  # for each new sample; in a refit
_NEGLIGIBLE = 0.3  # of the usual error: a term's weight
_FEWEST_PER_GROUP = 15  # samples, for a search
_HELD_OUT = 3  # one new sample in so many
_HELPS, _HELPS_MUCH = 0.98, 0.85  # the share of their squared errors that new terms leave
_MOST_FRUITLESS = 4  # searches in a row that lengthen the pause
_EAGER_REFIT = 0.12  # the share, while pairs are being found


def is_exact(model: AdditiveModel) -> bool:
    return bool(model.fit.error <= _EXACT * model.fit.change)


def is_exact_without_pairs(model: AdditiveModel) -> bool:
    """The pairs that were found while the model was rough keep small weights."""
    strongest = np.abs(model.pairs.terms.weight[:1]).sum()  # every refit sorts them
    return bool(model.fit.change and is_exact(model) and strongest <= _SPURIOUS * model.fit.change)


def refit_if_due(model: AdditiveModel) -> None:
    fit, samples = model.fit, model.samples
    used = max(fit.samples / len(samples.change), samples.start[fit.samples] / len(samples.feature))
    is_nearly_full, new = used > 1 - _REFIT / 4, fit.samples - fit.fitted
    share = _EAGER_REFIT if fit.finds_pairs else _REFIT
    if not is_nearly_full and new < max(share * fit.samples, _FEWEST_FOR_REFIT):
        return
    groups = len(model.pairs.groups.start) - 1
    has_enough = groups and (fit.samples > _FEWEST_PER_GROUP * groups or used > 1 - 2 * _REFIT)
    if fit.pause or not has_enough or is_exact(model):
        _refit(model, np.zeros(fit.samples, bool))
        fit.pause, fit.finds_pairs = max(fit.pause - 1, 0), False
    else:
        fit.finds_pairs = _seek_pairs(model)
        fit.fruitless = 0 if fit.finds_pairs else min(fit.fruitless + 1, _MOST_FRUITLESS)
        fit.pause = (2**fit.fruitless - 1) // 2
    if is_nearly_full:
        forget_oldest(model, int(_REFIT * fit.samples) + 1)
    fit.fitted = fit.samples


def _seek_pairs(model: AdditiveModel) -> bool:
    """New terms stay if they predict samples that had no part in finding them."""
    fit, pairs, samples = model.fit, model.pairs, samples_of(model)
    is_held_out = np.zeros(fit.samples, bool)
    new = fit.fitted + np.flatnonzero(np.isfinite(samples.change[fit.fitted :]))
    is_held_out[new[::_HELD_OUT]] = True
    errors, work = _refit(model, is_held_out), _SEARCH_WORK * (fit.samples - fit.fitted)
    for round_ in range(_ROUNDS):
        old, weights = used_terms(pairs), model.weights.copy()
        missed, errors[is_held_out] = np.square(errors[is_held_out]).sum(), np.nan
        found = likely_terms(pairs.groups, samples, model.last_point, errors, work)
        if not add_terms(pairs, found):
            return round_ > 0
        errors = _refit(model, is_held_out)
        left = np.square(errors[is_held_out]).sum() / (missed or 1.0)
        if not left < _HELPS:
            model.weights[:] = weights
            set_terms(pairs, old)
            return round_ > 0
        if left > _HELPS_MUCH:
            break
    return True


def _refit(model: AdditiveModel, is_held_out: Flags) -> Vector:
    """By least squares, held near the present weights as far as the samples are unexplained.

    Returns each sample's error, which is NaN if it has no value.
    """
    fit, samples, terms = model.fit, samples_of(model), used_terms(model.pairs)
    if not (known := np.isfinite(samples.change) & (samples.change != 0)).any():
        return samples.change.copy()
    parts = samples.amount.astype(float), samples.feature, samples.start
    single = sparse.csr_array(parts, shape=(len(known), model.weights.size))
    paired = pair_features(model.pairs, samples, model.last_point)
    features = sparse.hstack([single, paired], format="csr")[valued := np.isfinite(samples.change)]
    change, weights = samples.change[valued], np.append(model.weights, terms.weight)
    large = _LARGE * np.median(np.abs(samples.change[known]))
    trust = large / np.maximum(np.abs(change), large)
    features.data *= np.repeat(trust, np.diff(features.indptr))
    residual = trust * change - features @ weights
    tested = features[is_held_out[valued]]
    features.data *= np.repeat(is_used := ~is_held_out[valued], np.diff(features.indptr))
    damping = min(max(fit.error / fit.change, _LEAST_DAMPING), 1.0)
    size = np.sqrt(np.bincount(features.indices, features.data**2, len(weights)) + damping**2)
    features.data /= size[features.indices]
    damped = sparse.vstack([features, sparse.diags_array(damping / size)], format="csr")
    step, _ = least_squares(
        damped, np.append(residual * is_used, 0 * size), _TOLERANCE * damping, _ITERATIONS
    )
    errors = samples.change.copy()
    errors[valued] = residual - features @ step
    errors[is_held_out] -= tested @ (step / size)
    if np.isfinite(weights := weights + step / size).all():
        model.weights[:] = weights[: model.weights.size].reshape(model.weights.shape)
        terms.weight[:] = weights[model.weights.size :]
        kept = (np.abs(terms.weight) > _NEGLIGIBLE * fit.error).sum()
        strongest = np.argsort(-np.abs(terms.weight), kind="stable")[:kept]
        set_terms(model.pairs, chosen_terms(terms, strongest))
    return errors
