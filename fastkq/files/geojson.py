"""Points as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from fastkq._support import checks
from fastkq._support.specs import Array

_ROWS_PER_WRITE = 20_000


def parsed(content: bytes) -> Any:
    """An error follows the file's name."""
    try:
        # Only names can hold other than ASCII, so their encoding does not matter.
        return json.loads(content.decode(json.detect_encoding(content), "replace"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not whole JSON ({error}); export it again as GeoJSON") from None


def _positions(item: Any) -> Iterator[Any]:
    match item:
        case {"type": "Point", "coordinates": position}:
            yield position
        case {"type": "MultiPoint", "coordinates": list(positions)}:
            yield from positions
        case {"features": list(parts)} | {"geometries": list(parts)}:
            for part in parts:
                yield from _positions(part)
        case {"geometry": geometry}:
            yield from _positions(geometry)
        case _:
            kind = item.get("type") if isinstance(item, dict) else item
            raise ValueError(f"holds {checks.brief(kind)} in place of a point; give points alone")


def read_points(content: bytes) -> Array:
    """In the file's order, as (n, 2) or (n, 3). An error follows the file's name."""
    positions = list(_positions(parsed(content)))
    return checks.points("its coordinates", positions) if positions else np.empty((0, 2))


def write_points(stream: BinaryIO, x: Array, weights: Array | None) -> None:
    """A feature for each row of x, of shape (n, 2) or (n, 3), with its weight as a property."""

    def feature(i: int) -> str:
        properties = "" if weights is None else f'"weight": {float(weights[i])!r}'
        geometry = f'{{"type": "Point", "coordinates": {x[i].tolist()}}}'
        return f'{{"type": "Feature", "geometry": {geometry}, "properties": {{{properties}}}}}'

    stream.write(b'{"type": "FeatureCollection", "features": [\n')
    for start in range(0, len(x), _ROWS_PER_WRITE):
        rows = range(start, min(start + _ROWS_PER_WRITE, len(x)))
        stream.write((",\n" * bool(start) + ",\n".join(map(feature, rows))).encode())
    stream.write(b"\n]}\n")
