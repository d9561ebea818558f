"""Evenly spread points on any shape, in O(n log n).

The shape's own draws have the right density. Springs between neighbours, and from each point to its
image in the border, then even out the spacing. Last, close pairs and moments are mended in turn.
"""

import math
from typing import Any

import numpy as np
import scipy

from fastkq._support import checks, costs, limits, progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array, Indices, Springs
from fastkq.measures import Ball, Shape
from fastkq.measures.shapes.base import along
from fastkq.methods.spread import sphere
from fastkq.methods.spread.moments import OnAShape
from fastkq.rule import Report

# Lengths are in local spacings.
_LENGTHS = {2: 1.35, 3: 1.3}  # of a spring: past the first ring of neighbours
# Springs that long build up a pressure, which would push a density's points out into its tails.
# These are just too short to jam.
_LENGTH_IN_A_DENSITY = 1.0
_STEEPEST = 1.35  # a point's spacing over its neighbours' least; in a tail it has no other bound
_TOUCHED_PER_AXIS = 3  # neighbours within a spring's length, in more dimensions
_LISTED = {2: 10, 3: 18}
_MOST_LISTED = 32
# Each list of neighbours serves a round of (steps, momentum). High momentum shakes out defects.
_ROUNDS = ((4, 0.5), (8, 0.85), (10, 0.85), (10, 0.7), (6, 0.3))
_ROUNDS_IN_A_DENSITY = ((5, 0.6), (12, 0.8), (10, 0.6))
_STIFFNESS = 1.2  # over the shape's dimension, since the neighbours' springs add up
_LONGEST_STEP = 0.35  # a longer one could jump a neighbour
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
_PARTED = 0.05  # in a random direction, for points that have met on a vertex
_MOST_PARTINGS, _MOST_SETTLING_ROUNDS = 24, 7
_MOST_SEARCH_SECONDS = 2e-4  # for each point's list of neighbours, in many dimensions


class _Crowd:
    """Points on a shape, with their neighbours, their spacings, and those near the border."""

    def __init__(self, loops: Any, shape: Shape, x: Array, rng: np.random.Generator) -> None:
        self.loops, self.shape, self._rng = loops, shape, rng
        self.x = x[self._tree(x).indices]  # neighbours in space become neighbours in memory
        self.has_strips = False
        self.spacing = self.gaps = shape.spacing(self.x, len(x))

    def _tree(self, x: Array) -> Any:
        return scipy.spatial.KDTree(x, balanced_tree=False, compact_nodes=False)

    def survey(self) -> None:
        x, own_dim = self.x, self.shape.own_dim
        count = min(_LISTED.get(own_dim, min(6 * own_dim, _MOST_LISTED)), len(x) - 1)
        found = self._tree(x).query(x, range(2, count + 2), workers=self.loops.thread_count())
        self.neighbours: Indices = found[1]
        self.gaps = found[0][:, :2].mean(axis=1)
        self.spacing = self.shape.spacing(x, len(x))
        if not self.shape.is_uniform:
            self.spacing = np.minimum(self.spacing, _STEEPEST * self.spacing[found[1]].min(axis=1))

    def _near_the_border(self) -> tuple[Indices, Indices, Indices, Array]:
        """The points that could leave, those whose wall repels, and those in a strip, with the way
        across it.

        A crack or a speck much finer than the spacing does not repel. In a strip that holds one
        row, springs would drive all points to its middle or its sides, so they move only along it.
        """
        reach = _NEAR_THE_BORDER * self.spacing
        depth, inward = self.shape.border(self.x, reach.max())
        outer = np.flatnonzero(depth < reach)
        if self.shape.is_creased:
            return outer, outer, outer[:0], inward[:0]
        feet, step = (
            self.x[outer] - depth[outer, None] * inward[outer],
            self.spacing[outer, None] * inward[outer],
        )
        is_wall = ~np.any(
            [self.shape.is_inside(feet - gap * step) for gap in _BEYOND_A_WALL], axis=0
        )
        is_wide = self.shape.is_inside(feet + _NARROWEST * step) | (
            len(self.x) < _STRIPS_FROM**self.shape.own_dim
        )
        is_wide |= np.sum(is_wall & ~is_wide) < _STRIP_SHARE * len(outer)
        narrow = outer[is_wall & ~is_wide]
        return outer, outer[is_wall & is_wide], narrow, inward[narrow]

    def pushes(self, least: float, length: float) -> Array:
        springs = Springs(least, length, self.shape.own_dim)
        return np.asarray(self.loops.spring_pushes(self.x, self.spacing, self.neighbours, springs))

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
            velocity += _STIFFNESS / self.shape.own_dim * push
            speed = np.sqrt(np.einsum("ij,ij->i", velocity, velocity))
            fast = np.flatnonzero(speed > _LONGEST_STEP * self.spacing)
            velocity[fast] *= (_LONGEST_STEP * self.spacing[fast] / speed[fast])[:, None]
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
        h, shape = self.spacing[0], self.shape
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

    def _move(self, rows: Indices, steps: Array) -> None:
        self.x[rows] = self._kept_inside(self.shape.on_carrier(self.x[rows] + steps)[0])

    def part_close_pairs(self) -> bool:
        """Say if there were any."""
        is_flat = self.shape.own_dim == 2 and self.shape.is_uniform
        for done in range(_MOST_PARTINGS):
            push = self.pushes(*(_CLOSE_PAIR_IN_2D if is_flat else _CLOSE_PAIR))
            met = np.flatnonzero(np.bincount(group := checks.distinct(self.x)[1])[group] > 1)
            if done > _MOST_PARTINGS // 2:  # a push may lead off the shape, and never part a pair
                met = np.union1d(met, np.flatnonzero(push.any(axis=1)))
            push[met] += _PARTED * self.spacing[met, None] * self._rng.normal(size=push[met].shape)
            if not len(moved := np.flatnonzero(push.any(axis=1))):
                return done > 0
            self._move(moved, push[moved])
        return True


def _spring_length(shape: Shape) -> float | None:
    """None in a solid of many dimensions: nearly all of it is border, and springs would bias it."""
    if (dim := shape.own_dim) in _LENGTHS:
        return _LENGTHS[dim] if shape.is_uniform else _LENGTH_IN_A_DENSITY
    if not shape.is_sphere:
        return None
    log_ball = Ball(dim).log_volume
    return math.exp((math.log(min(_TOUCHED_PER_AXIS * dim, _MOST_LISTED / 2)) - log_ball) / dim)


def _settled(crowd: _Crowd, is_surveyed: bool, advance: Advance) -> tuple[int, bool]:
    """The degree that was fitted, and whether no close pair is left."""
    covers = (
        is_surveyed and crowd.shape.is_uniform and crowd.shape.own_dim <= 3 and not crowd.has_strips
    )
    # In a thin shape, points have more room than the spacing says.
    room = max(1.0, float(np.median(crowd.gaps / crowd.spacing))) * crowd.spacing
    moments = OnAShape(crowd.loops, crowd.shape, crowd.x, room, covers)
    for round_ in range(_MOST_SETTLING_ROUNDS):
        had_holes = covers and round_ < _MOST_SETTLING_ROUNDS - 2 and crowd.fill_holes()
        had_pairs = is_surveyed and crowd.part_close_pairs()
        if round_ > 1 and not (had_holes or had_pairs):
            return moments.degree, True
        crowd.x = moments.fit(crowd.x)
        advance(4 * (round_ < 2))
    crowd.part_close_pairs()  # spacing comes first
    return 0, False


def even_points(loops: Any, shape: Shape, n: int, rng: np.random.Generator) -> tuple[Array, Report]:
    limits.need_memory(
        costs.shape_bytes(n, shape.dim), f"spreading {n:,} points on a shape", "lower n"
    )
    if shape.is_sphere and shape.dim <= 3:
        return sphere.on_sphere(loops, shape, n, rng)
    if n == 1:
        return shape.nearest(shape.frame()[0][None]), Report("relax", "converged", 0, "the centre")
    if shape.own_dim == 1:
        crowd = _Crowd(loops, shape, shape.from_cube((np.arange(n)[:, None] + 0.5) / n), rng)
    else:
        crowd = _Crowd(loops, shape, shape.draws(n, rng), rng)
    search = costs.neighbour_seconds(n, shape.own_dim)
    is_surveyed = shape.own_dim > 1 and (shape.own_dim <= 3 or search <= _MOST_SEARCH_SECONDS * n)
    length = _spring_length(shape) if is_surveyed else None
    rounds = () if length is None else _ROUNDS if shape.is_uniform else _ROUNDS_IN_A_DENSITY
    steps = sum(count for count, _ in rounds)
    with progress.task("relax", steps + 8) as advance:
        for count, momentum in rounds:
            crowd.survey()
            crowd.relax(length or 0.0, count, momentum)
            advance(count)
        if is_surveyed:
            crowd.survey()
        degree, is_settled = _settled(crowd, is_surveyed, advance)
    message = f"even points on the shape, with moments fitted to degree {degree}"
    report = Report("relax", "converged" if is_settled else "max_iterations", steps, message)
    return shape.nearest(crowd.x), report
