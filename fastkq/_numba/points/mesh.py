"""Points in the unit cube to a mesh, in 2 or 3 dimensions, and their steps along its gradient.

The mesh is as in `fastkq._numba.points.splines`.
"""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from fastkq._numba.points.splines import deposit, write_gradient
from fastkq._numba.runtime.launch import Parallel, inner, thread_count
from fastkq._numba.vectors.simd import LANES, pointer, stack_room
from fastkq._support.specs import GHOSTS, Array, Indices, Stride

_THREADS_FROM = 20_000  # points
_RUN = 8 * LANES  # points
_step_room = stack_room(3 * _RUN // LANES)


@inner
def _spread_band(x: Array, mesh: Any, low: int, high: int) -> None:
    """Each cell takes its points in their order, so the bands do not affect the bits."""
    cells = len(mesh) - 2 * GHOSTS
    for p in range(len(x)):
        if low - 4 <= x[p, 0] * cells <= high:
            deposit(mesh, pointer(x, p * mesh.ndim), low, high)


@inner
def _count(x: Array, k: int, below: Any) -> None:
    bins = below.shape[1] - 2
    for p in range(len(x)):
        below[k, np.uint64(np.int64(x[p, k] * bins) + 1)] += 1
    total = 0
    for b in range(bins + 2):
        total += below[k, b]
        below[k, b] = total


@inner
def _move_some(
    x: Array, velocity: Array, mesh: Any, stride: Stride, below: Any, start: int, stop: int
) -> None:
    """A short run of points at a time, so that they are read from memory once."""
    (pull, momentum, levelling, bins), share, steps = stride, 1 / len(x), _step_room()
    for first in range(start, stop, _RUN):
        size = (_RUN if first + _RUN < stop else stop - first) * mesh.ndim
        u, v = pointer(x, first * mesh.ndim), pointer(velocity, first * mesh.ndim)
        for i in range(0, size, mesh.ndim):
            write_gradient(mesh, pointer(u, i), pointer(steps, i))
        for k in range(mesh.ndim):
            factor = pull[k]
            for i in range(k, size, mesh.ndim):
                steps[i] *= factor
            for i in range(k, size if levelling else 0, mesh.ndim):
                b = np.int64(u[i] * bins)
                low, high = np.float64(below[k, np.uint64(b)]), below[k, np.uint64(b + 1)]
                steps[i] += levelling * ((low + (high - low) * (u[i] * bins - b)) * share - u[i])
        for i in range(size if len(velocity) else 0):
            step = steps[i] + momentum * v[i]
            steps[i], v[i] = step, (step if (u[i] + step >= 0) & (u[i] + step <= 1) else -step)
        for i in range(size):
            place = abs(u[i] + steps[i])
            place = place if place <= 1 else 2 - place
            u[i] = place if place > 0 else 0.0


_SPREAD, _COUNT, _MOVE = range(3)


@Parallel
def _in_shares(
    job: int, bounds: Indices, x: Array, mesh: Any, velocity: Array, stride: Stride, below: Any
) -> None:
    """Bands of the mesh, axes, or ranges of points. One loop for all three compiles sooner."""
    for task in prange(len(bounds) - 1):
        if job == _SPREAD:
            _spread_band(x, mesh, bounds[task], bounds[task + 1])
        elif job == _COUNT:
            _count(x, bounds[task], below)
        else:
            _move_some(x, velocity, mesh, stride, below, bounds[task], bounds[task + 1])


def _shares(size: int, large: bool) -> Indices:
    parts = thread_count() if large else 1
    return np.arange(parts + 1) * size // parts


def _counts(x: Array, bins: int) -> Any:
    return np.zeros((x.shape[1], bins + 2), np.int32 if len(x) < 2**31 else np.int64)


def spread(x: Array, mesh: NDArray[np.float32]) -> None:
    """Add one unit of mass per point to the mesh."""
    large, unused = len(x) >= _THREADS_FROM, (x[:0], Stride(np.empty(0)), _counts(x, 1))
    _in_shares(large, _SPREAD, _shares(len(mesh), large), x, mesh, *unused)


def move(x: Array, velocity: Array, mesh: NDArray[np.float32], stride: Stride) -> None:
    """Step in place along the gradient of the mesh's spline. An empty ``velocity`` is 0."""
    large, arrays = len(x) >= _THREADS_FROM, (x, mesh, velocity, stride, _counts(x, stride.bins))
    if stride.levelling:
        _in_shares(large, _COUNT, np.arange(x.shape[1] + 1), *arrays)
    _in_shares(large, _MOVE, _shares(len(x), large), *arrays)
