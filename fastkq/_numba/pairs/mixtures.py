"""The mean of a mixture of Gaussian kernels, whose lengthscales are multiples of one."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastkq._numba.pairs.factors import axis_mean
from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.tile import Both, across, pack
from fastkq._numba.runtime.launch import inner
from fastkq._numba.vectors.simd import LANES
from fastkq._support.specs import Array, GaussianBox, GaussianNormal, Indices, MixedLines, Potential

_REACH = 9.5  # lengthscales, from which a Gaussian is under 1e-19


class _OnBox(NamedTuple):
    gaussian: GaussianBox
    scales: Array
    weights: Array


class _OnNormal(NamedTuple):
    gaussian: GaussianNormal
    scales: Array
    weights: Array


class _OnLines(NamedTuple):
    """The first three are those of the `Compiled` Gaussian, and ``runs`` counts blocks."""

    kind: Any
    rates: Array
    factor: Array
    scales: Array
    weights: Array
    points: Array
    runs: Indices


def of_closed_forms(gaussian: Any, scales: Array, weights: Array) -> Any:
    """The mixture as `mean_at` takes it, from the compiled mean of its Gaussian."""
    kind: Any = _OnBox if isinstance(gaussian, GaussianBox) else _OnNormal
    return kind(gaussian, np.array(scales), np.array(weights))


def of_lines(mean: MixedLines) -> _OnLines:
    kind, rates, _, factor = compile_potential(Potential("gaussian", 0.0, mean.lengthscale), False)
    packed, runs = pack(mean.points[:, None], mean.masses), np.array(mean.runs // LANES, order="C")
    return _OnLines(
        kind, rates, factor, np.array(mean.scales), np.array(mean.weights), packed, runs
    )


@inner
def _add_product(weight: float, values: Array, slopes: Array, gradient: Array) -> float:
    """Return weight × Π values, and add its gradient to ``gradient``."""
    term = weight
    for k in range(len(values)):
        term *= values[k]
    for k in range(len(values) if term != 0 else 0):
        gradient[k] += term / values[k] * slopes[k]
    return term


def _on_box(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    dim, z, own = len(point), 0.0, mean.gaussian
    box = GaussianBox(np.empty(dim), own.lower, own.upper)
    values, derivatives = np.empty(dim), np.empty(dim)
    gradient.fill(0.0)
    for j in range(len(mean.scales)):
        for k in range(dim):
            box.lengthscale[k] = mean.scales[j] * own.lengthscale[k]
            values[k], derivatives[k] = axis_mean(box, k, point[k], slopes)
        z += _add_product(mean.weights[j], values, derivatives, gradient)
    return z


def _on_normal(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    dim, z, own = len(point), 0.0, mean.gaussian
    u, pull = np.zeros(dim), np.zeros(dim)
    for k in range(dim):
        for m in range(dim):
            u[m] += (point[k] - own.mean[k]) * own.rotation[k, m]
    for j in range(len(mean.scales)):
        square, exponent = mean.scales[j] * mean.scales[j], 0.0
        for m in range(dim):
            exponent += u[m] * u[m] / (square + own.variance[m])
            exponent += math.log1p(own.variance[m] / square)
        term = mean.weights[j] * math.exp(-exponent / 2)
        z += term
        for m in range(dim):
            pull[m] += term * u[m] / (square + own.variance[m])
    for k in range(dim):
        gradient[k] = 0.0
        for m in range(dim):
            gradient[k] -= own.rotation[k, m] * pull[m]
    return z


@inner
def _block_of(points: Array, low: int, high: int, x: float) -> int:
    """The last of these blocks of ascending points that starts at or before x, or the first."""
    while high - low > 1:
        middle = (low + high) // 2
        if points[middle, 0, 0] <= x:
            low = middle
        else:
            high = middle
    return low


def _on_lines(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    """Each Gaussian meets only the blocks within its reach."""
    dim, z, y = len(point), 0.0, mean.points
    x, out = np.zeros((1, 2, LANES)), np.zeros((1, 2, LANES))
    values, derivatives, rate = np.empty(dim), np.empty(dim), np.empty(1)
    gradient.fill(0.0)
    for j in range(len(mean.scales)):
        square = mean.scales[j] * mean.scales[j]
        for k in range(dim):
            x[0, 0, 0], rate[0] = point[k], mean.rates[k] / square
            reach, end = _REACH * math.sqrt(-0.5 / rate[0]), mean.runs[j, k, 1]
            # Points may repeat across blocks, and the reach may be lost in rounding.
            first = _block_of(y, mean.runs[j, k, 0], end, np.nextafter(point[k] - reach, -np.inf))
            blocks = (first, _block_of(y, first, end, point[k] + reach) + 1)
            out[0, 0, 0] = out[0, 1, 0] = 0.0
            across(mean.kind, rate, Both(0), x, (0, 1), y, blocks, end * LANES, False, out)
            values[k], derivatives[k] = out[0, 1, 0], out[0, 0, 0] * mean.factor[k] / square
        z += _add_product(mean.weights[j], values, derivatives, gradient)
    return z


MEANS = {_OnBox: _on_box, _OnNormal: _on_normal, _OnLines: _on_lines}
