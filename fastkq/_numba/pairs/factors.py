"""Kernel means that are products over axes, in forms that neither overflow nor cancel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from fastkq._numba.pairs.tile import Both, across
from fastkq._numba.runtime.launch import OPTIONS, inner
from fastkq._numba.vectors.simd import LANES
from fastkq._support.specs import (
    MATERN_POLYNOMIALS,
    Array,
    GaussianBox,
    Indices,
    MaternBox,
    MaternNormal,
)

# Row m holds p - p', so that the kernel's derivative is -(p - p')(t) exp(-t).
_MATERN_SLOPES = MATERN_POLYNOMIALS - np.roll(MATERN_POLYNOMIALS * np.arange(4), -1, axis=1)
_ROOT2 = math.sqrt(2.0)


class PackedLines(NamedTuple):
    """Axis k has the blocks from ``starts[k]`` to ``starts[k + 1]`` of ``points``."""

    kind: Any
    scales: Array
    factor: Array
    points: Array
    starts: Indices


def _gaussian_interval(mean: Any, k: int, x: float, slopes: bool) -> Any:
    a = 1 / (_ROOT2 * mean.lengthscale[k])
    width = mean.upper[k] - mean.lower[k]
    below, above = a * (x - mean.lower[k]), a * (mean.upper[k] - x)
    near, far, length = min(below, above), max(below, above), a * width
    if near >= 0:
        area = math.erf(near) + math.erf(far)
    elif length * (1 + far) > 1e-3:
        area = math.erfc(-near) - math.erfc(far)
    else:  # the two tails would cancel: expand about the midpoint
        middle2 = (far - length / 2) ** 2
        area = 2 / math.sqrt(math.pi) * length * math.exp(-middle2)
        area *= 1 + (2 * middle2 - 1) * length * length / 12
    drop = -math.exp(-near * near) * math.expm1(-length * (far - near)) if slopes else 0.0
    return math.sqrt(math.pi) / 2 * area / length, math.copysign(drop, above - below) / width


@inner
def _decaying_integral(p: Array, start: float, length: float) -> float:
    """∫ p(t) exp(-t) over [start, start + length], as a sum of positive terms.

    It is exp(-start) Σ_j p^(j)(start) P(j + 1, length), with the regularised gamma function P.
    """
    if start > 750:
        return 0.0
    length = min(length, 750.0)
    decay = math.exp(-length)
    t1 = decay * length
    t2 = t1 * length / 2
    t3 = t2 * length / 3
    if length > 0.25:
        tail = 1 - decay - t1 - t2 - t3
    else:  # that difference would cancel: sum the rest of the exponential series
        tail = 0.0
        for j in range(15, 3, -1):
            tail = (1 + tail) * (length * (1 / j))
        tail *= t3
    area = 6 * p[3] * tail + (2 * p[2] + 6 * p[3] * start) * (tail + t3)
    area += (p[1] + start * (2 * p[2] + 3 * p[3] * start)) * (tail + t3 + t2)
    area += (p[0] + start * (p[1] + start * (p[2] + start * p[3]))) * (tail + t3 + t2 + t1)
    return float(math.exp(-start) * area if start else area)


def _matern_interval(mean: Any, k: int, x: float, slopes: bool) -> Any:
    p, q = MATERN_POLYNOMIALS[int(mean.nu)], _MATERN_SLOPES[int(mean.nu)]
    c = math.sqrt(2 * mean.nu) / mean.lengthscale[k]
    width = mean.upper[k] - mean.lower[k]
    below, above = c * (x - mean.lower[k]), c * (mean.upper[k] - x)
    near, far, length = min(below, above), max(below, above), c * width
    if near >= 0:
        area = _decaying_integral(p, 0.0, near) + _decaying_integral(p, 0.0, far)
    else:
        area = _decaying_integral(p, -near, length)
    drop = _decaying_integral(q, abs(near), min(far - near, length)) if slopes else 0.0
    return area / length, math.copysign(drop, above - below) / width


@inner
def _half_moments(c: float, x: float) -> tuple[float, float, float, float]:
    """∫ (cs)^j exp(-cs) φ(x + s) ds over s > 0, for j = 0 to 3 and the normal density φ."""
    b = c + x
    density = math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    if b < 2:
        m0 = math.exp(c * (b - c / 2)) * math.erfc(b / _ROOT2) / 2
        m1 = density - b * m0
        m2 = m0 - b * m1
        return m0, c * m1, c * m2 * c, c * (2 * m1 - b * m2) * c * c
    # Here the recurrence cancels upwards and its start overflows. Downwards it is the continued
    # fraction of erfcx, whose tails are the ratios of successive moments.
    r1 = r2 = r3 = 0.0
    for j in range(12 + int(60 / b + 400 / (b * b)), 0, -1):
        r1, r2, r3 = j / (b + r1), r1, r2
    m0 = density / (b + r1)
    return m0, m0 * (c * r1), m0 * (c * r1) * (c * r2), m0 * (c * r1) * (c * r2) * (c * r3)


def _matern_line(mean: Any, k: int, x: float, slopes: bool) -> Any:
    p, q = MATERN_POLYNOMIALS[int(mean.nu)], _MATERN_SLOPES[int(mean.nu)]
    rate = math.sqrt(2 * mean.nu) / mean.lengthscale[k]
    c, u = rate * mean.std[k], (x - mean.mean[k]) / mean.std[k]
    right, left = _half_moments(c, u), _half_moments(c, -u)
    value = slope = 0.0
    for j in range(4):
        value += p[j] * (right[j] + left[j])
        slope += q[j] * (right[j] - left[j])
    return value, rate * slope


def _line_sum(mean: Any, k: int, x: float, slopes: bool) -> Any:
    point, out = np.zeros((1, 2, LANES)), np.zeros((1, 2, LANES))
    point[0, 0, 0] = x
    blocks, scales = (mean.starts[k], mean.starts[k + 1]), mean.scales[k : k + 1]
    count = blocks[1] * LANES  # the padding has no weight
    across(mean.kind, scales, Both(0), point, (0, 1), mean.points, blocks, count, False, out)
    return out[0, 1, 0], out[0, 0, 0] * mean.factor[k]


FACTORS = {
    GaussianBox: _gaussian_interval,
    MaternBox: _matern_interval,
    MaternNormal: _matern_line,
    PackedLines: _line_sum,
}


def axis_mean(mean: Any, k: int, x: float, slopes: bool) -> Any:
    """One factor of a product mean, and its derivative if ``slopes``."""
    return FACTORS[type(mean)](mean, k, x, slopes)


@overload(axis_mean, jit_options=OPTIONS)
def _choose_axis(mean: Any, k: int, x: float, slopes: bool) -> Any:
    return FACTORS[mean.instance_class]


def product(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    z = 1.0
    for k in range(len(point)):
        value, slope = axis_mean(mean, k, point[k], slopes)
        z *= value
        gradient[k] = slope / value if value > 0 else 0.0
    for k in range(len(point)):
        gradient[k] *= z
    return z
