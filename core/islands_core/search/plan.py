"""From the problem, the budget and the slots to what runs: the islands, their phases and shares."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from math import ceil, inf
from typing import TYPE_CHECKING, Any, NamedTuple

from islands_core.algorithms import registry
from islands_core.algorithms.base import ModelPhase, Recipe
from islands_core.algorithms.registry import Configured
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, parsed
from islands_core.space.kinds import is_mixed

if TYPE_CHECKING:
    from islands_core.search.lineup import Lineup

# So few evaluations suggest that each is costly, and worth some arithmetic.
_SMALL, _SMALL_WITH_OUTPUTS = 100, 200  # per variable
_ALWAYS_SMALL, _NEVER_SMALL = 1000, 5000
_TAPER = 3  # beyond that, the calls that get such arithmetic fall with this power of the budget
_FEWEST_MODELLED = 5  # calls per variable; fewer would not pay for the first model
_NEVER_SHARED = 100  # genes; the lineup need not be worked out to tell
_USUAL_ISLANDS = 4  # one for each emphasis
_SLOTS_PER_ISLAND = 2  # so many does a portfolio keep busy, whichever method has its turn
_ROUNDS_PER_GENERATION = 2  # an island waits for all of it; a second evens out slow calls


class Strategy(NamedTuple):
    islands: int
    points: float  # the evaluations planned for each island
    slots: int  # of each island
    phase: ModelPhase  # of all islands together


def is_small_budget(problem: Problem, points: float, slots: int = 1) -> bool:
    return points <= _largest_small_budget(problem, slots)


def default_islands(problem: Problem, points: float, slots: int, only_auto: bool) -> int:
    """Each gets at least a small budget, so one more point never starves the first island.

    Methods of `auto` often ask for a few points only, so it is islands that fill many slots.
    """
    if is_small_budget(problem, points, slots):
        return 1
    wanted = max(_USUAL_ISLANDS, ceil(slots / _SLOTS_PER_ISLAND) if only_auto else 1)
    return int(min(wanted, points / _largest_small_budget(problem)))


def strategy_for(
    problem: Problem, points: float, islands: int = 1, slots: int = 1, noisy: bool = False
) -> Strategy:
    """For islands that may each evaluate so many `points` (inf if not known), and share slots."""
    calls = 0.0 if noisy else _model_calls(problem, points * islands, slots)
    own_slots = ceil(slots / islands)
    needs_filler = own_slots > 1 or parsed(problem).has_front or is_mixed(problem)
    return Strategy(islands, points, own_slots, ModelPhase(calls, needs_filler and calls > 0))


def serial_strategy(problem: Problem, points: float) -> Strategy:
    """One island that proposes nothing ahead, whatever the problem."""
    strategy = strategy_for(problem, points)
    return strategy._replace(phase=strategy.phase._replace(fills_window=False))


def for_ask_and_tell(strategy: Strategy) -> Strategy:
    return strategy._replace(phase=ModelPhase(inf, fills_window=True))


def recipes(
    chosen: Sequence[str],
    options: Mapping[str, Any],
    problem: Problem,
    population: int | None,
    strategy: Strategy,
) -> list[Recipe]:
    """One for each algorithm's name."""
    return [
        _recipe(each, problem, population, strategy)
        for each in registry.configured(chosen, options, problem)
    ]


def _recipe(
    configured: Configured, problem: Problem, population: int | None, strategy: Strategy
) -> Recipe:
    algorithm, options, preset_population = configured
    islands, points, slots, phase = strategy
    phase = phase if algorithm.follows_plan else ModelPhase()
    filling = 0 if slots == 1 or phase.is_whole_run else _ROUNDS_PER_GENERATION * slots
    usual = max(algorithm.default_population(problem, points), filling)
    size = population or preset_population or usual
    return Recipe(algorithm, options, size, points, phase, slots, islands)


def outline(task: Task, recipe: Recipe) -> list[dict[str, Any]]:
    """For each of the first islands: the methods of its model phase, and the others' shares."""
    islands = []
    for island in range(min(recipe.islands, _USUAL_ISLANDS)):
        lineup, calls = _lineup(task, recipe, island), recipe.phase_of(island).calls
        first = [each.option for each in (*lineup.proposers, lineup.filler) if each]
        first = [each for each in first if each not in ("scenario_checks", "fit_errors")]
        total = sum(lineup.shares.values())
        if task.noisy and "response_surface" in first:
            from islands_core.methods.response_surface.method import calls_alone

            first, calls = ["response_surface"], calls_alone(task.space.genes, recipe.islands)
        islands.append(
            {
                "model_calls": round(min(calls, recipe.points)) if calls and first else 0,
                "models": first,
                "shares": {each.option: share / total for each, share in lineup.shares.items()},
            }
        )
    return islands


def shares_work(task: Task, recipe: Recipe) -> bool:
    """Whether islands with this recipe work on one point, each on a part of it."""
    is_large = task.space.genes > _NEVER_SHARED and recipe.algorithm.follows_plan
    return is_large and _lineup(task, recipe, 1).shares_work


def unheeded_options(task: Task, recipe: Recipe) -> list[str]:
    """Those that ask a run which is all model phase for what only the portfolio can do."""
    if not recipe.phase.is_whole_run:
        return []
    lineup, options = _lineup(task, recipe, 0), recipe.options
    known = {each.option for each in getattr(recipe.algorithm, "methods", ())}
    return [
        each.name
        for each in fields(options)
        if each.name in known - {method.option for method in lineup.proposers}
        and (scale := getattr(options, each.name)) != each.default
        and (scale or (lineup.filler and each.name == lineup.filler.option))
    ]


def _lineup(task: Task, recipe: Recipe, island: int) -> "Lineup":
    # Imported late, so that a run of another algorithm need not load the methods.
    from islands_core.search.auto import Auto
    from islands_core.search.lineup import lineup_for

    assert issubclass(recipe.algorithm, Auto)
    scales, methods = recipe.algorithm.scales(recipe.options), recipe.algorithm.methods
    return lineup_for(task, island, recipe.phase_of(island), scales, methods)


def _model_calls(problem: Problem, points: float, slots: int) -> float:
    """All of a small budget, and ever fewer of a larger one, whose calls must be cheaper."""
    if points <= (small := _largest_small_budget(problem, slots)):
        return inf
    calls = _largest_small_budget(problem) * (small / points) ** _TAPER
    return float(ceil(calls)) if calls >= _FEWEST_MODELLED * (len(problem.names) + 1) else 0.0


def _largest_small_budget(problem: Problem, slots: int = 1) -> float:
    """Many slots could instead be filled by many islands, so it is their shares that count."""
    per_variable = _SMALL_WITH_OUTPUTS if parsed(problem).outputs else _SMALL
    serial = min(max(per_variable * (len(problem.names) + 1), _ALWAYS_SMALL), _NEVER_SMALL)
    return serial * max(slots / _SLOTS_PER_ISLAND, parsed(problem).calls_per_point)
