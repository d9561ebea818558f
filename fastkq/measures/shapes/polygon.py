"""A polygon in the plane. Shapely checks it and cuts it into triangles."""

import itertools
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq._support.table import Option
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes.surface import Surface
from fastkq.measures.shapes.triangles import Triangles

# Shapely indexes a geometry at its first query, which two threads must not do at once.
_QUERYING = threading.Lock()
_SAME_AREA = 1e-9
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def _is_geometry(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "__geo_interface__")


def _rings_in(geometry: Any) -> Iterator[list[Any]]:
    """The shell and holes of each polygon in a GeoJSON object."""
    geometry = getattr(geometry, "__geo_interface__", geometry)
    if geometry is None or (kind := geometry["type"]) in _WITHOUT_AREA:
        return
    if kind in ("Polygon", "MultiPolygon"):
        parts = geometry["coordinates"]
        yield from (list(part) for part in ([parts] if kind == "Polygon" else parts) if len(part))
    else:
        for member in [geometry["geometry"]] if kind == "Feature" else geometry[_MEMBERS[kind]]:
            yield from _rings_in(member)


def _parts_of(geometries: Any) -> list[list[Any]]:
    try:
        parts = [
            [[vertex[:2] for vertex in ring] for ring in rings]  # a third number is a height
            for geometry in geometries
            for rings in _rings_in(geometry)
        ]
    except (KeyError, TypeError, IndexError, RecursionError) as error:
        raise ValueError(
            f"shell is not laid out as GeoJSON ({error!r}); give a Polygon, a MultiPolygon, or "
            "features or a collection that hold them"
        ) from None
    if not parts:
        raise ValueError(
            f"shell is {checks.brief(geometries[0])}, which holds no polygon; give one"
        )
    return parts


def _ring(name: str, vertices: Any) -> Array:
    ring = checks.points(name, vertices, 2)
    if len(ring) < 3:
        raise ValueError(f"{name} has shape {ring.shape}; give at least 3 vertices")
    return ring


def _valid_part(shapely: Any, names: list[str], rings: list[Any]) -> Any:
    """A ring that only touches itself, or has a spike, is mended. That keeps the area."""
    shell, *holes = map(_ring, names, rings)
    part = shapely.Polygon(shell, holes)
    if part.is_valid:
        return part
    mended = shapely.make_valid(part)
    if abs(mended.area - part.area) > _SAME_AREA * mended.area:
        raise ValueError(
            f"{names[0]} is no valid polygon: {shapely.is_valid_reason(part)}. Edges may not "
            "cross, and holes have to lie inside it and apart; reorder the vertices, or mend it "
            "with shapely.make_valid"
        )
    return mended


def _region(shell: Any, holes: Any) -> Any:
    """The union of the parts, as a MultiPolygon."""
    shapely = import_module("shapely")
    try:
        holes = [] if holes is None else list(holes)
    except TypeError:
        raise checks.BadTypeError(
            f"holes must be a list of rings; got {checks.brief(holes)}"
        ) from None
    listed = isinstance(shell, list | tuple) and len(shell) and all(map(_is_geometry, shell))
    if not (listed or _is_geometry(shell)):
        names = ["shell", *(f"holes[{i}]" for i in range(len(holes)))]
        parts = [_valid_part(shapely, names, [shell, *holes])]
    elif holes:
        raise ValueError(
            f"holes has {len(holes)} rings, but shell is a geometry with its own; leave holes out"
        )
    else:
        parts = [
            _valid_part(shapely, [f"part {i} of shell"] * len(rings), rings)
            for i, rings in enumerate(_parts_of(shell if listed else [shell]))
        ]
    united = shapely.get_parts(shapely.get_parts(shapely.union_all(parts)))
    region = shapely.MultiPolygon([part for part in united if part.area > 0])
    if region.area < checks.SHORTEST**2:
        raise ValueError(f"shell is {checks.brief(shell)}, which encloses no area; move a vertex")
    return shapely.normalize(region)


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Polygon(Triangles):
    """Uniform in a polygon, with mass 1. It may be concave, and have holes and several parts.

    Coordinates are taken as flat, so project degrees first.

    Parameters
    ----------
    shell : array_like of shape (count, 2), geometry, or list of geometries
        Vertices in either order, closed or not. A geometry is GeoJSON or has
        ``__geo_interface__``, and the measure is then on the union of all their polygons.
    holes : list of array_like, optional
        The vertices of each, if ``shell`` is vertices.

    Attributes
    ----------
    volume : float
        Its area, by which a mean is multiplied to give an integral.

    Examples
    --------
    >>> import fastkq as kq
    >>> kq.Polygon([[0, 0], [4, 0], [0, 4]], holes=[[[1, 1], [2, 1], [1, 2]]]).volume
    7.5
    """

    vertices: Array
    ring_starts: Indices
    part_starts: Indices

    options: ClassVar[Mapping[str, Option]] = {
        "polygon": Option("a polygon, as GeoJSON or a table of vertices", form="polygon")
    }

    def __init__(self, shell: Any, holes: Any = ()) -> None:
        _, vertices, starts = import_module("shapely").to_ragged_array([_region(shell, holes)])
        self._keep(vertices, *starts[:2])

    def _keep(self, vertices: Array, ring_starts: Any, part_starts: Any) -> None:
        self._set(
            vertices=checks.frozen(vertices),
            ring_starts=checks.frozen(ring_starts.astype(np.int64)),
            part_starts=checks.frozen(part_starts.astype(np.int64)),
        )

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        vertices, ring_starts, part_starts = fields
        rings = np.split(vertices, ring_starts[1:-1])
        parts = [rings[a:b] for a, b in itertools.pairwise(part_starts)]
        polygon = cls({"type": "MultiPolygon", "coordinates": parts})  # a file may hold anything
        polygon._keep(*fields)
        return polygon

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        return cls(values["polygon"])

    @cached_property
    def _geometry(self) -> Any:
        shapely = import_module("shapely")
        starts = self.ring_starts, self.part_starts, np.array([0, len(self.part_starts) - 1])
        kind = shapely.GeometryType.MULTIPOLYGON
        return shapely.from_ragged_array(kind, self.vertices.copy(), tuple(map(np.array, starts)))[
            0
        ]

    @cached_property
    def _mesh(self) -> Array:
        shapely = import_module("shapely")
        triangles = shapely.constrained_delaunay_triangles(self._geometry)
        return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])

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
