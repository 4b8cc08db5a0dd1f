"""Finds the pairs that explain what a model misses, by matching pursuit.

The same move costs more at one time than at another. Its variable's partner is the one whose
value at those times best follows the errors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from islands_core.arrays import Indices, Vector
from islands_core.jit.kernels import bind, inlined, kernel
from islands_core.models.pairs import Groups, Pairs
from islands_core.population.changes import FEATURES, PairTerms, Samples

_MOST_CHOICES = 8_000_000  # in the table of past points
_PER_GROUP = 3  # new terms
_PRIOR = 1.0  # samples in which a candidate counts as having explained nothing
_SIGNIFICANT = 2.0  # logarithms of the number of candidates


class Entries(NamedTuple):
    """Compressed rows, one for each sample."""

    start: Indices
    term: NDArray[np.int32]
    amount: Vector


class Changed(NamedTuple):
    """Compressed rows, one for each variable: the samples in which it changed."""

    start: Indices
    point: Indices  # where that move began
    error: Vector  # the sample's, for a rise of the variable


class Found(NamedTuple):
    """A row for each group that is looked at."""

    group: Indices
    other: Indices
    shift: Indices
    gain: NDArray[np.float64]  # about twice that in the errors' log-likelihood


@inlined
def _rewind(samples: Samples, x: Vector) -> None:
    for sample in range(len(samples.change) - 1, -1, -1):
        if samples.is_step[sample]:
            for entry in range(samples.start[sample], samples.start[sample + 1]):
                x[samples.feature[entry] // FEATURES] = samples.amount[entry] < 0


@kernel
def _tabulate(pairs: Pairs, samples: Samples, x: Vector, table: Entries) -> None:
    """Without room for the entries, it only counts them."""
    partners, of, end = pairs.partners, pairs.groups.of, 0
    _rewind(samples, x)
    for sample in range(len(samples.change)):
        first, last = samples.start[sample], samples.start[sample + 1]
        is_step = samples.is_step[sample]
        for turn in range(first, last if is_step else 2 * last - first):  # there, and back again
            entry = turn if turn < last else 2 * last - 1 - turn
            j, amount = samples.feature[entry] // FEATURES, samples.amount[entry]
            if j >= len(x) or of[j] < 0:
                continue
            x[j] = (amount > 0) == (turn < last)
            if is_step or turn >= last:
                continue
            for link in range(partners.start[j], partners.start[j + 1]):
                if x[partners.variable[link]] and end < len(table.term):
                    table.term[end], table.amount[end] = partners.term[link], amount
                end += x[partners.variable[link]] != 0
        table.start[sample + 1] = end


def pair_features(pairs: Pairs, samples: Samples, last_point: Vector) -> sparse.csr_array:
    """By how much each sample changed each term that is in use."""
    start, terms = np.zeros(len(samples.change) + 1, np.int64), np.count_nonzero(pairs.terms.weight)
    for _ in range(2):
        table = Entries(start, np.zeros(start[-1], np.int32), np.zeros(start[-1]))
        if terms:
            bind(_tabulate, pairs, samples, last_point.copy(), table)()
    return sparse.csr_array((table.amount, table.term, start), shape=(len(start) - 1, terms))


@kernel
def _recall(groups: Groups, samples: Samples, x: Vector, choices: NDArray[np.int32]) -> None:
    """For each of the latest points and each group: the place of the option in use."""
    point, none = len(choices) - 1, len(groups.options)
    for place in range(none):
        if x[groups.options[place]]:
            choices[point, groups.of[groups.options[place]]] = place
    for sample in range(len(samples.change) - 1, -1, -1):
        if samples.is_step[sample] and point:
            point -= 1
            for group in range(choices.shape[1]):
                choices[point, group] = choices[point + 1, group]
            for entry in range(samples.start[sample], samples.start[sample + 1]):
                j = samples.feature[entry] // FEATURES
                if samples.amount[entry] < 0:
                    choices[point, groups.of[j]] = groups.place[j]
                elif choices[point, groups.of[j]] == groups.place[j]:
                    choices[point, groups.of[j]] = none


class Sums(NamedTuple):
    error: Vector  # per option, over the samples of one variable in which it was in use
    uses: Vector
    covariance: Vector  # per candidate: twice the other group's start, plus its size and the shift
    variance: Vector


@inlined
def _add_variable(
    groups: Groups, changed: Changed, choices: NDArray[np.int32], sums: Sums, j: int
) -> float:
    """Returns the squares of its errors about their mean."""
    first, end, total, squares = changed.start[j], changed.start[j + 1], 0.0, 0.0
    if end - first < 2:
        return 0.0
    for entry in range(first, end):
        error, point = changed.error[entry], changed.point[entry]
        total, squares = total + error, squares + error * error
        for group in range(choices.shape[1]):
            sums.error[choices[point, group]] += error
            sums.uses[choices[point, group]] += 1
    own, mean = groups.of[j], total / (end - first)
    size, option = groups.start[own + 1] - groups.start[own], groups.place[j] - groups.start[own]
    for group in range(choices.shape[1]):
        start, stop = groups.start[group], groups.start[group + 1]
        for place in range(start, stop):
            count, candidate = sums.uses[place], start + place + size - option
            if count and stop - start == size and group != own:
                sums.covariance[candidate] += sums.error[place] - count * mean
                sums.variance[candidate] += count * (1 - count / (end - first))
            sums.error[place] = sums.uses[place] = 0
    return float(squares - total * mean)


@kernel
def _search(
    groups: Groups, changed: Changed, choices: NDArray[np.int32], sums: Sums, found: Found
) -> None:
    for row in range(len(found.group)):
        own, squares, count = found.group[row, 0], 0.0, 0
        for j in groups.options[groups.start[own] : groups.start[own + 1]]:
            squares += _add_variable(groups, changed, choices, sums, j)
            count += max(changed.start[j + 1] - changed.start[j] - 1, 0)
        for group in range(choices.shape[1]):
            start, size = groups.start[group], groups.start[group + 1] - groups.start[group]
            for candidate in range(2 * start, 2 * (start + size)):
                explained = sums.covariance[candidate] ** 2 / (sums.variance[candidate] + _PRIOR)
                sums.covariance[candidate] = sums.variance[candidate] = 0
                if not 0 < explained < squares:
                    continue
                gain, least = count * explained / (squares - explained / 2), 0
                for kept in range(1, _PER_GROUP):
                    least = kept if found.gain[row, kept] < found.gain[row, least] else least
                if gain > found.gain[row, least]:
                    found.gain[row, least], found.other[row, least] = gain, group
                    found.shift[row, least] = candidate - 2 * start - size


def likely_terms(
    groups: Groups, samples: Samples, last_point: Vector, errors: Vector, work: float
) -> PairTerms:
    """The likeliest come first. Groups with the largest errors are looked at, within that work."""
    count, options, n = len(groups.start) - 1, len(groups.options), len(last_point)
    points = min(samples.is_step.sum() + 1, _MOST_CHOICES // count)
    choices = np.full((points, count), options, np.int32)
    bind(_recall, groups, samples, last_point, choices)()
    sample = np.repeat(np.arange(len(errors)), np.diff(samples.start))
    point = (samples.is_step.cumsum() - samples.is_step.sum() + points - 1)[sample]
    variable, error = samples.feature // FEATURES, errors[sample] * samples.amount
    kept = np.flatnonzero((variable < n) & (point >= 0) & np.isfinite(error))
    kept = kept[groups.of[variable[kept]] >= 0]
    kept = kept[variable[kept].argsort(kind="stable")]
    start = np.append(0, np.bincount(variable[kept], minlength=n).cumsum())
    group = groups.of[variable[kept]]
    order = np.argsort(-np.bincount(group, error[kept] ** 2, count), kind="stable")
    costs = np.bincount(group, minlength=count) * count + np.diff(groups.start) * options
    own = np.repeat(order[costs[order].cumsum() <= work, None], _PER_GROUP, axis=1)
    found = Found(own, 0 * own, 0 * own, np.zeros(own.shape))
    sums = Sums(*np.zeros((2, options + 1)), *np.zeros((2, 2 * options)))
    bind(_search, groups, Changed(start, point[kept], error[kept]), choices, sums, found)()
    one, other, gain = found.group.ravel(), found.other.ravel(), found.gain.ravel()
    best = np.argsort(-gain, kind="stable")[: (gain > _SIGNIFICANT * np.log(options)).sum()]
    shift = found.shift.ravel() * np.sign(other - one)
    names = np.array([np.minimum(one, other), np.maximum(one, other), shift], np.int32)
    first, second, ordered_shift = names[:, best]
    return PairTerms(first, second, ordered_shift, np.zeros(len(best)))
