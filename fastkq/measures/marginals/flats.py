"""Point masses and gaps: where a quantile function is flat, and where it jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support.specs import Array

Quantile = Callable[[Array], Array]  # a function of scores

LEAST_MASS = 1e-6  # a lighter point mass passes for a part of the continuous values round it
# Rounding makes flats too, as at the singular end of a beta distribution. Beside those, as much
# mass again lies within this many floats.
_ROUNDING_FLOATS = 1024
RESOLVED_MASS = 2e-15  # lighter flats may be those of computing 1 - u
EDGE_ERROR = 2e-14  # in scores: an edge that `searched` finds is well within it
_PAIR = 1e-7  # in scores: two probes this close tie on all but the lightest point masses
_PROBES = 1024  # in one call of a quantile function, whose overhead is about that of so many
_LEAST_PROBES = 4  # of a stretch between two flats
MOST_FLATS = 2**14  # more steps than this are so fine that a smooth table follows them
_JUMP_SHARE = 0.75  # of the rise between two scores, that the half with a jump has


def mass_between(low: Array, high: Array) -> Array:
    """Of scores, to full precision in either tail."""
    sign = np.where(low > 0, -1.0, 1.0)
    return np.asarray(np.abs(scipy.special.ndtr(sign * high) - scipy.special.ndtr(sign * low)))


class Flats(NamedTuple):
    """Ascending values, each the quantile at all scores from ``low`` to ``high``."""

    values: Array
    low: Array
    high: Array

    @classmethod
    def none(cls) -> "Flats":
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @property
    def masses(self) -> Array:
        return mass_between(self.low, self.high)

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Flats":
        return Flats(*(part[chosen] for part in self))


def ties(scores: Array, values: Array) -> Flats:
    """The runs of equal values among quantiles at ascending scores."""
    changes = np.diff(np.concatenate([[0], values[1:] == values[:-1], [0]]))
    first, last = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0)
    return Flats(values[first], scores[first], scores[last])


def point_masses(flats: Flats, quantile: Quantile, least: float = LEAST_MASS) -> Flats:
    """Those of the flats that hold at least this mass, and are not due to rounding."""
    flats = flats.take(flats.masses >= least)
    if not len(flats.values):
        return flats
    outside = scipy.special.ndtr([flats.low, -flats.high])
    wider = scipy.special.ndtri(np.maximum(outside - flats.masses, outside / 2))
    moves = np.abs(quantile(wider * [[1], [-1]]) - flats.values)
    below, above = moves > _ROUNDING_FLOATS * np.spacing(np.abs(flats.values))
    return flats.take(below | above)


def _widened(quantile: Quantile, flats: Flats, last: float) -> Flats:
    """Move each edge outwards to where the value changes, by multisection."""
    inner, values = np.concatenate([flats.low, flats.high]), np.tile(flats.values, 2)
    outer, rows = np.repeat([-last, last], len(flats.values)), np.arange(len(values))
    shares = np.linspace(0, 1, int(np.clip(_PROBES // len(values), 1, 31)) + 2)
    while np.abs(outer - inner).max() > EDGE_ERROR / 4:
        scores = inner[:, None] + (outer - inner)[:, None] * shares
        is_on = quantile(scores[:, 1:-1].ravel()).reshape(len(values), -1) == values[:, None]
        count = np.cumprod(is_on, axis=1).sum(axis=1)
        inner, outer = scores[rows, count], scores[rows, count + 1]
    return Flats(flats.values, *np.where(np.abs(outer) == last, outer, inner).reshape(2, -1))


def _probed(quantile: Quantile, low: Array, high: Array) -> Flats:
    """The flats that close pairs of scores hit, in the stretches from ``low`` to ``high``."""
    count = max(_PROBES // (2 * len(low)), _LEAST_PROBES)
    scores = (low[:, None] + (high - low)[:, None] * (np.arange(count) + 0.5) / count).ravel()
    half = np.maximum(_PAIR, 2 * RESOLVED_MASS / scipy.stats.norm.pdf(scores)) / 2
    below, above = quantile(np.concatenate([scores - half, scores + half])).reshape(2, -1)
    return Flats(below, scores - half, scores + half).take(below == above)


def searched(quantile: Quantile, seen: Flats, last: float) -> Flats:
    """The flats within the scores ±``last``, with exact edges. Parts of some have been ``seen``."""
    found, new = Flats.none(), _probed(quantile, np.array([-last]), np.array([last]))
    new = Flats(*map(np.concatenate, zip(seen, new, strict=True)))
    while len(found.values) < MOST_FLATS:
        new = new.take(np.unique(new.values, return_index=True)[1])
        new = new.take(~np.isin(new.values, found.values))
        if not len(new.values):
            break
        new = point_masses(_widened(quantile, new, last), quantile, RESOLVED_MASS)
        found = Flats(*map(np.concatenate, zip(found, new, strict=True)))
        found = found.take(np.argsort(found.values))
        low, high = np.append(-last, found.high), np.append(found.low, last)
        is_fresh = np.isin(low, new.high) | np.isin(high, new.low)
        is_open = is_fresh & (high - low > EDGE_ERROR) & (mass_between(low, high) > RESOLVED_MASS)
        if not is_open.any():
            break
        new = _probed(quantile, low[is_open], high[is_open])
    return found


def jumps(quantile: Quantile, scores: Array) -> Array:
    """The scores of the jumps that stand out from the rise between these ascending ones."""
    values = quantile(scores)
    ends = np.array([[scores[:-1], scores[1:]], [values[:-1], values[1:]]])
    while ends.size and np.diff(ends[0], axis=0).max() > EDGE_ERROR / 4:
        middle = ends[0].mean(axis=0)
        centre, (low, high) = np.array([middle, quantile(middle)]), ends[1].copy()
        is_lower = centre[1] - low > high - centre[1]
        ends[:, 1, is_lower], ends[:, 0, ~is_lower] = centre[:, is_lower], centre[:, ~is_lower]
        least = np.maximum(_JUMP_SHARE * (high - low), _ROUNDING_FLOATS * np.spacing(np.abs(high)))
        ends = ends[..., ends[1, 1] - ends[1, 0] > least]
    return np.asarray(ends[0, 0])
