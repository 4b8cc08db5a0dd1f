"""How a part of the search declares what it keeps between epochs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from numpy.typing import NDArray

from islands_core.jit.scalars import Scalars, as_array

T = TypeVar("T")


@dataclass
class Growing(Generic[T]):
    """A named tuple of arrays whose number of rows varies. It is replaced, and never changed."""

    value: T


class Component(NamedTuple):
    """State that is restored together, or else begun afresh together.

    A new part or field needs no new `version`: in an older state it keeps its first value. Raise
    the version when a saved value changes its meaning.
    """

    name: str
    version: int
    parts: Mapping[str, Any]  # `Growing`s; or arrays, `scalars` and named tuples, changed in place
    restart: Callable[[], None] | None = None  # if first values do not suit a run under way

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Views of all its numbers, under the names by which they are saved."""
        return {
            saved_name(self.name, self.version, path): array
            for name, part in self.parts.items()
            if not isinstance(part, Growing)
            for path, array in _leaves(name, part)
        }

    def growing(self) -> Iterator[tuple[list[str], Growing[Any]]]:
        """Each with the names of its arrays."""
        for name, part in self.parts.items():
            if isinstance(part, Growing):
                paths = (path for path, _ in _leaves(name, part.value))
                yield [saved_name(self.name, self.version, path) for path in paths], part


def saved_name(component: str, version: int, path: str) -> str:
    return f"{component}:{version}:{path}"


def _leaves(path: str, part: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    part = as_array(part) if isinstance(part, Scalars) else part
    if hasattr(part, "_asdict"):
        for name, field in part._asdict().items():
            yield from _leaves(f"{path}.{name}", field)
    elif part.dtype.names:
        yield from ((f"{path}.{name}", part[name]) for name in part.dtype.names)
    else:
        yield path, part
