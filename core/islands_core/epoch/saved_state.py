"""A population's state as a value, which this release or a later one can restore."""

from collections.abc import Sequence

import numpy as np

from islands_core.arrays import State
from islands_core.errors import ProblemError
from islands_core.population.population import Population
from islands_core.state import Component, saved_name

# Without these a run cannot go on, so a change to them needs a migration.
ESSENTIAL = ("population", "best", "spent")


class SavedState:
    def __init__(self, components: Sequence[Component]) -> None:
        self._components = [(component, component.arrays()) for component in components]
        self._growing = [each for component in components for each in component.growing()]
        self._first = self.save()

    def save(self) -> State:
        state = {name: each.copy() for _, own in self._components for name, each in own.items()}
        return state | {k: v for names, part in self._growing for k, v in zip(names, part.value)}

    def restore(self, saved: State | None) -> None:
        """With None, go to the run's start. What is not understood begins afresh."""
        saved = self._first if saved is None else saved
        fresh = [each for each, arrays in self._components if not _fits(arrays, saved)]
        for name in sorted({each.name for each in fresh}.intersection(ESSENTIAL)):
            raise ProblemError(
                f"The checkpoint's {name!r} does not fit this problem. Start a new run from this "
                "one's best points."
            )
        for component, arrays in self._components:
            source = self._first if any(component is each for each in fresh) else saved
            for name, array in arrays.items():
                array[...] = source.get(name, self._first[name])
        for names, part in self._growing:
            fits = all(k in saved and saved[k].shape[1:] == self._first[k].shape[1:] for k in names)
            part.value = part.value._make((saved if fits else self._first)[k].copy() for k in names)
        for component in fresh:
            if component.restart:
                component.restart()


def _fits(arrays: State, saved: State) -> bool:
    known = [name for name in arrays if name in saved]
    return bool(known) and all(saved[name].shape == arrays[name].shape for name in known)


def with_population_like(saved: State, members: Population) -> State:
    """If it had another size: its best members, and copies of those where they are too few."""
    names = {name: saved_name("population", 1, f"members.{name}") for name in members._fields}
    if not all(names[name] in saved for name in ("score", "size")):
        return saved
    score, (size,) = saved[names["score"]], saved[names.pop("size")]
    if len(score) == (capacity := len(members.score)):
        return saved
    rows = np.resize(score[:size].argsort(kind="stable"), capacity)
    fitted = {name: saved[name][rows] for name in names.values() if name in saved}
    size = min(-(-size * capacity // len(score)), capacity)
    return saved | fitted | {saved_name("population", 1, "members.size"): np.array([size])}
