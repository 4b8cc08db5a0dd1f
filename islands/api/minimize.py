"""`minimize`: `solve` behind the arguments of SciPy's `differential_evolution`."""

import inspect
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from math import ceil
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from islands.api.solve import start_run
from islands.archipelago.snapshot import Snapshot, rank
from islands.calling.returned_values import filled
from islands.running.driver import Observers, check_callback
from islands.running.own_exception import OwnExceptions
from islands.scipy_api.fields import population_of, violations_of
from islands.scipy_api.tolerance import EPOCH_GENERATIONS, Tolerance
from islands.settings import DEFAULT_ISLANDS, Settings, read_settings
from islands_core.cores import usable_cores
from islands_core.errors import ProblemError, unknown_name
from islands_core.evaluation.task import Task
from islands_core.problem.box import Box, read_box
from islands_core.problem.problem import Problem
from islands_core.problem.surfaces import ProductConstraint, SphereConstraint
from islands_core.problem.validation import (
    name_constraints,
    numbers_in,
    with_arguments,
    with_function,
)

_STATING = "sense", "names"
_NEEDING_RAY = "address", "evaluators", "gpus", "resources"
_SCIPYS_TOL = 0.01
_STRATEGIES = [
    mutation + crossover
    for mutation in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]


def minimize(
    func: Callable[..., Any] | None = None,
    bounds: Any = None,
    args: Any = (),
    strategy: Any = None,
    maxiter: int | None = None,
    popsize: int = 15,
    tol: Any = None,
    mutation: Any = None,
    recombination: Any = None,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: Any = None,
    init: Any = None,
    atol: Any = None,
    updating: Any = None,
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
    jac: Any = None,
    **settings: Any,
) -> OptimizeResult:
    """A drop-in for `scipy.optimize.differential_evolution` that calls `func` only where feasible.

    `maxiter` and `popsize` set the budget that SciPy would have, and `nit` counts in the same
    iterations. Given `tol` or `atol`, the run ends once the best value has gained no more than
    `atol + tol * abs(fun)` for a while. `callback` and `disp` act once per epoch. It runs in this
    process, unless `workers` or `address` asks for Ray. `strategy`, `mutation`, `recombination`,
    `polish`, `updating` and a named `init` tune SciPy's own method, and are ignored with a warning.
    `jac(x, *args)` gives the gradient at one point, also with `vectorized`.
    Any further keyword is a setting of `solve`.
    """
    named_init, population = (init, None) if isinstance(init, str) else (None, init)
    _check_strategy(strategy)
    tuning = {"strategy": strategy, "mutation": mutation, "recombination": recombination}
    tuning |= {"polish": polish, "init": named_init, "updating": updating}
    # SciPy's rule: given workers, a function gets one point at a time.
    overruled, vectorized = vectorized and workers != 1, vectorized and workers == 1
    _warn_of(tuning, overruled)
    _refuse_unknown(settings)
    if isinstance(bounds, Mapping):
        raise ProblemError("bounds must hold one (low, high) pair per variable.")
    box = read_box(bounds, settings.pop("names", None))
    problem = Problem(
        _adapted(settings.pop("fun", None) if func is None else func, args, vectorized),
        box,
        _by_columns(constraints) if vectorized else constraints,
        _flags(box.labels.arranged(integrality, "integrality")),
        batch=vectorized,
        x0=_starts(x0, population, box),
        jac=with_arguments(jac, args),
        sense=settings.pop("sense", "min"),
    )
    per_iteration = max(5, _count("popsize", popsize, 1) * len(box.names))
    iterations = 1000 if maxiter is None else _count("maxiter", maxiter, 0)
    chosen = _budget(settings, (iterations + 1) * per_iteration, maxiter is not None)
    if tolerance := _tolerance(tol, atol, len(box.names), per_iteration):
        chosen["migrate_every"] = EPOCH_GENERATIONS
    chosen |= {"seed": _seed(rng, seed), **_placement(workers, settings), **settings}
    progress = chosen.pop("progress", False)
    report = _Report(callback, disp, per_iteration, read_settings(chosen), tolerance)
    with OwnExceptions():
        result = start_run(problem, report.settings, report.observers(progress))
    return report.in_scipys_terms(result)


@dataclass(frozen=True)
class _ByColumns:
    """A function of a column per point, as one of a row per point."""

    function: Callable[..., Any]

    def __call__(self, points: Any) -> Any:
        return np.transpose(np.atleast_1d(filled(self.function(points.T))))


@dataclass
class _Report:
    """Follows the run, and tells of it in SciPy's terms."""

    callback: Callable[..., Any] | None
    disp: bool
    per_iteration: int
    settings: Settings
    tolerance: Tolerance | None
    _latest: tuple[Task, Snapshot] = field(init=False)

    @property
    def may_stop(self) -> bool:
        return self.tolerance is not None

    def has_converged(self, task: Task, snapshot: Snapshot) -> bool:
        self._latest = task, snapshot
        if self.tolerance is None or snapshot.elite is None:
            return False
        violation, cost = rank(snapshot.elite)
        return violation == 0 and self.tolerance.is_met(snapshot.spent.evaluations, cost)

    def observers(self, progress: bool) -> Observers:
        check_callback(self.callback)
        return Observers(self._after_epoch if self.callback or self.disp else None, progress, self)

    def in_scipys_terms(self, result: OptimizeResult) -> OptimizeResult:
        if self.settings.generations is None:
            result.nit = max(ceil(result.evaluations / self.per_iteration) - 1, 0)
        result.population, result.population_energies = population_of(*self._latest)
        result.constr, result.constr_violation = violations_of(*self._latest), result.maxcv
        if not result.success and result.maxcv > 0:
            result.message += f" MAXCV = {result.maxcv:.6g}"
        return result

    def _after_epoch(self, result: OptimizeResult) -> object:
        result = self.in_scipys_terms(result)
        result.convergence = result.evaluations / (self.settings.max_evaluations or np.inf)
        if self.disp:
            print(f"islands step {result.nit}: f(x)= {result.fun}")
        if self.callback is None:
            return False
        if set(inspect.signature(self.callback).parameters) == {"intermediate_result"}:
            return self.callback(intermediate_result=result)
        return self.callback(result.x, result.convergence)


def _tolerance(tol: Any, atol: Any, variables: int, per_iteration: int) -> Tolerance | None:
    """Beside a given `atol`, `tol` has SciPy's default."""
    if tol is None and atol is None:
        return None
    stated = {"tol": _SCIPYS_TOL if tol is None else tol, "atol": 0 if atol is None else atol}
    for name, value in stated.items():
        if not isinstance(value, numbers.Real) or np.isnan(float(value)):
            raise ProblemError(f"{name} must be a number, not {value!r}.")
    relative, absolute = (max(float(value), 0.0) for value in stated.values())
    return Tolerance(relative, absolute, variables, per_iteration) if relative or absolute else None


def _check_strategy(strategy: Any) -> None:
    if not (strategy is None or callable(strategy) or strategy in _STRATEGIES):
        raise unknown_name("strategy", strategy, _STRATEGIES)


def _refuse_unknown(settings: Mapping[str, Any]) -> None:
    known = [*inspect.signature(minimize).parameters, *(each.name for each in fields(Settings))]
    for name in settings.keys() - {*known, *_STATING, "fun", "progress"}:
        raise unknown_name("argument", name, known)


def _warn_of(arguments: Mapping[str, Any], overruled: bool) -> None:
    if overruled:
        warnings.warn("As in SciPy, workers overrides vectorized.", stacklevel=3)
    if given := [name for name, value in arguments.items() if value is not None]:
        warnings.warn(
            f"Ignored, since they only tune SciPy's own method: {', '.join(given)}.", stacklevel=3
        )


def _adapted(function: Any, args: Any, by_columns: bool) -> Any:
    function = with_arguments(function, args)
    return _ByColumns(function) if by_columns and callable(function) else function


def _by_columns(constraints: Any) -> dict[str, Any]:
    named = name_constraints(constraints)
    for name, each in named.items():
        by_rows = isinstance(each, ProductConstraint | SphereConstraint)
        if isinstance(each, NonlinearConstraint) and not by_rows:
            named[name] = with_function(each, _adapted(each.fun, (), True))
    return named


def _flags(integrality: Any) -> Any:
    """SciPy takes any truth values, and spreads a single one."""
    flags = numbers_in(0 if integrality is None else integrality, "integrality") != 0
    return flags.item() if flags.size == 1 else flags


def _starts(x0: Any, population: Any, box: Box) -> Any:
    if x0 is None or population is None:
        return population if x0 is None else x0
    x0, population = box.labels.arranged(x0, "x0"), box.labels.arranged(population, "init")
    x0, population, variables = numbers_in(x0, "x0"), numbers_in(population, "init"), len(box.names)
    if {np.shape(x0)[-1:], np.shape(population)[1:]} != {(variables,)}:
        raise ProblemError(f"x0 must have shape {(variables,)}, and init (points, {variables}).")
    return np.vstack([x0, population])


def _count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Real) or not least <= float(value) < np.inf:
        raise ProblemError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(float(value))


def _budget(settings: Mapping[str, Any], points: int, asked: bool) -> dict[str, Any]:
    """SciPy's budget is a ceiling. A budget in our own terms replaces it, unless both are given."""
    ours = "generations", "max_evaluations", "max_nfev", "time_limit"
    if not asked and any(settings.get(name) is not None for name in ours):
        return {}
    return {"max_evaluations": min(points, 2**53), "until_converged": True}


def _seed(rng: Any, seed: Any) -> Any:
    """As in SciPy, `numpy.random.seed` fixes a run that is given neither."""
    if rng is not None and seed is not None:
        raise ProblemError("Give rng or seed, not both.")
    source = seed if rng is None else rng
    if isinstance(source, numbers.Integral):
        return source
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        return int((source or np.random).randint(2**31))
    try:
        return int(np.random.default_rng(source).integers(2**63))
    except (TypeError, ValueError):
        raise ProblemError(
            f"The seed must be a whole number or a generator, not {source!r}."
        ) from None


def _placement(workers: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """An island keeps one CPU busy; where more are wanted, evaluators share the calls.

    As with SciPy, the result does not depend on their number.
    """
    cpus, workers = usable_cores(), 1 if workers is map else workers
    count = cpus if callable(workers) or workers == -1 else _count("workers", workers, 1)
    if workers == 1 and not any(settings.get(name) for name in _NEEDING_RAY):
        return {"backend": "inline"}
    count = count if settings.get("address") else min(count, cpus)
    islands = settings.get("islands") or DEFAULT_ISLANDS
    is_pooled = isinstance(islands, int) and count > islands and "evaluators" not in settings
    return {"evaluators": count, "concurrency": 1} if is_pooled else {}
