"""Nine problems of SimOpt (Eckman, Henderson and Shashaani 2023), which no tuning may use.

SimOpt makes the draws. The means come from the same models in NumPy, on a large fixed sample,
and `disagreement` holds the two against each other.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.special import gammaln

from benchmarks.noisy.problems import Simulator, box
from islands_core.arrays import Vector

os.environ["MRG32K3A_BACKEND"] = "rust"  # read on import
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models import cntnv, contam, facilitysizing, paramesti, rmitd, san

_SAMPLE = 400_000


def _simulator(kind: Any, mean: Callable[[Vector], Vector], *box_: float, **more: Any) -> Simulator:
    problem = kind()

    def draw(x: Vector, seed: int) -> Vector:
        streams = [MRG32k3a(s_ss_sss_index=[0, k, seed]) for k in range(problem.model.n_rngs)]
        problem.model.factors.update(problem.vector_to_factor_dict(point := tuple(x.tolist())))
        problem.model.before_replicate(streams)
        try:
            result = problem.replicate(point)
        except OverflowError:  # PARAMESTI-1's gamma function, at a rare draw
            result = problem.replicate(point)
        limited = [each.value() for each in result.stochastic_constraints or ()]
        return np.array([-problem.minmax[0] * result.objectives[0].value(), *limited], float)

    return Simulator(box(*box_, problem.dim), mean, draw, is_seeded=True, **more)


@cache
def _sample(law: str, *parameters: float, columns: int = 1) -> Any:
    rng = np.random.default_rng(list(f"{law}{parameters}".encode()))
    return getattr(rng, law)(*parameters, size=(columns, _SAMPLE))


def _newsvendor(x: Vector) -> Vector:
    demand = np.sqrt(_sample("uniform", 0, 1) ** -0.05 - 1)  # Burr's law
    return 4 * x - 8 * demand.clip(max=x[0]).mean()


def _contamination(x: Vector) -> Vector:
    levels = [_sample("beta", 1, 30)[0]]
    spreads, cures = _sample("beta", 1, 5.67, columns=4), _sample("beta", 1, 0.429, columns=4)
    for effort, spread, cure in zip(x[1:], spreads, cures):
        levels.append(spread * (1 - effort) * (1 - levels[-1]) + (1 - cure * effort) * levels[-1])
    return np.array([x.sum(), *((level > 0.1).mean() - 0.2 for level in levels)])


@cache
def _demands() -> Any:
    covariance = [[2000, 1500, 500], [1500, 2000, 750], [500, 750, 2000]]
    demands = 100 + np.linalg.cholesky(covariance) @ _sample("normal", 0, 1, columns=3)
    return demands[:, (demands >= 0).all(axis=0)]


def _stockouts(x: Vector) -> float:
    return float((_demands() > x[:, None]).any(axis=0).mean())


def _likelihood(x: Vector) -> Vector:
    second = _sample("gamma", 5, 1)[0]
    first = np.random.default_rng(0).gamma(2 * second)
    terms = (x[0] * second - 1) * np.log(first) + (x[1] - 1) * np.log(second) - first - second
    return np.array([gammaln(x[1]) - (terms - gammaln(x[0] * second)).mean()])


def _revenue(x: Vector) -> Vector:
    demands = _sample("gamma", 1, 1) * _sample("exponential", 1, columns=3) * [[50], [20], [30]]
    stock, revenue = x[0], -80 * x[0]
    for kept, demand, price in zip(x, demands, (100, 300, 400)):
        sold = np.minimum(np.maximum(stock - kept, 0), demand)
        stock, revenue = stock - sold, revenue + price * sold.mean()
    return np.array([-revenue])


def _network(x: Vector, limited: tuple[int, ...] = ()) -> Vector:
    arcs, ends = san.SAN({}).factors["arcs"], np.zeros((10, _SAMPLE))
    for (start, end), time, mean in zip(arcs, _sample("exponential", 1, columns=len(x)), x):
        ends[end] = np.maximum(ends[end], ends[start] + mean * time)
    return np.append(ends[9].mean() + (1 / x).sum(), ends[list(limited)].mean(axis=1) - 5)


_CHANCE = {"tolerance": 0.001}
HELD_OUT: dict[str, Callable[[], Simulator]] = {
    "CNTNEWS-1": partial(_simulator, cntnv.CntNVMaxProfit, _newsvendor, 0, 2),
    "CONTAM-1": partial(
        _simulator, contam.ContaminationTotalCostDisc, _contamination, 0, 1, is_whole=True
    ),
    "CONTAM-2": partial(
        _simulator, contam.ContaminationTotalCostCont, _contamination, 0, 1, **_CHANCE
    ),
    "FACSIZE-1": partial(
        _simulator,
        facilitysizing.FacilitySizingTotalCost,
        lambda x: np.array([x.sum(), _stockouts(x) - 0.05]),
        *(0, 600),
        **_CHANCE,
    ),
    "FACSIZE-2": partial(
        _simulator,
        facilitysizing.FacilitySizingMaxService,
        lambda x: np.array([_stockouts(x) - 1]),
        *(0, 500),
        rows=LinearConstraint(np.ones(3), ub=500),
    ),
    "PARAMESTI-1": partial(_simulator, paramesti.ParamEstiMaxLogLik, _likelihood, 0.1, 10),
    "RMITD-1": partial(
        _simulator,
        rmitd.RMITDMaxRevenue,
        _revenue,
        *(0, 200),
        is_whole=True,
        rows=LinearConstraint([[-1, 1, 0], [0, -1, 1]], ub=0),
    ),
    "SAN-1": partial(_simulator, san.SANLongestPath, _network, 0.01, 16),
    # SimOpt limits the paths to nodes 6 and 8, but reads the first from node 7's place.
    "SAN-2": partial(
        _simulator,
        san.SANLongestPathStochastic,
        partial(_network, limited=(7, 8)),
        *(0.01, 16),
        tolerance=0.01,
    ),
}


def disagreement(simulator: Simulator, x: Vector, draws: int) -> float:
    """Between SimOpt's draws and our means, in standard errors."""
    values = np.array([simulator.draw(x, seed) for seed in range(draws)])
    errors = values.std(axis=0) / np.sqrt(draws) + 1 / draws  # a rare event may not show
    return float((abs(values.mean(axis=0) - simulator.mean(x)) / errors).max())
