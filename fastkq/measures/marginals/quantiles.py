"""Any distribution with continuous values, as a table of its quantiles.

A table can be compared, saved and evaluated quickly, whatever class it was taken from.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.measures.marginals.base import LAST_SCORE, MARGINALS, Marginal
from fastkq.measures.marginals.flats import (
    EDGE_ERROR,
    LEAST_MASS,
    Flats,
    Quantile,
    point_masses,
    ties,
)

POINTS = -np.cos(np.linspace(0, np.pi, 17))  # of a panel, on [-1, 1]
TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(POINTS, len(POINTS) - 1)).T
_FIRST_PANELS = 32
_MOST_PANELS = 768  # a kink takes about 20, and a gap in the support 40
_NARROWEST = 1e-12  # in scores
_TOLERANCE = 1e-14  # of a panel's error, relative to its values, times the mass of its tail
# Halving a panel divides a smooth error by thousands, and leaves a kink in one half alone. If both
# halves keep this share of the error, and it is small, it is the noise of the quantile function.
_NOISE_SHARE, _MOST_NOISE = 0.05, 1e-7
# At a gap, the narrower of these reaches in scores holds this share of the rise in the wider.
_GAP_REACHES, _GAP_SHARE = np.array([1e-9, 1e-3]), 0.1

_SECANTS, _SCORE_ERROR = 5, 2e-15
_RESOLVED = 1e-6  # of a cell's rise: where rounding is coarser, many scores share one value


@MARGINALS.add
@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Marginal):
    """A polynomial in the score on each of some panels.

    Attributes
    ----------
    lower, upper : the ends of the support.
    edges : (panels + 1,) ascending scores.
    values : (panels, 17) the quantiles at each panel's Chebyshev extreme points, ascending.
    """

    lower: float
    upper: float
    edges: Array
    values: Array

    def __post_init__(self) -> None:
        self._set(edges=checks.frozen(self.edges), values=checks.frozen(self.values))

    def rescaled(self, origin: float, width: float) -> "Quantiles":
        lower, upper = (self.lower - origin) / width, (self.upper - origin) / width
        return Quantiles(lower, upper, self.edges, (self.values - origin) / width)

    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def panel_edges(self) -> Array:
        return self.edges

    @property
    def is_full(self) -> bool:
        """Whether it ran out of panels before it matched its distribution."""
        return len(self.values) >= _MOST_PANELS

    @property
    def scores(self) -> Array:
        """Those of ``values``, as a flat array."""
        return np.ravel(self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + POINTS) / 2)

    @cached_property
    def flats(self) -> Flats:
        return point_masses(ties(self.scores, self.values.ravel()), self.quantile)

    @cached_property
    def gaps(self) -> Array:
        edges = self.edges[scipy.special.ndtr(-np.abs(self.edges)) > LEAST_MASS]
        reaches = _GAP_REACHES[:, None]
        narrow, wide = self.quantile(edges + reaches) - self.quantile(edges - reaches)
        rounding = 4 * np.spacing(np.abs(self.quantile(edges)))
        edges = edges[narrow > np.maximum(_GAP_SHARE * wide, rounding)]
        return np.asarray(edges[np.diff(edges, prepend=-np.inf) > 2 * _GAP_REACHES[0]])

    @cached_property
    def _series(self) -> Array:
        return np.ascontiguousarray(_series(self.values).T)

    def quantile(self, scores: Array) -> Array:
        scores = np.clip(scores, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], scores)
        start, width = self.edges[panel], np.diff(self.edges)[panel]
        twice_t = 4 * (scores - start) / width - 2
        last, before = np.zeros(scores.shape), np.zeros(scores.shape)
        for coefficients in self._series[:0:-1]:  # Clenshaw's recurrence
            last, before = coefficients[panel] + twice_t * last - before, last
        rise = self._series[0][panel] + twice_t / 2 * last - before
        low, high = self.values[panel, 0], self.values[panel, -1]
        return np.asarray(np.clip(low + rise, low, high))

    def score(self, x: Array) -> Array:
        """By secants between two of the table's points. Bisection takes what those leave."""
        knots, values = self.scores, np.maximum.accumulate(self.values.ravel())
        cell = np.clip(np.searchsorted(values, x), 1, len(values) - 1)
        low, high = knots[cell - 1], knots[cell]
        before, miss_before, scores, miss = low, values[cell - 1] - x, high, values[cell] - x
        with np.errstate(all="ignore"):
            for _ in range(_SECANTS):
                step = np.nan_to_num(
                    miss * (scores - before) / (miss - miss_before), posinf=0, neginf=0
                )
                before, miss_before, scores = scores, miss, np.clip(scores - step, low, high)
                miss = self.quantile(scores) - x
        rise = values[cell] - values[cell - 1]
        is_met = np.abs(miss) * (high - low) < _SCORE_ERROR * rise
        is_met |= (np.abs(miss) <= np.spacing(np.abs(x))) & (
            np.spacing(np.abs(x)) < _RESOLVED * rise
        )
        scores = self.centred(x, scores)
        if not is_met.all():
            scores[~is_met] = super().score(x[~is_met])
        return scores


def _series(values: Array) -> Array:
    """Chebyshev coefficients (panels, 17) of the rise from each panel's first value."""
    return np.asarray(np.einsum("pj,jm->pm", values - values[:, :1], TO_SERIES))


def _sampled(quantile: Quantile, starts: Array, widths: Array, inset: float) -> Array:
    scores = starts[:, None] + widths[:, None] * (1 + POINTS) / 2
    scores[:, [0, -1]] += inset, -inset
    return quantile(scores.ravel()).reshape(scores.shape)


def _mended(values: Array, centre: int) -> Array:
    """Make the values ascend from panel ``centre`` outwards. A NaN takes its inner neighbour."""
    flat, middle = values.ravel(), centre * values.shape[1]
    below = np.fmin.accumulate(flat[middle::-1])[:0:-1]
    return np.concatenate([below, np.fmax.accumulate(flat[middle:])]).reshape(values.shape)


def tabulated(
    quantile: Quantile, lower: float, upper: float, cuts: Array | None = None
) -> Quantiles:
    """Halve panels until they match ``quantile``, a function of scores that may give NaN.

    Panels end at any ``cuts``, and take the limits from their own side there.
    """
    edges, inset = np.linspace(-LAST_SCORE, LAST_SCORE, _FIRST_PANELS + 1), 0.0
    if cuts is not None:
        edges, inset = np.union1d(edges, cuts), EDGE_ERROR
        edges = edges[np.diff(edges, prepend=-np.inf) > _NARROWEST]
    starts, widths = edges[:-1], np.diff(edges)
    most_panels = _MOST_PANELS + len(starts) - _FIRST_PANELS
    values = _sampled(quantile, starts, widths, inset)
    first, last = np.searchsorted(starts, [-1, 1])
    spread = values[last - 1, -1] - values[first, 0]

    def errors(starts: Array, widths: Array, values: Array) -> Array:
        """Near an end of the support, errors count against the distance to it."""
        middle = values[:, len(POINTS) // 2]
        room = np.minimum(np.minimum(middle - lower, upper - middle), spread + np.abs(middle))
        excess = np.abs(_series(values)[:, -2:]).sum(axis=1) - 8 * np.spacing(np.abs(middle))
        mass = scipy.special.ndtr(widths / 2 - np.abs(starts + widths / 2))
        relative = excess / np.maximum(np.maximum(room, excess), 1e-300)
        return np.asarray(np.nan_to_num(mass * relative))

    error = errors(starts, widths, values)
    while True:
        wanted = error > max(_TOLERANCE, error.max() / 100)
        split = np.flatnonzero(wanted)[: most_panels - len(starts)]
        if not len(split):
            break
        halves = np.tile(widths[split] / 2, 2)
        new_starts = np.concatenate([starts[split], starts[split] + widths[split] / 2])
        new_values = _sampled(quantile, new_starts, halves, inset)
        new_error = errors(new_starts, halves, new_values)
        both_rough = new_error.reshape(2, -1).min(axis=0) > _NOISE_SHARE * error[split]
        is_noise = np.tile(both_rough & (error[split] < _MOST_NOISE), 2)
        new_error[is_noise | (halves <= _NARROWEST)] = 0
        starts, widths, values, error = (
            np.concatenate([np.delete(old, split, axis=0), new])
            for old, new in (
                (starts, new_starts), (widths, halves), (values, new_values), (error, new_error)
            )
        )  # fmt: skip
    order = np.argsort(starts)
    values = _mended(values[order], int((starts < 0).sum()))
    return Quantiles(lower, upper, np.append(starts[order], LAST_SCORE), values)
