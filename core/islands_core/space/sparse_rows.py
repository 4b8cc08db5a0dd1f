"""The linear rows as sparse moves need them, and what their pattern suggests."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from islands_core.arrays import Flags, Indices, Vector
from islands_core.space.layout import Box, Sparse
from islands_core.space.space import Space

_MET = 1e-11  # of a row's largest term; the gate removes such drift
_FEWEST_IN_LOAD = 4  # variables


class Loads(NamedTuple):
    """Sums that a cost may depend on: those that an inequality limits, without its switch.

    A variable counts toward that of its longest row.
    """

    of: Indices  # per variable; -1 for none
    share: Vector  # per variable: what a unit of it adds, with the load's range as 1
    offset: Vector  # per load: its value where all variables are 0


class SparseRows(NamedTuple):
    rows: Sparse
    columns: Sparse
    lower: Vector  # per row
    upper: Vector
    tolerance: Vector
    weight: Vector  # makes a violation about the number of changes that would mend it
    box: Box  # of the variables
    integer: Flags
    switches: Indices  # binaries without which some row lets no other variable be used
    switch_of: Indices  # per variable: one that it hangs on, or -1
    loads: Loads


def sparse_rows_of(space: Space) -> SparseRows:
    n, check = space.variables, space.rows
    box = Box(*(np.ascontiguousarray(each[:n]) for each in space.box))
    matrix, integer = sparse.csr_array(space.form.matrix[:, :n]), space.form.integer[:n]
    entries, count = matrix.tocoo(), matrix.shape[0]
    reach = np.abs(entries.data) * box.width[entries.col]
    moving = np.maximum(np.bincount(entries.row, reach > 0, count), 1)
    usual = np.bincount(entries.row, reach, count) / moving
    size = abs(matrix) @ np.maximum(np.abs(space.first_lower), np.abs(space.first_upper))[:n]
    is_switch = _switching(entries, reach, integer & (box.width == 1), space.form.slacks)
    row_switch, switch_of = np.full(count, -1), np.full(n, -1)
    row_switch[entries.row[is_switch]] = entries.col[is_switch]
    np.maximum.at(switch_of, entries.col, row_switch[entries.row])
    return SparseRows(
        check.matrix,
        space.columns,
        check.lower,
        check.upper,
        _MET * size / moving,
        1 / np.where(usual > 0, usual, 1),
        box,
        integer.copy(),
        np.unique(entries.col[is_switch]).astype(np.int64),
        np.where(np.isin(np.arange(n), entries.col[is_switch]), -1, switch_of),
        _loads(space, entries, is_switch),
    )


def _switching(entries: sparse.coo_array, reach: Vector, binary: Flags, slacks: int) -> Flags:
    """Per entry: a binary's, alone with its sign in an inequality, and as large as any other."""
    row, count, is_positive = entries.row, entries.shape[0], entries.data > 0
    positive, terms = np.bincount(row, is_positive, count), np.bincount(row, minlength=count)
    is_alone = np.where(is_positive, positive[row], (terms - positive)[row]) == 1
    largest = np.zeros(count)
    np.maximum.at(largest, row, reach)
    is_largest = (reach == largest[row]) & (terms[row] > 1)
    return np.asarray(binary[entries.col] & (row < slacks) & is_alone & is_largest)


def _loads(space: Space, entries: sparse.coo_array, is_switch: Flags) -> Loads:
    n, count, slacks = space.variables, entries.shape[0], space.form.slacks
    ends = entries.data * np.array([space.first_lower, space.first_upper])[:, entries.col]
    (least, most), (least_switch, most_switch) = (
        [np.bincount(entries.row, end * part, count) for end in (ends.min(0), ends.max(0))]
        for part in (~is_switch, is_switch)
    )
    low = np.maximum(least, space.rows.lower - most_switch)
    span = np.minimum(most, space.rows.upper - least_switch) - low
    terms = np.bincount(entries.row, ~is_switch, count)
    is_fit = (np.arange(count) < slacks) & (span > 0) & (terms >= _FEWEST_IN_LOAD)
    fit = np.flatnonzero(is_fit[entries.row] & ~is_switch)
    fit = fit[np.lexsort([entries.row[fit], -terms[entries.row[fit]]])]
    longest = fit[np.unique(entries.col[fit], return_index=True)[1]]
    is_whole = np.bincount(entries.row[longest], minlength=count) == terms
    longest = longest[is_whole[entries.row[longest]]]
    rows, load = np.unique(entries.row[longest], return_inverse=True)
    of, share = np.full(n, -1), np.zeros(n)
    of[entries.col[longest]] = load
    share[entries.col[longest]] = entries.data[longest] / span[entries.row[longest]]
    return Loads(of, share, -low[rows] / span[rows])
