"""Points per second beside the fastest peers, compile time, and time to start Ray."""

from argparse import ArgumentParser
from functools import partial
from statistics import median
from time import process_time

from benchmarks import startup, throughput
from benchmarks.publish import publish, table

_OURS, _FASTEST = "`genocop`, with constraints and logs", "fcmaes `DE_C`, batch ask and tell"
# The generations give each about a second.
_CONTENDERS = {
    _OURS: (throughput.genocop, 50_000),
    _FASTEST: (throughput.fcmaes, 50_000),
    "pygmo `de`": (throughput.pygmo, 3_000),
    "SciPy `differential_evolution`, vectorized": (throughput.scipy, 1_000),
    "pymoo `DE`": (throughput.pymoo, 200),
}
_ON_BOWL = {
    "`genocop`, with logs": (partial(throughput.genocop, problem=throughput.BOWL), 50_000),
    _FASTEST: (partial(throughput.fcmaes, problem=throughput.BOWL), 50_000),
}
_COMPILED = (("genocop", "transport-c"), ("auto", "transport-c"), ("auto", "yuan"))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["throughput", "startup"])
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if given.only != "startup":
        publish("speed", _throughput(_CONTENDERS), given.write)
        publish("speed-bowl", _throughput(_ON_BOWL), given.write)
    if given.only != "throughput":
        publish("startup", _startup(), given.write)


def _throughput(contenders: dict[str, tuple[throughput.Contender, int]], repeats: int = 25) -> str:
    for run, _ in contenders.values():
        run(20, 0)
    rounds = [
        {name: _rate(*each, seed) for name, each in contenders.items()} for seed in range(repeats)
    ]
    rows = []
    for name in contenders:
        ratios = [rates[name] / rates[_FASTEST] for rates in rounds]
        spread = f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
        rate = round(median(rates[name] for rates in rounds), -3)
        rows.append([name, f"{rate:,.0f}", "1" if name == _FASTEST else spread])
    return table(["Optimizer", "Points per second", "Ratio to fcmaes"], rows)


def _rate(run: throughput.Contender, generations: int, seed: int) -> float:
    began = process_time()
    return run(generations, seed) / (process_time() - began)


def _startup() -> str:
    rows = []
    for algorithm, name in _COMPILED:
        seconds = startup.compile_seconds(algorithm, name)
        label = f"Compiling `{algorithm}` for `{name}`, once per machine"
        rows.append([label, f"{seconds:.1f}"])
    if times := startup.ray_seconds(repeats=3):
        ours, bare = times
        seconds = f"{ours:.1f} ({ours / bare:.2f} times the next)"
        rows.append(["A run of two generations on four islands on Ray", seconds])
        rows.append(["A bare `ray.init()`", f"{bare:.1f}"])
    else:
        print("Ray's start is not timed: it needs a network namespace (Linux, unshare and ip).")
    return table(["", "Seconds"], rows)
