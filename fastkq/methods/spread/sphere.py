"""Evenly spread points on a circle or a sphere, in O(n).

The Fibonacci lattice is even but for its poles. There its close pairs are parted and its holes are
closed, in turn with small moves of all points that make the low harmonics exact.
"""

import math
from typing import Any

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array, Indices
from fastkq.measures import Shape
from fastkq.measures.shapes.round import directions
from fastkq.methods.steps.moments import Linearised, matched
from fastkq.rule import Report

_MOST_DEGREE = 20
# In h: a fault is mended once it passes the first value, and is then taken back to the second.
_CLOSE_PAIR, _HOLE = (0.908, 0.925), (0.754, 0.742)
_CAP = 600  # points round a pole, beyond which the lattice is well within both bounds
_MENDED_FROM = 40  # points; fewer cannot meet both bounds
_MOST_MENDINGS, _MOST_ROUNDS = 30, 40
_EXACT = 1e-14


def unit(x: Array) -> Array:
    return np.asarray(x / np.sqrt(np.einsum("ij,ij->i", x, x))[:, None])


def placed(shape: Shape, x: Array, rng: np.random.Generator) -> Array:
    """Points of the unit sphere, turned at random, on this one."""
    turn = np.linalg.qr(rng.normal(size=(shape.dim, shape.dim)))[0]
    return shape.nearest(shape.middle + shape.half_sides * (x @ turn))


def fibonacci(n: int) -> Array:
    turns = np.arange(n) * (math.sqrt(5) - 1) / 2 % 1
    return directions(np.column_stack([turns, (np.arange(n) + 0.5) / n]), 3)


def holes(x: Array) -> tuple[Indices, Array, Array]:
    """The Delaunay triangles of points of the unit sphere, their circumcentres, and their radii."""
    spread = np.ptp(x, axis=0)  # stretching a small cap keeps its curvature clear of rounding
    triangles = scipy.spatial.ConvexHull((x - x.mean(axis=0)) / spread).simplices
    a, b, c = x[triangles.T]
    centres = unit(np.cross(b - a, c - a))
    centres *= np.where(np.einsum("ij,ij->i", centres, a) < 0, -1, 1)[:, None]
    return triangles, centres, np.linalg.norm(centres - a, axis=1)


def _mended(x: Array, h: float, is_rim: Any) -> Array | None:
    """None if there is nothing to mend. Triangles at the rim of a cap are not the sphere's."""
    for done in range(_MOST_MENDINGS):
        (triangles, centres, radii), push = holes(x), np.zeros(x.shape)
        wide = (radii > _HOLE[0] * h) & ~is_rim[triangles].any(axis=1)
        for corner in triangles[wide].T:
            np.add.at(
                push, corner, (centres[wide] - x[corner]) * (1 - _HOLE[1] * h / radii[wide, None])
            )
        i, j = scipy.spatial.KDTree(x).query_pairs(_CLOSE_PAIR[0] * h, output_type="ndarray").T
        half = (_CLOSE_PAIR[1] * h * unit(x[i] - x[j]) - (x[i] - x[j])) / 2
        np.add.at(push, i, half)
        np.add.at(push, j, -half)
        if not push.any():
            return x if done else None
        x = unit(x + push)
    return x


def _mend(x: Array) -> bool:
    """In place, for points in the lattice's order. Say if there was any fault."""
    n, found = len(x), False
    if n <= 4 * _CAP:
        parts = [(np.arange(n), np.zeros(n, bool))]
    else:
        is_rim = np.arange(_CAP) > 0.75 * _CAP
        parts = [(np.arange(_CAP), is_rim), (n - 1 - np.arange(_CAP), is_rim)]
    for rows, is_rim in parts if n >= _MENDED_FROM else ():
        if (mended := _mended(x[rows], math.sqrt(4 * math.pi / n), is_rim)) is not None:
            x[rows], found = mended, True
    return found


def with_exact_harmonics(loops: Any, x: Array, degree: int) -> Array:
    """Harmonic l has a mean square gradient of l (l + 1), so Newton's matrix is near diagonal."""
    ell = np.sqrt(np.arange((degree + 1) ** 2)).astype(int)
    inverse = np.append(0.0, 1 / (ell * (ell + 1.0))[1:])

    def linearised(x: Array) -> Linearised[Array]:
        means = loops.harmonic_sums(x, degree) / len(x) * (ell > 0)
        return means, lambda residuals: unit(x - loops.harmonic_gradient(x, residuals * inverse))

    return matched(linearised, x, _EXACT, scipy.sparse.diags_array(inverse**0.5)).points


def on_sphere(
    loops: Any, shape: Shape, n: int, rng: np.random.Generator, most_degree: int = _MOST_DEGREE
) -> tuple[Array, Report]:
    if shape.dim == 2:
        x = directions(np.arange(n)[:, None] / n, 2)
        return placed(shape, x, rng), Report("relax", "converged", 0, "equal angles")
    x, degree = fibonacci(n), min(most_degree, max(math.ceil(math.sqrt(n) / 2), 1)) * (n > 1)
    degree = min(degree, 1) if n < 7 else degree  # five points cannot have degree 2
    rounds = 0
    with progress.task("relax", 4) as advance:
        while (_mend(x) or not rounds) and rounds < _MOST_ROUNDS:
            x, rounds = with_exact_harmonics(loops, x, degree), rounds + 1
            advance(rounds <= 4)
    if rounds == _MOST_ROUNDS:
        x = with_exact_harmonics(loops, x, degree)
    message = f"a mended Fibonacci lattice, with harmonics exact to degree {degree}"
    status = "converged" if rounds < _MOST_ROUNDS else "max_iterations"
    return placed(shape, x, rng), Report("relax", status, rounds, message)  # type: ignore[arg-type]
