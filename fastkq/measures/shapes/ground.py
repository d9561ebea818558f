"""A geographic polygon as a shape in space, where plain distance is true distance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures.shapes import globe
from fastkq.measures.shapes.base import Border, Shape
from fastkq.measures.shapes.coast import unit
from fastkq.measures.shapes.triangles import rule_size

if TYPE_CHECKING:
    from fastkq.measures.shapes.geographic import GeographicPolygon

# Within this many sags of the coast, the way to the closest chord may point anywhere.
_ON_THE_COAST = 10.0
# Of the chart's centre. Towards a right angle, height is no longer smooth in east and north.
_MAPPED_WITHIN = math.radians(45)
_ROUNDING = 4 * float(np.spacing(globe.RADIUS * 2 * math.pi))  # km; that of a longitude


@dataclass(frozen=True, eq=False, repr=False)
class Ground(Shape):
    """Its carrier is the sphere. Its point x is origin + scale x in the polygon's `chart`."""

    polygon: "GeographicPolygon"
    origin: Array
    scale: float

    def _in_chart(self, x: Array) -> Array:
        return self.origin + self.scale * x

    def _from_chart(self, x: Array) -> Array:
        return (x - self.origin) / self.scale

    def _lifted(self, degrees: Array) -> Array:
        return self._from_chart(self.polygon.chart.lifted(degrees))

    def _lowered(self, x: Array) -> Array:
        return self.polygon.chart.lowered(self._in_chart(x))

    @property
    def dim(self) -> int:
        return 3

    @property
    def own_dim(self) -> int:
        return 2

    @property
    def volume(self) -> float:
        return self.polygon.volume / self.scale**2

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """A coordinate is extreme on the coast, or where its axis meets the sphere."""
        coast = self.polygon.coast
        tips = globe.RADIUS * (np.kron([[1], [-1]], np.eye(3)) - [0, 0, 1])
        tips = tips[self.is_inside(self._from_chart(tips))]
        x = np.vstack([tips, coast.chords.reshape(-1, 3)])
        margin = coast.sag + _ROUNDING
        return self._from_chart(x.min(axis=0) - margin), self._from_chart(x.max(axis=0) + margin)

    def bounds(self) -> tuple[Array, Array]:
        return self._bounds

    def _mean_and_std(self) -> tuple[Array, Array]:
        x, w = self.reference_rule(2)
        mean = w @ x
        return mean, np.sqrt(w @ (x - mean) ** 2)

    def _scaled(self, origin: Array, width: Array) -> "Ground":
        return Ground(self.polygon, self._in_chart(origin), self.scale * float(width[0]))

    @cached_property
    def free_dim(self) -> int:
        lowest = self._in_chart(self._bounds[0])[2]
        return 2 if lowest > globe.RADIUS * (math.cos(_MAPPED_WITHIN) - 1) else 3

    def completed(self, x: Array) -> Array:
        if x.shape[1] == 3:
            return x
        squares = ((self.origin[:2] + self.scale * x) ** 2).sum(axis=1)
        up = -squares / (globe.RADIUS + np.sqrt(globe.RADIUS**2 - squares))
        return np.column_stack([x, (up - self.origin[2]) / self.scale])

    # Its geometry.

    def on_carrier(self, x: Array) -> tuple[Array, Array]:
        feet, normals = globe.on_the_sphere(self._in_chart(x))
        return self._from_chart(feet), normals[:, None]

    def is_inside(self, x: Array) -> Flags:
        return self.polygon.is_inside(self._lowered(x))

    def border(self, x: Array, reach: float = math.inf) -> Border:
        """Points beyond ``reach`` are taken to be inside."""
        coast, there = self.polygon.coast, self._in_chart(x)
        feet, chord = coast.closest(there, reach * self.scale)
        depth, inward, near = np.full(len(x), np.inf), np.zeros(x.shape), chord >= 0
        arms, normals = (there - feet)[near], globe.on_the_sphere(there[near])[1]
        signs, gaps = np.where(self.is_inside(x[near]), 1, -1), np.linalg.norm(arms, axis=1)
        arms -= normals * np.einsum("ij,ij->i", arms, normals)[:, None]
        is_on = gaps < _ON_THE_COAST * coast.sag
        depth[near] = signs * gaps / self.scale
        inward[near] = np.where(
            is_on[:, None], coast.inward[chord[near]], signs[:, None] * unit(arms)
        )
        return Border(depth, inward)

    def nearest(self, x: Array) -> Array:
        """Points that are on it to rounding keep their bits."""
        feet = self.on_carrier(x)[0]
        outside = np.flatnonzero(~self.is_inside(feet))
        feet[outside] = self._lifted(self.polygon.nearest(self._lowered(feet[outside])))
        stays = (np.abs(feet - x) <= _ROUNDING / self.scale).all(axis=1, keepdims=True)
        return np.clip(np.where(stays, x, feet), *self._bounds)

    def from_cube(self, u: Array) -> Array:
        return self._lifted(self.polygon.from_cube(u))

    # Its integrals.

    def _degrees(self, degree: int) -> Indices:
        """In longitude and latitude, the degree that each triangle needs.

        A polynomial in space has waves of about ``degree`` radians over half a side of the shape's
        box. It also keeps its degree, but for waves of as many radians to a radian of arc.
        """
        angles, lengths = self.polygon.half_extents
        shares = lengths / (self.scale * self.half_sides[:2].min())
        on_a_part = globe.degree_for_waves(degree * shares + angles)
        return np.asarray(
            np.minimum(on_a_part, degree + globe.degree_for_waves((degree + 1) * angles)) | 1
        )

    def reference_size(self, degree: int) -> float:
        return rule_size(self._degrees(degree))

    def _reference_parts(self, degree: int) -> Iterator[tuple[Array, Array]]:
        return ((self._lifted(x), w) for x, w in self.polygon.rules(self._degrees(degree)))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        points, weights = zip(*self._reference_parts(degree), strict=True)
        return np.concatenate(points), np.concatenate(weights)
