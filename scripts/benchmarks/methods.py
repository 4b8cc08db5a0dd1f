"""What each method of `auto` is worth: the same runs with it and without."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.publish import publish, table
from benchmarks.runner import run_all
from benchmarks.suite import Case, cases, data_folder, hard_cases, matches, multiples
from benchmarks.tally import Tally

_SEEDS, _INSTANCES = range(200, 210), range(21, 22)
_PAYS_ON = {
    "sqp": "bbob-10/f02*,bbob-10/f12*,bbob-10/f21*,bbob-curved/f08*",
    "cma": "bbob-10/f06*,bbob-10/f07*,bbob-10/f16*,bbob-10/f17*",
    "outer_approximation": "*/tls2,*/tanksize,*/pooling_adhya4tp,*/syn30m,*/batch_nc",
    "annealing": "transport-a,transport-d,family/lattice-wavy-*",
    "differential_evolution": "keane-20,cec/g02,bbob-linear/f03*",
    "milp_surrogate": "mknapcb1/02,mknapcb1/06",
    "recombining": "bbob-10/f03*,bbob-10/f04*,transport-d",
    "genocop": "transport-a,transport-d,family/flow-concave-*",
    "reid": "family/lattice-*,family/assign-*",
    "fi2pop": "yuan,minlplib/ex1224,*/tls2,*/tanksize,multiples/*",
}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=data_folder, required=True, help="the public problems")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    given = parser.parse_args()
    rows = []
    for name, only in _PAYS_ON.items():
        label, settings = f"`{name}`", {"options": {name: 0}}
        usual, changed = (_tallies(only, each, given) for each in ({}, settings))
        names = ", ".join(f"`{tally.case.name.rpartition('/')[2]}`" for tally in usual)
        rows.append([label, names, _cell(usual), _cell(changed)])
    publish(
        "ablation",
        table(["Method", "Problems", "With it", "Without"], rows),
        given.write,
    )


def _cases(data: Path | None, only: str, instances: range) -> list[Case]:
    own = multiples.builders(range(instances.start, instances.start + 2))
    chosen = [build(name) for name, build in own.items() if matches(name, only)]
    return [*cases(data, only, instances), *hard_cases(data, only, instances), *chosen]


def _tallies(only: str, settings: dict[str, Any], given: Namespace) -> list[Tally]:
    fixed = {"solvers": ["auto"], "seeds": _SEEDS, "instances": _INSTANCES, "reuse": False}
    asked = Namespace(**vars(given), **fixed, set=list(settings.items()), option=[])
    chosen = _cases(given.data, only, _INSTANCES)
    return list(run_all(_cases, chosen, lambda *_: _SEEDS, asked)["auto"].values())


def _cell(tallies: list[Tally]) -> str:
    runs = [(trial, tally.case) for tally in tallies for trial in tally.trials]
    points = geometric_mean(trial.points_to_success or case.budget for trial, case in runs)
    solved = sum(trial.points_to_success is not None for trial, _ in runs)
    return f"{solved}/{len(runs)}, {points:,.0f}"
