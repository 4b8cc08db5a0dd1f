"""What the suites on scenarios and fits share."""

from typing import Any

import numpy as np


class Reached(Exception):
    """Raised by a benchmark's function, to end a run that has nothing more to show."""


def printed(values: Any) -> Any:
    """With six digits."""
    rounded = np.array([float(f"{each:.6g}") for each in np.ravel(values)])
    return rounded if np.ndim(values) else rounded.item()
