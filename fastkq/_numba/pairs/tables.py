"""Any radial kernel on a vector of pairs, from a table of short polynomials in r².

The exponent of r² and the top bits of its mantissa choose a row of eight terms, which is one cache
line. A row that could not follow the function, as at a kink, is NaN. Its pairs, and those beyond
the rows, are then done one at a time from the function's `Panels`.

A table is one array: a count, the value at 0, the rows, the panels' edges, and their series.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from fastkq._numba.runtime.launch import inline, inner
from fastkq._numba.vectors.lookups import lanes_not_numbers, low_bits, row_offsets, row_polynomials
from fastkq._numba.vectors.simd import LANES, bits_sub, if_less, load, pointer, store
from fastkq._support.aligned import aligned_zeros
from fastkq._support.panels import TERMS, Panels
from fastkq._support.profile import Profile
from fastkq._support.specs import Array

_ROW_BITS = 6  # of the mantissa. With 5, exp(-r) would lose digits from r = 15 on
_LOWEST, _HIGHEST = -48, 64  # exponents of r² between which there are rows
_ROWS = (_HIGHEST - _LOWEST) * 2**_ROW_BITS
_WIDTH = 2.0**-_ROW_BITS  # of a row, in the mantissa
_EDGES = LANES * (1 + _ROWS)  # where they start in a table
# A row may err by this share of the function's size on its panel, or by _NOTHING of that near 1.
_MOST_ERROR, _NOTHING = 1e-14, 1e-25


def _rows(panels: Panels, is_slope: bool) -> Array:
    """Polynomials in the mantissa less its row's middle: for the function, or for it over r."""
    number = np.arange(_ROWS)
    scales = np.ldexp(1.0, _LOWEST + (number >> _ROW_BITS))[:, None]
    middles = (1 + _WIDTH * (number % 2**_ROW_BITS + 0.5))[:, None]

    def sampled(places: Array) -> tuple[Array, Array]:
        r = np.sqrt(scales * (middles + _WIDTH / 2 * places))
        return r, panels(r) / (r if is_slope else 1)

    nodes, ends = np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES), np.array([-1, 0, 1 - 1e-12])
    values, (r, checks) = sampled(nodes)[1], sampled(ends)
    # Taking the first value off keeps the fit's own rounding errors below those of the values.
    terms = (values - values[:, :1]) @ np.linalg.inv(polynomial.polyvander(nodes, LANES - 1)).T
    terms[:, 0] += values[:, 0]
    errors = np.abs(terms @ polynomial.polyvander(ends, LANES - 1).T - checks).max(axis=1)
    first, last = panels.place(r[:, 0]), panels.place(r[:, -1])
    allowed = _MOST_ERROR * panels.sizes + 4 * panels.noise
    allowed = np.maximum(allowed[first], allowed[last]) / (r[:, 0] if is_slope else 1)
    usual = np.nan_to_num(panels.sizes[panels.place(np.array([0.1, 1.0]))]).max()
    is_sound = (errors <= allowed + _NOTHING * usual) & (last - first < 2)
    terms[np.abs(terms) < 1e-300] = 0  # subnormal numbers are slow
    terms[~is_sound] = terms[[0, -1]] = np.nan
    return np.asarray(terms * (2 / _WIDTH) ** np.arange(LANES))


@lru_cache(maxsize=16)
def table_of(profile: Profile, is_slope: bool) -> Array:
    """For φ, or for φ'(r) / r."""
    panels = profile.slope_panels if is_slope else profile.panels
    head = [len(panels.series), 0.0 if is_slope else profile.at_zero, is_slope]
    with np.errstate(all="ignore"):
        rows = _rows(panels, is_slope)
    parts = [
        np.pad(head, (0, LANES - len(head))),
        rows.ravel(),
        panels.edges,
        panels.series.ravel(),
    ]
    table = aligned_zeros(sum(map(len, parts)))
    return np.concatenate(parts, out=table)


@inner
def _from_panels(table: Any, r2: float) -> float:
    """``table`` is a pointer."""
    count, r = int(table[0]), math.sqrt(r2)
    if r == 0:
        return table[1]  # type: ignore[no-any-return]
    if not r < table[_EDGES + count]:
        return math.nan
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if r < table[_EDGES + middle] else (middle, high)
    start, stop = table[_EDGES + low], table[_EDGES + high]
    twice, first = 4 * (r - start) / (stop - start) - 2, _EDGES + count + 1 + low * TERMS
    now = before = 0.0
    for k in range(TERMS - 1, 0, -1):
        now, before = table[first + k] + twice * now - before, now
    value = table[first] + twice / 2 * now - before
    return value / r if table[2] else value  # type: ignore[no-any-return]


@inline
def locate(r2: Any) -> Any:
    """(the place within its row, the row's offset as an integer's bits)."""
    r2 = if_less(r2, 2.0**_LOWEST, 2.0**_LOWEST, r2)
    r2 = if_less(r2, 2.0**_HIGHEST * (1 - _WIDTH / 4), r2, 2.0**_HIGHEST * (1 - _WIDTH / 4))
    place = low_bits(r2, 52 - _ROW_BITS) - (1 + _WIDTH / 2)
    return place, row_offsets(bits_sub(r2, 2.0**_LOWEST), 52 - _ROW_BITS)


@inline
def look_up(table: Array, squares: Any, places: Any, offsets: Any, out: Any, count: int) -> None:
    """For ``count`` vectors of r² and of each half of `locate`, to which the arguments point."""
    start, faults = pointer(table, 0), 0
    for at in range(0, count * LANES, LANES):
        found = row_polynomials(pointer(start, LANES), pointer(offsets, at), pointer(places, at))
        faults |= lanes_not_numbers(found)
        store(out, at, found)
    for at in range(0, count * LANES if faults else 0, LANES):
        for j in range(at, at + LANES if lanes_not_numbers(load(out, at)) else at):
            if math.isnan(out[j]):
                out[j] = _from_panels(start, squares[j])
