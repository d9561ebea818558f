"""Each potential on a vector of pairs.

A potential is a `kind`, whose type selects the code, and `scales`, one number per axis. Passing
`scales` as a tuple makes the dimension a compile-time constant; an array serves any dimension.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from fastkq._numba import vecmath
from fastkq._numba.launch import OPTIONS, inline
from fastkq._numba.simd import (
    LANES,
    copysign,
    fabs,
    fma,
    if_less,
    load,
    negate,
    rough_rsqrt,
    splat,
    stack_room,
    store,
)
from fastkq._support.specs import MATERN_POLYNOMIALS, Potential

_MOST_UNROLLED_AXES = 12
# Past this, Matérn's polynomial factors can outweigh an exponential that has underflowed.
_MOST_PLAIN_MATERN_AXES = 1000
_NEGLIGIBLE_T = 1e4  # Matérn's factor for an axis is 0 from here on, and t³ is still finite


class Log(NamedTuple):
    s: float


class Coulomb(NamedTuple):
    s: float


class Power(NamedTuple):
    s: float


class Gauss(NamedTuple):
    unused: float


class Matern(NamedTuple):
    p1: float
    p2: float
    p3: float


class WideMatern(NamedTuple):
    p1: float
    p2: float
    p3: float


class Compiled(NamedTuple):
    """A potential as the loops take it.

    The loops leave constant factors out: their values and gradients are to be multiplied by
    ``value_factor`` and ``gradient_factor``.
    """

    kind: Any
    scales: Any
    value_factor: float
    gradient_factor: Any


def compile_potential(potential: Potential, unroll: bool) -> Compiled:
    """Unrolling the axes is faster, but costs one compilation per dimension."""
    family, s, scales = potential
    value, gradient = 1.0, np.ones(len(scales))
    kind: Any
    if family == "gaussian":
        kind, scales, gradient = Gauss(0.0), -0.5 / scales**2, -1 / scales**2
    elif family == "matern":
        form = Matern if len(scales) <= _MOST_PLAIN_MATERN_AXES else WideMatern
        kind = form(*MATERN_POLYNOMIALS[int(s), 1:].tolist())
        scales = np.sqrt(2 * s) / scales
        gradient = -scales
    elif s == 0:
        kind, value, gradient = Log(s), -0.5, -gradient
    else:
        kind, value, gradient = Coulomb(s) if s == 1 else Power(s), np.sign(s), -abs(s) * gradient
    if unroll and len(scales) <= _MOST_UNROLLED_AXES:
        return Compiled(kind, tuple(scales.tolist()), value, gradient)
    return Compiled(kind, np.array(scales), value, gradient)


def type_test(*classes: type) -> Any:
    """A jitted ``isinstance`` for named tuples, which is a constant once compiled."""

    def typer(_: Any, value: Any) -> Any:
        answer = value.instance_class in classes
        return types.boolean(value), lambda context, *_: context.get_constant(types.boolean, answer)

    return intrinsic(typer)


is_log = type_test(Log)
is_kernel = type_test(Gauss, Matern, WideMatern)
_is_coulomb = type_test(Coulomb)
_is_power = type_test(Power)

# A pair's chain of dependent operations is too long for the processor to overlap enough pairs.
# So `prepare` makes short passes over a row of up to ROW blocks, and `interact` finishes each.
ROW = 48
_A, _B, _C = (k * ROW * LANES for k in range(3))
row_room = stack_room(3 * ROW)


def _by_kind(formulas: dict[type, Any]) -> Any:
    """One jitted name for several formulas, chosen by the type of ``kind``."""

    def call(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
        return formulas[type(kind)](kind, scales, delta, work, row, at)

    def choose(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
        return formulas[kind.instance_class]

    overload(call, jit_options={**OPTIONS, "forceinline": True})(choose)
    return call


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


@inline
def _begin_exp(exponent: Any, row: Any, at: int) -> None:
    rest, power = vecmath.reduce_exp(exponent)
    store(row, _A + at, rest)
    store(row, _B + at, power)


def _begin_log(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    """Its chain is short enough for one pass."""


def _end_log(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # The value is r² itself: the caller multiplies a row of them and takes one log.
    r2 = _squared_distance(len(scales), delta)
    return r2, 1.0 / r2


def _begin_coulomb(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2 = _squared_distance(len(scales), delta)
    store(row, _A + at, r2)
    store(row, _B + at, rough_rsqrt(r2))


def _end_coulomb(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # A single-precision root and a series in its defect e are exact to rounding, and keep the
    # slow double-precision divider out of the loop. They need 2^-126 < r² < 2^126.
    r2, y = load(row, _A + at), load(row, _B + at)
    y2 = y * y
    e = fma(negate(r2), y2, 1.0)
    y3 = y2 * y
    return fma(y * e, fma(e, 0.375, 0.5), y), fma(y3 * e, fma(e, 1.875, 1.5), y3)


def _begin_power(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    store(row, _C + at, _squared_distance(len(scales), delta))


@inline
def _continue_power(s: float, count: int, row: Any) -> None:
    """From r² to the start of exp(-s/2 log r²), in three passes."""
    for at in range(0, count * LANES, LANES):
        t, k = vecmath.reduce_log(load(row, _C + at))
        store(row, _A + at, t)
        store(row, _B + at, k)
    for at in range(0, count * LANES, LANES):
        store(row, _A + at, vecmath.finish_log(load(row, _A + at), load(row, _B + at)))
    for at in range(0, count * LANES, LANES):
        exponent = load(row, _A + at) * (-s / 2)
        _begin_exp(if_less(exponent, 710.0, exponent, 710.0), row, at)


def _end_power(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    r2, value = load(row, _C + at), load(row, _A + at) * load(row, _B + at)
    return if_less(0.0, r2, value, 0.0), if_less(0.0, r2, value / r2, 0.0)


def _begin_gauss(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    # Scaling after the subtraction keeps full accuracy far from the origin.
    exponent = splat(-0.0)
    for k in range(len(scales)):
        exponent = fma(load(delta, k * LANES) * scales[k], load(delta, k * LANES), exponent)
    _begin_exp(exponent, row, at)


def _end_gauss(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    value = load(row, _A + at) * load(row, _B + at)
    return value, value


def _begin_matern(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    exponent = splat(-0.0)
    for k in range(len(scales)):
        exponent = fma(fabs(load(delta, k * LANES)), -scales[k], exponent)
    _begin_exp(exponent, row, at)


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
    decay = load(row, _A + at) * load(row, _B + at)
    left = splat(1.0)
    for k in range(len(scales)):
        difference = load(delta, k * LANES)
        t = fabs(difference) * scales[k]
        store(delta, k * LANES, _matern_slope(kind, t, difference) * left)
        p = fma(fma(fma(p3, t, p2), t, p1), t, 1.0)
        store(work, k * LANES, p)
        left *= p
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
    store(row, _C + at, product)
    _begin_exp(exponent, row, at)


def _end_wide(kind: Any, scales: Any, delta: Any, work: Any, row: Any, at: int) -> Any:
    p1, p2, p3 = kind
    for k in range(len(scales)):
        difference = load(delta, k * LANES)
        t = fabs(difference) * scales[k]
        t = if_less(t, _NEGLIGIBLE_T, t, _NEGLIGIBLE_T)
        rate = _matern_slope(kind, t, difference) / fma(fma(fma(p3, t, p2), t, p1), t, 1.0)
        store(delta, k * LANES, rate)
    value = load(row, _A + at) * load(row, _B + at) * load(row, _C + at)
    return value, value


_PASSES = {
    Log: (_begin_log, _end_log),
    Coulomb: (_begin_coulomb, _end_coulomb),
    Power: (_begin_power, _end_power),
    Gauss: (_begin_gauss, _end_gauss),
    Matern: (_begin_matern, _end_matern),
    WideMatern: (_begin_wide, _end_wide),
}
_begin = _by_kind({kind: passes[0] for kind, passes in _PASSES.items()})
_end = _by_kind({kind: passes[1] for kind, passes in _PASSES.items()})


@inline
def prepare(
    kind: Any, scales: Any, here: Any, y: Any, first: int, count: int, delta: Any, row: Any
) -> None:
    """The early passes for the point ``here`` against ``count`` blocks of y from ``first``."""
    for slot in range(count):
        _subtract(len(scales), here, y, first + slot, delta)
        _begin(kind, scales, delta, delta, row, slot * LANES)
    if _is_power(kind):
        _continue_power(kind[0], count, row)
    if not (is_log(kind) or _is_coulomb(kind)):
        vecmath.finish_exp(row, count)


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
    _subtract(len(scales), here, y, block, delta)
    return _end(kind, scales, delta, work, row, slot * LANES)
