"""Reading shapes and clouds of points: GeoJSON, meshes, images, and tables of vertices."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fastkq._support import checks, limits
from fastkq._support.specs import Array
from fastkq.files import archive, formats, geojson, images, meshes, rules
from fastkq.files.meshes import ply
from fastkq.files.table import Expected, Source, Table, TableError, titles
from fastkq.files.table.encoding import Text
from fastkq.rule import Rule

_BYTES_PER_BYTE = 20  # of memory, to parse a file
_CLOUD_READERS = {
    ".geojson": geojson.read_points,
    ".json": geojson.read_points,
    ".ply": ply.read_points,
}
LONGITUDE, LATITUDE = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
_HEIGHT = re.compile(r"elev(?:ation)?|alt(?:itude)?|height")
_RING = re.compile(
    r"(?:ring|part|hole|piece|group|poly(?:gon)?|shape|feature|field|name|)[ _.]?(?:id)?"
)


def _refuse_rings(table: Table) -> None:
    """A column that sorts the vertices into a few groups shows several rings."""
    rows = table.layout.rows
    for k, name in enumerate(table.names):
        groups = len({row.fields[k] for row in rows})
        if name and _RING.fullmatch(name.lower()) and 1 < groups <= len(rows) / 3:
            raise TableError(
                f"the column {name!r} divides the vertices into {groups} rings; give one ring, or "
                "GeoJSON"
            )


def _numbers_the_vertices(values: Array) -> bool:
    """1, 2, 3, ... A ring may end where it began."""
    steps = np.diff(values[:-1] if values[0] == values[-1] else values)
    return bool(len(steps) and values[0].is_integer() and (steps == 1).all())


def _ring(table: Table, geographic: bool) -> rules.Columns:
    """Of over two columns, those are passed over that number the vertices or give their height."""
    _refuse_rings(table)
    given, values, line = rules.columns_of(table, may_count_rows=True)
    names = [titles.without_unit(title).lower() for title in given]
    kept = list(range(len(names)))
    for k, name in enumerate(names):
        is_flat = name == "z" and np.ptp(values[:, k]) == 0
        is_count = not titles.is_known(name) and _numbers_the_vertices(values[:, k])
        if len(kept) > 2 and (is_count or is_flat or _HEIGHT.fullmatch(name)):
            kept.remove(k)
    if len(kept) != 2:
        found = checks.brief_list([given[k] or f"column {k + 1}" for k in kept])
        raise TableError(
            f"line {line}: a ring has two coordinates, but these are {found}; give two"
        )
    if geographic and (names[kept[0]] in LATITUDE or names[kept[1]] in LONGITUDE):
        kept.reverse()
    return rules.Columns([given[k] for k in kept], values[:, kept], line)


def _points(found: rules.Columns | Rule | Array) -> Array:
    if isinstance(found, np.ndarray):
        return found
    if isinstance(found, Rule) or (named := rules.named_columns(found))[1] is not None:
        raise TableError("has a column of weights, which a shape cannot use; remove it")
    return named[0]


def rows(path: Path, decimal: str | None) -> Array:
    content = formats.read(path, decimal)
    with formats.naming(path):
        if isinstance(content, Source):
            return _points(rules.columns_of(Table(content, decimal, Expected())))
        return _points(content)


def polygon(path: Path, decimal: str | None, geographic: bool = False) -> Any:
    """GeoJSON, or else a table of one ring's vertices."""
    content = formats.content_of(path, _BYTES_PER_BYTE)
    is_zip = content.startswith(b"PK")
    if path.suffix.lower() not in (".json", ".geojson") and (is_zip or b"{" not in content[:16]):
        found = formats.read(path, decimal, content)
        with formats.naming(path):
            if isinstance(found, Source):
                expected = Expected(LONGITUDE + LATITUDE)
                return _points(_ring(Table(found, decimal, expected), geographic))
            return _points(found)
    try:
        return geojson.parsed(content)
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None


def is_cloud(path: Path) -> bool:
    return path.suffix.lower() in _CLOUD_READERS


def cloud(path: Path, dim: int | None) -> Array:
    """The points of a GeoJSON or PLY file, without their heights if ``dim`` is 2."""
    content = formats.content_of(path, _BYTES_PER_BYTE)
    with formats.naming(path, ValueError):
        x = _CLOUD_READERS[path.suffix.lower()](content)
    if not len(x):
        return np.empty((0, dim or x.shape[1]))
    return x[:, :2] if dim == 2 else x


def mesh(path: Path, decimal: str | None) -> tuple[Array, Any]:
    content = formats.content_of(path, _BYTES_PER_BYTE)
    with formats.naming(path, ValueError):
        text = Text(content)
        limits.need_memory(_BYTES_PER_BYTE * text.size, "unpacking it", "simplify the mesh")
        return meshes.read(path.suffix.lower()[1:], text.unpacked())


def is_image(path: Path) -> bool:
    return path.suffix.lower() in images.SUFFIXES


def raster(path: Path, decimal: str | None, dark: bool = False) -> Array:
    """Cell values whose axis k is coordinate k. ``dark`` is for an image."""
    if is_image(path):
        content = formats.content_of(path, _BYTES_PER_BYTE)
        with formats.naming(path, ValueError):
            return images.brightness(path, content, dark)
    if path.suffix.lower() != ".npy":
        table = rows(path, decimal)
        return table[:, 0] if table.shape[1] == 1 else table
    return checks.array(str(path), archive.read_array(path, path.read_bytes()))
