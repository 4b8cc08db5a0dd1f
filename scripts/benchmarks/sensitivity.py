"""How often `run.sensitivity()` ranks the variables rightly, and whether it says when it cannot.

The true indices come from Jansen's estimator on 200,000 points of the function itself, and the
true slopes from its central differences.
"""

from argparse import ArgumentParser
from collections import Counter
from collections.abc import Callable
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np

import islands
from benchmarks.publish import publish, table
from islands.analysis.sensitivity import NEAR

_SEEDS, _POINTS = range(5), 200_000
_APART = 0.05  # shares that are closer than this may come in either order
_RUNS = {
    "300 calls": {"max_evaluations": 300, "islands": 1},
    "5,000 calls, journalled": {"max_evaluations": 5000, "islands": 4, "log_evaluations": True},
    "50,000 calls, sampled": {"max_evaluations": 50_000, "islands": 4, "log_evaluations": False},
}
_VERDICTS = "right", "right, but unsure", "wrong, and unsure", "no estimate", "wrong, yet sure"


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def sobol_g(x):
    return np.prod([(abs(4 * v - 2) + a) / (1 + a) for v, a in zip(x, (0, 1, 3, 9, 99))], axis=0)


def tilted_bowl(x):
    return sum((v - 0.3 * k) ** 2 / 1.6**k for k, v in enumerate(x)) + x[1] * x[4]


def borehole(x):
    well, reach, upper, head, lower, lower_head, length, conductivity = x
    ratio = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (ratio * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - lower_head) / (ratio * resistance)


def piston(x):
    mass, area, volume, spring, pressure, outside, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume / gas * outside
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def push_pull(x):
    first, second, feedback, collector, other, gain = x
    base, load = 12 * second / (first + second), gain * (other + 9)
    through = (base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector
    return through / (load + feedback)


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


_SUITES = {
    "tuning": {ishigami: [(-np.pi, np.pi)] * 3, sobol_g: [(0, 1)] * 5, tilted_bowl: [(-1, 1)] * 8},
    "held-out": {
        borehole: [
            *((0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110)),
            *((63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)),
        ],
        piston: [
            *((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000)),
            *((90_000, 110_000), (290, 296), (340, 360)),
        ],
        push_pull: [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)],
        friedman: [(0, 1)] * 10,
    },
}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=_SUITES, default="held-out")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given, rows = parser.parse_args(), []
    for name, settings in _RUNS.items():
        tallies = {measure: Counter[str]() for measure in ("overall", "near", "slope")}
        for (function, bounds), seed in product(_SUITES[given.suite].items(), _SEEDS):
            for measure, verdict in judged(function, bounds, seed=seed, **settings).items():
                tallies[measure][verdict] += 1
        rows += ([name, f"`{k}`", *(v[each] for each in _VERDICTS)] for k, v in tallies.items())
    header = "Run", "Ranked by", *map(str.capitalize, _VERDICTS)
    publish("sensitivity", table(header, rows), given.write)


def judged(function: Callable, bounds: list, **settings) -> dict[str, str]:
    with TemporaryDirectory() as out:
        problem = islands.Problem(lambda x: float(function(x)), bounds)
        x = islands.solve(problem, backend="inline", out=out, **settings).x
        rows = islands.open_run(out).sensitivity()
    found = {name: rows[name].to_numpy(zero_copy_only=False) for name in rows.column_names}
    low, high = np.array(bounds, float).T
    span = high - low
    boxes = {"overall": (low, high), "near": np.clip([x - NEAR * span, x + NEAR * span], low, high)}
    verdicts = {
        name: _verdict(found[name], total_indices(function, *box), found[f"{name}_is_settled"][0])
        for name, box in boxes.items()
    }
    steps = np.diag(1e-6 * span)
    true = np.abs(function((x + steps).T) - function((x - steps).T)) / 2e-6
    # Where the slopes vanish, as inside the bounds, none has a rank.
    scale = max(true.max(), abs(function(x)), 1e-3)
    slope, error = (np.abs(found[name]) * span / scale for name in ("slope", "slope_error"))
    return verdicts | {"slope": _verdict(slope, true / scale, (error < _APART).all())}


def total_indices(function: Callable, low, high) -> np.ndarray:
    first, second = np.random.default_rng(0).uniform(low, high, (2, _POINTS, len(low)))
    values = function(first.T)
    crossed = (np.where(own, second, first).T for own in np.eye(len(low), dtype=bool))
    return np.array([np.square(values - function(x)).mean() for x in crossed]) / (2 * values.var())


def _verdict(found, true, is_sure: bool) -> str:
    if np.isnan(found).any():
        return "no estimate"
    if (found[:, None] > found)[true[:, None] > true + _APART].all():
        return "right" if is_sure else "right, but unsure"
    return "wrong, yet sure" if is_sure else "wrong, and unsure"
