"""Places a chart's values along an axis. It is quick, where Matplotlib would take a second."""

from collections.abc import Sequence
from math import ceil, floor, log10

import numpy as np

from islands_core.arrays import Vector

_LOG_FROM = 1e3  # the ratio of the largest value to the least
_TICKS, _LARGEST = 4, 1e300


def placed(values: Sequence[float], may_be_log: bool) -> tuple[Vector, dict[float, str]]:
    """From 0 to 1; and the ticks' texts by their places."""
    known = np.clip(np.array(values, float), -_LARGEST, _LARGEST)
    is_log = may_be_log and 0 < _LOG_FROM * known.min() < known.max()
    known = np.log10(known) if is_log else known
    low, high = float(known.min()), float(known.max())
    margin = max((high - low) / 20, 1e-9 * abs(high), 1e-300) if high > low else abs(high) / 10 or 1
    low, high = low - margin, high + margin
    decade = 10.0 ** floor(log10((high - low) / _TICKS))
    step = next(k * decade for k in (1, 2, 5, 10) if (high - low) / (k * decade) <= _TICKS + 1)
    step = ceil(step) if is_log else step
    ticks = (k * step for k in range(ceil(low / step), floor(high / step) + 1))
    texts = {(t - low) / (high - low): f"1e{t}" if is_log else f"{t + 0.0:,.10g}" for t in ticks}
    return (known - low) / (high - low), texts
