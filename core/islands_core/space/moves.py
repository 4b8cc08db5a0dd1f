"""Assembles the feasible directions of a form."""

import numpy as np
from scipy import sparse

from islands_core.arrays import Indices, Matrix
from islands_core.space.circuits import short_circuits
from islands_core.space.elimination import CANCELLED, eliminate
from islands_core.space.form import Form
from islands_core.space.lattice import gene_reader, null_lattice
from islands_core.space.layout import Box, Moves, Tableau, compress


def moves_of(form: Form, box: Box) -> tuple[Moves, Tableau]:
    """Genes in the order of their variables, then the short circuits that follow from them."""
    size = len(box.width)
    found = eliminate(form, box.width)
    tableau = found.tableau
    real = _directions(tableau.nonbasic, tableau.entries, tableau.basic, size)
    lattice = null_lattice(found.integer_equalities)
    whole = _product(
        lattice, _directions(found.integers, found.integer_entries, tableau.basic, size)
    )
    readers = [_units(tableau.nonbasic, size), gene_reader(lattice) @ _units(found.integers, size)]
    reader = sparse.vstack(readers, format="csr")
    reader.sort_indices()
    order = np.argsort(reader.indices[reader.indptr[:-1]], kind="stable")

    circuits = [
        short_circuits(real, box.width > 0, False),
        short_circuits(whole, form.integer, True),
    ]
    genes = sparse.vstack([real, whole], format="csr")[order]
    directions = sparse.vstack([genes, *(_exact(each, form) for each in circuits)], format="csr")
    moves = Moves(
        box=box,
        integer=form.integer,
        directions=compress(directions),
        whole=abs(directions) @ form.integer.astype(float) > 0,
        through=compress(directions.T),
        reader=compress(reader[order]),
        genes=len(order),
    )
    return moves, tableau


def _units(columns: Indices, size: int) -> sparse.csr_array:
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, size))


def _directions(free: Indices, entries: Matrix, basic: Indices, size: int) -> sparse.csr_array:
    """One unit of each free variable, with the change in the basic coordinates."""
    return sparse.csr_array(_units(free, size) + sparse.csr_array(entries) @ _units(basic, size))


def _product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    product = left @ right
    cleaned = sparse.csr_array(product.multiply(abs(product) > CANCELLED * abs(left) @ abs(right)))
    cleaned.eliminate_zeros()
    return cleaned


def _exact(directions: sparse.csr_array, form: Form) -> sparse.csr_array:
    """Drop the directions in which repeated cancelling has piled up rounding."""
    error = abs(directions @ form.matrix.T)
    wrong = error > 1e-11 * abs(directions) @ abs(form.matrix.T)
    return directions[np.flatnonzero(wrong.sum(axis=1) == 0)]
