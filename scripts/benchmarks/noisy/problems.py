"""The problems on which the search for noise was developed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import cocoex
import numpy as np
from scipy.optimize import LinearConstraint, brentq

from islands_core.arrays import Matrix, Vector


@dataclass(frozen=True)
class Simulator:
    """Its values are a cost, and then those whose means must not be above 0."""

    bounds: Matrix
    mean: Callable[[Vector], Vector]
    draw: Callable[[Vector, int], Vector]  # at a point, with a seed
    least: float = 0.0  # of the mean cost, if that is known
    is_whole: bool = False
    rows: LinearConstraint | None = None
    is_seeded: bool = False  # solvers that can choose the seeds may do so
    tolerance: float = 0.0  # of the limits, where `mean` is itself an estimate

    @property
    def limits(self) -> int:
        return len(self.mean(self.bounds[:, 1])) - 1


def box(low: float, high: float, n: int) -> Matrix:
    return np.tile([float(low), high], (n, 1))


# Of each function of bbob-noisy, the function of bbob that it is without noise.
_NOISELESS = {101: 1, 104: 8, 107: 1, 108: 1, 109: 1, 110: 8, 113: 7, 119: 14, 122: 17, 128: 21}


@cache
def _suite() -> cocoex.Suite:
    return cocoex.Suite("bbob-noisy", "", "dimensions:5 instance_indices:1")


def _bbob_noisy(number: int) -> Simulator:
    """COCO draws the noise from a stream of its own."""
    noisy, plain = _suite()[number - 101], cocoex.BareProblem("bbob", _NOISELESS[number], 5, 1)
    functions = lambda x: np.array([plain(x)]), lambda x, _: np.array([noisy(x)])
    return Simulator(box(-5, 5, 5), *functions, plain.best_value())


def _with_unit_noise(number: int, n: int) -> Simulator:
    plain = cocoex.BareProblem("bbob", number, n, 1)

    def draw(x: Vector, seed: int) -> Vector:
        return np.random.default_rng(seed).normal(plain(x), size=1)

    return Simulator(box(-5, 5, n), lambda x: np.array([plain(x)]), draw, plain.best_value())


def _cantilever() -> Simulator:
    """The mass of five sections scatters by 2%, and the deflection by 5%."""

    def scaled(x: Vector, factors: Vector) -> Vector:
        return factors * [0.0624 * x.sum(), ([61, 37, 19, 7, 1] / x**3).sum()] - [0, 1]

    def draw(x: Vector, seed: int) -> Vector:
        return scaled(x, np.random.default_rng(seed).normal(1, [0.02, 0.05]))

    return Simulator(box(1, 10, 5), partial(scaled, factors=np.ones(2)), draw, 1.339956)


def _queues() -> Simulator:
    """Six M/M/1 stations in a row may hold a job for 4 units of time. A call follows 25 jobs."""
    prices = np.arange(1.0, 7)

    def values(rates: Vector, waits: Vector) -> Vector:
        return np.array([prices @ rates, (waits / (rates - 1)).sum() / 4 - 1])

    def draw(rates: Vector, seed: int) -> Vector:
        return values(rates, np.random.default_rng(seed).gamma(25, 0.04, 6))

    least = prices.sum() + np.sqrt(prices).sum() ** 2 / 4
    return Simulator(box(1.1, 6, 6), partial(values, waits=np.ones(6)), draw, least)


def _newsvendor() -> Simulator:
    """Eight goods with exponential demands share 80 places. A call is a month of 30 days."""
    demands, prices = np.linspace(5, 19, 8), np.linspace(12, 5, 8)

    def mean(stock: Vector) -> Vector:
        return np.array([2 * stock.sum() + prices @ (demands * np.expm1(-stock / demands))])

    def draw(stock: Vector, seed: int) -> Vector:
        sold = np.random.default_rng(seed).exponential(demands, (30, 8)).clip(max=stock)
        return np.array([2 * stock.sum() - prices @ sold.mean(axis=0)])

    def stock_at(rent: float) -> Vector:
        return (demands * np.log(prices / (2 + rent))).clip(0)

    least = mean(stock_at(brentq(lambda rent: stock_at(rent).sum() - 80, 0, 10)))[0]
    return Simulator(box(0, 40, 8), mean, draw, least, rows=LinearConstraint(np.ones(8), ub=80))


def _staffing() -> Simulator:
    """Each of four Erlang loss systems may turn away a tenth. A call has 200 arrivals at each."""
    loads, wages, lost = np.array([8.0, 12, 17, 23]), np.array([4.0, 3, 2, 1]), [np.ones(4)]
    for servers in range(1, 41):
        lost.append(1 / (1 + servers / (loads * lost[-1])))
    table = np.array(lost)

    def shares(servers: Vector) -> Vector:
        return table[servers.astype(int), np.arange(4)]

    def draw(servers: Vector, seed: int) -> Vector:
        turned_away = np.random.default_rng(seed).binomial(200, shares(servers))
        return np.append(wages @ servers, turned_away / 20 - 1)

    def mean(servers: Vector) -> Vector:
        return np.append(wages @ servers, 10 * shares(servers) - 1)

    return Simulator(box(1, 40, 4), mean, draw, wages @ (table <= 0.1).argmax(axis=0), True)


DEVELOPED_ON: dict[str, Callable[[], Simulator]] = {
    **{f"f{number}": partial(_bbob_noisy, number) for number in _NOISELESS},
    "sphere-5": partial(_with_unit_noise, 1, 5),
    "sphere-20": partial(_with_unit_noise, 1, 20),
    "rosenbrock-5": partial(_with_unit_noise, 8, 5),
    "ellipsoid-5": partial(_with_unit_noise, 10, 5),
    "cantilever": _cantilever,
    "queues": _queues,
    "newsvendor": _newsvendor,
    "staffing": _staffing,
}
