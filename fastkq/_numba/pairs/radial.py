"""The passes of the radial kinds, as in `potentials`. Their ``scales`` are 1 / ℓ² for each axis.

Each gives φ(r) and φ'(r) / r, for r in lengthscales.
"""

from typing import Any

from fastkq._numba.pairs import tables
from fastkq._numba.pairs.kinds import EvenPower, OddPower, RootExp, Tabled
from fastkq._numba.runtime.launch import inline
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.row import A, B, C, D, E, nothing
from fastkq._numba.vectors.simd import LANES, fma, if_less, load, pointer, reciprocal, store


@inline
def squared_distance(scales: Any, delta: Any) -> Any:
    """Scaling after the subtraction keeps full accuracy far from the origin.

    With no ``scales``, ``delta`` points to r² itself.
    """
    if scales is None:
        return load(delta, 0)
    r2 = load(delta, 0) * scales[0] * load(delta, 0)
    for k in range(1, len(scales)):
        r2 = fma(load(delta, k * LANES) * scales[k], load(delta, k * LANES), r2)
    return r2


@inline
def _away_from_zero(r2: Any) -> Any:
    return if_less(r2, vecmath.LEAST_SQUARE, vecmath.LEAST_SQUARE, r2)


def _begin_root_exp(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    store(row, C + at, squared_distance(scales, delta))


def _middle_root_exp(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    for here in range(0, at, LANES):
        u = vecmath.root(load(row, C + here)) * kind.rate  # NaN if r² has overflowed
        store(row, C + here, if_less(u, vecmath.VANISHING, u, vecmath.VANISHING))
    for here in range(0, at, LANES):
        store(row, A + here, vecmath.decay(load(row, C + here)))


def _end_root_exp(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # The factor is rate² (p' - κp)(u) exp(-κu) / u.
    (rate, p1, p2, p3), kappa = kind, vecmath.SIXTEENTH
    u, decay = load(row, C + at), load(row, A + at)
    slope = fma(fma(-kappa * p3, u, 3 * p3 - kappa * p2), u, 2 * p2 - kappa * p1)
    slope = fma(if_less(0.0, u, reciprocal(u), 0.0), p1 - kappa, slope)
    return fma(fma(fma(p3, u, p2), u, p1), u, 1.0) * decay, slope * decay * (rate * rate)


def _begin_odd(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2 = squared_distance(scales, delta)
    store(row, A + at, r2)
    store(row, B + at, vecmath.inverse_root(_away_from_zero(r2)))


def _end_odd(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    a1, a3, a5 = kind
    r2, inverse = load(row, A + at), load(row, B + at)
    value = fma(fma(a5, r2, a3), r2, a1) * (r2 * inverse)
    return value, fma(fma(5 * a5, r2, 3 * a3), r2, a1) * if_less(0.0, r2, inverse, 0.0)


def _begin_even(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2 = squared_distance(scales, delta)
    t, k = vecmath.reduce_log(_away_from_zero(r2))
    store(row, A + at, t)
    store(row, B + at, k)
    store(row, C + at, r2)


def _end_even(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    a2, a4 = kind
    r2, log = load(row, C + at), vecmath.finish_log(load(row, A + at), load(row, B + at))
    value = fma(a4 / 2, r2, a2 / 2) * r2 * log
    return value, fma(fma(2 * a4, r2, a2), log, fma(a4, r2, a2))


def _begin_tabled(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2 = squared_distance(scales, delta)
    place, offset = tables.locate(r2)
    store(row, C + at, r2)
    store(row, D + at, place)
    store(row, E + at, offset)


def _middle_tabled(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    squares, places, offsets = pointer(row, C), pointer(row, D), pointer(row, E)
    tables.look_up(kind.values, squares, places, offsets, pointer(row, A), at // LANES)
    if len(kind.factors):
        tables.look_up(kind.factors, squares, places, offsets, pointer(row, B), at // LANES)


def _end_tabled(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    return load(row, A + at), load(row, B + at)


STEPS: dict[type, tuple[Any, Any, Any]] = {
    RootExp: (_begin_root_exp, _middle_root_exp, _end_root_exp),
    OddPower: (_begin_odd, nothing, _end_odd),
    EvenPower: (_begin_even, nothing, _end_even),
    Tabled: (_begin_tabled, _middle_tabled, _end_tabled),
}
