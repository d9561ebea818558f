"""The buffer through which a potential's passes hand on a row of pairs."""

from typing import Any

from fastkq._numba.runtime.launch import inline
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.simd import LANES, stack_room, store

ROW = 48  # blocks
_ROOM, _PARTS = ROW + vecmath.CHAINS, 7
# Where each part starts. The last two are a `Screened` kind's, and the others its bare kind's.
A, B, C, D, E, VALUE, SLOPE = (k * _ROOM * LANES for k in range(_PARTS))
row_room = stack_room(_PARTS * _ROOM)


@inline
def begin_exp(exponent: Any, row: Any, at: int) -> None:
    """After `vecmath.finish_exp`, the exponential is the product of parts A and B."""
    rest, power = vecmath.reduce_exp(exponent)
    store(row, A + at, rest)
    store(row, B + at, power)


def nothing(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    pass
