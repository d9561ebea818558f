"""Evenly spread points on any shape, in O(n log n).

The shape's own draws have the right density. Springs between neighbours, and from each point to its
image in the border, then even out the spacing. Last, close pairs and moments are mended in turn.
A large set in a solid is cut from the `pattern`, and only a band along its border is relaxed.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from fastkq._support import costs, limits, progress
from fastkq._support.progress import Advance
from fastkq._support.specs import Array
from fastkq.measures import Ball, Shape
from fastkq.methods.spread import pattern, sphere
from fastkq.methods.spread.crowd import LENGTHS, MOST_LISTED, Crowd
from fastkq.methods.spread.moments import OnAShape
from fastkq.rule import Report

Rounds: TypeAlias = tuple[tuple[int, float], ...]

# Lengths are in local spacings.
# The usual springs build up a pressure, which would push a density's points out into its tails.
# These are just too short to jam.
_LENGTH_IN_A_DENSITY = 1.0
_TOUCHED_PER_AXIS = 3  # neighbours within a spring's length, in more dimensions
# Each list of neighbours serves a round of (steps, momentum). High momentum shakes out defects.
_ROUNDS = ((4, 0.5), (8, 0.85), (10, 0.85), (10, 0.7), (6, 0.3))
_ROUNDS_IN_A_DENSITY = ((5, 0.6), (12, 0.8), (10, 0.6))
_MOST_SEARCH_SECONDS = 2e-4  # for each point's list of neighbours, in many dimensions
_MOST_SETTLING_ROUNDS = 7
_QUICKLY_TRIED = 2000  # points, for which a second attempt takes little time
_BAND, _FREE_BAND = 9.0, 6.5  # its depth, and that within which its points move
_MOST_IN_THE_BAND, _MOST_SPARE = 0.6, 8.0  # of the points; and the shape's box over the shape


def _spring_length(shape: Shape) -> float | None:
    """None in a solid of many dimensions: nearly all of it is border, and springs would bias it."""
    if (dim := shape.own_dim) in LENGTHS:
        return LENGTHS[dim] if shape.is_uniform else _LENGTH_IN_A_DENSITY
    if not shape.is_sphere:
        return None
    log_ball = Ball(dim).log_volume
    return math.exp((math.log(min(_TOUCHED_PER_AXIS * dim, MOST_LISTED / 2)) - log_ball) / dim)


def relax(crowd: Crowd, rounds: Rounds | None = None, advance: Advance = int) -> int:
    """Return the steps that were taken."""
    if (length := _spring_length(crowd.shape)) is None:
        rounds = ()
    elif rounds is None:
        rounds = _ROUNDS if crowd.shape.is_uniform else _ROUNDS_IN_A_DENSITY
    for count, momentum in rounds:
        crowd.survey()
        crowd.relax(length or 0.0, count, momentum)
        advance(count)
    crowd.survey()
    return sum(count for count, _ in rounds)


def _settled(
    crowd: Crowd, inner: Array, is_surveyed: bool, advance: Advance
) -> tuple[Array, int, bool]:
    """All points, the degree that was fitted, and whether no close pair is left.

    The ``inner`` points are no part of the crowd, and move only with the moments.
    """
    shape, count = crowd.shape, len(crowd.x)
    covers = is_surveyed and shape.is_uniform and shape.own_dim <= 3 and not crowd.has_strips
    # In a thin shape, points have more room than the spacing says.
    room = max(1.0, float(np.median(crowd.gaps / crowd.spacing))) * crowd.spacing
    x = np.vstack([crowd.x, inner])
    moments = OnAShape(crowd.loops, shape, x, np.pad(room, (0, len(inner)), "edge"), covers)
    for round_ in range(_MOST_SETTLING_ROUNDS):
        had_holes = covers and round_ < _MOST_SETTLING_ROUNDS - 2 and crowd.fill_holes()
        had_pairs = is_surveyed and crowd.part_close_pairs()
        if round_ > 1 and not (had_holes or had_pairs):
            return x, moments.degree, True
        x[:count] = crowd.x
        crowd.x = (x := moments.fit(x))[:count].copy()
        advance(4 * (round_ < 2))
    crowd.part_close_pairs()  # spacing comes first
    x[:count] = crowd.x
    return x, 0, False


def _cut(loops: Any, shape: Shape, n: int, rng: np.random.Generator) -> tuple[Array, Array] | None:
    """n points of the pattern, and their depths in spacings; None if the shape is unfit for it."""
    lower, upper = shape.bounds()
    is_solid = shape.is_uniform and shape.own_dim == shape.dim and shape.dim in LENGTHS
    if n < pattern.LEAST_POINTS or not is_solid:
        return None
    if np.prod(upper - lower) > _MOST_SPARE * shape.volume:
        return None
    h = shape.spacing(lower[None], n)[0]
    if (shape.border(shape.draws(256, rng)).depth < _BAND * h).mean() > _MOST_IN_THE_BAND:
        return None
    x = lower + h * pattern.within(loops, (upper - lower) / h, n, rng)
    x = x[shape.is_inside(x)]
    depth = shape.border(x, _BAND * h).depth / h
    # The count is off by about the root of the border's length. It is made up there, evenly.
    outer = np.flatnonzero(depth < 1)
    if abs(n - len(x)) > len(outer):
        return None
    rows = outer[np.linspace(0, len(outer) - 1, abs(n - len(x))).astype(np.int64)]
    if len(x) > n:
        return np.delete(x, rows, axis=0), np.delete(depth, rows)
    added = shape.nearest(x[rows] + h / 4 * rng.normal(size=x[rows].shape))
    return np.vstack([x, added]), np.append(depth, depth[rows])


def even_points(loops: Any, shape: Shape, n: int, rng: np.random.Generator) -> tuple[Array, Report]:
    limits.need_memory(
        costs.shape_bytes(n, shape.dim), f"spreading {n:,} points on a shape", "lower n"
    )
    if shape.is_sphere and shape.dim <= 3:
        return sphere.on_sphere(loops, shape, n, rng)
    if n == 1:
        return shape.nearest(shape.frame()[0][None]), Report("relax", "converged", 0, "the centre")
    inner, free = np.empty((0, shape.dim)), np.array(True)
    if (cut := _cut(loops, shape, n, rng)) is not None:
        points, depth = cut
        in_band = depth < _BAND
        x, inner, free = points[in_band], points[~in_band], depth[in_band] < _FREE_BAND
    elif shape.own_dim == 1:
        x = shape.from_cube((np.arange(n)[:, None] + 0.5) / n)
    else:
        x = shape.draws(n, rng)
    crowd = Crowd(loops, shape, x, n, rng, free)
    if crowd.sheets.are_close and (n <= _QUICKLY_TRIED or not crowd.sheets.most_are_close):
        # Creases and spikes look like close sheets too, but have room for the plain spacing.
        crowd.sheets.are_close = False
        found = _spread(crowd, inner)
        if crowd.has_room():
            return found
        crowd = Crowd(loops, shape, x, n, rng, free)
    return _spread(crowd, inner)


def _spread(crowd: Crowd, inner: Array) -> tuple[Array, Report]:
    shape, n = crowd.shape, len(crowd.x) + len(inner)
    search = costs.neighbour_seconds(n, shape.own_dim)
    is_surveyed = shape.own_dim > 1 and (shape.own_dim <= 3 or search <= _MOST_SEARCH_SECONDS * n)
    with progress.task("relax", sum(count for count, _ in _ROUNDS) + 8) as advance:
        steps = relax(crowd, advance=advance) if is_surveyed else 0
        x, degree, is_settled = _settled(crowd, inner, is_surveyed, advance)
    message = f"even points on the shape, with moments fitted to degree {degree}"
    report = Report("relax", "converged" if is_settled else "max_iterations", steps, message)
    x[: len(crowd.x)] = shape.nearest(crowd.x)
    return x, report
