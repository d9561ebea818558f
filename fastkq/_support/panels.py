"""A function of the distance r as Chebyshev series on panels, which are halved until they fit it.

Panels shrink towards a kink, a jump or a singular point, down to the spacing of float64. Where the
function is not finite, or could not be followed, the series are NaN.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

Array = NDArray[np.float64]

TERMS = 24  # they follow a power of r across an octave to rounding
NEAREST, FARTHEST = 2.0**-200, 2.0**100
THINNEST = 2.0**-30  # of its distance: a thinner panel holds a jump or a kink, no slope or noise
_BEYOND_ALL = 2.0**510  # up to which a function stays 0 that is so at FARTHEST
_EPS = float(np.finfo(np.float64).eps)
_ROUNDINGS = 4  # that the last terms of a series may amount to
_NEGLIGIBLE = 1e-290  # smaller values lose digits to underflow
# A function's own rounding errors do not fall when a panel is halved. They are accepted up to this
# share of its size, which single precision meets; and at any size near 0, where formulas cancel.
_MOST_NOISE, _NEAR_ZERO = 1e-6, 2.0**-10
_MOST_PANELS = 8192  # an oscillating function is followed outwards until there are so many

_NODES = (1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, TERMS - 1))
# Quarter octaves round r = 1, so that a narrow feature there is not stepped over.
_FIRST_EDGES = np.concatenate(
    [[0], np.ldexp(np.arange(4, 8), np.arange(-6, 2)[:, None]).ravel(), 2.0 ** np.arange(4, 101)]
)


class Panels(NamedTuple):
    """Row i of ``series`` holds on [edges[i], edges[i + 1]), which is mapped to [-1, 1]."""

    edges: Array
    series: Array

    def place(self, r: Array) -> NDArray[np.intp]:
        return np.minimum(np.searchsorted(self.edges, r, side="right"), len(self.series)) - 1

    def __call__(self, r: Array) -> Array:
        at = self.place(r)
        low, high = self.edges[at], self.edges[at + 1]
        twice = 4 * (np.minimum(r, high) - low) / (high - low) - 2
        now, before = np.zeros(r.shape), np.zeros(r.shape)
        for terms in self.series.T[:0:-1]:  # Clenshaw's recurrence
            now, before = terms[at] + twice * now - before, now
        return np.where(r < high, self.series[at, 0] + twice / 2 * now - before, np.nan)

    @property
    def sizes(self) -> Array:
        """A bound for the function on each panel."""
        return np.asarray(np.abs(self.series).sum(axis=1))

    @property
    def noise(self) -> Array:
        """About the error of each panel's series, where that is above rounding."""
        return np.asarray(np.abs(self.series[:, -4:]).sum(axis=1))

    def derivative(self) -> "Panels":
        """It is 0 on a panel so narrow that it holds a jump or a kink."""
        widths = np.diff(self.edges)
        with np.errstate(over="ignore"):
            terms = chebyshev.chebder(self.series, axis=1) * (2 / widths[:, None])
        terms[np.isinf(terms).any(axis=1)] = np.nan
        terms[(widths < THINNEST * self.edges[1:]) & np.isfinite(self.sizes)] = 0
        return Panels(self.edges, np.pad(terms, [(0, 0), (0, 1)]))


def _sampled(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """At each panel's Chebyshev extreme points. The upper end belongs to the next panel."""
    r = low[:, None] + (high - low)[:, None] * _NODES
    r[:, 0], r[:, -1] = np.maximum(low, NEAREST), np.nextafter(high, 0)
    return function(r.ravel()).reshape(r.shape)


def _chopped(series: Array, tolerances: Array) -> Array:
    """Without the last terms that are only rounding errors, which a derivative would magnify."""
    is_kept = np.abs(series) > tolerances[:, None]
    is_kept = np.logical_or.accumulate(is_kept[:, ::-1], axis=1)[:, ::-1]
    is_kept[:, 0] = True
    return np.where(is_kept, series, 0.0)


def _joined(low: Array, series: Array, end: float) -> Panels:
    """In order, with one panel for each stretch that is all 0 or all NaN."""
    order = np.argsort(low)
    low, series = low[order][low[order] < end], series[order][low[order] < end]
    kind = np.where(np.isnan(series[:, 0]), 2, ~series.any(axis=1))
    is_new = np.append(True, (kind[1:] == 0) | (kind[1:] != kind[:-1]))
    end = _BEYOND_ALL if kind[-1] == 1 and end == FARTHEST else end
    return Panels(np.append(low[is_new], end), series[is_new])


def tabulate(function: Callable[[Array], Array]) -> Panels:
    """``function`` takes a flat array of r > 0."""
    low, high, end = _FIRST_EDGES[:-1], _FIRST_EDGES[1:], FARTHEST
    lows, found = [], []
    parents, scales = np.full(len(low), np.inf), None
    with np.errstate(all="ignore"):
        while len(low):
            values = _sampled(function, low, high)
            is_finite = np.abs(values) < 1e300
            series = (values - values[:, :1]) @ _TO_SERIES.T  # exact for a constant
            series[:, 0] += values[:, 0]
            series[~is_finite.all(axis=1)] = np.nan
            sizes, tails = np.abs(values).max(axis=1), np.abs(series[:, -3:]).max(axis=1)
            # Rounding r itself moves a value by r f'(r) roundings.
            rounding = _EPS * (sizes + np.ptp(values, axis=1) * low / (high - low))
            is_done = (tails <= _ROUNDINGS * rounding) | (sizes < _NEGLIGIBLE)
            if scales is None:
                scales = sizes
            else:  # halves stand side by side. At a kink, one of them is done
                scales = np.where(scales < np.inf, scales, sizes)
                is_stuck = (~is_done & (tails > parents / 8)).reshape(-1, 2).all(axis=1).repeat(2)
                is_done |= is_stuck & ((tails < _MOST_NOISE * scales) | (high <= _NEAR_ZERO))
            is_least = (high <= 2 * NEAREST) | (high - low <= 16 * _EPS * high)
            series[is_least & ~is_done & (low == 0)] = np.nan
            is_done |= is_least | ~is_finite.any(axis=1)
            lows.append(low[is_done])
            found.append(np.where(np.isnan(series), np.nan, _chopped(series, rounding))[is_done])
            left = np.flatnonzero(~is_done)
            known = np.sort(np.concatenate([*lows, low[left], low[left]]))
            end = min(end, known[_MOST_PANELS]) if len(known) > _MOST_PANELS else end
            left = left[low[left] < end]
            middle = (low[left] + high[left]) / 2
            low = np.column_stack([low[left], middle]).ravel()
            high = np.column_stack([middle, high[left]]).ravel()
            parents, scales = tails[left].repeat(2), scales[left].repeat(2)
    return _joined(np.concatenate(lows), np.concatenate(found), float(end))
