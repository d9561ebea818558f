"""What a polygon and a surface share: they are made of triangles, weighted by area."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures import lines
from fastkq.measures.shapes.base import Border, Shape
from fastkq.measures.shapes.pieces import Pieces, Walls, areas_and_normals
from fastkq.measures.shapes.simplex import unit_rule

_PART = 2**18  # points of a reference rule that are held at once


def rule_size(degrees: Indices) -> float:
    """The points of Gauss rules of these degrees, each on a triangle."""
    return float((((degrees + 1) // 2 + 1.0) * (degrees // 2 + 1)).sum())


class Triangles(Shape):
    @property
    @abstractmethod
    def _mesh(self) -> Array:
        """The corners, (count, 3, dim), of all triangles. Those of no area close cracks."""

    @cached_property
    def _with_area(self) -> tuple[Array, Array, Array]:
        """The corners, areas and unit normals of the triangles that have an area."""
        areas, normals = areas_and_normals(self._mesh)
        return self._mesh[areas > 0], areas[areas > 0], normals[areas > 0]

    @property
    def dim(self) -> int:
        return int(self._mesh.shape[2])

    @property
    def own_dim(self) -> int:
        return 2

    @property
    def is_creased(self) -> bool:
        return self.dim == 3

    @cached_property
    def volume(self) -> float:
        return math.fsum(self._with_area[1])

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        corners = self._with_area[0].reshape(-1, self.dim)
        return corners.min(axis=0), corners.max(axis=0)

    def bounds(self) -> tuple[Array, Array]:
        return self._bounds

    def _mean_and_std(self) -> tuple[Array, Array]:
        corners, shares = self._with_area[0] - self.middle, self._with_area[1] / self.volume
        centres = corners.mean(axis=1)
        mean = shares @ centres
        return self.middle + mean, np.sqrt(
            shares @ ((centres - mean) ** 2 + corners.var(axis=1) / 4)
        )

    # Its geometry.

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._with_area[0])

    @cached_property
    def _walls(self) -> Walls | None:
        """The edges that only one triangle has. Vertices at one place count as one."""
        corners = self._mesh.reshape(-1, self.dim)
        ids = checks.distinct(corners)[1].reshape(-1, 3)
        ends = np.sort([ids, np.roll(ids, -1, axis=1)], axis=0)
        keys = ends[0] * len(corners) + ends[1]
        keys[(ends[0] == ends[1]).any(axis=1)] = -1
        _, first, uses = np.unique(keys, return_index=True, return_counts=True)
        triangle, side = np.divmod(first[uses == 1], 3)
        if not len(triangle):
            return None
        segments = self._mesh[triangle[:, None], (side[:, None] + [0, 1, 1]) % 3]
        return Walls(segments, self._mesh[triangle].mean(axis=1), self.is_inside)

    def is_inside(self, x: Array) -> Flags:
        if self.dim == 3:
            return np.ones(len(x), bool)
        return np.asarray(self._pieces.closest(x, checks.SHORTEST**2)[1] >= 0)

    def on_carrier(self, x: Array) -> tuple[Array, Array]:
        if self.dim == 2:
            return super().on_carrier(x)
        feet, triangle = self._pieces.closest(x)
        return feet, self._with_area[2][triangle, None]

    def border(self, x: Array, reach: float = math.inf) -> Border:
        return super().border(x) if self._walls is None else self._walls.border(x, reach)

    def nearest(self, x: Array) -> Array:
        """Points that are on it to rounding keep their bits."""
        feet, (lower, upper) = self._pieces.closest(x)[0], self._bounds
        stays = (np.abs(feet - x) <= 4 * np.spacing(np.maximum(-lower, upper).max())).all(axis=1)
        return np.clip(np.where(stays[:, None], x, feet), lower, upper)

    def outline(self) -> Array:
        return super().outline() if self._walls is None else self._walls.corners[:, :2]

    @cached_property
    def _in_drawing_order(self) -> tuple[Array, Array]:
        """The corners, each triangle's apex first, and the area before each triangle."""
        order = self._pieces.order[np.sort(np.unique(self._pieces.order, return_index=True)[1])]
        corners, areas = self._with_area[0][order], self._with_area[1][order]
        opposite = np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1)
        turned = ((opposite**2).sum(axis=2).argmin(axis=1)[:, None] + np.arange(3)) % 3
        return corners[np.arange(len(corners))[:, None], turned], np.append(0, np.cumsum(areas))

    def from_cube(self, u: Array) -> Array:
        """One coordinate runs through the triangles, and across each one's shortest side."""
        corners, below = self._in_drawing_order
        triangle, across = lines.cells_at(below, u[:, 0])
        a, b, c = corners[triangle].transpose(1, 0, 2)
        return self.nearest(a + np.sqrt(u[:, 1:]) * (b - a + across[:, None] * (c - b)))

    # Its integrals.

    @cached_property
    def _extents(self) -> Array:
        """Of each triangle, as a share of the box."""
        return np.asarray((np.ptp(self._with_area[0], axis=1) / (2 * self.half_sides)).max(axis=1))

    def _degrees(self, degree: int) -> Indices:
        """The degree that each triangle needs."""
        return np.asarray(np.minimum(lines.degree_on_a_part(degree, self._extents) | 1, degree))

    def reference_size(self, degree: int) -> float:
        return rule_size(self._degrees(degree))

    def _reference_parts(self, degree: int) -> Iterator[tuple[Array, Array]]:
        return self._rules(self._degrees(degree), self._with_area[1])

    def _rules(self, degrees: Indices, areas: Array) -> Iterator[tuple[Array, Array]]:
        """A Gauss rule on each triangle, with weights that sum to its area over the `volume`."""
        corners = self._with_area[0]
        for each in np.unique(degrees).tolist():
            (shares, weights), chosen = unit_rule(2, each), np.flatnonzero(degrees == each)
            for part in np.array_split(
                chosen, min(len(chosen), 1 + len(chosen) * len(weights) // _PART)
            ):
                points = corners[part, :1] + shares @ (corners[part] - corners[part, :1])
                yield (
                    points.reshape(-1, self.dim),
                    np.outer(areas[part] / self.volume, weights).ravel(),
                )

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        points, weights = zip(*self._reference_parts(degree), strict=True)
        return np.concatenate(points), np.concatenate(weights)
