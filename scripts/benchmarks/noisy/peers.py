"""The peers. They search the unit box, and all but the regression see a limit as a penalty."""

from collections.abc import Callable
from itertools import product
from types import SimpleNamespace
from typing import Any

import cma
import numpy as np
import optuna
import pybobyqa
from scipy.optimize import Bounds, LinearConstraint, minimize

from benchmarks.noisy import held_out
from benchmarks.noisy.problems import Simulator
from islands_core.arrays import Matrix, Vector

_PENALTY = 2  # for a violation of 1, in sizes of the cost
_ROUNDS, _RADII, _ERRORS_INSIDE = 10, (0.3, 0.08), 2  # of the regression


class Scaled:
    """A simulator on the unit box, whose calls each get a new seed unless one is given."""

    def __init__(self, simulator: Simulator, seed: int) -> None:
        self.simulator, self.rng = simulator, np.random.default_rng(seed)
        (self.low, high), self.n = simulator.bounds.T, len(simulator.bounds)
        self.span, self.middle = high - self.low, np.full(self.n, 0.5)
        self._size = abs(simulator.least or simulator.mean(self.point(self.middle))[0])

    def point(self, unit: Vector) -> Vector:
        """A sum that is too large is scaled down, and an order is mended by lowering."""
        x, rows = self.low + np.clip(unit, 0, 1) * self.span, self.simulator.rows
        if rows and len(rows.A) == 1:
            x *= min(rows.ub[0] / max(x.sum(), 1e-300), 1)
        elif rows:
            x = np.minimum.accumulate(x)
        return np.rint(x) if self.simulator.is_whole else x

    def draw(self, unit: Vector, seed: int | None = None) -> Vector:
        seed = int(self.rng.integers(2**31)) if seed is None else seed
        return self.simulator.draw(self.point(unit), seed)

    def penalized(self, unit: Vector, seed: int | None = None) -> float:
        values = self.draw(unit, seed)
        return float(values[0] / self._size + _PENALTY * values[1:].clip(0).sum())


def by_pycma(scaled: Scaled, budget: int, seed: int) -> Vector:
    options = {"bounds": [0, 1], "maxfevals": budget, "tolstagnation": budget, "seed": seed + 1}
    options |= {"verbose": -9, "verb_log": 0}
    n, start = (
        scaled.n,
        np.full(max(scaled.n, 2), 0.5),
    )  # it needs a second variable, if an idle one
    handler = cma.NoiseHandler(len(start), maxevals=[1, 1, 30])
    found = cma.fmin2(lambda u: scaled.penalized(u[:n]), start, 0.2, options, noise_handler=handler)
    return np.asarray(found[1].result.xfavorite[:n])


def by_bobyqa(scaled: Scaled, budget: int, seed: int) -> Vector:
    np.random.seed(seed)  # noqa: NPY002
    settings = {"maxfun": budget, "rhobeg": 0.2, "objfun_has_noise": True, "do_logging": False}
    bounds = np.zeros(scaled.n), np.ones(scaled.n)
    return np.asarray(pybobyqa.solve(scaled.penalized, scaled.middle, bounds=bounds, **settings).x)


def by_optuna(scaled: Scaled, budget: int, seed: int) -> Vector:
    def cost(trial: optuna.Trial) -> float:
        return scaled.penalized(np.array([trial.suggest_float(name, 0, 1) for name in names]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = list(map(str, range(scaled.n)))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(cost, budget)
    return np.array([study.best_params[name] for name in names])


def by_astro_df(scaled: Scaled, budget: int, seed: int) -> Vector:
    """Where we choose the seeds, it has its common random numbers too."""
    from simopt.problem import Objective, RepResult
    from simopt.solvers.astrodf import ASTRODF

    common = scaled.rng.integers(2**31, size=budget).tolist()

    def simulate(solution: Any, count: int) -> None:
        for _ in range(count):
            own = common[solution.n_reps] if scaled.simulator.is_seeded else None
            value = scaled.penalized(np.array(solution.x), own)
            solution.add_replicate_result(RepResult([Objective(value)]))

    problem = SimpleNamespace(
        dim=scaled.n,
        lower_bounds=(0.0,) * scaled.n,
        upper_bounds=(1.0,) * scaled.n,
        minmax=(-1,),
        gradient_available=False,
        factors={"budget": budget, "initial_solution": tuple(scaled.middle)},
        simulate=simulate,
        vector_to_factor_dict=lambda _: {},
        get_random_solution=lambda _: tuple(scaled.rng.random(scaled.n)),
    )
    solver = ASTRODF()
    solver.attach_rngs([held_out.MRG32k3a() for _ in range(3)])
    found = solver.run(problem)["solution"]
    return np.array(found.iloc[-1]) if len(found) else scaled.middle


def by_regression(scaled: Scaled, budget: int, seed: int) -> Vector:
    """A quadratic for each output in a box that shrinks; it keeps two errors from each limit."""
    n, centre, each_round = scaled.n, scaled.middle, budget // _ROUNDS
    pairs = np.triu_indices(n) if 2 * (n + 1) * (n + 2) <= each_round else np.diag_indices(n)
    points, values = np.zeros((0, n)), []
    for radius in np.geomspace(*_RADII, _ROUNDS):
        low, high = (centre - radius).clip(0), (centre + radius).clip(max=1)
        tried = scaled.rng.uniform(low, high, (each_round, n))
        values += map(scaled.draw, tried)
        points = np.vstack([points, [(scaled.point(u) - scaled.low) / scaled.span for u in tried]])
        near = abs(points - centre).max(axis=1) <= 1.2 * radius
        near[-each_round:] |= not near.any()
        model = _cautious_fit(points[near], np.array(values)[near], centre, pairs)
        centre = _least(model, centre, Bounds(low, high), scaled)
    if not scaled.simulator.is_whole:
        return centre
    corners = (np.floor(centre * scaled.span) + list(product((0, 1), repeat=n))) / scaled.span
    return min(corners.clip(0, 1), key=lambda u: (model(u)[1:].clip(0).sum(), model(u)[0]))


Model = Callable[[Vector], Vector]


def _cautious_fit(points: Matrix, values: Matrix, centre: Vector, pairs: Any) -> Model:
    def terms(u: Matrix) -> Matrix:
        u = u - centre
        return np.column_stack([np.ones(len(u)), u, u[:, pairs[0]] * u[:, pairs[1]]])

    design = terms(points)
    covariance = np.linalg.pinv(design.T @ design)
    coefficients = covariance @ design.T @ values
    margins = _ERRORS_INSIDE * (values - design @ coefficients).std(axis=0)
    margins[0], coefficients[0, 0] = 0, 0
    coefficients[:, 0] /= values[:, 0].std() or 1

    def model(u: Vector) -> Vector:
        (row,) = terms(u[None])
        return np.asarray(row @ coefficients + margins * np.sqrt(abs(row @ covariance @ row)))

    return model


def _least(model: Model, start: Vector, bounds: Bounds, scaled: Scaled) -> Vector:
    limits: list[Any] = [{"type": "ineq", "fun": lambda u: -model(u)[1:]}]
    limits = limits if len(model(start)) > 1 else []
    if rows := scaled.simulator.rows:
        limits.append(LinearConstraint(rows.A * scaled.span, ub=rows.ub - rows.A @ scaled.low))
    found = minimize(
        lambda u: model(u)[0], start, method="SLSQP", bounds=bounds, constraints=limits
    )
    return np.asarray(found.x)


# With the largest budget of each. Two of them take minutes for a run of 20,000 calls.
PEERS: dict[str, tuple[Callable[[Scaled, int, int], Vector], float]] = {
    "pycma": (by_pycma, np.inf),
    "Py-BOBYQA": (by_bobyqa, 1000),
    "ASTRO-DF": (by_astro_df, np.inf),
    "Optuna": (by_optuna, 1000),
    "regression": (by_regression, np.inf),
}
