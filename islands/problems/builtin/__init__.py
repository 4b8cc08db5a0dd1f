"""The problems that `islands run NAME` knows by name.

Every function takes a batch, and gives a point the same bits in any batch. Hence `einsum`, never
`@`: BLAS sums in an order that depends on the batch's size and on its threads.
"""

from islands.problems.builtin import control, integer, nonlinear, sine, transport
from islands.problems.builtin.entry import Builtin

__all__ = ["BUILTIN", "Builtin"]

BUILTIN: dict[str, Builtin] = {
    **transport.ENTRIES,
    **nonlinear.ENTRIES,
    **sine.ENTRIES,
    **control.ENTRIES,
    **integer.ENTRIES,
}
