"""The least power of an op-amp at three corners, from a run file for ngspice."""

from argparse import Namespace
from statistics import median

import islands
from benchmarks.publish import table

_CALLS, _SEEDS = 600, range(5)


def report(given: Namespace) -> str:
    if not given.data or not (path := given.data / "opamp" / "run.toml").is_file():
        raise SystemExit("The suite opamp needs --data, with a run file in opamp/.")
    how = {"max_evaluations": _CALLS, "backend": "inline", "on_error": "skip"}
    runs = [islands.solve(islands.load(path), seed=s, **how) for s in given.seeds or _SEEDS]
    powers = sorted(each.fun if each.success else float("inf") for each in runs)
    row = [f"{_CALLS}", f"{median(powers):,.0f}", ", ".join(f"{each:,.0f}" for each in powers)]
    return table(["Calls", "Median, µW", "By seed, in order"], [row])
