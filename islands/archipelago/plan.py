"""Turns settings into what each island runs, for how long, and in epochs of what length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, inf, isinf

from islands.archipelago.pacing import Pacing, pacing_for
from islands.calling.call_log import CallLog
from islands.settings import MOST_ISLANDS, STOP_RULES, Settings
from islands_core.algorithms import registry
from islands_core.algorithms.base import Recipe
from islands_core.errors import ProblemError
from islands_core.evaluation.budget import Budget
from islands_core.evaluation.noise.criteria import Criteria
from islands_core.evaluation.task import Task
from islands_core.problem.problem import Problem, cost_sign, parsed
from islands_core.search import plan as search

MOST_NUMBERS = 100_000_000  # population times variables
FRONT_SIZE, MOST_SORTED = 200, 2000
_POINTS_PER_VARIABLE, _MOST_DEFAULT_POINTS = 20_000, 20_000_000
_EVALUATIONS_PER_NFEV = 1000
_FEWEST_GENERATIONS, _LEAST_OF_TIME = 2, 0.1  # for a verdict
_SAMPLES, _FEWEST_SAMPLES, _SAMPLED_NUMBERS = 200, 4, 4_000_000


@dataclass(frozen=True)
class RunPlan:
    """All that the coordinator knows of a run. It holds none of the user's code."""

    islands: int
    budget: Budget  # evaluations and nfev are totals over the islands
    target: float  # a cost
    stall: float
    stop_rules: dict[str, float]  # those that the user gave
    topology: str
    pacing: Pacing
    migrants: int
    sample_every: int | None  # None: ever more rarely, since the run's length is not known
    samples: int  # about how many that should give
    asynchronous: bool
    criteria: Criteria | None  # under noise
    seed: int
    sign: float
    variables: int
    genes: int
    widths: tuple[int, ...]  # how many populations an island has, for each recipe
    signs: tuple[float, ...] = ()  # of several objectives
    front_size: int = 0
    points_per_sample: float = 0.0  # samples are rarer than `sample_every` if that has fewer
    shares_work: bool = False  # the islands work on one point, and merge their changes
    pause_at: int | None = None  # an epoch that is to have another size

    @property
    def lag(self) -> int:
        """How many epochs old the news is that an epoch reads."""
        return 1 if self.shares_work or self.noisy else min(self.islands, 2)

    @property
    def noisy(self) -> bool:
        return self.criteria is not None

    @property
    def search_budget(self) -> Budget:
        """Under noise, the rest is for the verdict."""
        if not (by := self.criteria):
            return self.budget

        def less(total: float) -> float:
            return total - by.verdict_draws(total) if total < inf else inf

        generations, evaluations, nfev, seconds, until_converged = self.budget
        # The verdict's first generation only begins its calls.
        generations = less(generations) - (generations > _FEWEST_GENERATIONS)
        seconds *= 1 - max(by.share, _LEAST_OF_TIME)
        return Budget(generations, less(evaluations), less(nfev), seconds, until_converged)

    def width(self, island: int) -> int:
        return self.widths[island % len(self.widths)]


@dataclass(frozen=True)
class Job:
    """All that an island needs."""

    task: Task
    recipes: list[Recipe]
    logged: bool
    call_log: CallLog | None = None  # if the run keeps a journal

    def recipe(self, island: int) -> Recipe:
        return self.recipes[island % len(self.recipes)]


def stop_rules_of(settings: Settings) -> dict[str, float]:
    return {rule: value for rule in STOP_RULES if (value := getattr(settings, rule)) is not None}


def budget_of(problem: Problem, settings: Settings) -> Budget:
    limits = settings.generations, settings.max_evaluations, settings.max_nfev, settings.time_limit
    generations, evaluations, nfev, seconds = (inf if each is None else each for each in limits)
    default = min(_POINTS_PER_VARIABLE * len(problem.names), _MOST_DEFAULT_POINTS)
    if isinf(min(generations, evaluations, nfev, seconds)):
        return Budget(evaluations=default, until_converged=settings.until_converged is not False)
    if parsed(problem).nonlinear and isinf(min(generations, evaluations, seconds)):
        # If no point is feasible the objective is never called, and the run must still end.
        evaluations = max(default, _EVALUATIONS_PER_NFEV * nfev)
    return Budget(generations, evaluations, nfev, seconds, bool(settings.until_converged))


def with_islands(problem: Problem, settings: Settings) -> Settings:
    """With evaluators, "auto" asks for no more than the default, which keeps them busy."""
    if settings.islands is not None and not (settings.islands == "auto" and settings.evaluators):
        return settings
    points = _points(problem, settings)
    count = search.default_islands(problem, points, settings.slots, _is_auto(settings))
    return replace(settings, islands=min(max(count, len(settings.algorithm)), MOST_ISLANDS))


def _points(problem: Problem, settings: Settings) -> float:
    budget = budget_of(problem, settings)
    return min(budget.evaluations, budget.nfev)


def _is_auto(settings: Settings) -> bool:
    return set(settings.algorithm) <= {registry.DEFAULT}


def has_small_budget(problem: Problem, settings: Settings) -> bool:
    return search.is_small_budget(problem, _points(problem, settings), settings.slots)


def points_per_island(problem: Problem, settings: Settings) -> float:
    return _points(problem, settings) / _count(settings)


def recipes_for(
    problem: Problem, settings: Settings, points: float, ask_and_tell: bool = False
) -> list[Recipe]:
    names, scenarios = settings.algorithm or (registry.DEFAULT,), parsed(problem).calls_per_point
    if scenarios > max(points, 1):
        raise ProblemError(
            f"One point takes {scenarios:,} calls in all scenarios, but the budget gives an island "
            f"only {points:,.0f}. Raise it."
        )
    strategy = search.strategy_for(
        problem, points, _count(settings), settings.slots, settings.noisy
    )
    strategy = search.for_ask_and_tell(strategy) if ask_and_tell else strategy
    recipes = search.recipes(names, settings.options, problem, settings.population, strategy)
    if isinstance(settings.islands, int) and len(names) > settings.islands:
        raise ProblemError(
            f"{len(names)} algorithms need as many islands, but islands is {settings.islands}."
        )
    largest = max(recipe.population for recipe in recipes)
    if largest * len(problem.names) > MOST_NUMBERS:
        raise ProblemError(
            f"A population of {largest:,} times {len(problem.names):,} variables is above "
            f"the limit of {MOST_NUMBERS:,}."
        )
    if parsed(problem).has_front:
        _check_for_front(settings)
        return [replace(each, front_size=settings.front_size or FRONT_SIZE) for each in recipes]
    if settings.front_size:
        raise ProblemError("front_size needs several objectives in outputs. Leave it out.")
    return recipes


def _check_for_front(settings: Settings) -> None:
    single = ["target"] * (settings.target is not None)
    single += [
        f"The option {key}"
        for key in settings.options
        if not key.endswith(("sqp", "hopping", "preset"))
    ]
    if single:
        raise ProblemError(
            f"{single[0]} needs one objective, but outputs has several. Leave it out."
        )
    if (settings.population or 0) > MOST_SORTED:
        raise ProblemError(
            f"With several objectives, population can be at most {MOST_SORTED:,}. Use more islands."
        )


def plan_for(task: Task, settings: Settings, recipes: Sequence[Recipe]) -> RunPlan:
    problem, count = task.problem, _count(settings)
    budget, widths = budget_of(problem, settings), [len(each.algorithm.roles) for each in recipes]
    members = sum(each.population * width for each, width in zip(recipes, widths)) / len(recipes)
    generations = min(budget.generations, points_per_island(problem, settings) / members)
    affordable = _SAMPLED_NUMBERS / (count * members * len(problem.names))
    samples = int(min(max(affordable, _FEWEST_SAMPLES), _SAMPLES))
    sample_every = None if isinf(generations) else max(1, ceil(generations / samples))
    pacing = pacing_for(generations, settings.stall or inf, budget.seconds)
    # The papers' algorithms admit immigrants to their populations, which close ties would collapse.
    close_ties = _is_auto(settings) and count > 1 and not settings.noisy
    pacing = pacing.following_progress(count) if close_ties else pacing
    pacing = pacing.pooling_draws() if _is_auto(settings) and settings.noisy else pacing
    pacing = pacing.sparing_coordinator(count, points_per_island(problem, settings))
    migrates = count > 1 and settings.migrants > 0 and settings.topology != "none"
    shares_work = migrates and any(search.shares_work(task, each) for each in recipes)
    if shares_work:
        pacing = pacing.for_merges(task.space.genes, count, points_per_island(problem, settings))
    # The generations above are a guess, unless they are what the budget counts.
    points = points_per_island(problem, settings) if isinf(budget.generations) else inf
    if points < inf and not _is_auto(settings):
        pacing = pacing.by_points(points, settings.stall or inf)
    return RunPlan(
        islands=count,
        budget=budget,
        target=-inf if settings.target is None else cost_sign(problem) * settings.target,
        stall=settings.stall or inf,
        stop_rules=stop_rules_of(settings),
        topology=settings.topology or ("torus" if close_ties else "ring"),
        pacing=Pacing(settings.migrate_every) if settings.migrate_every else pacing,
        migrants=0 if settings.topology == "none" or count == 1 else settings.migrants,
        sample_every=sample_every if settings.sample_every is None else settings.sample_every,
        samples=samples,
        asynchronous=settings.asynchronous,
        criteria=Criteria.of(task, settings.confidence, recipes[0].front_size)
        if settings.noisy
        else None,
        seed=task.seed,
        sign=cost_sign(problem),
        variables=len(problem.names),
        genes=task.space.genes,
        widths=tuple(widths),
        signs=tuple(parsed(problem).signs.tolist()) if parsed(problem).has_front else (),
        front_size=recipes[0].front_size,
        points_per_sample=points / samples if points < inf and settings.sample_every is None else 0,
        shares_work=shares_work,
    )


def _count(settings: Settings) -> int:
    return settings.islands if isinstance(settings.islands, int) else 1
