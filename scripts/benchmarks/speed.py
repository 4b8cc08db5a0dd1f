"""Points per second beside the fastest peers, compile time, and time to the first generation."""

from argparse import ArgumentParser
from statistics import median
from time import perf_counter

from benchmarks import startup, throughput
from benchmarks.publish import publish, table, verdict

_OURS, _FASTEST = "`genocop`, with constraints and logs", "fcmaes `DE_C`, batch ask and tell"
# The generations give each about a second.
_CONTENDERS = {
    _OURS: (throughput.genocop, 50_000),
    _FASTEST: (throughput.fcmaes, 50_000),
    "pygmo `de`": (throughput.pygmo, 3_000),
    "SciPy `differential_evolution`, vectorized": (throughput.scipy, 1_000),
    "pymoo `DE`": (throughput.pymoo, 200),
}
_COMPILED = (("genocop", "transport-c"), ("auto", "transport-c"), ("auto", "yuan"))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["throughput", "startup"])
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if given.only != "startup":
        publish("benchmarks.md", "speed", _throughput(), given.write)
    if given.only != "throughput":
        publish("benchmarks.md", "startup", _startup(), given.write)


def _throughput(repeats: int = 5) -> str:
    for run, _ in _CONTENDERS.values():
        run(20, 0)
    rounds = [
        {name: _rate(*each, seed) for name, each in _CONTENDERS.items()} for seed in range(repeats)
    ]
    rows = []
    for name in _CONTENDERS:
        ratios = [rates[name] / rates[_FASTEST] for rates in rounds]
        spread = f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
        goal = ["≥ 2", verdict(median(ratios) >= 2)] if name == _OURS else ["", ""]
        rate = round(median(rates[name] for rates in rounds), -3)
        rows.append([name, f"{rate:,.0f}", "1" if name == _FASTEST else spread, *goal])
    return table(["Optimizer", "Points per second", "Ratio to fcmaes", "Target", "Met"], rows)


def _rate(run: throughput.Contender, generations: int, seed: int) -> float:
    began = perf_counter()
    return run(generations, seed) / (perf_counter() - began)


def _startup() -> str:
    rows = []
    for algorithm, name in _COMPILED:
        seconds = startup.compile_seconds(algorithm, name)
        label = f"Compiling `{algorithm}` for `{name}`, once per machine"
        rows.append([label, f"{seconds:.1f}", "< 20", verdict(seconds < 20)])
    if times := startup.ray_seconds(repeats=2):
        rows.append(["To the first generation of four islands on Ray", f"{times[0]:.1f}", "", ""])
        rows.append(["To the end of a bare `ray.init()`", f"{times[1]:.1f}", "", ""])
    else:
        print("Ray's start is not timed: it needs a network namespace (Linux, unshare and ip).")
    return table(["", "Seconds", "Target", "Met"], rows)
