"""Standard errors beside those that NIST certifies for its nonlinear regressions."""

import re
from argparse import Namespace
from fnmatch import fnmatch
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy import arctan, cos, exp, pi, sin

import islands
from benchmarks.publish import table

_FACTOR, _SEEDS, _SAME_SUM, _ROUNDED_SUM = 100, range(5), 1e-3, 1e-20


def _wave(x: Any, period: float, a: float, b: float) -> Any:
    return a * cos(2 * pi * x / period) + b * sin(2 * pi * x / period)


def _rational(b: Any, x: Any) -> Any:
    above, below = np.split(b, [(len(b) + 1) // 2])
    return np.polyval(above[::-1], x) / np.polyval([*below[::-1], 1], x)


_MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD|Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut.": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "Dan(iel)?Wood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + _wave(x, 12, *b[1:3]) + _wave(x, *b[3:6]) + _wave(x, *b[6:]),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "Gauss.": lambda b, x: (
        b[0] * exp(-b[1] * x) + sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    ),
    "Hahn1|Kirby2|Thurber": _rational,
    "Lanczos.": lambda b, x: exp(-np.outer(x, b[1::2])) @ b[::2],
    "MGH09": lambda b, x: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, time, heat: b[0] - b[1] * time * exp(-b[2] * heat),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}


def worst_error(path: Path, seed: int) -> float:
    """Of the standard errors, as a share; inf if the certified sum is not reached."""
    text = path.read_text("latin-1")
    model = next(each for names, each in _MODELS.items() if re.fullmatch(names, path.stem))
    _, start, _, errors = np.loadtxt(re.findall(r"(?m)^\s*b\d+ *=(.*)", text), unpack=True)
    least = float(re.findall(r"Residual Sum of Squares: *(\S+)", text)[0])
    y, *x = np.loadtxt(text.splitlines()[60:], unpack=True)
    y = np.log(y) if path.stem == "Nelson" else y
    stated = {"bounds": [(None, None)] * len(start), "x0": start, "outputs": {"misfit": "squares"}}
    problem = islands.Problem(np.errstate(all="ignore")(lambda b: model(b, *x) - y), **stated)
    budget = _FACTOR * (len(start) + 1)
    result = islands.solve(problem, max_evaluations=budget, seed=seed, backend="inline")
    if result.fun > (1 + _SAME_SUM) * least + _ROUNDED_SUM or result.covariance is None:
        return np.inf
    # Like terms may have changed places, and a sum that is all rounding has no certain size.
    found = np.sort(np.sqrt(result.covariance.diagonal() * least / result.fun))
    return float(abs(found / np.sort(errors) - 1).max())


def report(given: Namespace) -> str:
    if not given.data or not (given.data / "nist").is_dir():
        raise SystemExit("The suite nist needs --data, with NIST's files in nist/.")
    paths = sorted(
        p for p in given.data.glob("nist/*.dat") if any(re.fullmatch(k, p.stem) for k in _MODELS)
    )
    found = {
        path.stem: median(worst_error(path, seed) for seed in given.seeds or _SEEDS)
        for path in paths
        if any(fnmatch(path.stem, each) for each in given.only)
    }
    reached = [each for each in found.values() if each < np.inf]
    others = ", ".join(name for name, each in found.items() if not each <= 0.05)
    row = len(found), len(reached), sum(each <= 0.05 for each in reached), f"{max(reached):.2%}"
    header = "Data sets", "Certified sum reached", "All errors within 5%", "Worst", "The others"
    return table(header, [[*map(str, row), others]])
