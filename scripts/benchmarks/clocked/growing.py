"""How much sooner a run arrives if it grows from 4 islands to 16 soon after its start."""

from pathlib import Path
from statistics import geometric_mean

from benchmarks.clocked import hard_problems
from benchmarks.clocked.archipelago import Growth, time_to_target
from benchmarks.publish import table

_NAMES = "family/rugged-simplex-0", "family/rugged-simplex-1", "transport-a", "keane-20"
_SEEDS, _LIMIT, _FIRST, _GROWTH = range(5), 100_000, 4, Growth(time=500, islands=16)


def report(data: Path) -> str:
    rows, ratios = [], []
    for name in _NAMES:
        case = hard_problems.load(name, data)
        staying, growing = (
            geometric_mean(
                min(time_to_target(case, _FIRST, s, _LIMIT, grown), _LIMIT) for s in _SEEDS
            )
            for grown in (None, _GROWTH)
        )
        ratios.append(staying / growing)
        times = f"{staying:,.0f}", f"{growing:,.0f}"
        rows.append([f"`{hard_problems.label(name)}`", *times, f"{ratios[-1]:.1f}"])
    rows.append(["**Geometric mean**", "", "", f"{geometric_mean(ratios):.1f}"])
    return table(["Problem", "4 islands", "4, and then 16", "Times sooner"], rows)
