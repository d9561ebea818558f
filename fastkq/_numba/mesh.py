"""Points to a mesh and back, with cubic B-splines mirrored at the walls, in 1 to 3 dimensions.

Points are in the unit cube, and mesh values sit at the centres of its cells.
"""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from fastkq._numba.launch import Parallel, entry, inline, inner
from fastkq._support.specs import Array

_THREADS_FROM = 20_000  # points
_SLAB = 4  # cells; a spline reaches 2 past its own, so alternate slabs never touch
_CHUNK = 1024


@inline
def _spline(u: float, cells: int) -> Any:
    """The four cells that u touches, their weights, and the weights' derivatives."""
    position = u * cells + 0.5
    i = int(position)
    t = position - i
    s = 1 - t
    last = cells - 1
    index = (
        np.uint64(min(max(i - 2, 1 - i), last)),
        np.uint64(max(i - 1, 0)),
        np.uint64(min(i, last)),
        np.uint64(max(min(i + 1, 2 * last - i), 0)),
    )
    weight = (
        s * s * s / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - s * s * (1 - s / 2),
        t * t * t / 6,
    )
    return index, weight, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@inner
def _spread_some(x: Array, shape: Any, members: Any, mesh: Any) -> None:
    dim = len(shape)
    for p in members:
        ia, wa, _ = _spline(x[p, 0], shape[0])
        ib, wb, _ = _spline(x[p, dim // 2], shape[dim // 2])
        ic, wc, _ = _spline(x[p, dim - 1], shape[dim - 1])
        for a in range(4 if dim > 1 else 1):
            for b in range(4 if dim > 2 else 1):
                row, weight = np.uint64(0), 1.0
                if dim > 1:
                    row, weight = ia[a], wa[a]
                if dim > 2:
                    row, weight = row * np.uint64(shape[dim // 2]) + ib[b], weight * wb[b]
                row *= np.uint64(shape[dim - 1])
                for c in range(4):
                    mesh[row + ic[c]] += weight * wc[c]


@entry
def _by_slab(x: Array, cells: int) -> Any:
    """A stable counting sort: the points of slab s are members[starts[s] : starts[s + 1]]."""
    starts = np.zeros(cells // _SLAB + 3, np.int64)
    for p in range(len(x)):
        starts[np.int64(x[p, 0] * cells) // _SLAB + 2] += 1
    for s in range(2, len(starts)):
        starts[s] += starts[s - 1]
    members = np.empty(len(x), np.int64)
    for p in range(len(x)):
        s = int(x[p, 0] * cells) // _SLAB + 1
        members[starts[s]] = p
        starts[s] += 1
    return starts[:-1], members


@Parallel
def _spread(x: Array, shape: Any, starts: Any, members: Any, mesh: Any) -> None:
    for parity in range(2):
        for task in prange((len(starts) - parity) // 2):
            s = 2 * np.int64(task) + parity
            _spread_some(x, shape, members[starts[s] : starts[s + 1]], mesh)


def spread(x: Array, mesh: NDArray[np.float32]) -> None:
    """Overwrite the mesh with one unit of mass per point."""
    mesh.fill(0)
    _spread(len(x) >= _THREADS_FROM, x, mesh.shape, *_by_slab(x, len(mesh)), mesh.reshape(-1))


@inner
def _gather_some(x: Array, shape: Any, mesh: Any, out: Array) -> None:
    dim = len(shape)
    for p in range(len(x)):
        ia, wa, da = _spline(x[p, 0], shape[0])
        ib, wb, db = _spline(x[p, dim // 2], shape[dim // 2])
        ic, wc, dc = _spline(x[p, dim - 1], shape[dim - 1])
        ga = gb = gc = 0.0
        for a in range(4 if dim > 1 else 1):
            plane = plane_b = plane_c = 0.0
            for b in range(4 if dim > 2 else 1):
                row = ia[a] if dim > 1 else np.uint64(0)
                if dim > 2:
                    row = row * np.uint64(shape[dim // 2]) + ib[b]
                row *= np.uint64(shape[dim - 1])
                m0, m1, m2, m3 = (
                    mesh[row + ic[0]],
                    mesh[row + ic[1]],
                    mesh[row + ic[2]],
                    mesh[row + ic[3]],
                )
                line = (m0 * wc[0] + m1 * wc[1]) + (m2 * wc[2] + m3 * wc[3])
                line_c = (m0 * dc[0] + m1 * dc[1]) + (m2 * dc[2] + m3 * dc[3])
                plane += line * wb[b] if dim > 2 else line
                plane_b += line * db[b]
                plane_c += line_c * wb[b] if dim > 2 else line_c
            ga += plane * da[a]
            gb += plane_b * wa[a]
            gc += plane_c * wa[a] if dim > 1 else plane_c
        if dim > 1:
            out[p, 0] = ga * shape[0]
        if dim > 2:
            out[p, 1] = gb * shape[dim // 2]
        out[p, dim - 1] = gc * shape[dim - 1]


@Parallel
def _gather(x: Array, shape: Any, mesh: Any, out: Array) -> None:
    for task in prange((len(x) + _CHUNK - 1) // _CHUNK):
        start = np.int64(task) * _CHUNK
        _gather_some(x[start : start + _CHUNK], shape, mesh, out[start : start + _CHUNK])


def gather(x: Array, mesh: NDArray[np.float32], out: Array) -> None:
    """Write the gradient of the mesh's spline at each point to ``out``."""
    _gather(len(x) >= _THREADS_FROM, x, mesh.shape, mesh.reshape(-1), out)


@Parallel
def _level(x: Array, gains: Array, below: Any, out: Array) -> None:
    n, bins = len(x), below.shape[1] - 2
    for k in prange(x.shape[1]):
        counts = below[k]
        for p in range(n):
            counts[np.int64(x[p, k] * bins) + 1] += 1
        for b in range(bins + 1):
            counts[b + 1] += counts[b]
    for p in prange(n):
        for k in range(x.shape[1]):
            position = x[p, k] * bins
            b = int(position)
            rank = below[k, b] + (below[k, b + 1] - below[k, b]) * (position - b)
            out[p, k] = out[p, k] * gains[0, k] + gains[1, k] * (rank / n - x[p, k])


def level(x: Array, bins: int, gains: Array, out: Array) -> None:
    """out = gains[0] out + gains[1] (F(x) - x), for each axis's distribution F over ``bins``."""
    below = np.zeros((x.shape[1], bins + 2), np.uint32 if len(x) < 2**32 else np.uint64)
    _level(len(x) >= _THREADS_FROM, x, gains, below, out)


@Parallel
def _advance(x: Array, velocity: Array, momentum: float, force: Array) -> None:
    for i in prange(len(x)):
        v = momentum * velocity[i] + force[i]
        u = x[i] + v
        velocity[i] = v if 0 <= u <= 1 else -v
        x[i] = max(min(abs(u), 2 - abs(u)), 0.0)


def advance(x: Array, velocity: Array, momentum: float, force: Array) -> None:
    """One heavy-ball step in place, bouncing off the walls."""
    flat = (array.reshape(-1) for array in (x, velocity))
    _advance(len(x) >= _THREADS_FROM, *flat, momentum, force.reshape(-1))
