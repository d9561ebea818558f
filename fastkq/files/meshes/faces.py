"""Splitting faces into triangles: as a fan where that covers a face once, or else by GEOS.

Faces come as ``corners``, the rows of their vertices one face after another, and their ``sizes``.
"""

import warnings
from collections import Counter
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support.specs import Array, Indices
from fastkq.measures.shapes import regions

NO_FACES = "holds no faces; export a mesh, or give points with --samples"
_ROUNDING = 1e-9  # as a share of an area or of a full turn
# A face that crosses itself has no one area. Scans have a few, which may be this share of all.
_MOST_CROSSED = 0.01
# Edges may meet in the square of their number, so the places are sought only among this many.
_MOST_NODED = 64


def check_finite(vertices: Array, corners: Indices) -> None:
    if not np.isfinite(vertices).all():
        is_bad = np.take(~np.isfinite(vertices).all(axis=1), corners)
        if is_bad.any():
            row = corners.flat[is_bad.argmax()]
            raise ValueError(
                f"has vertex {row + 1:,} of {len(vertices):,} at {vertices[row].tolist()}; "
                "remove its faces, or export it again"
            )


def without_unused(vertices: Array, triangles: Indices) -> tuple[Array, Indices]:
    is_used = np.zeros(len(vertices), bool)
    is_used[triangles] = True
    if is_used.all():
        return vertices, triangles
    return vertices[is_used], (np.cumsum(is_used) - 1)[triangles]


def _fans(faces: Indices) -> Indices:
    """Of shape (faces, size - 2, 3)."""
    return np.stack(np.broadcast_arrays(faces[:, :1], faces[:, 1:-1], faces[:, 2:]), axis=-1)


def _area(vertices: Array, triangles: Indices) -> float:
    a, b, c = (vertices[rows] for rows in triangles.T)
    return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)


def _fan_test(vertices: Array, faces: Indices) -> tuple[NDArray[np.bool_], Array]:
    """Whether each face's fan turns one way and at most once round, and the face's normal."""
    arms = vertices[faces[:, 1:]] - vertices[faces[:, :1]]
    parts = np.cross(arms[:, :-1], arms[:, 1:])
    normals = parts.sum(axis=1)
    # Parts that cancel, as in a bow tie, still lie in the face's plane.
    cancelled = np.flatnonzero(~normals.any(axis=1))
    normals[cancelled] = parts[cancelled, np.abs(parts[cancelled]).sum(axis=2).argmax(axis=1)]
    squares = (normals**2).sum(axis=1)
    along = np.einsum("fpk,fk->fp", parts, normals)
    is_fan = along.min(axis=1) >= -_ROUNDING * squares
    if faces.shape[1] > 4:
        across = np.einsum("fpk,fpk->fp", arms[:, :-1], arms[:, 1:]) * np.sqrt(squares)[:, None]
        # Adding 0 turns the -0 of a repeated corner, an angle of pi, into 0.
        turns = np.arctan2(np.abs(along), across + 0.0).sum(axis=1) / (2 * np.pi)
        is_fan &= turns <= 1 + _ROUNDING
    return is_fan, normals


def _enclosed(ring: list[tuple[float, ...]]) -> Any:
    """None if the ring crosses itself. An edge that it runs twice, a bridge to a hole, is none."""
    shapely, places = import_module("shapely"), set(ring)
    steps = [(a, b) for a, b in zip(ring, ring[1:] + ring[:1], strict=True) if a != b]
    if len(steps) == len(places) > 2 and (polygon := shapely.Polygon(ring)).is_valid:
        return polygon
    runs = Counter((min(ends), max(ends)) for ends in steps)
    edges = shapely.MultiLineString([ends for ends, count in runs.items() if count % 2])
    if len(ring) > _MOST_NODED and not edges.is_simple:
        return None
    edges = shapely.node(edges)
    has_no_crossing = places.issuperset(map(tuple, shapely.get_coordinates(edges).tolist()))
    return shapely.build_area(edges) if has_no_crossing else None


def _split(vertices: Array, face: Indices, normal: Array) -> Indices | None:
    """As seen along its normal. None if it crosses itself from there."""
    shapely = import_module("shapely")
    flat = np.delete(vertices[face], np.abs(normal).argmax(), axis=1)
    ring = list(map(tuple, flat.tolist()))
    try:
        if (region := _enclosed(ring)) is None:
            return None
        corners = np.empty(0) if region.is_empty else regions.triangles(region)
    except (ValueError, shapely.errors.GEOSException):  # it all but crosses itself, or overflows
        return None
    rows = dict(zip(ring, face.tolist(), strict=True))
    found = [rows.get(tuple(place), -1) for place in corners.reshape(-1, 2).tolist()]
    return None if -1 in found else np.array(found, np.int64).reshape(-1, 3)


def _report_crossed(vertices: Array, triangles: Indices, crossed: dict[int, Indices]) -> None:
    area = _area(vertices, np.concatenate(list(crossed.values())))
    share = area / _area(vertices, triangles) if area else 0.0
    fault = (
        f"has faces that cross themselves ({len(crossed):,}, with {100 * share:.2g}% of the area; "
        f"the first is face {min(crossed) + 1:,})"
    )
    if share > _MOST_CROSSED:
        raise ValueError(f"{fault}; mend them, or export it as triangles")
    if share > _ROUNDING:
        warnings.warn(
            f"the mesh {fault}. They are split as fans, which may cover too much; export it as "
            "triangles to choose",
            stacklevel=2,
        )


def triangulated(vertices: Array, corners: Indices, sizes: Indices) -> Indices:
    """Smaller faces come first, and of each size the fans last. Points and edges are left out."""
    check_finite(vertices, corners)
    if len(sizes) and (sizes == 3).all():
        return corners.reshape(-1, 3)
    vertices = np.pad(vertices, [(0, 0), (0, 3 - vertices.shape[1])])
    starts, order = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    found, crossed = [], {}
    for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        if not len(alike) or (size := sizes[alike[0]]) < 3:
            continue
        faces = corners[starts[alike, None] + np.arange(size)]
        if size > 3:
            is_fan, normals = _fan_test(vertices, faces)
            for i in np.flatnonzero(~is_fan):
                if (split := _split(vertices, faces[i], normals[i])) is None:
                    split = crossed[int(alike[i])] = _fans(faces[i : i + 1])[0]
                found.append(split)
            faces = faces[is_fan]
        found.append(_fans(faces).reshape(-1, 3))
    if not sum(map(len, found)):
        raise ValueError(NO_FACES)
    triangles = np.concatenate(found)
    if crossed:
        _report_crossed(vertices, triangles, crossed)
    return triangles
