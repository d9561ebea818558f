"""Quantiles from a distribution function, for whole arrays, and exact at its jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support import checks
from fastkq._support.specs import Array

Function = Callable[[Array], Array]

_RUNGS = 4.0 ** np.arange(-8, 125)  # distances from 0, up to checks.LONGEST
_CLOSE = 2**46  # floats, or 1% of a value: from a bracket this close, interpolation is quick
_INTERPOLATIONS = 10  # a root that needs more is at a jump or a kink
_CONVERGED = 16  # floats, in the bracket that interpolation leaves round a smooth root
_PLAIN_DECIMALS = 8  # of two neighbouring floats, one this short is the one that was meant
_SIGN = np.int64(-(2**63))


class Tails(NamedTuple):
    """The mass up to x and the mass above x, and ascending points that span all of it."""

    below: Function
    above: Function
    knots: Array


def ladder(lower: float, upper: float) -> Array:
    """Knots for a distribution of which only the support is known."""
    ends = np.clip([np.nextafter(lower, -np.inf), upper], -checks.LONGEST, checks.LONGEST)
    return np.unique(np.clip(np.concatenate([-_RUNGS, [0.0], _RUNGS, ends]), *ends))


def ascending(values: Array, knots: Array) -> Array:
    """Make values ascend, trusting those nearer to 0: formulas overflow or fail far out."""
    middle = int(np.where(np.isnan(values), np.inf, np.abs(knots)).argmin())
    below = np.fmin.accumulate(values[middle::-1])[:0:-1]
    return np.concatenate([below, np.fmax.accumulate(values[middle:])])


def _ranks(x: Array) -> NDArray[np.int64]:
    """Integers that count the floats."""
    bits = np.ascontiguousarray(x).view(np.int64)
    return np.where(bits < 0, _SIGN - bits, bits)


def _bisect(rising: Function, wanted: Array, low: Array, high: Array, floats: int) -> None:
    """Narrow the brackets in place, until they span so many floats."""
    while True:
        first, last = _ranks(low), _ranks(high)
        wide = np.flatnonzero(last - floats > first)
        if not len(wide):
            return
        ranks = first[wide] + (last[wide] - first[wide]) // 2
        middle = np.where(ranks < 0, _SIGN - ranks, ranks).view(np.float64)
        distinct, where = np.unique(middle, return_inverse=True)
        is_reached = rising(distinct)[where] >= wanted[wide]
        high[wide[is_reached]], low[wide[~is_reached]] = middle[is_reached], middle[~is_reached]


def _interpolate(rising: Function, wanted: Array, low: Array, high: Array) -> None:
    """Narrow the brackets in place by Chandrupatla's method. An exact root closes its bracket."""
    from scipy.optimize.elementwise import find_root

    wide = np.flatnonzero(np.nextafter(low, high) < high)
    if not len(wide):
        return
    found = find_root(
        lambda x, wanted: rising(x) - wanted,
        (low[wide], high[wide]),
        args=(wanted[wide],),
        tolerances={"xatol": 0, "fatol": 0},
        maxiter=_INTERPOLATIONS,
    )
    is_valid = (found.status == 0) | (found.status == -2)  # converged, or out of iterations
    brackets = np.where(found.f_x == 0, found.x, np.sort(found.bracket, axis=0))
    low[wide[is_valid]], high[wide[is_valid]] = brackets[:, is_valid]


class _Inverse:
    """Of a rising function. It keeps the jumps that it finds, so that each is searched for once."""

    def __init__(self, rising: Function, knots: Array) -> None:
        self._rising, self._knots, self._values = rising, knots, ascending(rising(knots), knots)

    def _keep(self, x: Array) -> None:
        if len(x := np.setdiff1d(x, self._knots)):
            k = np.searchsorted(self._knots, x)
            values = np.fmin(np.fmax(self._rising(x), self._values[k - 1]), self._values[k])
            self._knots = np.insert(self._knots, k, x)
            self._values = np.maximum.accumulate(np.insert(self._values, k, values))

    def __call__(self, wanted: Array) -> Array:
        """The least x at which it reaches each wanted value; NaN outside the knots."""
        k = np.searchsorted(self._values, wanted)
        is_inside = (k > 0) & (k < len(self._knots))
        x, k, wanted = np.full(len(k), np.nan), k[is_inside], wanted[is_inside]
        low, high = self._knots[k - 1], self._knots[k]
        _bisect(self._rising, wanted, low, high, _CLOSE)
        _interpolate(self._rising, wanted, low, high)
        is_rough = _ranks(high) - _ranks(low) > _CONVERGED
        _bisect(self._rising, wanted, low, high, 1)
        self._keep(np.append(low[is_rough], high[is_rough]))
        # SciPy's cdf is 0 at the lower end, and users write x > c: a jump then comes a float late.
        is_plain = [np.round(end, _PLAIN_DECIMALS) == end for end in (low, high)]
        x[is_inside] = np.where(is_plain[0] & ~is_plain[1], low, high)
        return x


def inverse(tails: Tails) -> Function:
    """The quantile as a function of scores, each from its own tail; NaN where there is none."""
    lower = _Inverse(tails.below, tails.knots)
    upper = _Inverse(lambda x: -tails.above(x), tails.knots)

    def quantile(scores: Array) -> Array:
        x, tail, is_upper = np.empty(scores.shape), scipy.special.ndtr(-np.abs(scores)), scores > 0
        x[~is_upper], x[is_upper] = lower(tail[~is_upper]), upper(-tail[is_upper])
        return x

    return quantile
