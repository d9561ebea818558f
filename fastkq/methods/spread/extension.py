"""More even points beside some that stay, in an order of which every first part is even too.

In up to three dimensions of their own, new points take the largest gaps, and springs then even
them out. They come farthest first. In more dimensions they complete a Latin design of a box, and
are herded in a solid. Inputs with distributions of their own are extended in their levels, which
lie in the unit cube.
"""

from typing import Any

import numpy as np
import scipy

from fastkq import ops
from fastkq._support import costs, limits
from fastkq._support.specs import Array, Indices
from fastkq.measures import Measure, Shape
from fastkq.measures.shapes.cuboid import Cuboid
from fastkq.methods.base import Outcome, Request
from fastkq.methods.spread import box, cloud, latin, springs
from fastkq.methods.spread.crowd import Crowd
from fastkq.methods.steps.greedy import farthest_rows, herded_rows
from fastkq.rule import Report

# Lengths are in local spacings.
_CANDIDATES, _LEAST_CANDIDATES = 4, 4096  # for each point
_CLIMBERS, _CLIMBS = 5, np.geomspace(0.25, 0.02, 20)  # for each new point; and their steps
# The share of its gap that counts at a wall, in a plane and in a solid, and the depth at which all
# does. The last gaps that are filled are about that share of h, so none over h is left at a wall.
_AT_A_WALL, _WALL_DEPTH = {False: 0.8, True: 0.9}, 0.45
_OFF_A_WALL, _PROBES = 0.1, 4  # for each candidate near it
_ROUNDS = ((5, 0.5), (8, 0.7), (6, 0.3))
_CLOSE_PAIR, _HOLE, _MENDINGS = (0.73, 0.76), (1.03, 0.99), 8  # as in `crowd`
_TABLED = 8  # levels for each point, among which those of the old ones on a curve are looked up
_SUSPECT, _LEAST = 0.85, 0.71  # the gap from which a probe climbs; and that no mending goes under
_THINNEST = 1.5  # an axis of a box that is shorter holds one layer
_MOST_HERDED = 4096  # points; more keep the order of the Sobol' points that they started from
_FIRST_STAGE, _POINTS_PER_SECOND, _MOST_SECONDS = 16, 500, 10.0  # of swapping
_GOLDEN = (5**0.5 - 1) / 2


def _farthest(loops: Any, shape: Shape, old: Array, x: Array, count: int) -> Indices:
    spacing = shape.spacing(x, len(old) + count)
    depth = shape.border(x, spacing.max()).depth / spacing
    ease = np.interp(depth, (0, _WALL_DEPTH), (_AT_A_WALL[shape.own_dim > 2], 1))
    return farthest_rows(loops, old, x, count, spacing / ease)


def _on_the_border(shape: Shape, x: Array, n: int, rng: np.random.Generator) -> Array:
    """Probes there and in its corners, from those of x that are near it."""
    spacing = shape.spacing(x, n)
    depth, inward = shape.border(x, spacing.max())
    near = np.repeat(np.flatnonzero(depth < spacing), _PROBES)
    steps = spacing[near, None] * (rng.normal(size=x[near].shape) - inward[near])
    return shape.nearest(x[near] + steps)


def _climbed(
    loops: Any, shape: Shape, points: Array, x: Array, n: int, least: Any, rng: np.random.Generator
) -> tuple[Array, Array]:
    """x and its gaps to the points, after those of x that have the ``least`` gap or more have
    climbed to the middles of their holes. ``least`` takes all the gaps.
    """
    tree = scipy.spatial.KDTree(points, balanced_tree=False)
    spacing = shape.spacing(x, n)
    x = x.copy()
    gaps = tree.query(x, workers=loops.thread_count())[0] / spacing
    rows = np.flatnonzero(gaps >= least(gaps))
    for step in _CLIMBS if len(rows) else ():
        tried = shape.nearest(x[rows] + step * spacing[rows, None] * rng.normal(size=x[rows].shape))
        found = tree.query(tried, workers=loops.thread_count())[0] / spacing[rows]
        is_better = found > gaps[rows]
        x[rows[is_better]], gaps[rows[is_better]] = tried[is_better], found[is_better]
    return x, gaps


def _filling(loops: Any, shape: Shape, old: Array, n: int, rng: np.random.Generator) -> Array:
    count, x = n - len(old), shape.draws(max(_CANDIDATES * n, _LEAST_CANDIDATES), rng)
    x = x[scipy.spatial.KDTree(x, balanced_tree=False).indices]
    probes = _on_the_border(shape, x, n, rng)
    climbers = max(_CLIMBERS * count, _LEAST_CANDIDATES // 2)
    if climbers < len(x):  # a few new points need the very best places
        x = _climbed(loops, shape, old, x, n, lambda gaps: np.sort(gaps)[-climbers], rng)[0]
    off_the_wall = _OFF_A_WALL * shape.spacing(probes, n)[:, None] * shape.border(probes).inward
    x = np.vstack([x, shape.nearest(probes + off_the_wall)])
    x = np.vstack([old, x[_farthest(loops, shape, old, x, count)]])
    crowd = Crowd(loops, shape, x, n, rng, np.arange(n) >= len(old))
    springs.relax(crowd, _ROUNDS if count > len(old) else ())
    crowd.part_close_pairs(_CLOSE_PAIR)
    for _ in range(_MENDINGS if shape.is_uniform and shape.own_dim <= 3 and len(probes) else 0):
        found, gaps = _climbed(loops, shape, crowd.x, probes, n, lambda _: _SUSPECT, rng)
        if gaps.max() < _HOLE[0]:
            break
        crowd.approach(found[gaps >= _HOLE[0]], _HOLE[1], _LEAST)
        crowd.part_close_pairs(_CLOSE_PAIR)
    return shape.nearest(crowd.x[crowd.is_free])


def _on_a_line(old: Array, count: int) -> Array:
    """Levels in [0, 1]. Each gap is divided evenly, as finely as the longest part that is left."""
    if not len(old):
        return (np.arange(count) + 0.5) / count
    ends = np.concatenate([[0.0], np.sort(old), [1.0]])
    lengths, walls = np.diff(ends), np.zeros(len(old) + 1)
    walls[[0, -1]] = 0.5  # a wall is a mirror, and needs half of a part
    most_cuts = 2 + (lengths * (count + len(ends))).astype(np.int64)
    owners = np.repeat(np.arange(len(lengths)), most_cuts)
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    taken = np.sort(np.argsort(-lengths[owners] / (ranks + 2 - walls[owners]))[:count])
    owners, ranks = owners[taken], ranks[taken]
    parts = np.bincount(owners, minlength=len(lengths)) + 1 - walls
    return np.asarray(
        ends[owners] + lengths[owners] * (ranks + 1 - 0.5 * (owners == 0)) / parts[owners]
    )


def _on_a_shape(loops: Any, shape: Shape, old: Array, n: int, rng: np.random.Generator) -> Array:
    count = n - len(old)
    if shape.own_dim == 1:
        levels = (np.arange(size := max(_TABLED * n, 2**18)) + 0.5) / size
        nearest = scipy.spatial.KDTree(shape.from_cube(levels[:, None])).query(old)[1]
        new = shape.from_cube(_on_a_line(levels[nearest], count)[:, None])
    elif not len(old):
        new = springs.even_points(loops, shape, n, rng)[0]
    else:
        new = _filling(loops, shape, old, n, rng)
    return np.asarray(new[_farthest(loops, shape, old, new, count)])


def _herded(old: Array, new: Array) -> Array:
    """By the wrap-around discrepancy, whose kernel favours no place in the cube."""
    if len(old) + len(new) > _MOST_HERDED:
        return new
    x = np.vstack([old, new])
    columns = x.T.copy()

    def row(pick: int) -> Array:
        gaps = np.abs(columns - x[pick, :, None])
        return np.asarray((1 - gaps * (1 - gaps) / 1.5).prod(axis=0))

    return x[herded_rows(row, np.zeros(len(x)), len(x), range(len(old)))[len(old) :]]


def _herded_draws(measure: Measure, old: Array, count: int, rng: np.random.Generator) -> Array:
    """By the energy distance, whose kernel is -|x - y|. Many new points are plain draws."""
    if len(old) + count > _MOST_HERDED:
        return measure.draws(count, rng)
    draws = measure.draws(max(_CANDIDATES * count, _LEAST_CANDIDATES), rng)
    x = np.vstack([old, draws])
    z = ops.riesz_potential(x, draws, np.full(len(draws), 1 / len(draws)), -1)

    def row(pick: int) -> Array:
        return np.asarray(-scipy.spatial.distance.cdist(x[[pick]], x)[0])

    return x[herded_rows(row, z, len(old) + count, range(len(old)))[len(old) :]]


def _in_stages(loops: Any, old: Array, n: int, rng: np.random.Generator) -> Array:
    """Each stage at most doubles the design, so that its first parts are even too."""
    sizes, x = [n], old
    while sizes[-1] // 2 >= max(1.2 * len(old), _FIRST_STAGE):
        sizes.append(sizes[-1] // 2)
    for size in reversed(sizes):
        seconds = min(size / _POINTS_PER_SECOND + 0.3 * size / n, _MOST_SECONDS * size / n)
        x = np.vstack([x, _herded(x, latin.completed(loops, x, size, rng, seconds))])
    return x[len(old) :]


def _in_the_cube(loops: Any, old: Array, n: int, widths: Array, rng: np.random.Generator) -> Array:
    if len(widths) > 3:
        return _in_stages(loops, old, n, rng)
    sides, count = box.in_spacings(widths, n), n - len(old)
    wide = (sides > _THINNEST) | (sides == sides.max())
    shape, given = Cuboid(sides[wide]), (old * sides)[:, wide]
    # The thin axes get Kronecker's sequences, of the golden ratio and of its root.
    steps = _GOLDEN ** (1 / np.cumsum(~wide).clip(1))
    new = (rng.random(len(sides)) + np.outer(np.arange(count), steps)) % 1
    if len(old):
        new[:, wide] = _on_a_shape(loops, shape, given, n, rng) / shape.sides
    else:
        x = box.even_points(loops, n, shape.sides, rng)[0]
        new[:, wide] = x[_farthest(loops, shape, given, x * shape.sides, n)]
    return np.asarray(np.clip(new, 0.1 / n, 1 - 0.1 / n))


def _new_points(request: Request, old: Array) -> Array | None:
    problem, n, rng = request[:3]
    measure, loops = problem.measure, problem.loops
    if (copula := measure.copula()) is not None:
        widths = problem.width if measure.fills_bounds else np.ones(copula.rank)
        return copula.from_cube(_in_the_cube(loops, copula.to_cube(old, rng), n, widths, rng))
    if (shape := problem.shape) is not None and (shape.own_dim <= 3 or shape.is_sphere):
        return _on_a_shape(loops, shape, old, n, rng)
    if measure.atoms() is not None:
        return cloud.extended(request, old)
    return _herded_draws(measure, old, n - len(old), rng)


def extended(request: Request) -> Outcome | None:
    """None for samples that are no cloud."""
    problem, n, _, old, _ = request
    assert old is not None
    limits.need_memory(
        _CANDIDATES * costs.shape_bytes(n, problem.dim),
        f"extending a set to {n:,} points",
        "lower n",
    )
    if (new := _new_points(request, old)) is None:
        return None
    x = np.vstack([old, problem.measure.nearest(new)])
    return Outcome(x, Report("relax", "converged", 0, "an extension"))
