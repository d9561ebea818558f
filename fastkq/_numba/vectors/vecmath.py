"""exp, log and powers on vectors. Numba's own are scalar calls unless SVML is installed.

Each comes in parts, to be run as separate passes over a buffer.
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from fastkq._numba.runtime.launch import inline
from fastkq._numba.vectors.lookups import EXPONENTS, by_exponent, two_to_sixteenths
from fastkq._numba.vectors.simd import (
    HAS_AVX512,
    LANES,
    bits_add,
    bits_down,
    bits_sub,
    bits_up,
    fma,
    if_less,
    load,
    negate,
    pointer,
    reciprocal,
    rough_rsqrt,
    splat,
    sqrt,
    stack_room,
    store,
)
from fastkq._support.specs import Array

LN2 = math.log(2.0)
_LN2_TAIL = 2.3190468138462996e-17  # log 2 - LN2
_LN2_HEAD = math.floor(LN2 * 2.0**32) / 2.0**32  # its products with exponents are exact
_LN2_REST = (LN2 - _LN2_HEAD) + _LN2_TAIL
LEAST_SQUARE = 1e-305  # stands for 0, where the root and the log of r² have no finite slope
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves a biased exponent in the low bits


def _economise(series: list[float], radius: float, degree: int) -> tuple[float, ...]:
    """Lower a power series to ``degree`` by removing Chebyshev terms on [-radius, radius]."""
    result = np.array(series)
    for top in range(len(series) - 1, degree, -1):
        term = chebyshev.cheb2poly([0] * top + [1]) / radius ** np.arange(top + 1)
        result[: top + 1] -= result[top] / term[top] * term
    return tuple(float(c) for c in result[degree::-1])


_EXP = _economise([1 / math.factorial(k) for k in range(16)], LN2 / 2, 11)
# 2 atanh(t) / t is even, so every other coefficient gives a polynomial in t².
_ATANH = _economise([2 / (k + 1) * (1 - k % 2) for k in range(25)], 3 - 2 * math.sqrt(2), 14)[::2]


@inline
def reduce_exp(x: Any) -> Any:
    """(r, 2^k) with exp(x) = exp(r) 2^k and |r| <= log(2) / 2, for x <= 709.

    2^k is 0 where exp(x) would be subnormal.
    """
    x = if_less(x, -709.0, -709.0, x)
    rounded = fma(x, 1 / LN2, _ROUNDER)
    k = rounded - _ROUNDER
    return fma(k, -_LN2_REST, fma(k, -_LN2_HEAD, x)), bits_up(rounded)


@inline
def finish_exp(memory: Any, count: int) -> None:
    """Replace ``count`` vectors of r by exp(r), to 1 ulp; up to two more may be overwritten.

    Three at a time: one Horner chain alone would wait on its own latency.
    """
    for at in range(0, count * LANES, 3 * LANES):
        r0, r1, r2 = load(memory, at), load(memory, at + LANES), load(memory, at + 2 * LANES)
        p0 = p1 = p2 = splat(_EXP[0])
        for k in range(1, len(_EXP)):
            c = _EXP[k]
            p0, p1, p2 = fma(p0, r0, c), fma(p1, r1, c), fma(p2, r2, c)
        store(memory, at, p0)
        store(memory, at + LANES, p1)
        store(memory, at + 2 * LANES, p2)


SIXTEENTH = LN2 / 16
VANISHING = 16.0 * 1023  # sixteenths, at which `decay` is 0
_DECAY = _economise([(-SIXTEENTH) ** k / math.factorial(k) for k in range(12)], 0.5, 6)


@inline
def decay(u: Any) -> Any:
    """2^(-u / 16) to 2 ulp, for u from 0 to VANISHING. It takes half the products of exp.

    It suits an argument that is rounded anyway, as a root is. Subnormal results are only small.
    """
    rounded = 1.5 * 2.0**52 - u
    rest, series = u + (rounded - 1.5 * 2.0**52), splat(_DECAY[0])
    for k in range(1, len(_DECAY)):
        series = fma(series, rest, _DECAY[k])
    return series * two_to_sixteenths(rounded)


@inline
def split(x: Any) -> Any:
    """(m, k) with x = m 2^k and m within a factor √2 of 1, for positive normal x."""
    biased = bits_down(bits_add(x, bits_sub(1.0, math.sqrt(0.5))))
    mantissa = bits_add(bits_sub(x, bits_up(biased)), 1.0)
    return mantissa, bits_add(biased, 2.0**52) - (2.0**52 + 1023)


@inline
def reduce_log(x: Any) -> Any:
    """(t, k) with log(x) = 2 atanh(t) + k log(2) and |t| < 0.172, for positive normal x."""
    mantissa, k = split(x)
    return (mantissa - 1.0) * reciprocal(mantissa + 1.0), k


@inline
def finish_log(t: Any, k: Any) -> Any:
    """log(x) to 2 ulp. The odd and even terms are two chains of half the latency."""
    t2 = t * t
    t4 = t2 * t2
    odd, even = splat(_ATANH[0]), splat(_ATANH[1])
    for j in range(2, len(_ATANH), 2):
        odd, even = fma(odd, t4, _ATANH[j]), fma(even, t4, _ATANH[j + 1])
    return fma(t, fma(odd, t2, even), k * LN2)


@inline
def inverse_root(x: Any) -> Any:
    """1 / √x to 1 ulp, for positive normal x. With AVX-512, from an estimate of defect e."""
    if not HAS_AVX512:
        return 1.0 / sqrt(x)
    y = rough_rsqrt(x)
    e = fma(negate(x) * y, y, 1.0)
    return fma(y * e, fma(e, fma(e, 0.3125, 0.375), 0.5), y)


@inline
def root(x: Any) -> Any:
    """√x to 1 ulp, for finite x that is 0 or normal. It is `inverse_root`, with x multiplied in."""
    if not HAS_AVX512:
        return sqrt(x)
    y = rough_rsqrt(x + LEAST_SQUARE)
    rough = x * y
    e = fma(negate(rough), y, 1.0)
    return fma(rough * e, fma(e, fma(e, 0.3125, 0.375), 0.5), rough)


CHAINS = 8 if HAS_AVX512 else 3  # Horner chains side by side: as many as the registers hold
_chain_room = stack_room(CHAINS)


@inline
def polynomial(terms: Any, size: int, x: Any, out: Any, count: int) -> None:
    """A polynomial of ``size`` terms, highest first, at ``count`` vectors of x.

    x and out are pointers, with room for CHAINS - 1 vectors more.
    """
    # Whatever lay in the spare room might be subnormal, and slow.
    for c in range(CHAINS - 1):
        store(x, (count + c) * LANES, splat(0.5))
    chains = _chain_room()
    for first in range(0, count, CHAINS):
        for c in range(CHAINS):
            store(chains, c * LANES, splat(terms[0]))
        for k in range(1, size):
            for c in range(CHAINS):
                t = load(x, (first + c) * LANES)
                store(chains, c * LANES, fma(load(chains, c * LANES), t, terms[k]))
        for c in range(CHAINS):
            store(out, (first + c) * LANES, load(chains, c * LANES))


# x^a = m^a (2^k)^a for x = m 2^k: a polynomial times a table entry, with no log and no exp.
_MIDDLE, _RADIUS = 1.0625, 0.356  # of the mantissas that `split` gives
_POWER_TERMS, _BINOMIAL_TERMS = 23, 48  # to rounding, for |a| <= 2
_LARGEST_PLAIN_POWER = 2.0  # a larger one is reached by squaring


@cache
def _economiser() -> Array:
    """`_economise` as a matrix, for the series of m^a about the middle."""
    return np.array(
        [_economise(row, _RADIUS, _POWER_TERMS - 1) for row in np.eye(_BINOMIAL_TERMS).tolist()]
    ).T


@lru_cache(maxsize=32)
def power_table(a: float) -> tuple[Array, int]:
    """What `finish_power` needs for x^a: one table, and how often its result is squared."""
    squarings = max(0, math.ceil(math.log2(abs(a) / _LARGEST_PLAIN_POWER))) if a else 0
    a, k = math.ldexp(a, -squarings), np.arange(_BINOMIAL_TERMS - 1)
    series = np.cumprod([_MIDDLE**a, *((a - k) / (k + 1) / _MIDDLE)])
    with np.errstate(over="ignore", under="ignore"):
        scales = np.ldexp(1.0, np.arange(-1022, 1024)) ** a
    return np.concatenate(
        [[0.0], scales, [np.nan], (_economiser() * series).sum(axis=1)]
    ), squarings


@inline
def reduce_power(table: Array, x: Any) -> Any:
    """(m less the middle, (2^k)^a) for x = m 2^k. The second is 0 if x is."""
    scale = by_exponent(pointer(table, 0), bits_add(x, bits_sub(1.0, math.sqrt(0.5))))
    return split(x)[0] - _MIDDLE, scale


@inline
def finish_power(table: Array, squarings: int, t: Any, scale: Any, count: int) -> None:
    """Given pointers to ``count`` vectors of each half of `reduce_power`, leave x^a = t scale."""
    # Given a constant size, LLVM unrolls the terms and then runs the chains one after another.
    polynomial(pointer(table, EXPONENTS), len(table) - EXPONENTS, t, t, count)
    for _ in range(squarings):
        for at in range(0, count * LANES, LANES):
            half_power = load(t, at) * load(scale, at)
            store(t, at, half_power)
            store(scale, at, half_power)
