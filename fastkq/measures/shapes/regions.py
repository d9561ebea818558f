"""From what `Polygon` is given to a valid Shapely region, and from that to triangles."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq.measures.shapes.pieces import areas_and_normals

SAME_AREA = 1e-9  # relative; far over the rounding of a sum of areas
_GRAZING = 1000  # steps of float64, well over what moving or turning a figure adds
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


class Part(NamedTuple):
    """A shell and then its holes, each (count, 2), and what a message calls each of them."""

    names: list[str]
    rings: list[Array]


def _is_geometry(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "__geo_interface__")


def _geometries(shell: Any) -> dict[str, Any]:
    """Each by its name in messages. There are none if ``shell`` is vertices."""
    if _is_geometry(shell):
        return {"shell": shell}
    if isinstance(shell, np.ndarray):
        shell = shell.ravel() if shell.dtype == object else ()
    if not isinstance(shell, Iterable):
        return {}
    found = {}
    for i, item in enumerate(shell):
        if _is_geometry(item):
            found[f"shell[{i}]"] = item
        elif item is not None:  # which marks a missing geometry in an array
            return {}
    return found


def _label(feature: Any) -> str:
    """Its name, or else its id, in brackets."""
    if not isinstance(feature, Mapping):
        return ""
    properties = feature.get("properties")
    given = {"id": feature.get("id"), **(properties if isinstance(properties, Mapping) else {})}
    known = {str(key).lower(): value for key, value in given.items() if value is not None}
    key = next((key for key in ("name", "id") if key in known), None)
    return "" if key is None else f" ({key} {checks.brief(known[key])})"


@contextmanager
def _as_geojson(name: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, IndexError, RecursionError) as error:
        raise ValueError(
            f"{name} is not laid out as GeoJSON ({error!r}); give a Polygon, a MultiPolygon, or "
            "features or a collection that hold them"
        ) from None


def _polygons_in(name: str, geometry: Any) -> Iterator[tuple[str, list[Any]]]:
    """The name and the rings of each polygon in a GeoJSON object."""
    with _as_geojson(name):
        geometry = getattr(geometry, "__geo_interface__", geometry)
        if geometry is None or (kind := geometry["type"]) in _WITHOUT_AREA:
            return
        if kind in ("Polygon", "MultiPolygon"):
            parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
            for i, part in enumerate(parts):
                rings = [[vertex[:2] for vertex in ring] for ring in part]  # less any height
                if rings:
                    yield f"part {i} of {name}" if len(parts) > 1 else name, rings
        elif kind == "Feature":
            yield from _polygons_in(name + _label(geometry), geometry["geometry"])
        else:
            for i, member in enumerate(geometry[_MEMBERS[kind]]):
                yield from _polygons_in(f"{name}.{_MEMBERS[kind]}[{i}]", member)


def _part(names: list[str], rings: list[Any]) -> Part:
    checked = []
    for name, vertices in zip(names, rings, strict=True):
        checked.append(ring := checks.points(name, vertices, 2))
        if len(ring) < 3:
            raise ValueError(f"{name} has shape {ring.shape}; give at least 3 vertices")
    return Part(names, checked)


def parts_of(shell: Any, holes: Any) -> list[Part]:
    try:
        holes = [] if holes is None else list(holes)
    except TypeError:
        raise checks.BadTypeError(
            f"holes must be a list of rings; got {checks.brief(holes)}"
        ) from None
    if not (geometries := _geometries(shell)):
        return [_part(["shell", *(f"holes[{i}]" for i in range(len(holes)))], [shell, *holes])]
    if holes:
        raise ValueError(
            f"holes has {len(holes)} rings, but shell is a geometry with its own; leave holes out"
        )
    parts = [
        _part([name, *(f"hole {i} of {name}" for i in range(len(rings) - 1))], rings)
        for named in geometries.items()
        for name, rings in _polygons_in(*named)
    ]
    if not parts:
        first = next(iter(geometries.values()))
        raise ValueError(f"shell is {checks.brief(first)}, which holds no polygon; give one")
    return parts


def valid_polygon(part: Part) -> Any:
    """A ring that only touches itself, or has a spike, is mended. That keeps the area."""
    shapely = import_module("shapely")
    polygon = shapely.Polygon(part.rings[0], part.rings[1:])
    if polygon.is_valid:
        return polygon
    mended = shapely.make_valid(polygon)
    if abs(mended.area - polygon.area) > SAME_AREA * mended.area:
        raise ValueError(
            f"{part.names[0]} is no valid polygon: {shapely.is_valid_reason(polygon)}. Edges may "
            "not cross, and holes have to lie inside it and apart; reorder the vertices, or mend "
            "it with shapely.make_valid"
        )
    return mended


def union(geometries: Iterable[Any]) -> Any:
    """As a MultiPolygon, without what has no area."""
    shapely = import_module("shapely")
    united = shapely.get_parts(shapely.get_parts(shapely.union_all(list(geometries))))
    return shapely.MultiPolygon([part for part in united if part.area > 0])


def edges(geometry: Any) -> Array:
    """The segments (count, 2, 2) of all rings of polygons."""
    shapely = import_module("shapely")
    rings = shapely.get_rings(shapely.get_parts(geometry))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    return np.asarray(np.stack([vertices[:-1], vertices[1:]], axis=1)[ring[:-1] == ring[1:]])


def _faces(polygon: Any) -> Any:
    """The polygon, cut along those Delaunay edges of its vertices that cross none of its own.

    Nearly all faces are triangles, and they meet edge to edge.
    """
    shapely = import_module("shapely")
    sides = shapely.linestrings(edges(polygon))
    cuts = shapely.get_parts(shapely.delaunay_triangles(polygon, only_edges=True))
    cuts = np.delete(cuts, shapely.STRtree(sides).query(cuts, "crosses")[0])
    # A cut that grazes a third vertex would make a face too thin to tell which side it is on.
    vertices = shapely.STRtree(shapely.get_parts(shapely.extract_unique_points(polygon)))
    grazed = vertices.query(cuts, "dwithin", _GRAZING * np.spacing(np.abs(polygon.bounds).max()))
    cuts = cuts[np.bincount(grazed[0], minlength=len(cuts)) <= 2]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*sides, *cuts])]))
    shapely.prepare(polygon)
    return faces[shapely.contains(polygon, shapely.point_on_surface(faces))]


def triangles(region: Any) -> Array:
    """The corners (count, 3, 2) of a constrained Delaunay triangulation of a MultiPolygon.

    GEOS joins each hole to the shell and then clips ears. Where holes touch, that can fail.
    """
    shapely = import_module("shapely")
    attempts: list[Callable[[], Any]] = [
        lambda: region,
        lambda: np.concatenate([_faces(part) for part in shapely.get_parts(region)]),
    ]
    for polygons in attempts:
        with suppress(shapely.errors.GEOSException):
            found = shapely.constrained_delaunay_triangles(polygons())
            corners = shapely.get_coordinates(found).reshape(-1, 4, 2)[:, :3]
            if abs(areas_and_normals(corners)[0].sum() - region.area) <= _slack(region):
                return np.asarray(corners)
    raise ValueError(
        f"shell, with bounds {checks.brief(region.bounds)}, could not be cut into triangles; round "
        "its vertices with shapely.set_precision, or give triangles to Surface"
    )


def _slack(region: Any) -> float:
    """By which two sums of its area may differ. In a sliver, rounding is most of that."""
    return float(SAME_AREA * region.area + region.length * np.spacing(np.abs(region.bounds).max()))
