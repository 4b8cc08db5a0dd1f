"""Selection, variation and replacement as options choose them. Algorithms share these."""

from collections.abc import Callable

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.algorithms.options import SelectionOptions, VariationOptions
from islands_core.arrays import Indices, Vector
from islands_core.jit.kernels import bind
from islands_core.operators.breeding import (
    OPERATORS,
    RATES_OF,
    Offspring,
    Operators,
    by_rates,
    count_successes,
    one_each,
)
from islands_core.operators.mutation.exchange import Exchanges, exchange_some
from islands_core.operators.pivoting import follow_best
from islands_core.operators.selection.parents import SELECTIONS, Scheme, select
from islands_core.operators.selection.replacement import replace_all, replace_parents
from islands_core.operators.selection.scaling import SCALINGS
from islands_core.operators.selection.truncation import Truncation, truncate
from islands_core.operators.workspace import workspace_for
from islands_core.population.population import Population, ranking, take
from islands_core.space.space import Kept

_TICKETS = 1024
_PIVOT_EFFORT = 0.1


def selector(
    algorithm: Algorithm, members: Population, parent: Indices, options: SelectionOptions
) -> Callable[[float], None]:
    """A function of the progress that fills `parent`."""
    capacity = len(members.cost)
    scheme = Scheme(
        SELECTIONS.index(options.selection),
        options.fertile,
        options.pressure,
        options.tournament,
        SCALINGS.index(options.scaling),
        _scaling_span(algorithm),
        np.zeros(capacity, np.int64),
        np.zeros(capacity),
    )
    return bind(select, parent, members, scheme, algorithm.setup.rng, later=0.0)


def _scaling_span(algorithm: Algorithm) -> Vector:
    """Power scaling's s0, which all selections of one algorithm share."""
    if not any(each.name == "selection" for each in algorithm.components):
        algorithm.keep("selection", 1, span=np.zeros(1))
    span: Vector = next(c.parts["span"] for c in algorithm.components if c.name == "selection")
    return span


def replacer(
    members: Population, offspring: Offspring, options: SelectionOptions
) -> Callable[[], None]:
    if options.replacement == "parent":
        return bind(replace_parents, members, offspring.children, offspring.parent)
    order = np.zeros(len(members.cost) + len(offspring.parent), np.int64)
    elites = options.elites if options.replacement == "generational" else -1
    return bind(replace_all, members, offspring.children, order, elites)


def truncator(
    algorithm: Algorithm, members: Population, limit: int, elites: int = -1
) -> Callable[[], None]:
    """A function that cuts the members down to `limit`: the `elites` best, and others by lot.

    With elites < 0, the best stay.
    """
    capacity = len(members.cost)
    scratch = np.zeros(capacity, np.int64), np.zeros(capacity), np.zeros(1)
    return bind(truncate, members, Truncation(limit, elites, *scratch), algorithm.setup.rng)


def offspring_for(algorithm: Algorithm, size: int) -> Offspring:
    children = algorithm.setup.task.group(size)
    algorithm.offspring = Offspring(
        children, np.arange(size), np.zeros(size, np.int64), np.zeros(children.z.shape[1])
    )
    return algorithm.offspring


class Variation:
    """Breeds `offspring` from the parents that it names, keeping the constraints in `kept`."""

    def __init__(
        self,
        algorithm: Algorithm,
        members: Population,
        options: VariationOptions,
        kept: Kept = "rows",
    ) -> None:
        setup = algorithm.setup
        self.workspace, basis = workspace_for(*setup.task.space.moves(kept), setup.rng)
        algorithm.keep_basis(basis)
        self.offspring = offspring_for(algorithm, setup.population)
        rate = np.array([getattr(options, name) for name in OPERATORS], np.float64)
        shape = options.a, options.b, options.delta == "1996", options.sigma
        rate_of = RATES_OF.index(options.rate_of)
        operators = Operators(rate, rate_of, lottery(rate), options.circuits, *shape)
        apply = one_each if options.one_each else by_rates
        self._apply = bind(apply, self.offspring, members, operators, self.workspace, later=0.0)
        self._follow: Callable[[], None] | None = None
        if options.circuits and self.workspace.tableau.entries.size:
            fixed = basis, members, self.workspace.moves.box, setup.rng, _PIVOT_EFFORT
            self._follow = bind(follow_best, *fixed)
        self.count_successes = bind(count_successes, algorithm.successes, self.offspring, members)

    def breed(self, progress: float) -> None:
        if self._follow:
            self._follow()
        self._apply(progress)


def exchanger(
    algorithm: Algorithm, variation: Variation, members: Population, share: float, alone: bool
) -> Callable[[], None]:
    """A function that gives a share of the children an exchange move: `alone`, or on top."""
    moves = variation.workspace.moves
    if not (share and moves.integer_steps.any() and len(algorithm.setup.task.space.form.rhs)):
        return lambda: None
    integers = np.flatnonzero(moves.integer & (np.diff(moves.through.start) > 0))
    operators = Exchanges(share, alone, algorithm.operators.index("exchange"), integers)
    return bind(exchange_some, variation.offspring, members, operators, variation.workspace)


def feasible_emigrants(members: Population, count: int) -> Population:
    """For a population whose infeasible members would be of no use elsewhere."""
    best = ranking(members)[:count]
    return take(members, best[members.violation[best] == 0])


def lottery(rate: Vector) -> Indices:
    """Tickets to draw from, so that choosing an operator takes no search."""
    return np.repeat(np.arange(len(rate)), np.ceil(_TICKETS * rate / rate.sum()).astype(np.int64))
