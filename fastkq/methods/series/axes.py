"""The independent variables of a measure, and points in them. Arrays here are (dim, n).

A node moves by its normal score s on each axis. From s follow its level u = Φ(s), its value
y = F⁻¹(u), and the coordinate t in which the features are orthonormal polynomials.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from fastkq._support.specs import Array
from fastkq.measures import lines
from fastkq.measures.marginals import Bell, Marginal
from fastkq.methods.series.coordinates import Coordinate

MOST_DEGREE = 20  # more would need nodes past the reach, on any unbounded axis
_TABLE_SCORE, _CELLS = 6.0, 1200  # t(s) is a cubic in each cell: good to 1e-10, or 1e-6 at a kink
_STEP = 2 * _TABLE_SCORE / _CELLS
_BOUNDED_COORDINATE = 4.0  # an axis whose t stays under it has no tail to speak of
# Nodes keep out of tails that hold less than this share of one node's weight, and less than 3e-7.
# Models break there, and nothing is gained.
_TAIL_SHARE, _MOST_REACH = 1e-3, 5.0


def reach_for(n: int) -> float:
    """The largest score of a node. Millions of equal weights reach further by themselves."""
    wanted, natural = -scipy.special.ndtri([_TAIL_SHARE / n, 0.25 / n])
    return float(min(max(min(wanted, _MOST_REACH), natural), _TABLE_SCORE - _STEP))


class Points(NamedTuple):
    """Where ``free`` is False, an entry is pinned to its ``values`` and ``coordinates``."""

    scores: Array
    free: NDArray[np.bool_]
    values: Array
    coordinates: Array

    def _each(self, change: Callable[[Any], Any]) -> "Points":
        return Points(*map(change, self))

    def take(self, columns: Any) -> "Points":
        return self._each(lambda part: part[:, columns])

    def on_axis(self, k: int) -> "Points":
        return self._each(lambda part: part[k : k + 1])

    def copy(self) -> "Points":
        return self._each(np.copy)

    def followed_by(self, other: "Points") -> "Points":
        return Points(*map(np.hstack, zip(self, other, strict=True)))  # type: ignore[arg-type]


class Axis:
    """A marginal, its coordinate as a table, and the recurrence of its polynomials."""

    def __init__(
        self,
        marginal: Marginal,
        coordinate: Coordinate,
        x: Array,
        weights: Array,
        degree: int = MOST_DEGREE,
    ) -> None:
        """The polynomials are orthonormal under the rule (x, weights)."""
        self.marginal, self.coordinate = marginal, coordinate
        self.is_discrete = marginal.atoms() is not None
        self.has_atoms = self.is_discrete or len(marginal.flats.values) > 0
        if coordinate.kind != "score":
            t = coordinate.of(x, x)
        elif self.is_discrete or marginal.last_score < _TABLE_SCORE:
            t = marginal.score(x)
        else:
            t, weights = Bell(0.0, 1.0).rule()
        self.recurrence = lines.recurrence(t, weights, degree)
        scores = np.linspace(-_TABLE_SCORE, _TABLE_SCORE, _CELLS + 1)
        knots = coordinate.of(marginal.quantile(scores), scores)
        self.is_bounded = bool(np.abs(knots).max() < _BOUNDED_COORDINATE)
        self.table = _monotone_cubics(scores, knots)


def _monotone_cubics(scores: Array, knots: Array) -> Array:
    """(cells, 4), highest power first: a spline, with its slopes limited where it would turn."""
    secants = np.diff(knots) / _STEP
    most = 3 * np.minimum(np.append(secants[0], secants), np.append(secants, secants[-1]))
    slopes = np.clip(scipy.interpolate.CubicSpline(scores, knots)(scores, 1), 0, most)
    return np.asarray(scipy.interpolate.CubicHermiteSpline(scores, knots, slopes).c.T)


class Axes:
    """All axes of a problem.

    Attributes
    ----------
    reach : (dim, 1) bounds the scores of free entries.
    has_atoms : (dim,) whether an axis is discrete or has any point mass. Its levels are then not
        uniform.
    """

    def __init__(
        self, axes: Sequence[Axis], n: int, loops: Any, most_exact_degree: int = MOST_DEGREE
    ) -> None:
        self.most_exact_degree = most_exact_degree
        self.each, self.loops, self.dim = list(axes), loops, len(axes)
        self.reach = np.array([[min(reach_for(n), axis.marginal.last_score)] for axis in axes])
        self.is_discrete = np.array([axis.is_discrete for axis in axes])
        self.has_atoms = np.array([axis.has_atoms for axis in axes])
        self.is_bounded = np.array([axis.is_bounded for axis in axes])
        self._recurrence = np.array([axis.recurrence for axis in axes])
        self.degrees = (self._recurrence[..., 2] > 0).sum(axis=1)
        distinct = {axis: k for k, axis in enumerate(dict.fromkeys(axes))}
        self._table = np.concatenate([axis.table for axis in distinct]).T.copy()
        self._first_cell = _CELLS * np.array([[distinct[axis]] for axis in axes])

    def at_scores(self, scores: Array) -> Points:
        """Free points, but for the discrete axes."""
        blank = np.zeros(scores.shape)
        points = self.released(Points(scores, blank != 0, blank, np.zeros(scores.shape)))
        for k in np.flatnonzero(self.is_discrete):
            self._pin(points, k, self.each[k].marginal.quantile(scores[k]))
        return points

    def at_values(self, values: Array) -> Points:
        """Pinned points."""
        shape = values.shape
        points = Points(np.empty(shape), np.zeros(shape, bool), np.empty(shape), np.empty(shape))
        for k, row in enumerate(values):
            self._pin(points, k, row)
        return points

    def pinned_at_scores(self, scores: Array) -> Points:
        """Pinned points, which unlike free ones may lie beyond the reach."""
        values = np.array(
            [axis.marginal.quantile(s) for axis, s in zip(self.each, scores, strict=True)]
        )
        coordinates = [axis.coordinate.of(values[k], scores[k]) for k, axis in enumerate(self.each)]
        points = Points(scores.copy(), np.zeros(scores.shape, bool), values, np.array(coordinates))
        return self.with_discrete_values(points, values)

    def with_discrete_values(self, points: Points, values: Array) -> Points:
        """The points with these values on the discrete axes."""
        points = points.copy()
        for k in np.flatnonzero(self.is_discrete):
            self._pin(points, k, values[k])
        return points

    def _pin(self, points: Points, k: Any, values: Array) -> None:
        axis = self.each[k]
        points.values[k], points.scores[k] = values, axis.marginal.score(values)
        points.coordinates[k] = axis.coordinate.of(values, points.scores[k])

    def released(self, points: Points) -> Points:
        """Let the points move on all axes but the discrete ones."""
        free = np.repeat(~self.is_discrete[:, None], points.scores.shape[1], axis=1)
        return self.moved(points._replace(free=free), points.scores)

    def moved(self, points: Points, scores: Array) -> Points:
        """The free entries at these scores, just within the reach."""
        inside = np.clip(scores, -self.reach + _STEP, self.reach - _STEP)
        return points._replace(scores=np.where(points.free, inside, points.scores))

    def mobility(self, points: Points) -> Array:
        """How readily each entry moves: 1 at the median, and 0 at the reach or if it is pinned."""
        return np.where(points.free, 1 - (points.scores / self.reach) ** 2, 0.0)

    def values(self, points: Points) -> Array:
        rows = [axis.marginal.quantile(s) for axis, s in zip(self.each, points.scores, strict=True)]
        return np.where(points.free, rows, points.values)

    def only(self, k: int) -> "Axes":
        """Axis k by itself."""
        single = Axes(self.each[k : k + 1], 1, self.loops)
        single.reach = self.reach[k : k + 1]
        return single

    def features(self, points: Points, degree: int) -> tuple[Array, Array]:
        """φ_0 to φ_degree, and their derivatives in the scores, each (dim, degree + 1, n)."""
        place = (np.where(points.free, points.scores, 0.0) + _TABLE_SCORE) / _STEP
        cell = place.astype(np.int64)
        h = (place - cell) * _STEP
        c3, c2, c1, c0 = self._table[:, cell + self._first_cell]
        t = np.where(points.free, ((c3 * h + c2) * h + c1) * h + c0, points.coordinates)
        values, slopes = self.loops.orthonormal(t, self._recurrence[:, :degree])
        slopes *= (points.free * ((3 * c3 * h + 2 * c2) * h + c1))[:, None]
        return values, slopes
