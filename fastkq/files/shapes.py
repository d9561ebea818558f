"""Reading the files that describe shapes: GeoJSON, meshes, images, and tables of numbers."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from fastkq import files
from fastkq._support import checks, limits
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.files import archive, columns, meshes
from fastkq.files.table import Table, read_table

_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".webp")
_BYTES_PER_BYTE = 20  # of memory, to parse a file
_GREY = ("L", "I", "F", "I;16", "I;16B", "I;16L")  # Pillow's modes with one number for a pixel


def _content(path: Path) -> bytes:
    limits.need_memory(
        _BYTES_PER_BYTE * path.stat().st_size, f"reading {path}", "simplify the shape"
    )
    return path.read_bytes()


def rows(path: Path, decimal: str | None) -> Array:
    content = files.read(path, decimal)
    with files.naming(path):
        table = read_table(content, decimal) if isinstance(content, bytes) else content
        points, weights = (
            columns.named_columns(table)
            if isinstance(table, Table)
            else (table.nodes, table.weights)
        )
    if weights is not None:
        raise ValueError(f"{path} has a column of weights, which a shape cannot use; remove it")
    return points


def polygon(path: Path, decimal: str | None) -> Any:
    """GeoJSON, or else a table of one ring's vertices."""
    content = _content(path)
    if path.suffix.lower() not in (".json", ".geojson") and b"{" not in content[:16]:
        return rows(path, decimal)
    try:
        # Only names can hold other than ASCII, so their encoding does not matter.
        found = json.loads(content.decode(json.detect_encoding(content), "replace"))
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not whole JSON ({error}); export it again as GeoJSON"
        ) from None
    return found


def mesh(path: Path, decimal: str | None) -> tuple[Array, Any]:
    with files.naming(path):
        return meshes.read(path.suffix.lower()[1:], _content(path))


def _brightness(path: Path) -> Array:
    """Of each pixel, with x to the right and y upwards. What is transparent has none."""
    pillow = require("PIL.Image", "plot")
    try:
        image = require("PIL.ImageOps", "plot").exif_transpose(
            pillow.open(io.BytesIO(_content(path)))
        )
        if image.mode in _GREY and not image.has_transparency_data:
            return np.asarray(image, np.float64)[::-1].T
        grey, alpha = np.asarray(image.convert("RGBA").convert("LA"), np.float64)[::-1].T
    except (OSError, ValueError, SyntaxError, pillow.DecompressionBombError) as error:
        if not path.is_file():
            raise
        raise ValueError(f"{path} is damaged, or no image ({error}); export it again") from None
    return np.asarray(grey * alpha / 255)


def raster(path: Path, decimal: str | None) -> Array:
    """Cell values whose axis k is coordinate k."""
    if path.suffix.lower() in _IMAGES:
        return _brightness(path)
    if path.suffix.lower() != ".npy":
        table = rows(path, decimal)
        return table[:, 0] if table.shape[1] == 1 else table
    return checks.array(str(path), archive.read_array(path, path.read_bytes()))
