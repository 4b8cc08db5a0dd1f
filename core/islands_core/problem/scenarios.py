"""The load cases in which each point is called, as the user declares them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from islands_core.errors import ProblemError, unknown_name

MOST_SCENARIOS = 1000
ACROSS = "worst", "mean"


class Scenarios(NamedTuple):
    names: tuple[str, ...]
    values: tuple[Any, ...]  # what the objective gets
    across: str

    @property
    def fields(self) -> list[str]:
        """What a program's placeholders may name."""
        return list(dict.fromkeys(name for each in self.values for name in fields_of(each)))


def fields_of(scenario: Any) -> Mapping[str, Any]:
    return scenario if isinstance(scenario, Mapping) else {"scenario": scenario}


def in_scenario(name: str, scenario: str) -> str:
    return f"{name} ({scenario})"


def read_scenarios(given: Any, across: Any) -> Scenarios | None:
    if not isinstance(across, str) or across not in ACROSS:
        raise unknown_name("choice for across", across, ACROSS)
    if given is None:
        if across != ACROSS[0]:
            raise ProblemError(f'across is "{across}", but there are no scenarios. State them.')
        return None
    if hasattr(given, "iterrows"):  # a DataFrame
        names, values = list(given.index[: MOST_SCENARIOS + 1]), given.to_dict("records")
    elif isinstance(given, Mapping):
        names, values = list(given), list(given.values())
    elif isinstance(given, list | tuple | range) or np.ndim(given):
        names, values = _names_of(given[: MOST_SCENARIOS + 1]), given
    else:
        raise ProblemError(
            "scenarios must map names to what the objective gets, such as "
            f'{{"hot": 125, "cold": -40}}, or be a list or a DataFrame; not {given!r:.80}.'
        )
    if not 0 < len(values) <= MOST_SCENARIOS:
        raise ProblemError(
            f"There are {len(values):,} scenarios; there must be from 1 to {MOST_SCENARIOS:,}."
        )
    texts = tuple(map(str, names))
    for name in (name for k, name in enumerate(texts) if not name or name in texts[:k]):
        raise ProblemError(f"Each scenario needs a name of its own, which {name!r:.80} is not.")
    return Scenarios(texts, tuple(values), across)


def _names_of(values: Sequence[Any]) -> list[Any]:
    """Distinct numbers and words name themselves; anything else goes by its place."""
    are_plain = all(isinstance(each, str | int | float | np.number) for each in values)
    return list(values if are_plain and len(set(values)) == len(values) else range(len(values)))
