"""The Earth as a sphere: coordinates in space, and triangles that are flat in degrees.

Area on the sphere is R² cos φ dλ dφ, for the longitude λ and the latitude φ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices
from fastkq.measures import lines
from fastkq.measures.shapes.simplex import unit_rule

RADIUS = 6371.0072  # km, of the sphere that has the area of the WGS 84 ellipsoid
_ROUNDING = 1e-15
_MOST_STEPS = 60  # as many halvings reach rounding where Newton's steps do not
_SOLVED = 1e-13  # a miss in a share of a triangle's area


class Chart(NamedTuple):
    """Kilometres east, north and up from the place on the sphere at these degrees.

    The formulas use differences from that place, so a field keeps its digits.
    """

    lon: float
    lat: float

    def lifted(self, degrees: Array) -> Array:
        """From longitudes and latitudes (n, 2) to points (n, 3) of the sphere."""
        turn = degrees[:, 0] - self.lon
        turn = np.radians(turn - 360 * np.round(turn / 360))
        rise, cosine = np.radians(degrees[:, 1] - self.lat), cosines(degrees[:, 1])
        sag = 2 * cosine * np.sin(turn / 2) ** 2
        north = np.sin(rise) + math.sin(math.radians(self.lat)) * sag
        up = -2 * np.sin(rise / 2) ** 2 - math.cos(math.radians(self.lat)) * sag
        return RADIUS * np.column_stack([cosine * np.sin(turn), north, up])

    def lowered(self, x: Array) -> Array:
        """The degrees of the nearest places on the sphere, within half a turn of its own."""
        sine, cosine = math.sin(math.radians(self.lat)), math.cos(math.radians(self.lat))
        east, north, up = x[:, 0], x[:, 1], x[:, 2] + RADIUS
        outward, axial = up * cosine - north * sine, up * sine + north * cosine
        turn, lat = np.arctan2(east, outward), np.arctan2(axial, np.hypot(east, outward))
        return np.column_stack([self.lon + np.degrees(turn), np.degrees(lat)])


def on_the_sphere(x: Array) -> tuple[Array, Array]:
    """For points of a `Chart`, the nearest ones on the sphere, and its unit normals there."""
    arms = x + np.array([0, 0, RADIUS])
    r = np.sqrt(np.einsum("ij,ij->i", arms, arms))
    arms[r == 0, 2] = 1.0
    normals = arms / np.where(r > 0, r, 1.0)[:, None]
    height = (np.einsum("ij,ij->i", x, x) + 2 * RADIUS * x[:, 2]) / (r + RADIUS)  # r - RADIUS
    return x - height[:, None] * normals, normals


def cosines(latitudes: Array) -> Array:
    """As sines of the angle from the pole, which keeps their digits near it."""
    return np.asarray(np.sin(np.radians(90 - np.abs(latitudes))))


def degree_for_waves(radians: Array) -> Indices:
    """The degree that resolves a wave of so many radians over half of an interval.

    For ω radians, its Chebyshev coefficient m is under 2 (ω / 2)^m / m!.
    """
    m = np.arange(1, 2 * int(radians.max()) + 40)  # the degree is under e ω / 2 + 35
    fastest = 2 * np.exp((scipy.special.gammaln(m + 1) + math.log(_ROUNDING)) / m)
    return np.searchsorted(fastest, radians)


def _degree_of_cosines(latitudes: Array) -> int:
    return int(degree_for_waves(np.radians(np.ptp(latitudes, axis=1)) / 2).max()) + 1


def mean_cosines(latitudes: Array) -> Array:
    """The mean of cos φ over each triangle, from the latitudes (count, 3) of its corners."""
    rule = zip(*unit_rule(2, _degree_of_cosines(latitudes)), strict=True)
    return np.asarray(sum(weight * cosines(latitudes @ shares) for shares, weight in rule))


def _quantiles(below: Callable[[Indices, Array], tuple[Array, Array]], levels: Array) -> Array:
    """The t in [0, 1] at which distribution functions reach their levels, by Newton's method.

    ``below(rows, t)`` gives the values and slopes of those rows' functions.
    """
    t, rows = levels.copy(), np.arange(len(levels))
    lower, upper = np.zeros(len(t)), np.ones(len(t))
    for _ in range(_MOST_STEPS):
        values, slopes = below(rows, t[rows])
        residuals = values - levels[rows]
        is_open = np.abs(residuals) > _SOLVED
        rows, residuals, slopes = rows[is_open], residuals[is_open], slopes[is_open]
        if not len(rows):
            break
        lower[rows[residuals < 0]] = t[rows[residuals < 0]]
        upper[rows[residuals > 0]] = t[rows[residuals > 0]]
        stepped = t[rows] - residuals / np.maximum(slopes, _ROUNDING)
        is_bracketed = (lower[rows] < stepped) & (stepped < upper[rows])
        t[rows] = np.where(is_bracketed, stepped, (lower[rows] + upper[rows]) / 2)
    return t


def by_area(corners: Array, means: Array, across: Array, along: Array) -> Array:
    """A point in each triangle (n, 3, 2), uniform on the sphere if both levels are in [0, 1].

    It is a + √v (b - a + t (c - b)), where t and then v are quantiles under the weight cos φ.
    ``means`` are the `mean_cosines`.
    """
    a, b, c = corners[..., 1].T
    s, w = lines.uniform_rule(_degree_of_cosines(corners[..., 1]) // 2 + 1)

    def on_rays(apex: Array, end: Array) -> Array:
        """The mean of cos φ over thin triangles."""
        terms = (2 * p * q * cosines(apex + p * (end - apex)) for p, q in zip(s, w, strict=True))
        return np.asarray(sum(terms))

    def before(i: Indices, t: Array) -> tuple[Array, Array]:
        foot = b[i] + t * (c[i] - b[i])
        mean = mean_cosines(np.column_stack([a[i], b[i], foot]))
        return t * mean / means[i], on_rays(a[i], foot) / means[i]

    t = _quantiles(before, across)[:, None]
    ray = corners[:, 1] - corners[:, 0] + t * (corners[:, 2] - corners[:, 1])
    whole = np.maximum(on_rays(a, a + ray[:, 1]), np.finfo(np.float64).tiny)

    def nearer(i: Indices, v: Array) -> tuple[Array, Array]:
        end = a[i] + np.sqrt(v) * ray[i, 1]
        return v * on_rays(a[i], end) / whole[i], cosines(end) / whole[i]

    return np.asarray(corners[:, 0] + np.sqrt(_quantiles(nearer, along))[:, None] * ray)
