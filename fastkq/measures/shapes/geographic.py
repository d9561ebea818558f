"""A polygon of longitudes and latitudes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures import lines
from fastkq.measures.base import Measure
from fastkq.measures.shapes import coast, globe, longitudes, regions
from fastkq.measures.shapes.base import Shape
from fastkq.measures.shapes.ground import Ground
from fastkq.measures.shapes.pieces import areas_and_normals
from fastkq.measures.shapes.polygon import Polygon
from fastkq.measures.shapes.sphere import Sphere

_KM_PER_DEGREE = math.radians(globe.RADIUS)
# Of the root of the area. It is a thousandth of the spacing of a million points.
_SAG = 1e-6
_MOST_STRETCHED = 80.0  # a latitude, beyond which a true aspect would make a picture a needle
_BALANCED = 1e-6  # radii from the Earth's centre, within which a centroid has no direction


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GeographicPolygon(Polygon):
    """What ``Polygon(..., geographic=True)`` makes.

    Its vertices bound a flat region within one turn of longitude, which has the density cos φ.
    Distances and kernels are those of its `ground`.
    """

    geographic: bool = True

    names = ("lon", "lat")

    @staticmethod
    def _polygons(parts: list[regions.Part]) -> list[Any]:
        return longitudes.flat_polygons(parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Polygon._restored, super().__reduce__()[1]

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, Polygon.__name__, 1)

    @property
    def format_version(self) -> int:
        return 3

    # Its area.

    @cached_property
    def _with_area(self) -> tuple[Array, Array, Array]:
        """The areas are in km²."""
        areas, normals = areas_and_normals(self._mesh)
        areas *= _KM_PER_DEGREE**2 * globe.mean_cosines(self._mesh[..., 1])
        return self._mesh[areas > 0], areas[areas > 0], normals[areas > 0]

    @cached_property
    def _drawn_cosines(self) -> Array:
        return globe.mean_cosines(self._in_drawing_order[0][..., 1])

    def from_cube(self, u: Array) -> Array:
        corners, below = self._in_drawing_order
        triangle, across = lines.cells_at(below, u[:, 0])
        x = globe.by_area(corners[triangle], self._drawn_cosines[triangle], across, u[:, 1])
        return super().nearest(x)

    @cached_property
    def half_extents(self) -> tuple[Array, Array]:
        """Bounds on half of the longest straight path in each triangle, in radians and in km."""
        corners = self._with_area[0]
        turn, rise = np.radians(np.ptp(corners, axis=1)).T / 2
        widest = np.clip(0, corners[..., 1].min(axis=1), corners[..., 1].max(axis=1))
        return turn + rise, globe.RADIUS * np.hypot(globe.cosines(widest) * turn, rise)

    def _degrees(self, degree: int) -> Indices:
        of_cosines = globe.degree_for_waves(np.radians(np.ptp(self._with_area[0][..., 1], 1)) / 2)
        return np.asarray(super()._degrees(degree) + of_cosines)

    def rules(self, degrees: Indices) -> Iterator[tuple[Array, Array]]:
        for x, w in self._rules(degrees, areas_and_normals(self._with_area[0])[0]):
            yield x, w * _KM_PER_DEGREE**2 * globe.cosines(x[:, 1])

    def _reference_parts(self, degree: int) -> Iterator[tuple[Array, Array]]:
        return self.rules(self._degrees(degree))

    def frame(self) -> tuple[Array, Array]:
        return self._frame

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        return Measure.frame(self)

    # Its place in space.

    @cached_property
    def chart(self) -> globe.Chart:
        """About the place over its centroid, or the north pole if it is balanced like a band."""
        plain = globe.Chart(0.0, 0.0)
        rules = self.rules(globe.degree_for_waves(2 * self.half_extents[0]))
        centroid = np.sum([w @ plain.lifted(x) for x, w in rules], axis=0)
        if math.dist(centroid, (0, 0, -globe.RADIUS)) < _BALANCED * globe.RADIUS:
            return globe.Chart(0.0, 90.0)
        return globe.Chart(*plain.lowered(centroid[None])[0].tolist())

    @cached_property
    def _edges(self) -> Array:
        return coast.edges_of(self._geometry)

    @cached_property
    def coast(self) -> coast.Coast:
        """The whole globe has none."""
        return coast.Coast(self._edges, self.chart, _SAG * math.sqrt(self.volume))

    @cached_property
    def ground(self) -> Shape:
        if not len(self._edges):
            return Sphere(3, globe.RADIUS, [0, 0, -globe.RADIUS])
        return Ground(self, np.zeros(3), 1.0)

    def lifted(self, name: str, x: Array) -> Array:
        longitudes.check_degrees(name, x)
        return self.chart.lifted(x)

    def lowered(self, x: Array) -> Array:
        return self.nearest(self.chart.lowered(x))

    def standard(self) -> Shape:
        return self.ground.standard()

    # Its geometry. Longitudes that differ by whole turns are one.

    def _wrapped(self, x: Array) -> Array:
        """With longitudes within half a turn of the middle of its own."""
        turns = np.round((x[:, 0] - self.middle[0]) / 360)
        return np.column_stack([x[:, 0] - 360 * turns, np.clip(x[:, 1], -90, 90)])

    def is_inside(self, x: Array) -> Flags:
        return super().is_inside(self._wrapped(x))

    def nearest(self, x: Array) -> Array:
        """By distance on the ground."""
        x = self._wrapped(x)
        outside = np.flatnonzero(~self.is_inside(x))
        if len(outside):
            there = self.chart.lifted(x[outside])
            # For a point that only rounding keeps out, the flat way is finer than any chord.
            flat = super().nearest(x[outside])
            feet = super().nearest(self.coast.closest_in_degrees(there))
            gaps = [np.linalg.norm(self.chart.lifted(y) - there, axis=1) for y in (flat, feet)]
            x[outside] = np.where((gaps[0] <= gaps[1])[:, None], flat, feet)
        return x

    def is_off(self, x: Array) -> Flags:
        gaps = np.linalg.norm(self.chart.lifted(self.nearest(x)) - self.chart.lifted(x), axis=1)
        slack = self.ground.slack()[0] + _KM_PER_DEGREE * longitudes.ROUNDING
        return np.asarray((gaps > slack) | (np.abs(x[:, 1]) > 90 + longitudes.ROUNDING))

    def outline(self) -> Array:
        return self._edges

    def pictured(self, x: Array) -> Array:
        """In the turn that starts in the widest stretch of longitude that it leaves free."""
        spans = np.sort(self._with_area[0][..., 0], axis=1)[:, ::2]
        wests, easts = np.sort(spans, axis=0).T
        gaps = wests - np.append(easts[-1] - 360, easts[:-1])
        if gaps.max() <= longitudes.ROUNDING:
            return x
        start = (wests - gaps / 2)[gaps.argmax()]
        return np.asarray(x - [360, 0] * np.floor((x[..., :1] - start) / 360))

    @property
    def aspect(self) -> float:
        """True at its middle latitude."""
        return 1 / math.cos(math.radians(min(abs(self.middle[1]), _MOST_STRETCHED)))
