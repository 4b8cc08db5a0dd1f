"""A call's seed and scenario as one number, which with the point identifies the call."""

import numpy as np

from islands_core.arrays import Indices

_NO_SEED, _PER_SCENARIO = 2**31, 2**32


def in_scenarios(seeds: Indices | None, scenarios: Indices) -> Indices:
    """A seed or a scenario of -1 is none. Without a scenario, the number is the seed."""
    seeds = np.full(len(scenarios), -1) if seeds is None else seeds
    packed = np.where(seeds < 0, _NO_SEED, seeds) + _PER_SCENARIO * (scenarios.astype(np.int64) + 1)
    return np.where(scenarios < 0, seeds, packed)


def seeds_in(conditions: Indices) -> Indices:
    return np.where((seeds := conditions % _PER_SCENARIO) < _NO_SEED, seeds, -1)


def scenarios_in(conditions: Indices) -> Indices:
    return np.asarray(conditions.clip(0) // _PER_SCENARIO - 1)
