"""Each kind of potential on a vector of pairs.

A pair's chain of dependent operations is too long for the processor to overlap enough pairs. So
`prepare` makes short passes over a row of up to ROW blocks, and `interact` finishes each block.
"""

from typing import Any

from numba.extending import overload

from fastkq._numba.pairs import radial
from fastkq._numba.pairs.kinds import (
    RADIAL,
    Charged,
    Coulomb,
    Gauss,
    Log,
    Matern,
    Power,
    Screened,
    WideMatern,
    is_log,
    is_radial,
    type_test,
    weighted,
)
from fastkq._numba.runtime.launch import OPTIONS, inline
from fastkq._numba.vectors import vecmath
from fastkq._numba.vectors.row import SLOPE, VALUE, A, B, C, begin_exp, nothing
from fastkq._numba.vectors.simd import (
    HAS_AVX512,
    LANES,
    copysign,
    fabs,
    fma,
    if_less,
    load,
    negate,
    pointer,
    reciprocal,
    rough_rsqrt,
    splat,
    store,
)

_NEGLIGIBLE_T = 1e4  # Matérn's factor for an axis is 0 from here on, and t³ is still finite
_ends_without_differences = type_test(Gauss, *RADIAL)


def _by_kind(step: int) -> Any:
    """One jitted name for a step of `_STEPS`, chosen by the type of ``kind``."""

    def call(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
        """Only jitted code calls it."""

    def choose(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
        return _STEPS[kind.instance_class][step]

    overload(call, jit_options={**OPTIONS, "forceinline": True})(choose)
    return call


# `_begin` and `_end` work on the block ``at`` an offset in the row, and `_middle` on all blocks
# before that offset. ``work`` is room for a vector per axis, or None if no gradient is wanted.
_begin, _middle, _end = map(_by_kind, range(3))


@inline
def _subtract(dim: int, here: Any, y: Any, block: int, delta: Any) -> None:
    for k in range(dim):
        store(delta, k * LANES, load(here, k * LANES) - load(y, (block * (dim + 1) + k) * LANES))


@inline
def _squared_distance(dim: int, delta: Any) -> Any:
    r2 = load(delta, 0) * load(delta, 0)
    for k in range(1, dim):
        r2 = fma(load(delta, k * LANES), load(delta, k * LANES), r2)
    return r2


def _middle_exp(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    vecmath.finish_exp(row, at // LANES)


def _end_log(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # The value is r² itself: the caller multiplies a row of them and takes one log.
    r2 = _squared_distance(len(scales), delta)
    return r2, reciprocal(r2)


def _begin_coulomb(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    if not HAS_AVX512:  # its estimate is quick enough for one pass
        r2 = _squared_distance(len(scales), delta)
        store(row, A + at, r2)
        store(row, B + at, rough_rsqrt(r2))


def _end_coulomb(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # A rough root and a series in its defect e are exact to rounding, and keep the slow
    # double-precision divider out of the loop. Single precision needs 2^-126 < r² < 2^126.
    r2 = _squared_distance(len(scales), delta) if HAS_AVX512 else load(row, A + at)
    y = rough_rsqrt(r2) if HAS_AVX512 else load(row, B + at)
    y2 = y * y
    e = fma(negate(r2), y2, 1.0)
    y3 = y2 * y
    first = fma(e, fma(e, 0.3125, 0.375) if HAS_AVX512 else splat(0.375), 0.5)
    third = fma(e, fma(e, 2.1875, 1.875) if HAS_AVX512 else splat(1.875), 1.5)
    return fma(y * e, first, y), fma(y3 * e, third, y3)


def _begin_power(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2 = _squared_distance(len(scales), delta)
    mantissa, scale = vecmath.reduce_power(kind.table, r2)
    store(row, A + at, mantissa)
    store(row, B + at, scale)
    store(row, C + at, r2 if kind.is_slope else splat(1.0))


def _middle_power(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    vecmath.finish_power(kind.table, kind.squarings, row, pointer(row, B), at // LANES)


def _end_power(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    power = load(row, A + at) * load(row, B + at)
    return power * load(row, C + at), power


def _begin_charged(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    _begin(kind.bare, scales, delta, work, row, at)


def _middle_charged(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    _middle(kind.bare, scales, delta, work, row, at)


def _end_charged(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    value, factor = _end(kind.bare, scales, delta, work, row, at)
    if is_log(kind.bare):
        t, k = vecmath.reduce_log(value)
        value = vecmath.finish_log(t, k)
    r2 = _squared_distance(len(scales), delta)
    return if_less(0.0, r2, value, 0.0), if_less(0.0, r2, factor, 0.0)


@inline
def _screened_square(kind: Any, scales: Any, delta: Any) -> Any:
    if is_radial(kind.bare):
        return radial.squared_distance(scales, delta)
    return _squared_distance(len(scales), delta)


def _begin_screened(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    _begin(kind.bare, scales, delta, work, row, at)
    r2 = _screened_square(kind, scales, delta)
    store(row, SLOPE + at, fma(r2, 2 / kind.squared_reach, -1.0))


def _middle_screened(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    _middle(kind.bare, scales, delta, work, row, at)
    t = pointer(row, SLOPE)
    if kind.sizes[0]:
        vecmath.polynomial(kind.values, kind.sizes[0], t, pointer(row, VALUE), at // LANES)
    if kind.sizes[1]:
        vecmath.polynomial(kind.slopes, kind.sizes[1], t, t, at // LANES)


def _end_screened(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    value, factor = _end(weighted(kind.bare), scales, delta, work, row, at)
    r2 = _screened_square(kind, scales, delta)
    return (
        if_less(r2, kind.squared_reach, value - load(row, VALUE + at), 0.0),
        if_less(r2, kind.squared_reach, factor - load(row, SLOPE + at), 0.0),
    )


def _begin_gauss(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # Scaling after the subtraction keeps full accuracy far from the origin.
    exponent = splat(-0.0)
    for k in range(len(scales)):
        exponent = fma(load(delta, k * LANES) * scales[k], load(delta, k * LANES), exponent)
    begin_exp(exponent, row, at)


def _end_gauss(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    value = load(row, A + at) * load(row, B + at)
    return value, value


def _begin_matern(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    exponent = splat(-0.0)
    for k in range(len(scales)):
        exponent = fma(fabs(load(delta, k * LANES)), -scales[k], exponent)
    begin_exp(exponent, row, at)


@inline
def _matern_slope(kind: Any, t: Any, difference: Any) -> Any:
    """p(t) - p'(t), with the sign of the difference."""
    p1, p2, p3 = kind
    slope = fma(fma(fma(p3, t, p2 - 3 * p3), t, p1 - 2 * p2), t, 1 - p1)
    return if_less(0.0, t, copysign(slope, difference), 0.0)


def _end_matern(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # Axis k of the gradient has p - p' in place of its own p. Products from the left and then
    # from the right supply the other axes' p without dividing.
    p1, p2, p3 = kind
    decay = load(row, A + at) * load(row, B + at)
    left = splat(1.0)
    for k in range(len(scales)):
        difference = load(delta, k * LANES)
        t = fabs(difference) * scales[k]
        p = fma(fma(fma(p3, t, p2), t, p1), t, 1.0)
        if work is not None:
            store(delta, k * LANES, _matern_slope(kind, t, difference) * left)
            store(work, k * LANES, p)
        left *= p
    if work is not None:
        right = splat(1.0)
        for k in range(len(scales) - 1, -1, -1):
            # Where the exponential has underflowed, the polynomials may have overflowed.
            store(delta, k * LANES, if_less(0.0, decay, load(delta, k * LANES) * right, 0.0))
            right *= load(work, k * LANES)
    return if_less(0.0, decay, left * decay, 0.0), decay


def _begin_wide(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # The powers of 2 in the product of the polynomials move into the exponent.
    p1, p2, p3 = kind
    exponent, product = splat(0.0), splat(1.0)
    for k in range(len(scales)):
        t = fabs(load(delta, k * LANES)) * scales[k]
        t = if_less(t, _NEGLIGIBLE_T, t, _NEGLIGIBLE_T)
        product, power = vecmath.split(product * fma(fma(fma(p3, t, p2), t, p1), t, 1.0))
        exponent += fma(power, vecmath.LN2, negate(t))
    store(row, C + at, product)
    begin_exp(exponent, row, at)


def _end_wide(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    p1, p2, p3 = kind
    for k in range(0 if work is None else len(scales)):
        difference = load(delta, k * LANES)
        t = fabs(difference) * scales[k]
        t = if_less(t, _NEGLIGIBLE_T, t, _NEGLIGIBLE_T)
        rate = _matern_slope(kind, t, difference) / fma(fma(fma(p3, t, p2), t, p1), t, 1.0)
        store(delta, k * LANES, rate)
    value = load(row, A + at) * load(row, B + at) * load(row, C + at)
    return value, value


_STEPS: dict[type, tuple[Any, Any, Any]] = {
    Log: (nothing, nothing, _end_log),
    Coulomb: (_begin_coulomb, nothing, _end_coulomb),
    Power: (_begin_power, _middle_power, _end_power),
    Charged: (_begin_charged, _middle_charged, _end_charged),
    Screened: (_begin_screened, _middle_screened, _end_screened),
    Gauss: (_begin_gauss, _middle_exp, _end_gauss),
    Matern: (_begin_matern, _middle_exp, _end_matern),
    WideMatern: (_begin_wide, _middle_exp, _end_wide),
    **radial.STEPS,
}


@inline
def prepare(
    kind: Any, scales: Any, here: Any, y: Any, first: int, count: int, delta: Any, row: Any
) -> None:
    """The early passes for the point ``here`` against ``count`` blocks of y from ``first``."""
    for slot in range(count):
        _subtract(len(scales), here, y, first + slot, delta)
        _begin(kind, scales, delta, None, row, slot * LANES)
    _middle(kind, scales, delta, None, row, count * LANES)


@inline
def replace_squares(kind: Any, line: Any, count: int, row: Any) -> None:
    """Replace up to ROW vectors of r², to which ``line`` points, by a radial kind's values."""
    for at in range(0, count * LANES, LANES):
        _begin(kind, None, pointer(line, at), None, row, at)
    _middle(kind, None, line, None, row, count * LANES)
    for at in range(0, count * LANES, LANES):
        store(line, at, _end(kind, None, line, None, row, at)[0])


@inline
def interact(
    kind: Any,
    scales: Any,
    here: Any,
    y: Any,
    block: int,
    slot: int,
    delta: Any,
    work: Any,
    row: Any,
) -> Any:
    """(value, factor) for one prepared block. The gradient on axis k is ``factor * delta[k]``."""
    if work is not None or not _ends_without_differences(kind):
        _subtract(len(scales), here, y, block, delta)
    return _end(kind, scales, delta, work, row, slot * LANES)
