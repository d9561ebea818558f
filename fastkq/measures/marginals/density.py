"""A distribution function from a density: find its mass, and integrate it on Chebyshev panels.

Each tail is summed from its own end, so that far quantiles keep their digits. SciPy's inversions
by table bound only the absolute error of a level, and need a connected support and a known mode.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq.measures.marginals.inversion import Function, Tails, ladder
from fastkq.measures.marginals.quantiles import POINTS, TO_SERIES

_TO_INTEGRAL = chebyshev.chebint(TO_SERIES, lbnd=-1, axis=1)
_WEIGHTS = _TO_INTEGRAL.sum(axis=1)
_NEGLIGIBLE = 1e-21  # a mass: five digits under the last that a table of quantiles holds
_TOLERANCE = 1e-12  # of a panel's mass, over the square root of the mass beyond it
_MOST_GRADING = 1e4  # a panel's mass over that beyond it, which its rounding must not swamp
_NOISE_SHARE, _MOST_NOISE = 0.05, 1e-6  # as for quantiles; the second is relative to the panel
_MOST_PANELS = 2**15  # a jump takes about 40
_NARROWEST = 1e-300
# Scans for mass that the panels have missed: the points in each octave of the distance from 0 and
# from each end of the support, and the first and the last octave.
_SCANS = ((8, -240, 240), (256, -50, 70), (4096, -30, 50))
_ROUND_NUMBERS = np.outer(10.0 ** np.arange(-3, 13), np.arange(100, 1000)).ravel()
_SPARE_OCTAVES = 4  # past the last point of a scan that shows mass; the next is two further
_MOST_PEAKS = 256  # in one scan
_ZOOM = np.linspace(-1, 1, 9)
_MOST_ZOOMS = 30  # each narrows by 4, and a float has 53 bits
_MISSED = 1e-8  # a mass that is worth another scan


class _Cap(NamedTuple):
    """Within ``width`` of a singular end, floats are too coarse, and the density is a power."""

    width: float = 0.0
    mass: float = 0.0
    power: float = 1.0

    def within(self, distance: Array) -> Array:
        if not self.width:
            return np.zeros(distance.shape)
        return self.mass * np.clip(distance / self.width, 0, 1) ** self.power


def _cap(density: Function, end: float, other: float) -> _Cap:
    if not np.isfinite(end):
        return _Cap()
    # This width balances the rounding of x against the departure from a power.
    width = max(np.sqrt(np.spacing(abs(end)) * min(abs(other - end), abs(end))), 1e-200)
    x = end + np.copysign([width, width / 16], other - end)
    distances, (far, near) = np.abs(x - end), density(x)
    if not near > 1.01 * far > 0:
        return _Cap()
    power = 1 + np.log(far / near) / np.log(distances[0] / distances[1])
    return _Cap(distances[0], far * distances[0] / power if power > 0 else np.inf, power)


def _peaks(density: Function, x: Array, values: Array, expected: Array) -> Array:
    """Climb from the local maxima of a scan that are higher than ``expected`` to their modes."""
    padded = np.pad(values, 1)
    k = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]) & (values > 1.01 * expected))
    k = k[np.argsort(-values[k])[:_MOST_PEAKS]]
    steps = np.pad(np.diff(x), 1)
    peaks, reach, active = x[k], np.maximum(steps[k], steps[k + 1]), np.arange(len(k))
    for _ in range(_MOST_ZOOMS):
        if not len(active):
            break
        grid = np.clip(peaks[active, None] + reach[active, None] * _ZOOM, x[0], x[-1])
        heights = density(grid.ravel()).reshape(grid.shape)
        peaks[active], reach = grid[np.arange(len(grid)), heights.argmax(axis=1)], reach / 4
        third, _, top = np.sort(heights, axis=1)[:, -3:].T
        active = active[third < top / 2]
    return peaks


class Panels:
    """A density that is finite and not negative, and its integral.

    Attributes
    ----------
    mass : all that was found.
    """

    def __init__(self, density: Function, lower: float, upper: float) -> None:
        self._density, self._ends = density, (lower, upper)
        self._caps = _cap(density, lower, upper), _cap(density, upper, lower)
        self._first = max(lower + self._caps[0].width, -checks.LONGEST)
        self._last = min(upper - self._caps[1].width, checks.LONGEST)
        self._anchors = np.unique(np.clip([lower, 0, upper], lower, upper))
        self._anchors = self._anchors[np.isfinite(self._anchors)]
        self._edges = np.empty(0)
        x = self._inside(self._around_anchors(ladder(-np.inf, np.inf)))
        self._include(x, density(x))

    def _inside(self, x: Array) -> Array:
        return np.unique(np.clip(x, self._first, self._last))

    def _around_anchors(self, distances: Array) -> Array:
        return np.ravel(np.add.outer(self._anchors, np.append(-distances, distances)))

    def _scans(self) -> Iterator[Array]:
        for count, first, last in _SCANS:
            x = self._around_anchors(2 ** np.arange(first, last, 1 / count))
            if count > _SCANS[0][0]:
                x = np.concatenate([x, _ROUND_NUMBERS, -_ROUND_NUMBERS])
            yield self._inside(x)

    def search(self) -> None:
        """Scan ever more finely while mass is missing."""
        scans = self._scans()
        while self.mass < 1 - _MISSED and (x := next(scans, None)) is not None:
            self._include(x, self._density(x))

    def _include(self, x: Array, values: Array) -> None:
        """Widen and refine the panels, so that they hold what this scan shows."""
        expected = np.zeros(len(x))
        if len(self._edges):
            expected = np.interp(x, self._nodes.ravel(), self._values.ravel(), 0, 0)
        peaks = _peaks(self._density, x, values, expected)
        centre = float(np.clip(0, self._first, self._last))
        if len(self._edges) and not len(peaks):
            return
        edges = [peaks, self._anchors]
        x, heights = np.append(x, peaks), np.append(values, np.full(len(peaks), np.inf))
        for sign in (-1, 1):
            # Panels double in width from the bulk to where the tail is spent.
            distances = np.maximum(sign * (x - centre), 0)
            masses = np.nan_to_num(heights * distances)
            held = distances[masses > _NEGLIGIBLE]
            bulk, last = (distances[masses.argmax()], held.max()) if len(held) else (1.0, 1.0)
            octaves = np.arange(round(np.log2(bulk)), round(np.log2(last)) + _SPARE_OCTAVES)
            edges.append(centre + sign * 2.0**octaves)
        self._refine(self._inside(np.concatenate([self._edges, *edges])))

    def _sampled(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """The nodes, the density there, and the error of each panel's mass."""
        nodes = starts[:, None] + (ends - starts)[:, None] * (1 + POINTS) / 2
        nodes[:, -1] = ends
        values = self._density(nodes.ravel()).reshape(nodes.shape)
        error = np.abs(values @ TO_SERIES[:, -2:]).sum(axis=1) * (ends - starts) / 2
        rounding = np.spacing(np.abs(nodes).max(axis=1)) * np.ptp(values, axis=1)
        return nodes, values, np.where(error > rounding / 2, error, 0)

    def _refine(self, edges: Array) -> None:
        nodes, values, error = self._sampled(edges[:-1], edges[1:])
        while True:
            starts, ends = nodes[:, 0], nodes[:, -1]
            masses, middles = values @ _WEIGHTS * (ends - starts) / 2, (starts + ends) / 2
            before = self._caps[0].mass + np.cumsum(np.append(0, masses))
            after = self._caps[1].mass + np.cumsum(np.append(masses, 0)[::-1])[::-1]
            self.mass = float(before[-1] + after[-1])
            beyond = np.minimum(before[:-1], after[1:])
            wanted = error > _TOLERANCE * np.sqrt(beyond * self.mass) + _NEGLIGIBLE
            wanted |= masses > _MOST_GRADING * (beyond + _NEGLIGIBLE)
            wanted &= (starts < middles) & (middles < ends) & (ends - starts > _NARROWEST)
            split = np.flatnonzero(wanted)[: max(_MOST_PANELS - len(starts), 0)]
            if not len(split) or not np.isfinite(self.mass):
                break
            new = self._sampled(
                np.append(starts[split], middles[split]), np.append(middles[split], ends[split])
            )
            both_rough = new[2].reshape(2, -1).min(axis=0) > _NOISE_SHARE * error[split]
            new[2][np.tile(both_rough & (error[split] < _MOST_NOISE * masses[split]), 2)] = 0
            nodes, values, error = (
                np.concatenate([np.delete(old, split, axis=0), part])
                for old, part in zip((nodes, values, error), new, strict=True)
            )
            order = np.argsort(nodes[:, 0])
            nodes, values, error = nodes[order], values[order], error[order]
        self._nodes, self._values, self._edges = nodes, values, np.append(starts, ends[-1])
        self._before, self._after = before, after

    def tails(self) -> Tails:
        """Of the density over its mass."""
        edges, (lower, upper), (low_cap, high_cap) = self._edges, self._ends, self._caps
        halves = np.diff(edges)[:, None] / 2
        rising, falling = ((self._values[:, ::way] @ _TO_INTEGRAL * halves).T for way in (1, -1))

        def place(x: Array) -> tuple[Indices, Array]:
            k = np.searchsorted(edges[1:-1], x)
            return k, np.clip((x - edges[k]) / halves[k, 0] - 1, -1, 1)

        def below(x: Array) -> Array:
            k, t = place(x)
            mass = self._before[k] + chebyshev.chebval(t, rising[:, k], tensor=False)
            mass = np.where(x <= edges[0], low_cap.within(x - lower), mass)
            mass = np.where(x >= edges[-1], self.mass - high_cap.within(upper - x), mass)
            return np.asarray(mass / self.mass)

        def above(x: Array) -> Array:
            k, t = place(x)
            mass = self._after[k + 1] + chebyshev.chebval(-t, falling[:, k], tensor=False)
            mass = np.where(x >= edges[-1], high_cap.within(upper - x), mass)
            mass = np.where(x <= edges[0], self.mass - low_cap.within(x - lower), mass)
            return np.asarray(mass / self.mass)

        return Tails(below, above, np.union1d(edges, self._anchors))
