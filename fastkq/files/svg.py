"""Writing points in a plane as a stipple drawing: black dots of one size, on white."""

from typing import BinaryIO

import numpy as np
import scipy

from fastkq._support.specs import Array

_SIZE = 1000  # of the drawing's longer side
# A dot's radius, as a share of the gap at this quantile, so that the densest dots just merge.
_RADIUS, _DENSEST = 0.55, 0.1
_LARGEST_RADIUS, _ROWS_PER_WRITE = 5.0, 2**16


def write_points(stream: BinaryIO, x: Array, lower: Array, upper: Array) -> None:
    """In the frame between these corners, with y upwards."""
    scale = _SIZE / ((upper - lower).max() or 1.0)
    (width, height), dots = np.maximum((upper - lower) * scale, 1), (x - lower) * scale
    dots[:, 1] = height - dots[:, 1]
    gaps = scipy.spatial.KDTree(dots).query(dots[:: 1 + len(dots) // 10_000], 2)[0][:, 1]
    radius = np.clip(
        _RADIUS * np.quantile(np.minimum(gaps, _SIZE), _DENSEST), 0.01, _LARGEST_RADIUS
    )
    frame, view = f'width="{width:.6g}" height="{height:.6g}"', f"0 0 {width:.6g} {height:.6g}"
    stream.write(f'<svg xmlns="http://www.w3.org/2000/svg" {frame} viewBox="{view}">\n'.encode())
    stream.write(f'<rect {frame} fill="white"/>\n'.encode())
    for start in range(0, len(dots), _ROWS_PER_WRITE):
        rows = dots[start : start + _ROWS_PER_WRITE].tolist()
        stream.write(
            "".join(
                f'<circle cx="{a:.3f}" cy="{b:.3f}" r="{radius:.3g}"/>\n' for a, b in rows
            ).encode()
        )
    stream.write(b"</svg>\n")
