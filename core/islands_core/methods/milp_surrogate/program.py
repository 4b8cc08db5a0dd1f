"""A separable model as a program for HiGHS: each variable takes at most one of its offsets."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from islands_core.algorithms.base import Setup
from islands_core.arrays import Vector
from islands_core.models.separable_model import SeparableModel
from islands_core.space.highs import LinearProgram
from islands_core.space.standard_form import StandardForm

_NODES = 100  # of a solve; a limit on its time would not let runs repeat
_FEWEST_CHANGES = 4  # that a solve is allowed
_PENALTY = 2.0  # for a limit that stays as broken as it is, in all the model's costs together


class Curves(NamedTuple):
    """Convex costs of sums of the model's columns, as pieces that make up each sum's change."""

    sums: sparse.sparray  # a row for each
    pieces: sparse.sparray  # their lengths, in the same rows
    costs: Vector  # per piece


def some_limit(variables: int, rng: np.random.Generator) -> float:
    """On the number of changes, which keeps a model that is not exact near the truth."""
    octaves = math.log2(_FEWEST_CHANGES), math.log2(variables + _FEWEST_CHANGES)
    return float(2 ** rng.uniform(*octaves))


def best_offsets(
    setup: Setup,
    x: Vector,
    g: Vector,
    model: SeparableModel,
    changes: float,
    curves: Curves | None = None,
    **options: object,
) -> tuple[Vector | None, int]:
    """How much of each column to take from x, whose limited values are g; and the iterations."""
    space, limits, (variable, offset, effects, _) = setup.task.space, setup.task.limits, model
    n, count, is_integer = space.variables, len(variable), space.form.integer[variable]
    linear, columns = space.form.matrix[:, :n], np.arange(count)
    shared = np.bincount(variable, minlength=n) > 1
    blocks = [
        linear @ sparse.csr_array((offset, (variable, columns)), shape=(n, count)),
        sparse.csr_array(effects[1:].reshape(len(g), count)),
        sparse.csr_array((np.ones(count), (variable, columns)), shape=(n, count))[shared],
        sparse.csr_array(is_integer[None] * 1.0),
    ]
    activity, free = linear @ x, np.full(shared.sum() + 1, -np.inf)
    lower = np.concatenate([np.minimum(space.rows.lower - activity, 0), limits.lower - g, free])
    room = np.maximum(space.rows.upper - activity, 0)
    upper = np.concatenate([room, limits.upper - g, np.ones(shared.sum()), [changes]])
    # A column for each broken limit makes up what it lacks, so that there is always a solution.
    lack = np.clip(0, lower, upper)
    own = [sparse.diags_array(lack, format="csc")[:, lack != 0]]
    penalty = _PENALTY * (np.abs(effects[0]).sum() or 1.0)
    costs = np.append(effects[0], np.full(own[0].shape[1], penalty))
    if curves:
        blocks, own = [*blocks, curves.sums], [*own, -curves.pieces]
        lower, upper = (np.append(each, np.zeros(curves.sums.shape[0])) for each in (lower, upper))
        costs = np.append(costs, curves.costs)
    matrix = [sparse.vstack(blocks), sparse.block_diag(own), -sparse.eye_array(len(lower))]
    form = StandardForm(
        sparse.hstack(matrix, format="csr"),
        np.zeros(len(lower)),
        np.append(np.zeros(len(costs)), lower),
        np.append(np.ones(len(costs)), upper),
        np.append(is_integer, np.zeros(len(costs) - count + len(lower), bool)),
        len(costs),
        np.arange(len(lower)),
    )
    program = LinearProgram(form, np.ones(len(form.lower)), _NODES, setup.evaluator.asking.deadline)
    program.set_options(**options)
    costs = np.append(costs, np.zeros(len(lower)))
    found = program.minimize(costs, start=0 * costs if curves and not lack.any() else None)
    return None if found is None else found[:count], program.iterations
