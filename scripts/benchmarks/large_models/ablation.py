"""What each part of the search for large models is worth: the same runs with it and without."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.large_models import ours
from benchmarks.large_models.jobs import Jobs, medians, shown_table
from benchmarks.large_models.problems import load
from benchmarks.large_models.quality import ENTRIES
from islands_core.arrays import Vector
from islands_core.methods.sparse_annealing import method, state
from islands_core.methods.sparse_annealing.moves import kinds
from islands_core.space.sparse_rows import SparseRows

PROBLEMS = [
    *("roster", "fixed-charge", "facilities", "reservoir"),
    *("partitioning", "lot-sizing", "timetabling", "network-design"),
]
_SHARE_OF_POINTS, _ISLANDS = 0.25, 16


class Variant(NamedTuple):
    settings: dict[str, Any]
    change: Callable[[], AbstractContextManager[Any]] = nullcontext


def _without_move(kind: int) -> AbstractContextManager[Any]:
    def others(rows: SparseRows) -> Vector:
        weights = kinds.applicable_sparse_moves(rows)
        weights[kind] = 0
        return weights

    return patch.object(state, "applicable_sparse_moves", others)


_ONE, _MANY = "One island", f"{_ISLANDS} islands"
_WITH_ALL = {_ONE: Variant({}), _MANY: Variant({"islands": _ISLANDS})}
_WITHOUT = {
    _ONE: {
        **{
            f"`{kinds.SPARSE_MOVES[kind]}`": Variant({}, partial(_without_move, kind))
            for kind in (kinds.TRADE_RUNS, kinds.SWITCH, kinds.RECREATE)
        },
        "choosing among moves": Variant({}, partial(patch.object, method, "_WORK", 1)),
        "HiGHS's rebuilding": Variant({"options": {"milp_surrogate": 0}}),
        "the sparse descent": Variant({"options": {"sparse_descent": 0}}),
    },
    _MANY: {
        "merging": Variant(
            {"islands": _ISLANDS},
            partial(patch.object, method.SparseAnnealing, "shares_work", False),
        )
    },
}
_VARIANTS = _WITH_ALL | {part: each for parts in _WITHOUT.values() for part, each in parts.items()}


def report(names: list[str], jobs: Jobs) -> str:
    started = {
        (name, variant): jobs.each_seed(f"ablation/{name}/{number}", _value, name, variant)
        for name, (number, variant) in product(names, enumerate(_VARIANTS))
    }
    value = {key: medians(runs)[0] for key, runs in started.items()}
    rows = []
    for whole, parts in _WITHOUT.items():
        rows.append([f"**{whole}**", *(f"{value[name, whole]:,.0f}" for name in names)])
        for part in parts:
            rises = (value[name, part] / value[name, whole] - 1 for name in names)
            rows.append([f"Without {part}", *(f"{each:+z.1%}" for each in rises)])
    return shown_table(["", *(f"`{name}`" for name in names)], rows)


def _value(name: str, variant: str, seed: int) -> list[float]:
    (problem, points), (settings, change) = ENTRIES[name], _VARIANTS[variant]
    with change():
        return [ours.run(load(problem), round(_SHARE_OF_POINTS * points), seed, **settings).value]
