"""The methods of `auto`, and which of them an island runs with what shares."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from islands_core.algorithms.base import ModelPhase
from islands_core.arrays import Flags
from islands_core.evaluation.goal import Goal, LeastCost, LeastMean, ParetoFront
from islands_core.evaluation.task import Task
from islands_core.methods.annealing.method import Annealing
from islands_core.methods.base import Evolution, Filler, Method, Proposer, Stepper, Structure
from islands_core.methods.cma.method import CovarianceAdaptation
from islands_core.methods.confidence_bound.front_method import FrontConfidenceBound
from islands_core.methods.confidence_bound.method import LowerConfidenceBound
from islands_core.methods.differential_evolution.method import DifferentialEvolution
from islands_core.methods.differential_evolution.steady_state import SteadyState
from islands_core.methods.fit_errors.method import FitErrors
from islands_core.methods.front_evolution.method import FrontEvolution
from islands_core.methods.genetic.method import GenocopIsland, ReidIsland
from islands_core.methods.genetic.pair import FeasibleInfeasiblePair
from islands_core.methods.milp_surrogate.method import MilpSurrogate
from islands_core.methods.milp_surrogate.sequential import SequentialMilp
from islands_core.methods.outer_approximation.method import OuterApproximation
from islands_core.methods.racing.method import Racing
from islands_core.methods.rearranging.method import Rearranging
from islands_core.methods.recombination.method import Recombination
from islands_core.methods.response_surface.method import ResponseSurface
from islands_core.methods.scenario_checks.method import ScenarioChecks
from islands_core.methods.sparse_annealing.method import SparseAnnealing
from islands_core.methods.sparse_descent.method import SparseDescent
from islands_core.methods.sqp.front_polish import FrontPolish
from islands_core.methods.sqp.method import BasinHopping
from islands_core.methods.trust_region.method import TrustRegion

_THIN = 1e-2  # of the distance from the first point: a narrower range counts as an equality
_LEAST, _LEADING = 0.005, 0.8  # of an island's effort
Kind = TypeVar("Kind")

# To add one, write it in a folder of `methods/` and list it here. Of the fillers and of the
# evolutions, an island takes the first that suits it. `SparseDescent` adds its slopes to the
# changes of `SparseAnnealing`, so it comes later.
METHODS: tuple[type[Method], ...] = (
    ScenarioChecks,
    Racing,
    ResponseSurface,
    GenocopIsland,
    ReidIsland,
    FeasibleInfeasiblePair,
    DifferentialEvolution,
    FrontEvolution,
    Annealing,
    SparseAnnealing,
    BasinHopping,
    SparseDescent,
    FrontPolish,
    MilpSurrogate,
    SequentialMilp,
    FitErrors,
    TrustRegion,
    Recombination,
    CovarianceAdaptation,
    OuterApproximation,
    Rearranging,
    FrontConfidenceBound,
    LowerConfidenceBound,
    SteadyState,
)


class Lineup(NamedTuple):
    goal: type[Goal]
    proposers: list[type[Proposer]]
    filler: type[Filler] | None  # for the model phase, if that keeps a window full
    evolution: type[Evolution] | None  # unless that phase is the whole run
    shares: dict[type[Stepper], float]  # of those that get turns

    @property
    def shares_work(self) -> bool:
        sharing = sum(share for each, share in self.shares.items() if each.shares_work)
        return sharing > _LEADING * sum(self.shares.values())


def lineup_for(
    task: Task, island: int, phase: ModelPhase, options: Any, methods: Sequence[type[Method]]
) -> Lineup:
    task, goal = task.numeric, goal_of(task)
    able = [each for each in methods if goal in each.goals and each.applies(task)]
    wanted = [each for each in able if _scale(each, options)]
    proposers = [each for each in _of_kind(wanted, Proposer) if each.takes_part(island, phase)]
    filler = _of_kind(able, Filler)[0] if phase.fills_window else None
    if phase.is_whole_run:
        return Lineup(goal, proposers, filler, None, {})
    structure, has_numbers = structure_of(task), task.space.genes or not task.space.whole
    first = {
        each: _first_share(each, goal, structure, island) * each.size_factor(task)
        for each in _of_kind(wanted, Stepper)
        if has_numbers or each.moves_symbols
    }
    first = _without_the_least(first, options)
    fallback = FrontEvolution if goal is ParetoFront else DifferentialEvolution
    evolution = next((each for each in _of_kind(able, Evolution) if first.get(each)), fallback)
    shares = {
        each: share * _scale(each, options)
        for each, share in first.items()
        if share and (each is evolution or not issubclass(each, Evolution))
    }
    # If the options leave none, one runs all the same.
    last_resort = evolution if task.space.genes or goal is ParetoFront else Rearranging
    return Lineup(goal, proposers, filler, evolution, shares or {last_resort: 1.0})


def _first_share(method: Any, goal: type[Goal], structure: Structure, island: int) -> float:
    if goal is ParetoFront:
        return float(method.plain_share)
    share = method.first_share(structure, island)
    return float(share if goal.has_best_point else method.plain_share * (share > 0))


def _without_the_least(
    shares: dict[type[Stepper], float], options: Any
) -> dict[type[Stepper], float]:
    """Beside a method that leads by far, even one turn of the others would be too dear."""
    total = sum(share * _scale(each, options) for each, share in shares.items())
    if not any(each.shares_work for each in shares):
        return shares
    kept = {each: max(share, each.least_share * total) for each, share in shares.items() if share}
    return {
        each: share
        for each, share in kept.items()
        if each.least_share or share * _scale(each, options) >= _LEAST * total
    }


def goal_of(task: Task) -> type[Goal]:
    return ParetoFront if task.parsed.has_front else LeastMean if task.noisy else LeastCost


def structure_of(task: Task) -> Structure:
    moves, tableau = task.space.moves()
    if _is_thin(task).any() and len(tableau.nonbasic):
        return "nonlinear_equalities"
    if moves.integer_steps.any():
        return "integers"
    if task.limits.names:
        return "nonlinear"
    return "linear" if len(tableau.basic) else "bounds"


def _is_thin(task: Task) -> Flags:
    """Per nonlinear constraint: an equality, or a range that looks narrow from the first point."""
    limits, g = task.limits, task.probe.g[:1]
    is_narrow: Flags = limits.upper - limits.lower <= _THIN * limits.beyond(g)
    return limits.is_equality | is_narrow


def _scale(method: type[Method], options: Any) -> float:
    return getattr(options, method.option, 1.0)


def _of_kind(methods: Sequence[type[Method]], kind: Kind) -> list[Kind]:
    return [each for each in methods if issubclass(each, kind)]  # type: ignore[arg-type, misc]
