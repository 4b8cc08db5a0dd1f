"""Random simulators: true values and honest verdicts, beside five peers."""

import os
from argparse import ArgumentParser, Namespace
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.cache import Remembered, checksum, edition, results_of
from benchmarks.noisy import held_out, tables
from benchmarks.noisy.peers import PEERS, Scaled
from benchmarks.noisy.runs import OURS, PROBLEMS, UNFLAGGED, UNSEEDED, Run, load, perform, warm_up
from benchmarks.options import span
from benchmarks.publish import publish
from benchmarks.suite import matches

Key = tuple[str, str, int, int]  # problem, solver, budget and seed
_BUDGETS, _SEEDS, _SEEDED_BUDGET = (100, 1000, 20_000), range(10), 1000
_CHECK_DRAWS, _MOST_DISAGREEMENT = 2000, 4.5


def main() -> None:
    given = _arguments()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    names = [name for name in PROBLEMS if matches(name, given.only)]
    for name in (name for name in names if name in held_out.HELD_OUT):
        _check_means(name)
    correlated = [name for name in tables.CORRELATED if name in names]
    keys = [
        (name, solver, budget, seed)
        for seed, budget, name, solver in product(given.seeds, given.budgets, names, given.solvers)
        if solver not in PEERS or budget <= PEERS[solver][1]
    ]
    if OURS in given.solvers:
        warm_up()
        pair = (OURS, _SEEDED_BUDGET // 2), (UNSEEDED, _SEEDED_BUDGET)
        keys += [(name, *how, seed) for name, how, seed in product(correlated, pair, given.seeds)]
    found = results_of({key: _job(key) for key in keys}, given.jobs)
    if {OURS, UNFLAGGED} <= {*given.solvers} and PEERS.keys() & given.solvers:
        _report(found, names, correlated, given)


def _report(
    found: dict[Key, list], names: list[str], correlated: list[str], given: Namespace
) -> None:
    def runs(*key: object) -> list[Run]:
        return [Run(*found[each]) for seed in given.seeds if (each := (*key, seed)) in found]

    reports = {
        **{f"{each}": tables.by_problem(runs, names, each) for each in given.budgets},
        "overview": tables.overview(runs, names, given.budgets),
        "calibration": tables.calibration(runs, names, given.budgets),
        "seeds": tables.common_seeds(runs, correlated, _SEEDED_BUDGET),
    }
    for name, markdown in reports.items():
        publish(f"noise-{name}", markdown, given.write)


def _job(key: Key) -> Remembered:
    """A peer's run outlives changes to the product."""
    files = (Path(held_out.__file__).with_stem(each) for each in ("problems", "held_out", "peers"))
    code = checksum(*files) if key[1] in PEERS else edition()
    return Remembered("/".join(map(str, ("noise", code, *key))), partial(perform, *key), True)


def _check_means(name: str) -> None:
    scaled = Scaled(load(name), 0)
    off = held_out.disagreement(load(name), scaled.point(0.9 * scaled.middle), _CHECK_DRAWS)
    if off > _MOST_DISAGREEMENT:
        raise SystemExit(f"SimOpt's {name} is {off:.1f} standard errors from our model of it.")


def _arguments() -> Namespace:
    parser, solvers = ArgumentParser(description=__doc__), [OURS, UNFLAGGED, *PEERS]
    add = parser.add_argument
    add("--only", default="*", help=f"patterns of problems: {', '.join(PROBLEMS)}")
    add("--budgets", type=int, nargs="+", default=_BUDGETS)
    add("--solvers", nargs="+", choices=solvers, default=solvers)
    add("--seeds", type=span, default=_SEEDS, help="such as 0:3; by default 0:10")
    add("--jobs", type=int, default=1, help="processes")
    add("--write", action="store_true", help="put the tables in docs/")
    given = parser.parse_args()
    if not any(matches(name, given.only) for name in PROBLEMS):
        parser.error(f"no problem matches {given.only!r}")
    choices = "only", "budgets", "solvers", "seeds"
    if given.write and any(getattr(given, name) != parser.get_default(name) for name in choices):
        parser.error("--write needs all problems, budgets, solvers and seeds")
    return given
