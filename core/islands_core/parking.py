"""Keeps a kernel's arguments in machine form between calls.

Numba unpacks every array again on each call, which would cost more than a small generation.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox


class Parked(types.CPointer):  # type: ignore[misc]
    """The type of a Python integer that is the address of a parked tuple."""

    def __init__(self, contents: Any) -> None:
        super().__init__(contents)
        self.name = f"Parked({contents})"


def _unbox(kind: Parked, address: Any, unboxer: Any) -> Any:
    pointer = unboxer.pyapi.long_as_voidptr(address)
    return NativeValue(unboxer.builder.bitcast(pointer, unboxer.context.get_value_type(kind)))


def _store(_context: Any, place: Any, contents: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target.pack_value(builder, contents, arguments[1], arguments[0])
        return cgutils.true_bit

    return types.boolean(place, contents), generate


def _load(_context: Any, place: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return target.unpack_value(builder, place.dtype, arguments[0])

    return place.dtype(place), generate


register_model(Parked)(models.PointerModel)
unbox(Parked)(_unbox)
store = intrinsic(_store)
load = intrinsic(_load)


def lot_for(contents: tuple[Any, ...]) -> tuple[Parked, np.ndarray]:
    """The type of a parked tuple, and memory enough to hold it."""
    return Parked(numba.typeof(contents)), np.zeros(_words(contents), np.uint64)


def _words(value: Any) -> int:
    if isinstance(value, tuple):
        return 1 + sum(map(_words, value))
    return 5 + 2 * value.ndim if isinstance(value, np.ndarray) else 1
