"""Each paper's figure beside ours, for `preset=paper` and for the defaults."""

import hashlib
import json
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import islands
from benchmarks.cache import CACHE, save
from benchmarks.publish import publish, table
from benchmarks.reproduce_cases import TABLES, Row
from islands.problems.builtin import BUILTIN
from islands_core.algorithms import registry
from islands_core.problem.problem import cost_sign
from islands_core.search import plan

SEEDS = range(1, 11)
PRESETS = ("paper", "default")


def main() -> None:
    parser = ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("--only", choices=list(TABLES), action="append", help="may be repeated")
    parser.add_argument("--preset", choices=PRESETS, help="run this column alone")
    parser.add_argument("--fresh", action="store_true", help="forget the runs kept under runs/")
    parser.add_argument("--kept", action="store_true", help="run nothing; show the kept runs")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/papers.md")
    given = parser.parse_args()
    for name in given.only or TABLES:
        if not given.kept:
            _run_all(name, [given.preset] if given.preset else PRESETS, given.fresh)
        publish(name, _table(TABLES[name]), given.write)


def _run_all(name: str, presets: Sequence[str], fresh: bool) -> None:
    for preset, seed in product(presets, SEEDS):
        print(f"{name}, preset {preset}: seed {seed} of {len(SEEDS)}", file=sys.stderr, flush=True)
        for row in TABLES[name]:
            if preset in row.presets and (fresh or not _path(row, preset, seed).exists()):
                save(_path(row, preset, seed), best_value(row, preset, seed))


def best_value(row: Row, preset: str, seed: int) -> float | None:
    """None if no point was feasible."""
    problem, settings = BUILTIN[row.problem].make(), _settings(row, preset)
    if preset == "paper" and row.paper_start is not None:
        problem.x0 = row.paper_start[None]
    result = islands.solve(problem, islands=1, backend="inline", seed=seed, **settings)
    return float(result.fun) if result.success else None


def _settings(row: Row, preset: str) -> dict[str, Any]:
    """The paper's run is so many generations; the defaults get as many points as those hold."""
    settings = {"algorithm": row.algorithm, "options": {"preset": preset, **row.options}}
    if preset == "paper":
        return {**settings, "population": row.population, "generations": row.generations}
    populations = len(registry.find(row.algorithm).roles)
    return {**settings, "max_evaluations": populations * row.population * row.generations}


def _path(row: Row, preset: str, seed: int) -> Path:
    """Named after the resolved options, so that a changed default is run again."""
    settings, problem = _settings(row, preset), BUILTIN[row.problem].make()
    population, points = settings.get("population"), settings.get("max_evaluations", np.inf)
    (recipe,) = plan.recipes(
        [row.algorithm],
        settings["options"],
        problem,
        population,
        plan.serial_strategy(problem, points),
    )
    digest = hashlib.sha256(repr((recipe, settings, row.paper_start is None)).encode()).hexdigest()[
        :12
    ]
    return CACHE / "reproduce" / f"{row.problem}-{digest}-{seed}.json"


def _costs(row: Row, preset: str) -> np.ndarray:
    """Of the finished runs, best first; inf where no point was feasible."""
    paths = [_path(row, preset, seed) for seed in SEEDS if preset in row.presets]
    values = [json.loads(path.read_bytes()) for path in paths if path.exists()]
    return np.sort([np.inf if value is None else _sign(row) * row.shown(value) for value in values])


def _sign(row: Row) -> float:
    return cost_sign(BUILTIN[row.problem].make())


def _cell(row: Row, preset: str) -> str:
    costs = _costs(row, preset)
    if not len(costs):
        return "not run" if preset in row.presets else ""
    median, worst = (
        f"{_sign(row) * cost:.{row.digits}f}" if cost < np.inf else "none feasible"
        for cost in (np.median(costs), costs[-1])
    )
    unfinished = f", {len(costs)} of {len(SEEDS)} seeds" if len(costs) < len(SEEDS) else ""
    return (median if worst == median else f"{median} ({worst})") + unfinished


def _table(rows: list[Row]) -> str:
    cells = [
        [row.label, row.published, *(_cell(row, preset) for preset in PRESETS)] for row in rows
    ]
    return table(["Case", "Paper", "`preset=paper`", "Defaults"], cells)
