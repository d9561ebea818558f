"""Points on a shape that springs push apart, with their neighbours and those near the border."""

from typing import Any

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array, Indices, Springs
from fastkq.measures import Shape
from fastkq.measures.shapes.base import along

# Lengths are in local spacings.
_STEEPEST = 1.35  # a point's spacing over its neighbours' least; in a tail it has no other bound
LENGTHS = {2: 1.35, 3: 1.3}  # of a spring: past the first ring of neighbours
LISTED = {2: 10, 3: 18}  # neighbours
MOST_LISTED = 32
STIFFNESS = 1.2  # over the shape's dimension, since the neighbours' springs add up
LONGEST_STEP = 0.35  # a longer one could jump a neighbour
_NEAR_THE_BORDER = 2.0  # about as far as a point travels in a round
_BEYOND_A_WALL = (0.15, 0.3, 0.45, 0.6)  # where the shape must not resume, for the wall to repel
_NARROWEST = 1.2  # a strip under this width holds one row
_STRIP_SHARE = 0.3  # of the points near the border; fewer narrow ones are in corners
_STRIPS_FROM = 5.0  # points on each axis; for fewer, every shape is about one spacing wide
# A fault is mended once it passes the first value, and is then taken back to the second.
_CLOSE_PAIR, _CLOSE_PAIR_IN_2D, _HOLE = (0.76, 0.80), (0.83, 0.89), (0.88, 0.82)
_TIP = 1.15  # a larger hole stays, as the tip of a corner, unless the shape is wide there:
_WIDE = 0.85  # the depth at one spacing from its wall
_PROBES, _PROBE_REACH = 6, 0.6  # round each point near the border
_FARTHEST_DRAWN = 2.0  # a free point that is farther from a hole is needed where it is
_DETOURS = np.linspace(0, 0.7, 12)  # by which its way there may stray, if that is blocked
_PARTED = 0.05  # in a random direction, for points that have met on a vertex
_STUCK_ON_SHEETS = 0.06  # the push from which a point is shaken there; shaking all would jam them
_MOST_PARTINGS = 24
_DRAWS_PER_POINT, _COUNTED = 8, 40  # that measure the area near a place
_SHEETS_FROM, _TIGHTEST = 0.78, 0.35  # of h: the spacing at which sheets are close, and the least
_LEAST_WHEN_PARTED = 0.76  # so that pairs end over 0.6 h apart, if two sheets have room for that
_THREE_SHEETS = 0.64  # between 1 / √2 and 1 / √3
_PROBED = 2048  # points, at which the sheets are counted


class Sheets:
    """Where the sheets of a mesh lie closer than the spacing, their points share one layer.

    With m times as much area near a place as one flat sheet has, the spacing there is h / √m.
    Springs of the full length would be so compressed that points would collapse into pairs.

    Attributes
    ----------
    are_close, most_are_close : whether some place has close sheets, and whether the usual one has.
    are_many : whether the usual place has three or more.
    """

    def __init__(self, loops: Any, shape: Shape, x: Array, rng: np.random.Generator) -> None:
        """The set x shows roughly whether any are close. Only then is the area measured."""
        self._threads, self._area = loops.thread_count(), shape.volume
        self.are_close = self.most_are_close = self.are_many = False
        probes = x[:: 1 + len(x) // _PROBED]
        if shape.is_creased and len(x) <= _COUNTED:  # too few to show it
            self.are_close = _DRAWS_PER_POINT * len(x) >= _COUNTED
        elif shape.is_creased:
            self._draws = scipy.spatial.KDTree(x, balanced_tree=False)
            rough = self._measured(probes, _COUNTED // 2)
            self.are_close = bool(np.quantile(rough, 0.01) < _SHEETS_FROM)
        if self.are_close:
            draws = shape.draws(_DRAWS_PER_POINT * len(x), rng)
            self._draws = scipy.spatial.KDTree(draws, balanced_tree=False)
            usual = float(np.median(self.shares(probes)))
            self.most_are_close, self.are_many = usual < _SHEETS_FROM, usual < _THREE_SHEETS

    def _measured(self, x: Array, count: int) -> Array:
        """The radius that holds so many draws, over that on a flat sheet."""
        radii = self._draws.query(x, [count], workers=self._threads)[0][:, 0]
        return np.asarray(radii / np.sqrt(self._area * count / self._draws.n / np.pi))

    def shares(self, x: Array) -> Any:
        """Of the plain spacing, at these points."""
        return np.clip(self._measured(x, _COUNTED), _TIGHTEST, 1) if self.are_close else 1.0


class Crowd:
    """Points x of a set of n on a shape. Those that are not ``free`` push, and do not move.

    Attributes
    ----------
    order : the row that each of x had when it was given.
    spacing, gaps : at each point, the local h, and the distance to its neighbours.
    """

    def __init__(
        self, loops: Any, shape: Shape, x: Array, n: int, rng: np.random.Generator, free: Any = True
    ) -> None:
        self.loops, self.shape, self._n, self._rng = loops, shape, n, rng
        self.order = self._tree(x).indices  # neighbours in space become neighbours in memory
        self.x, self.is_free = x[self.order], np.broadcast_to(free, len(x))[self.order]
        self.has_strips, self.sheets = False, Sheets(loops, shape, self.x, rng)
        self.spacing = self.gaps = shape.spacing(self.x, n)

    def _tree(self, x: Array) -> Any:
        return scipy.spatial.KDTree(x, balanced_tree=False, compact_nodes=False)

    def _nearest(self, rows: Any) -> tuple[Array, Indices]:
        """The distances and the rows of the neighbours of these points."""
        own_dim = self.shape.own_dim
        count = min(LISTED.get(own_dim, min(6 * own_dim, MOST_LISTED)), len(self.x) - 1)
        tree, threads = self._tree(self.x), self.loops.thread_count()
        distances, neighbours = tree.query(self.x[rows], range(2, count + 2), workers=threads)
        return distances, neighbours

    def survey(self) -> None:
        """List each point's neighbours, and measure the spacing there."""
        distances, self.neighbours = self._nearest(slice(None))
        self.gaps = distances[:, :2].mean(axis=1)
        self._listed_at, self._listed_within = self.x.copy(), distances[:, -1].copy()
        self.spacing = self.shape.spacing(self.x, self._n) * self.sheets.shares(self.x)
        if not self.shape.is_uniform:
            steepest = _STEEPEST * self.spacing[self.neighbours].min(axis=1)
            self.spacing = np.minimum(self.spacing, steepest)

    def _renew_lists(self, least: float) -> bool:
        """Those of the points that may have come within ``least`` of one that they do not list.

        This is Verlet's test: one of such a pair has gone half of the way. Say if there were any.
        """
        if self.shape.own_dim > 3:  # all lists would be renewed each time, which costs too much
            return False
        way = self.x - self._listed_at
        skin = np.maximum(self._listed_within - least * self.spacing, 0)
        rows = np.flatnonzero(np.einsum("ij,ij->i", way, way) > (skin / 2) ** 2)
        if len(rows):
            distances, self.neighbours[rows] = self._nearest(rows)
            self._listed_at[rows], self._listed_within[rows] = self.x[rows], distances[:, -1]
        return len(rows) > 0

    def has_room(self) -> bool:
        """Whether the points are as far apart as close sheets would let them be."""
        gaps = self._tree(self.x).query(self.x, [2], workers=self.loops.thread_count())[0][:, 0]
        return bool((gaps > _LEAST_WHEN_PARTED * _CLOSE_PAIR_IN_2D[0] * self.spacing).all())

    def _near_the_border(self) -> tuple[Indices, Indices, Indices, Array]:
        """The points that could leave, those whose wall repels, and those in a strip, with the way
        across it.

        A crack or a speck much finer than the spacing does not repel. In a strip that holds one
        row, springs would drive all points to its middle or its sides, so they move only along it.
        """
        reach = _NEAR_THE_BORDER * self.spacing
        depth, inward = self.shape.border(self.x, reach.max())
        outer = np.flatnonzero((depth < reach) & self.is_free)
        if self.shape.is_creased:
            return outer, outer, outer[:0], inward[:0]
        feet = self.x[outer] - depth[outer, None] * inward[outer]
        step = self.spacing[outer, None] * inward[outer]
        is_wall = ~np.any(
            [self.shape.is_inside(feet - gap * step) for gap in _BEYOND_A_WALL], axis=0
        )
        is_wide = self.shape.is_inside(feet + _NARROWEST * step) | (
            self._n < _STRIPS_FROM**self.shape.own_dim
        )
        is_wide |= np.sum(is_wall & ~is_wide) < _STRIP_SHARE * len(outer)
        narrow = outer[is_wall & ~is_wide]
        return outer, outer[is_wall & is_wide], narrow, inward[narrow]

    def pushes(self, least: float, length: float) -> Array:
        springs = Springs(least, length, self.shape.own_dim)
        push = self.loops.spring_pushes(self.x, self.spacing, self.neighbours, springs)
        push[~self.is_free] = 0
        return np.asarray(push)

    def relax(self, length: float, steps: int, momentum: float) -> None:
        """Heavy-ball descent."""
        velocity, (outer, walled, narrow, across) = np.zeros(self.x.shape), self._near_the_border()
        normals, self.has_strips = np.empty(0), len(narrow) > 0
        for step in range(steps):
            push = self.pushes(length, length)
            depth, inward = self.shape.border(self.x[walled])
            push[walled] += (
                np.maximum(length * self.spacing[walled] / 2 - depth, 0)[:, None] * inward
            )
            push[narrow] -= (push[narrow] * across).sum(axis=1, keepdims=True) * across
            velocity *= momentum
            velocity += STIFFNESS / self.shape.own_dim * push
            speed = np.sqrt(np.einsum("ij,ij->i", velocity, velocity))
            fast = np.flatnonzero(speed > LONGEST_STEP * self.spacing)
            velocity[fast] *= (LONGEST_STEP * self.spacing[fast] / speed[fast])[:, None]
            if self.shape.is_creased and step % 2 and step < steps - 1:  # which saves a search
                moved = self.x + along(normals, velocity.T[None])[0].T
            else:
                moved, normals = self.shape.on_carrier(self.x + velocity)
            moved[outer] = self._kept_inside(moved[outer])
            velocity, self.x = moved - self.x, moved

    def _kept_inside(self, x: Array) -> Array:
        """Those that have left bounce back in."""
        gone = np.flatnonzero(~self.shape.is_inside(x))
        feet = self.shape.nearest(x[gone])
        x[gone] = self.shape.nearest(feet + (feet - x[gone]) / 2)
        return x

    def fill_holes(self) -> bool:
        """They open at the border. Draw the nearest point towards each. Say if there were any."""
        h, shape = self.spacing.max(), self.shape
        outer = self.x[shape.border(self.x, _TIP * h).depth < _TIP * h]
        if not len(outer):
            return False
        offsets = _PROBE_REACH * h * self._rng.normal(size=(_PROBES, *outer.shape))
        probes = shape.on_carrier((outer + offsets).reshape(-1, shape.dim))[0]
        depth, inward = shape.border(probes)
        probes = shape.nearest(probes - depth[:, None] * inward)
        gaps, owners = self._tree(self.x).query(probes, workers=self.loops.thread_count())
        is_wide = shape.border(shape.on_carrier(probes + h * inward)[0]).depth > _WIDE * h
        holes = np.flatnonzero((_HOLE[0] * h < gaps) & (is_wide | (gaps < _TIP * h)))
        holes = holes[np.argsort(gaps[holes], kind="stable")]  # the largest has the last word
        share = 1 - _HOLE[1] * h / gaps[holes, None]
        self._move(owners[holes], share * (probes[holes] - self.x[owners[holes]]))
        return len(holes) > 0

    def approach(self, holes: Array, radius: float, least: float) -> None:
        """Draw the nearest free point to within ``radius`` of each hole, the largest last, unless
        that brings it within ``least`` of a point that cannot give way.
        """
        h, free = self.spacing.max(), np.flatnonzero(self.is_free)
        gaps, owners = self._tree(self.x[free]).query(holes)
        order = np.argsort(gaps, kind="stable")[: np.sum(gaps < _FARTHEST_DRAWN * h)]
        rows = free[owners[order]]
        holes, fixed = holes[order], self._tree(self.x[~self.is_free])
        for jitter in _DETOURS:
            arms = self.x[rows] - holes + jitter * h * self._rng.normal(size=holes.shape)
            places = self.shape.nearest(
                holes + radius * h * arms / np.linalg.norm(arms, axis=1, keepdims=True)
            )
            is_clear = fixed.query(places)[0] > least * h
            self._move(rows[is_clear], (places - self.x[rows])[is_clear])
            is_left = ~np.isin(rows, rows[is_clear])
            rows, holes = rows[is_left], holes[is_left]

    def _move(self, rows: Indices, steps: Array) -> None:
        self.x[rows] = self._kept_inside(self.shape.on_carrier(self.x[rows] + steps)[0])

    def part_close_pairs(self, sizes: tuple[float, float] | None = None) -> bool:
        """Say if there were any. Given the ``sizes`` of a fault, it pushes and never shakes."""
        if self.sheets.are_close and not self.sheets.are_many:
            self.spacing = np.maximum(
                self.spacing, _LEAST_WHEN_PARTED * self.shape.spacing(self.x, self._n)
            )
        is_flat = self.shape.own_dim == 2 and self.shape.is_uniform
        least, length = sizes or (_CLOSE_PAIR_IN_2D if is_flat else _CLOSE_PAIR)
        for done in range(_MOST_PARTINGS):
            push = self.pushes(least, length)
            if not push.any() and self._renew_lists(least):
                push = self.pushes(least, length)
            is_met = np.bincount(group := checks.distinct(self.x)[1])[group] > 1
            if sizes is None and done > _MOST_PARTINGS // 2:  # a push may lead off the shape
                stuck = _STUCK_ON_SHEETS * self.sheets.are_close * self.spacing
                is_met |= np.linalg.norm(push, axis=1) > stuck
            met = np.flatnonzero(is_met & self.is_free)
            push[met] += _PARTED * self.spacing[met, None] * self._rng.normal(size=push[met].shape)
            if not len(moved := np.flatnonzero(push.any(axis=1))):
                return done > 0
            self._move(moved, push[moved])
        return True
