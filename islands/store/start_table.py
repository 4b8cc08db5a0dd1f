"""The table `starts`, from which a resume takes the points that its run knew from the outset."""

import numpy as np

from islands.store.list_columns import padded
from islands.store.reader import Log
from islands_core.evaluation.limits import Limits
from islands_core.problem.start_values import KnownPoints


def known_points(run: Log, limits: Limits) -> KnownPoints | None:
    if not (table := run.table("starts")).num_rows:
        return None
    column = {name: table[name].combine_chunks() for name in table.column_names}
    value, failed = (
        np.array(column[name].to_numpy(zero_copy_only=False)) for name in ("value", "failed")
    )
    outputs = padded(column["outputs"], limits.row_width)
    return KnownPoints(
        x=padded(column["x"], run.info["problem"]["variables"]),
        values=outputs if limits.output_sizes else value[:, None],
        g=padded(column["g"], limits.checked),
        failed=failed,
    )
