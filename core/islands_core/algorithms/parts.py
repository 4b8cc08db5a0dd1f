"""Selection, variation and replacement as options choose them. Algorithms share these."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar, cast

import numpy as np

from islands_core.algorithms.base import Algorithm
from islands_core.arrays import Indices, Vector
from islands_core.compiled import bind
from islands_core.errors import ProblemError
from islands_core.fields import field
from islands_core.members import Members, ranking, take
from islands_core.operators import breeding, edges, exchanges, pools, selection
from islands_core.operators.breeding import OPERATORS, Litter, Plan
from islands_core.operators.kit import kit_for
from islands_core.operators.scaling import SCALINGS
from islands_core.space.space import Kept

T = TypeVar("T", bound=type)

_TICKETS = 1024
_PIVOT_EFFORT = 0.1


def retuned(**defaults: Any) -> Callable[[T], T]:
    """Give inherited options other defaults. Their help and ranges stay."""

    def decorate(options: T) -> T:
        inherited = {each.name: each for each in dataclasses.fields(cast(Any, options))}
        changed = [
            (name, inherited[name].type, field(default, **inherited[name].metadata))
            for name, default in defaults.items()
        ]
        made = dataclasses.make_dataclass(options.__name__, changed, bases=(options,), frozen=True)
        made.__module__ = options.__module__
        return cast(T, made)

    return decorate


def only(**rates: float) -> dict[str, Any]:
    """Options under which these operators run at these rates, and no other runs."""
    return {**dict.fromkeys(OPERATORS, 0.0), **rates}


# Steps that are differences between members can follow a curved boundary; single genes cannot.
FOR_CURVES = only(
    uniform_mutation=0.05,
    boundary_mutation=0.02,
    nonuniform_mutation=0.2,
    whole_crossover=0.1,
    uniform_crossover=0.1,
    heuristic_crossover=0.3,
    simplex_crossover=0.3,
)


@dataclass(frozen=True)
class SelectionOptions:
    selection: Literal["each", "proportional", "expected", "ranking", "tournament"] = field(
        "each", "How parents are chosen; `expected` is proportional without replacement"
    )
    fertile: float = field(1.0, "μ/λ: the share of members, best first, that may breed", 0, 1)
    pressure: float = field(1.8, "The best member's expected children under `ranking`", 1, 2)
    tournament: int = field(2, "Members in a tournament", 1, 1000)
    scaling: Literal["none", "window", "power"] = field("none", "Of proportional selection")
    replacement: Literal["parent", "generational", "best"] = field(
        "parent", "A child competes with its parent, replaces a member, or competes with all"
    )
    elites: int = field(1, "Members that `generational` replacement spares", 0)


@dataclass(frozen=True)
class VariationOptions:
    uniform_mutation: float = field(0.45, "Rate of uniform mutation", 0, 100)
    boundary_mutation: float = field(0.1, "Rate of boundary mutation", 0, 100)
    nonuniform_mutation: float = field(0.4, "Rate of non-uniform mutation", 0, 100)
    gaussian_mutation: float = field(0.0, "Rate of Gaussian mutation", 0, 100)
    simple_crossover: float = field(0.005, "Rate of simple (one-point) crossover", 0, 100)
    single_crossover: float = field(0.01, "Rate of single arithmetical crossover", 0, 100)
    whole_crossover: float = field(0.015, "Rate of whole arithmetical crossover", 0, 100)
    uniform_crossover: float = field(0.0, "Rate of uniform crossover", 0, 100)
    heuristic_crossover: float = field(0.02, "Rate of heuristic crossover", 0, 100)
    pool_crossover: float = field(0.0, "Rate of gene-pool crossover", 0, 100)
    simplex_crossover: float = field(0.0, "Rate of simplex crossover", 0, 100)
    geometrical_crossover: float = field(0.0, "Rate of geometrical crossover", 0, 100)
    one_each: bool = field(True, "Give each child one operator, drawn with the rates as weights")
    circuits: bool = field(True, "Also mutate along circuits, not only along the fixed basis")
    a: float = field(0.0, "Weight in whole and geometrical crossover; 0 draws it at random", 0, 1)
    b: float = field(3.0, "How fast non-uniform and Gaussian mutation narrow", 0, 100)
    delta: Literal["1991", "1996"] = field("1991", "Which paper's Δ(t, y)")
    sigma: float = field(0.2, "Gaussian mutation's first width, as a share of the range", 0, 100)

    def __post_init__(self) -> None:
        if not any(getattr(self, name) for name in OPERATORS):
            raise ProblemError("Every operator's rate is 0. Give at least one a positive rate.")


def selector(
    algorithm: Algorithm, members: Members, parent: Indices, options: SelectionOptions
) -> Callable[[float], None]:
    """A function of the progress that fills `parent`. It adds `span` to the algorithm's state."""
    capacity = len(members.cost)
    scheme = selection.Scheme(
        selection.SELECTIONS.index(options.selection),
        options.fertile,
        options.pressure,
        options.tournament,
        SCALINGS.index(options.scaling),
        algorithm.arrays.setdefault("span", np.zeros(1)),
        np.zeros(capacity, np.int64),
        np.zeros(capacity),
    )
    return bind(selection.select, parent, members, scheme, algorithm.setup.rng, later=0.0)


def replacer(members: Members, litter: Litter, options: SelectionOptions) -> Callable[[], None]:
    if options.replacement == "parent":
        return bind(selection.replace_parents, members, litter.brood, litter.parent)
    order = np.zeros(len(members.cost) + len(litter.parent), np.int64)
    elites = options.elites if options.replacement == "generational" else -1
    return bind(selection.replace_all, members, litter.brood, order, elites)


def thinner(
    algorithm: Algorithm, members: Members, limit: int, elites: int = -1
) -> Callable[[], None]:
    """A function that cuts the members down to `limit`: the `elites` best, and others by lot.

    With elites < 0, the best stay.
    """
    capacity = len(members.cost)
    scratch = np.zeros(capacity, np.int64), np.zeros(capacity), np.zeros(1)
    return bind(pools.thin, members, pools.Cull(limit, elites, *scratch), algorithm.setup.rng)


def litter_for(algorithm: Algorithm, size: int) -> Litter:
    brood = algorithm.setup.task.group(size)
    return Litter(brood, np.arange(size), np.zeros(size, np.int64), np.zeros(brood.z.shape[1]))


class Variation:
    """Breeds `litter` from the parents that it names, keeping the constraints in `kept`."""

    def __init__(
        self, algorithm: Algorithm, members: Members, options: VariationOptions, kept: Kept = "rows"
    ) -> None:
        setup = algorithm.setup
        self.kit, basis = kit_for(*setup.task.space.moves(kept), setup.rng)
        algorithm.resets.append(partial(edges.reset, basis))
        self.litter = litter_for(algorithm, setup.population)
        rate = np.array([getattr(options, name) for name in OPERATORS], np.float64)
        shape = options.a, options.b, options.delta == "1996", options.sigma
        plan = Plan(rate, lottery(rate), options.circuits, *shape)
        apply = breeding.one_each if options.one_each else breeding.by_rates
        self._apply = bind(apply, self.litter, members, plan, self.kit, later=0.0)
        self._follow: Callable[[], None] | None = None
        if options.circuits and self.kit.tableau.entries.size:
            fixed = basis, members, self.kit.moves.box, setup.rng, _PIVOT_EFFORT
            self._follow = bind(edges.follow_best, *fixed)
        self.count_successes = bind(
            breeding.count_successes, algorithm.successes, self.litter, members
        )

    def breed(self, progress: float) -> None:
        if self._follow:
            self._follow()
        self._apply(progress)


def exchanger(
    algorithm: Algorithm, variation: Variation, members: Members, share: float, alone: bool
) -> Callable[[], None]:
    """A function that gives a share of the children an exchange move: `alone`, or on top."""
    moves = variation.kit.moves
    if not (share and moves.whole.any() and len(algorithm.setup.task.space.form.rhs)):
        return lambda: None
    integers = np.flatnonzero(moves.integer & (np.diff(moves.through.start) > 0))
    plan = exchanges.Exchanges(share, alone, algorithm.operators.index("exchange"), integers)
    return bind(exchanges.exchange_some, variation.litter, members, plan, variation.kit)


def feasible_emigrants(members: Members, count: int) -> Members:
    """For a population whose infeasible members would be of no use elsewhere."""
    best = ranking(members)[:count]
    return take(members, best[members.violation[best] == 0])


def lottery(rate: Vector) -> Indices:
    """Tickets to draw from, so that choosing an operator takes no search."""
    return np.repeat(np.arange(len(rate)), np.ceil(_TICKETS * rate / rate.sum()).astype(np.int64))
