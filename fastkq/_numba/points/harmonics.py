"""Real spherical harmonics of mean square 1, at points (n, 3) of the unit sphere.

Harmonic l² + l + m is Q_lm(z) Re (x + iy)^m, and l² + l - m is Q_lm(z) Im (x + iy)^m, where Q_lm is
a polynomial of degree l - m. Gradients are along the sphere.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.sums import LARGE, calls
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES, fma, load, pointer, splat, store
from fastkq._support.aligned import aligned_zeros
from fastkq._support.specs import Array

_SUMS, _GRADIENT, _TABLES = range(3)
_MOST_TASKS = 32


@lru_cache(maxsize=8)
def _recurrence(degree: int) -> Array:
    """Entry [m, l] is (a, b) in Q_l+1 = a z Q_l - b Q_l-1, and then Q_mm."""
    m, ell = np.ogrid[: degree + 1, 1 : degree + 2]
    a = np.sqrt((4.0 * ell**2 - 1) / np.maximum(ell**2 - m**2, 1))
    first = np.sqrt(np.cumprod(1 + 1 / np.maximum(2.0 * m, 1), axis=0) / np.where(m, 1, 2))
    return np.stack(np.broadcast_arrays(a, a / np.roll(a, 1, axis=1), first), axis=2)


@inner
def _tabulate(out: Any, p: Any, value: Any, slope: Any) -> None:
    """The value, and after it the part of the slope that is square to p."""
    outward = fma(p[0], slope[0], fma(p[1], slope[1], p[2] * slope[2]))
    store(out, 0, value)
    store(out, LANES, slope[0] - outward * p[0])
    store(out, 2 * LANES, slope[1] - outward * p[1])
    store(out, 3 * LANES, slope[2] - outward * p[2])


@inner
def _block(job: int, rows: Any, steps: Array, series: Array, out: Any) -> None:
    """One vector of points. Their fourth row is 1, or 0 for padding."""
    p = x, y, z = load(rows, 0), load(rows, LANES), load(rows, 2 * LANES)
    zero = splat(0.0)
    real, imaginary, real_slope, imaginary_slope = load(rows, 3 * LANES), zero, zero, zero
    gx = gy = gz = zero
    for m in range(len(steps)):
        q, before, dq, dbefore = splat(steps[m, m, 2]), zero, zero, zero
        of_real = of_imaginary = slope_of_real = slope_of_imaginary = zero
        for ell in range(m, len(steps)):
            plus, minus = ell * ell + ell + m, ell * ell + ell - m
            if job == _SUMS:
                store(out, minus * LANES, fma(q, imaginary, load(out, minus * LANES)))
                store(out, plus * LANES, fma(q, real, load(out, plus * LANES)))
            elif job == _GRADIENT:
                of_real += q * series[plus]
                slope_of_real += dq * series[plus]
                of_imaginary += q * series[minus]
                slope_of_imaginary += dq * series[minus]
            else:
                slope = (q * imaginary_slope, q * real_slope, dq * imaginary)
                _tabulate(pointer(out, 4 * minus * LANES), p, q * imaginary, slope)
                slope = (q * real_slope, zero - q * imaginary_slope, dq * real)
                _tabulate(pointer(out, 4 * plus * LANES), p, q * real, slope)
            a, b = steps[m, ell, 0], steps[m, ell, 1]
            dq, dbefore = fma(z, dq, q) * a - dbefore * b, dq
            q, before = z * q * a - before * b, q
        gx += of_real * real_slope + of_imaginary * imaginary_slope
        gy += of_imaginary * real_slope - of_real * imaginary_slope
        gz += slope_of_real * real + slope_of_imaginary * imaginary
        real_slope, imaginary_slope = real * (m + 1.0), imaginary * (m + 1.0)
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    if job == _GRADIENT:
        _tabulate(out, p, zero, (gx, gy, gz))


@Parallel
def _blocks(job: int, rows: Array, bounds: Any, steps: Array, series: Array, out: Array) -> None:
    """``out`` has a row for each task's sums, or else for each block."""
    for task in prange(len(bounds) - 1):
        for block in range(bounds[task], bounds[task + 1]):
            row = np.int64(task) if job == _SUMS else block
            here, there = pointer(rows, block * 4 * LANES), pointer(out, row * out.shape[1])
            _block(job, here, steps, series, there)


def _run(job: int, x: Array, degree: int, series: Array) -> Array:
    """Shape (tasks or blocks, numbers, LANES)."""
    blocks, count = -(-len(x) // LANES), (degree + 1) ** 2
    rows: Array = np.zeros((blocks * LANES, 4))
    rows[: len(x), :3], rows[: len(x), 3] = x, 1.0
    rows = rows.reshape(blocks, LANES, 4).transpose(0, 2, 1).copy()
    tasks, work = min(blocks, _MOST_TASKS), 4 * len(x) * count
    bounds = np.arange(tasks + 1) * blocks // tasks
    out = aligned_zeros(tasks if job == _SUMS else blocks, (count, 4, 4 * count)[job] * LANES)
    for start, stop in calls("harmonics", tasks, work, 2):
        part = out[start * (job == _SUMS) :]
        spans = bounds[start : stop + 1]
        _blocks(work >= 16 * LARGE, job, rows, spans, _recurrence(degree), series, part)
    return out.reshape(len(out), -1, LANES)


def harmonic_sums(x: Array, degree: int) -> Array:
    """The sum of each harmonic over the points."""
    return np.asarray(_run(_SUMS, x, degree, np.empty(0)).sum(axis=(0, 2)))


def harmonic_gradient(x: Array, series: Array) -> Array:
    """The gradient, (n, 3), of the harmonics' combination ``series``."""
    out = _run(_GRADIENT, x, round(len(series) ** 0.5) - 1, series)
    return out[:, 1:].transpose(0, 2, 1).reshape(-1, 3)[: len(x)]


def harmonic_tables(x: Array, degree: int) -> Array:
    """Shape (harmonics, 4, n): each value, and its gradient."""
    out = _run(_TABLES, x, degree, np.empty(0))
    return out.transpose(1, 0, 2).reshape((degree + 1) ** 2, 4, -1)[..., : len(x)]
