"""Writing points as GeoJSON (RFC 7946)."""

from typing import BinaryIO

from fastkq._support.specs import Array

_ROWS_PER_WRITE = 20_000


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
