"""The large models by name. A move knows the constraints, and like us not the cost's formula."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.large_models.model import Model
from benchmarks.large_models.problems import (
    commitment,
    facilities,
    fixed_charge,
    l152lav,
    lot_sizing,
    network_design,
    partitioning,
    reservoir,
    roster,
    sequence,
    timetabling,
)

FROM_FILE, FILE = "l152lav", Path("models", "l152lav.mps")
BUILDERS: dict[str, Callable[[], Model]] = {
    "roster": partial(roster.model, 24),
    "roster-96": partial(roster.model, 96),
    "roster-240": partial(roster.model, 240),
    "fixed-charge": fixed_charge.model,
    "facilities": partial(facilities.model, 20, 100),
    "facilities-large": partial(facilities.model, 30, 200),
    "commitment": commitment.model,
    "sequence": sequence.model,
    "reservoir": partial(reservoir.model, with_jac=False),
    "reservoir-jac": partial(reservoir.model, with_jac=True),
    # Kept out of the tuning of one island's search.
    "partitioning": partitioning.model,
    "lot-sizing": lot_sizing.model,
    "timetabling": partial(timetabling.model, 120),
    "timetabling-large": partial(timetabling.model, 320),
    "network-design": network_design.model,
}


def load(name: str, data: Path | None = None) -> Model:
    return l152lav.model(data / FILE) if name == FROM_FILE else BUILDERS[name]()
