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
from fastkq.methods.series.pieces import Pieces
from fastkq.methods.series.point_masses import MixedFeatures

MOST_DEGREE = 20  # more would need nodes past the reach, on any unbounded axis
_TABLE_SCORE, _CELLS = 6.0, 1200  # t(s) is a cubic in each cell: good to 1e-10, or 1e-6 at a kink
_STEP = 2 * _TABLE_SCORE / _CELLS
_DIFFERENCE = 1e-6  # in scores, for the slope of t where there is no table
_LEAST_NATURAL = 1e-4  # of the largest natural weight; it keeps their systems well conditioned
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


class Room(NamedTuple):
    """The least and the largest scores that entries may take."""

    low: Array
    high: Array

    def take(self, entries: Any) -> "Room":
        return Room(self.low[entries], self.high[entries])

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Array:
        return (self.high - self.low) / 2

    def mobility(self, scores: Array) -> Array:
        """1 at the centre, and 0 at the ends."""
        return np.maximum(1 - ((scores - self.centre) / self.radius) ** 2, 0)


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
        self.has_atoms = marginal.has_atoms
        self.pieces = Pieces(marginal)
        if coordinate.kind != "score":
            t = coordinate.of(x, x)
        elif self.has_atoms or marginal.last_score < _TABLE_SCORE:
            t = marginal.score(x)
        else:
            t, weights = Bell(0.0, 1.0).rule()
        self.mixed: MixedFeatures | None = None
        if len((flats := marginal.flats).values):
            places = coordinate.of(flats.values, marginal.score(flats.values))
            located = marginal.centred(x, np.full(len(x), np.nan))  # NaN lies in no flat
            self.mixed = MixedFeatures(flats, places, located, t, weights, degree)
            self.recurrence, self.degree = self.mixed.recurrence, self.mixed.degree
        else:
            self.recurrence = lines.recurrence(t, weights, degree)
            self.degree = int((self.recurrence[:, 2] > 0).sum())
        scores = np.linspace(-_TABLE_SCORE, _TABLE_SCORE, _CELLS + 1)
        knots = coordinate.of(marginal.quantile(scores), scores)
        self.is_bounded = bool(np.abs(knots).max() < _BOUNDED_COORDINATE)
        self.table = _monotone_cubics(scores, knots)

    def untabled(self, scores: Array) -> tuple[Array, Array]:
        """t and its slope, from the quantiles themselves: the table would smooth over a cut."""
        low, high = self.pieces.room(scores)
        below = np.clip(low, scores - _DIFFERENCE, scores)
        above = np.clip(high, scores, scores + _DIFFERENCE)
        three = np.array([below, scores, above])
        t = self.coordinate.of(self.marginal.quantile(three), three)
        return t[1], (t[2] - t[0]) / np.maximum(above - below, _DIFFERENCE)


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
    cut : the axes that have several `Pieces`.
    """

    def __init__(
        self, axes: Sequence[Axis], n: int, loops: Any, most_exact_degree: int = MOST_DEGREE
    ) -> None:
        self.most_exact_degree = most_exact_degree
        self.each, self.loops, self.dim = list(axes), loops, len(axes)
        self.reach = np.array([[min(reach_for(n), axis.marginal.last_score)] for axis in axes])
        self.is_discrete = np.array([axis.is_discrete for axis in axes])
        self.has_atoms = np.array([axis.has_atoms for axis in axes])
        self.cut = [k for k, axis in enumerate(axes) if len(axis.pieces.cuts)]
        self._mixed = {k: axis.mixed for k, axis in enumerate(axes) if axis.mixed is not None}
        self.is_bounded = np.array([axis.is_bounded for axis in axes])
        self._recurrence = np.array([axis.recurrence for axis in axes])
        self.degrees = np.array([axis.degree for axis in axes])
        distinct = {axis: k for k, axis in enumerate(dict.fromkeys(axes))}
        self._table = np.concatenate([axis.table for axis in distinct]).T.copy()
        self._first_cell = _CELLS * np.array([[distinct[axis]] for axis in axes])

    def at_scores(self, scores: Array) -> Points:
        """Free points, but for the discrete axes and point masses."""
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
        scores = scores.copy()
        for k in self.cut:
            scores[k] = self.each[k].marginal.centred(values[k], scores[k])
        coordinates = [axis.coordinate.of(values[k], scores[k]) for k, axis in enumerate(self.each)]
        points = Points(scores, np.zeros(scores.shape, bool), values, np.array(coordinates))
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
        """Let the points move, but on the discrete axes and on point masses."""
        points = points.copy()
        points.free[:] = ~self.is_discrete[:, None]
        for k in self.cut:
            axis, most = self.each[k], self.reach[k, 0] - 2 * _STEP
            scores = np.clip(points.scores[k], -most, most)
            points.free[k] = axis.pieces.is_open(scores)
            points.values[k] = axis.marginal.quantile(scores)
            centred = axis.marginal.centred(points.values[k], scores)
            points.scores[k] = np.where(points.free[k], scores, centred)
            points.coordinates[k] = axis.coordinate.of(points.values[k], points.scores[k])
        return self.moved(points, points.scores)

    def room(self, points: Points, inset: float = 0.0) -> Room:
        """Where each free entry may go: within its piece, and ``inset`` within the reach."""
        high = self.reach - inset
        if not self.cut:
            return Room(*(np.broadcast_to(end, points.scores.shape) for end in (-high, high)))
        high = np.repeat(high, points.scores.shape[1], axis=1)
        low = -high
        for k in self.cut:
            free = points.free[k]
            least, most = self.each[k].pieces.room(points.scores[k, free])
            low[k, free] = np.maximum(low[k, free], least)
            high[k, free] = np.minimum(high[k, free], most)
        return Room(low, high)

    def moved(self, points: Points, scores: Array) -> Points:
        """The free entries at these scores, as far as they have room."""
        inside = np.clip(scores, *self.room(points, _STEP))
        return points._replace(scores=np.where(points.free, inside, points.scores))

    def mobility(self, points: Points) -> Array:
        """How readily each entry moves; not at all if it is pinned."""
        return np.where(points.free, self.room(points).mobility(points.scores), 0.0)

    def natural_weights(self, points: Points) -> Array:
        """Weights that give each piece about its mass, as multiples of an equal share."""
        logarithms = np.zeros(points.scores.shape[1])
        for k in self.cut:
            logarithms += np.log(self.each[k].pieces.mass_per_node(points.scores[k]))
        shares = np.maximum(np.exp(logarithms - logarithms.max()), _LEAST_NATURAL)
        return np.asarray(shares / shares.mean())

    def on_atoms(self, points: Points) -> NDArray[np.bool_]:
        """Which entries lie on a discrete axis or on a point mass."""
        found = np.repeat(self.is_discrete[:, None], points.free.shape[1], axis=1)
        for k, mixed in self._mixed.items():
            found[k] = mixed.flat_of(points.scores[k]) >= 0
        return found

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
        rate = points.free * ((3 * c3 * h + 2 * c2) * h + c1)
        for k in self.cut:
            if self.each[k].coordinate.kind != "score" and (free := points.free[k]).any():
                t[k, free], rate[k, free] = self.each[k].untabled(points.scores[k, free])
        flats = {k: mixed.flat_of(points.scores[k]) for k, mixed in self._mixed.items()}
        for k, flat in flats.items():  # far from the continuous part, its polynomials overflow
            t[k, flat >= 0] = self._recurrence[k, 0, 0]
        values, slopes = self.loops.orthonormal(t, self._recurrence[:, :degree])
        slopes *= rate[:, None]
        for k, flat in flats.items():
            values[k], slopes[k] = self._mixed[k].of(values[k], slopes[k], flat)
        return values, slopes
