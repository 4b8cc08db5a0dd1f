"""Reads what a function with `outputs` returned as one row of numbers per point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.calling.late_vectors import as_one_column
from islands.calling.returned_values import keyed, numbers_of
from islands_core.arrays import Matrix
from islands_core.errors import ProblemError
from islands_core.evaluation.output_sizes import KnownSizes, assumed, wrong_size
from islands_core.problem.outputs import MOST_VALUES, Output, place_of_sum, sum_of_squares


class OutputReader:
    """An output whose size is not given takes that of its first value."""

    def __init__(
        self, outputs: Sequence[Output], sizes: KnownSizes | None, unseen: Sequence[int] = ()
    ) -> None:
        """The sizes at the places `unseen` were only assumed."""
        self._outputs, self._unseen, self._sum = outputs, unseen, place_of_sum(outputs)
        self._returned = [k for k in range(len(outputs)) if k != self._sum]
        self._sizes = [each.stated_size for each in outputs] if sizes is None else list(sizes)

    @property
    def sizes(self) -> list[int]:
        return list(assumed(self._sizes))

    def read(self, returned: Any, count: int | None) -> Matrix:
        """`count` is the number of points in a batch; None for a call on one point."""
        values = self._values(returned, count)
        blocks = {k: self._block(k, value, count) for k, value in zip(self._returned, values)}
        residuals = [blocks[k] for k in blocks if self._outputs[k].kind == "squares"]
        if (squared := sum(each.shape[1] for each in residuals)) > MOST_VALUES:
            raise ProblemError(f"There are more residuals than the limit of {MOST_VALUES:,}.")
        if sum(self.sizes) - squared > MOST_VALUES:
            raise ProblemError(f"The outputs have more values than the limit of {MOST_VALUES:,}.")
        if self._sum is not None:
            blocks[self._sum] = sum_of_squares(np.hstack(residuals))[:, None]
        return np.concatenate([blocks[k] for k in range(len(blocks))], axis=1)

    def _values(self, returned: Any, count: int | None) -> Sequence[Any]:
        outputs = [self._outputs[k] for k in self._returned]
        names = [each.name for each in outputs]
        returned = keyed(returned, names)
        if hasattr(returned, "keys"):
            keys, needed = returned.keys(), (o.name for o in outputs if o.kind != "logged")
            for name in (name for name in needed if name not in keys):
                raise ProblemError(
                    f"The objective returned no {name!r}, which outputs declares. "
                    f"It returned {list(keys)!r:.200}."
                )
            return [returned[name] if name in keys else None for name in names]
        is_sequence = isinstance(returned, list | tuple) or np.ndim(returned) > 0
        if (
            is_sequence
            and len(returned) == len(names)
            and (count is None or np.iterable(returned[0]))
        ):
            return list(returned)
        if len(names) == 1:
            return [returned]
        if not is_sequence and np.isnan(numbers_of("The objective", returned)):
            return [np.full(count or (), np.nan)] * len(names)
        if is_sequence and count is None and (row := self._as_one_row(returned)):
            return row
        got = f"{len(returned)} values" if is_sequence else f"{returned!r:.80}"
        each = "" if count is None else ", each with a row per point"
        raise ProblemError(
            f"The objective must return a mapping or a sequence of the {len(names)} outputs "
            f"{names!r:.200}{each}, not {got}."
        )

    def _as_one_row(self, returned: Any) -> list[Any] | None:
        """All numbers in a row, as programs print them. A lone unknown size takes the rest."""
        known = [self._sizes[k] for k in self._returned]
        unknown, sizes = [i for i, size in enumerate(known) if size is None], list(assumed(known))
        if len(unknown) == 1:
            sizes[unknown[0]] += max(len(returned) - sum(sizes), 0)
        if len(returned) != sum(sizes) or any(map(np.ndim, returned)):
            return None
        return np.split(numbers_of("The objective", returned), np.cumsum(sizes)[:-1])

    def _block(self, place: int, value: Any, count: int | None) -> Matrix:
        output, size, rows = self._outputs[place], self._sizes[place], count or 1
        name = f"The output {output.name!r}"
        block = np.full(rows, np.nan) if value is None else numbers_of(name, value)
        if count is not None and block.shape[:1] != (count,):
            raise ProblemError(
                f"{name} must have a row for each of the {count} points, not shape {block.shape}."
            )
        block = block.reshape(rows, block.size // rows)
        if block.shape[1] == 1 and np.isnan(block).all():  # one NaN stands for a whole vector
            return np.full((rows, self.sizes[place]), np.nan)
        if place in self._unseen and output.stated_size is None and block.shape[1] > 1:
            return as_one_column(name, block, output.lower, output.upper)
        if size is not None and block.shape[1] != size:
            raise wrong_size(output, block.shape[1], size)
        self._sizes[place] = block.shape[1]
        return block
