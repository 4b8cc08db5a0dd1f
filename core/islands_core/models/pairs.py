"""The part of a cost that lies in pairs of binaries.

Binaries of which a row allows at most one are the options of a group, such as an exam's periods.
A term charges for two groups whose options lie so many places apart: with none, for two exams in
one period, whichever it is. Any other binary is a group by itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from islands_core.arrays import Flags, Indices, Vector
from islands_core.jit.kernels import inlined
from islands_core.population.changes import PairTerms
from islands_core.space.space import Space

_TERMS_PER_BINARY, _PARTNERS_PER_BINARY = 3, 64  # of the room
_LEAST_WEIGHT = 1e-300  # 0 marks free room


class Groups(NamedTuple):
    start: Indices
    options: Indices  # variables, group after group
    of: Indices  # per variable: its group, or -1 if it is no binary
    place: Indices  # per variable: among `options`


class Partners(NamedTuple):
    """The terms again, as a compressed row for each variable."""

    start: Indices
    variable: NDArray[np.int32]
    term: NDArray[np.int32]
    weights: Vector  # the terms', when this was made


class Pairs(NamedTuple):
    groups: Groups
    terms: PairTerms
    partners: Partners


def pairs_for(space: Space) -> Pairs:
    groups = _groups(space)
    terms, partners = (
        len(groups.options) * each for each in (_TERMS_PER_BINARY, _PARTNERS_PER_BINARY)
    )
    start = np.zeros(space.variables + 1, np.int64)
    (first, second, shift), (variable, term) = (
        np.zeros(shape, np.int32) for shape in ((3, terms), (2, partners))
    )
    return Pairs(
        groups,
        PairTerms(first, second, shift, np.zeros(terms)),
        Partners(start, variable, term, np.zeros(terms)),
    )


def disjoint_rows(pattern: sparse.csr_array, rows: Indices) -> Indices:
    """A label for each column. Each row in turn gives its columns one, unless any has a row's."""
    labels = np.arange(n := pattern.shape[1])
    for i in rows:
        if (labels[own := pattern.indices[pattern.indptr[i] : pattern.indptr[i + 1]]] < n).all():
            labels[own] = n + i
    return labels


def _groups(space: Space) -> Groups:
    n, rows = space.variables, sparse.csr_array(space.form.matrix[:, : space.variables])
    is_binary = space.form.integer[:n] & (space.first_lower[:n] >= 0) & (space.first_upper[:n] <= 1)
    lengths, is_equality = np.diff(rows.indptr), space.rows.lower == space.rows.upper
    is_plain = is_binary[rows.indices] & (rows.data == np.repeat(space.rows.upper, lengths))
    row = np.repeat(np.arange(len(lengths)), lengths)
    is_choice = (np.bincount(row, is_plain, len(lengths)) == lengths) & (space.rows.upper > 0)
    choices = np.flatnonzero(is_choice)
    label = disjoint_rows(rows, choices[np.lexsort([-lengths[choices], ~is_equality[choices]])])
    options = np.flatnonzero(is_binary)[label[is_binary].argsort(kind="stable")]
    _, start, group = np.unique(label[options], return_index=True, return_inverse=True)
    of, place = np.full((2, n), -1)
    of[options], place[options] = group, np.arange(len(options))
    return Groups(np.append(start, len(options)), options, of, place)


@inlined
def field(pairs: Pairs, j: int, x: Vector) -> float:
    """What the pairs add for a unit of variable j."""
    partners, total = pairs.partners, 0.0
    for entry in range(partners.start[j], partners.start[j + 1]):
        if x[partners.variable[entry]]:
            total += partners.weights[partners.term[entry]]
    return total


def used_terms(pairs: Pairs) -> PairTerms:
    return chosen_terms(pairs.terms, pairs.terms.weight != 0)


def chosen_terms(terms: PairTerms, which: Flags | Indices) -> PairTerms:
    return PairTerms._make(each[which] for each in terms)


def set_terms(pairs: Pairs, terms: PairTerms) -> bool:
    """As many as there is room for. Returns whether they differ from those before."""
    fitting = (2 * _products(pairs, terms).cumsum()).searchsorted(len(pairs.partners.term), "right")
    count = min(fitting, len(pairs.terms.weight))
    for name, own in pairs.terms._asdict().items():
        own[:count], own[count:] = getattr(terms, name)[:count], 0
    return find_partners(pairs)


def add_terms(pairs: Pairs, terms: PairTerms) -> bool:
    """With hardly any weight. Returns whether any was new."""
    old, new = used_terms(pairs), terms._replace(weight=np.full(len(terms.weight), _LEAST_WEIGHT))
    terms = PairTerms._make(np.append(getattr(old, f), getattr(new, f)) for f in terms._fields)
    first = np.unique([terms.first, terms.second, terms.shift], axis=1, return_index=True)[1]
    return set_terms(pairs, chosen_terms(terms, np.sort(first)))


def _products(pairs: Pairs, terms: PairTerms) -> Indices:
    return np.asarray(np.diff(pairs.groups.start)[terms.first] - np.abs(terms.shift))


def find_partners(pairs: Pairs) -> bool:
    """After the terms may have changed, as by a restored state. Returns whether they had."""
    groups, partners = pairs.groups, pairs.partners
    if (partners.weights == pairs.terms.weight).all():
        return False
    lengths = _products(pairs, terms := used_terms(pairs))
    term = np.repeat(np.arange(len(lengths)), lengths)
    option = np.arange(len(term)) - (lengths.cumsum() - lengths - np.maximum(-terms.shift, 0))[term]
    one = groups.options[groups.start[terms.first[term]] + option]
    other = groups.options[groups.start[terms.second[term]] + option + terms.shift[term]]
    order = (own := np.append(one, other)).argsort(kind="stable")
    partners.start[1:] = np.bincount(own, minlength=len(groups.of)).cumsum()
    partners.variable[: len(order)] = np.append(other, one)[order]
    partners.term[: len(order)] = np.tile(term, 2)[order]
    partners.weights[:] = pairs.terms.weight
    return True
