"""A polygon. Shapely checks it and cuts it into triangles."""

import itertools
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq._support.table import Option
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes import longitudes, regions
from fastkq.measures.shapes.surface import Surface
from fastkq.measures.shapes.triangles import Triangles

# Shapely indexes a geometry at its first query, which two threads must not do at once.
_QUERYING = threading.Lock()


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Polygon(Triangles):
    """Uniform in a polygon, with mass 1. It may be concave, and have holes and several parts.

    Parameters
    ----------
    shell : array_like of shape (count, 2), geometry, or list or array of geometries
        Vertices in either order, closed or not. A geometry is GeoJSON or has
        ``__geo_interface__``, and the measure is then on the union of all their polygons.
    holes : list of array_like, optional
        The vertices of each, if ``shell`` is vertices.
    geographic : bool, default False
        Whether points are (longitude, latitude) in degrees, and not flat. Areas and distances are
        then those on a sphere of the Earth's size, and a kernel's lengthscale is in km. Edges are
        straight in degrees, go the shorter way round, and may cross the antimeridian.

    Attributes
    ----------
    volume : float
        Its area, by which a mean is multiplied to give an integral. It is in km² if geographic.

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.Polygon([[0, 0], [4, 0], [0, 4]], holes=[[[1, 1], [2, 1], [1, 2]]]).volume
    7.5
    >>> north = kq.Polygon([[20, 60], [30, 60], [30, 70], [20, 70]], geographic=True)
    >>> round(north.volume), north.names
    (521877, ('lon', 'lat'))
    """

    vertices: Array
    ring_starts: Indices
    part_starts: Indices

    geographic = False

    options: ClassVar[Mapping[str, Option]] = {
        "polygon": Option("a polygon, as GeoJSON or a table of vertices", form="polygon"),
        "geographic": Option(
            "the polygon is in degrees of longitude and latitude; lengths are then in km",
            False,
            "flag",
        ),
    }

    def __init__(self, shell: Any, holes: Any = (), *, geographic: bool = False) -> None:
        if checks.flag("geographic", geographic):
            self._become_geographic()
        shapely = import_module("shapely")
        region = regions.union(self._polygons(regions.parts_of(shell, holes)))
        if region.area < checks.SHORTEST**2:
            raise ValueError(
                f"shell is {checks.brief(shell)}, which encloses no area; move a vertex"
            )
        _, vertices, starts = shapely.to_ragged_array([shapely.normalize(region)])
        self._keep(vertices, *starts[:2])

    def _become_geographic(self) -> None:
        """Take the subclass for degrees, whose module imports this one."""
        self._set(__class__=import_module("fastkq.measures.shapes.geographic").GeographicPolygon)

    @staticmethod
    def _polygons(parts: list[regions.Part]) -> list[Any]:
        return [regions.valid_polygon(part) for part in parts]

    def _keep(self, vertices: Array, ring_starts: Any, part_starts: Any) -> None:
        self._set(
            vertices=checks.frozen(vertices),
            ring_starts=checks.frozen(ring_starts.astype(np.int64)),
            part_starts=checks.frozen(part_starts.astype(np.int64)),
        )

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        vertices, ring_starts, part_starts, *geographic = fields
        rings = np.split(vertices, ring_starts[1:-1])
        parts = [rings[a:b] for a, b in itertools.pairwise(part_starts)]
        polygon = cls({"type": "MultiPolygon", "coordinates": parts})  # a file may hold anything
        if any(geographic):  # its rings are already cut, and no edge of theirs is a jump
            longitudes.check_one_turn("vertices", vertices)
            polygon._become_geographic()
        polygon._keep(vertices, ring_starts, part_starts)
        return polygon

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        return cls(values["polygon"], geographic=values["geographic"])

    @cached_property
    def _geometry(self) -> Any:
        """Ring by ring, since `from_ragged_array` of shapely 2.1.0 can crash the process."""
        shapely = import_module("shapely")

        def owners(starts: Indices) -> Indices:
            return np.repeat(np.arange(len(starts) - 1), np.diff(starts))

        rings = shapely.linearrings(self.vertices.copy(), indices=owners(self.ring_starts))
        return shapely.multipolygons(shapely.polygons(rings, indices=owners(self.part_starts)))

    @cached_property
    def _mesh(self) -> Array:
        return regions.triangles(self._geometry)

    def is_inside(self, x: Array) -> Flags:
        with _QUERYING:
            return np.asarray(import_module("shapely").intersects_xy(self._geometry, *x.T))

    def nearest(self, x: Array) -> Array:
        assert self._walls is not None
        return self._walls.nearest(x, float(np.finfo(np.float64).eps))

    def _scaled(self, origin: Array, width: Array) -> Surface:
        """Rounding could make the scaled rings cross, so the triangles are kept."""
        corners = (self._mesh.reshape(-1, 2) - origin) / width
        return Surface(corners, np.arange(len(corners)).reshape(-1, 3))
