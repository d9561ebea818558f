"""Reading OBJ, STL and PLY through trimesh, and guarding against what it misreads in silence.

It drops a line behind a byte-order mark or an indent, takes half of a text PLY file for all, and
splits every face as a fan, which covers too much of a concave one.
"""

import io
from importlib import import_module
from typing import Any

import numpy as np

from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.files.encoding import decode
from fastkq.files.text import TableError

_KINDS = ("obj", "stl", "ply")
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_FLIPPED = 1e-9  # the share of a face's area that a triangle has to take back to count


def _lines(kind: str, content: bytes) -> list[list[str]] | None:
    """The words of each line; None for a binary file."""
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    if kind == "stl" and len(content) == _STL_HEADER + _STL_TRIANGLE * count:
        return None
    if kind == "ply" and b"format binary" in content.partition(b"end_header")[0]:
        return None
    try:
        lines = [line.split() for line in decode(content).splitlines() if line.strip()]
    except TableError:
        raise TableError(f"is cut short, or no {kind.upper()} file; export it again") from None
    if kind == "ply" and ["end_header"] in lines:
        end = lines.index(["end_header"]) + 1
        counts = [words[-1] for words in lines[:end] if words[0] == "element"]
        promised = sum(int(count) for count in counts if count.isdecimal())
        if len(lines) - end < promised:
            raise TableError(
                f"has {len(lines) - end:,} of the {promised:,} rows in its header; export it again"
            )
    return lines


def _faces_of_obj(lines: list[list[str]]) -> tuple[Array, list[Any]]:
    vertices: list[list[str]] = []
    faces = []
    for key, *words in lines:
        if key == "v":
            vertices.append(words[:3])
        elif key == "f":
            numbers = [
                int(word.partition("/")[0]) for word in " ".join(words).partition("#")[0].split()
            ]
            faces.append(
                [number - 1 if number > 0 else len(vertices) + number for number in numbers]
            )
    return np.array(vertices, np.float64), faces


def _faces_of_ply(loaded: Any) -> tuple[Array, list[Any]]:
    vertices, faces = (loaded.metadata["_ply_raw"][name]["data"] for name in ("vertex", "face"))
    names = faces if isinstance(faces, dict) else faces.dtype.names
    rows = faces[next(name for name in names if name.startswith("vertex_ind"))]
    places = np.column_stack([vertices[axis] for axis in "xyz"]).astype(np.float64)
    return places, list(rows["f1"] if rows.dtype.names else rows)


def _split(vertices: Array, face: Any, normal: Array) -> list[list[int]] | None:
    """As seen along its normal. None if it crosses itself from there."""
    shapely = import_module("shapely")
    flat = np.delete(vertices[face], np.abs(normal).argmax(), axis=1)
    if not (polygon := shapely.Polygon(flat)).is_valid:
        return None
    rows = dict(zip(map(tuple, flat.tolist()), face, strict=True))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon))
    return [
        [rows[tuple(place)] for place in ring[:3]] for ring in corners.reshape(-1, 4, 2).tolist()
    ]


def _triangles(vertices: Array, faces: list[Any]) -> Any:
    found = []
    for size in sorted(set(map(len, faces)) - {0, 1, 2}):
        alike = np.array([face for face in faces if len(face) == size])
        fans = alike[:, [[0, k, k + 1] for k in range(1, size - 1)]]
        arms = vertices[alike[:, 1:]] - vertices[alike[:, :1]]
        parts = np.cross(arms[:, :-1], arms[:, 1:])
        normals = parts.sum(axis=1)
        is_kept = np.einsum("fpk,fk->fp", parts, normals).min(axis=1) >= -_FLIPPED * (
            normals**2
        ).sum(axis=1)
        for i in np.flatnonzero(~is_kept):
            found.append(np.array(_split(vertices, alike[i], normals[i]) or fans[i]))
        found.append(fans[is_kept].reshape(-1, 3))
    return np.concatenate(found)


def read(kind: str, content: bytes) -> tuple[Array, Any]:
    """The vertices and triangles of all objects in the file."""
    if kind not in _KINDS:
        raise TableError("is no mesh by its name; give a file that ends in .obj, .stl or .ply")
    trimesh, lines = require("trimesh", "mesh"), _lines(kind, content)
    if lines is not None:
        content = "".join(" ".join(words) + "\n" for words in lines).encode("ascii", "replace")
    try:
        loaded = trimesh.load_mesh(io.BytesIO(content), kind, process=False, skip_materials=True)
        if len(loaded.faces) and kind != "stl":
            vertices, faces = _faces_of_ply(loaded) if kind == "ply" else _faces_of_obj(lines or [])
            if max(map(len, faces)) > 3:
                return vertices, _triangles(vertices, faces)
    except Exception as error:  # its parsers raise whatever they run into
        raise TableError(
            f"is damaged, or no {kind.upper()} file ({error!r}); export it again"
        ) from None
    if not len(loaded.faces):
        raise TableError("holds no faces; export a mesh, or give points with --samples")
    return np.asarray(loaded.vertices), np.asarray(loaded.faces)
