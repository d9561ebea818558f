"""Kernel means z and their gradients, in forms that neither overflow nor cancel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from fastkq._numba.pairs import mixtures, sums
from fastkq._numba.pairs.factors import FACTORS, PackedLines, product
from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.tile import Both, across, pack
from fastkq._numba.runtime.launch import OPTIONS, entry, inner
from fastkq._numba.vectors.simd import LANES
from fastkq._support import specs
from fastkq._support.specs import (
    Array,
    GaussianNormal,
    GaussianShells,
    Mean,
)

_CLOSED_TERMS = 400  # values on one axis that take as long as a closed form, at most
_OUT_OF_REACH = 39.0  # lengthscales, from which a Gaussian underflows


class _PackedSamples(NamedTuple):
    kind: Any
    scales: Array
    factor: Array
    points: Array
    size: int


def compile_mean(mean: Mean) -> Any:
    """The mean as `mean_at` takes it. Fresh copies give every call the same array types."""
    if isinstance(mean, specs.Mixture):
        return mixtures.of_closed_forms(compile_mean(mean.gaussian), mean.scales, mean.weights)
    if isinstance(mean, specs.MixedLines):
        return mixtures.of_lines(mean)
    if isinstance(mean, specs.Samples):
        kind, scales, _, factor = compile_potential(mean.potential, unroll=False)
        packed = pack(mean.points, mean.weights)
        return _PackedSamples(kind, scales, factor, packed, len(mean.points))
    if isinstance(mean, specs.Lines):
        kind, scales, _, factor = compile_potential(mean.potential, unroll=False)
        axes = [pack(points[:, None], weights) for points, weights in mean.rules]
        starts = np.cumsum([0, *map(len, axes)])
        return PackedLines(kind, scales, factor, np.concatenate(axes), starts)
    parts: list[Any] = [np.array(p, order="C") if isinstance(p, np.ndarray) else p for p in mean]
    return type(mean)(*parts)


def _gaussian_normal(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    dim = len(point)
    exponent = 0.0
    for k in range(dim):
        gradient[k] = 0.0
    for j in range(dim):
        u = 0.0
        for k in range(dim):
            u += (point[k] - mean.mean[k]) * mean.rotation[k, j]
        pull = u / (1 + mean.variance[j])
        exponent += u * pull + math.log1p(mean.variance[j])
        for k in range(dim):
            gradient[k] -= mean.rotation[k, j] * pull
    z = math.exp(-exponent / 2)
    for k in range(dim):
        gradient[k] *= z
    return z


@inner
def _shell_series(b: float, s: float, t: float) -> tuple[float, float]:
    """Σ_k T_k and Σ_k T_k / (b + k), for T_k = exp(-s - t) (st)^k Γ(b) / (k! Γ(b + k)).

    The sums run both ways from their largest term, so nothing overflows.
    """
    peak = int(max(math.sqrt((b - 1) ** 2 / 4 + s * t) - (b - 1) / 2, 0))
    exponent = math.lgamma(b) - math.lgamma(b + peak) - math.lgamma(peak + 1) - s - t
    largest = math.exp(exponent + (peak * math.log(s * t) if peak else 0.0))
    value, slope = largest, largest / (b + peak)
    for direction in (1, -1):
        term, k = largest, peak
        while term > 1e-18 * largest and k + direction >= 0:
            term *= s * t / ((k + 1) * (b + k)) if direction > 0 else k * (b + k - 1) / (s * t)
            k += direction
            value, slope = value + term, slope + term / (b + k)
    return value, slope


def _gaussian_shells(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    """At distance r from the centre, a sphere of radius ρ has exp(-s - t) ₀F₁(; dim / 2; st),
    for s = r² / 2 and t = ρ² / 2.
    """
    s = z = rate = 0.0
    for k in range(len(point)):
        gradient[k] = (point[k] - mean.centre[k]) / mean.lengthscale
        s += gradient[k] * gradient[k] / 2
    for j in range(len(mean.radii)):
        if abs(math.sqrt(2 * s) - mean.radii[j]) < _OUT_OF_REACH:
            t = mean.radii[j] ** 2 / 2
            value, slope = _shell_series(len(point) / 2, s, t)
            z += mean.weights[j] * value
            rate += mean.weights[j] * (t * slope - value)
    for k in range(len(point)):
        gradient[k] *= rate / mean.lengthscale
    return z


def _samples(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    dim = len(point)
    x, out = np.zeros((1, dim + 1, LANES)), np.zeros((1, dim + 1, LANES))
    for k in range(dim):
        x[0, k, 0] = point[k]
    y = mean.points
    across(mean.kind, mean.scales, Both(0), x, (0, 1), y, (0, len(y)), mean.size, False, out)
    for k in range(dim):
        gradient[k] = out[0, k, 0] * mean.factor[k]
    return out[0, dim, 0]


_MEANS = {
    **dict.fromkeys(FACTORS, product),
    GaussianNormal: _gaussian_normal,
    GaussianShells: _gaussian_shells,
    _PackedSamples: _samples,
    **mixtures.MEANS,
}


def mean_at(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    """z at one point. Its gradient is written to ``gradient``, and is right if ``slopes``."""
    return _MEANS[type(mean)](mean, point, gradient, slopes)


@overload(mean_at, jit_options=OPTIONS)
def _choose_mean(mean: Any, point: Array, gradient: Array, slopes: bool) -> Any:
    return _MEANS[mean.instance_class]


@entry
def _each_point(mean: Any, x: Array, z: Array, gradient: Array, slopes: bool) -> None:
    for i in range(len(x)):
        z[i] = mean_at(mean, x[i], gradient[i], slopes)


def terms_per_axis(mean: Mean) -> int:
    """How many values of the kernel on one axis cost as much as that axis's part in z."""
    if isinstance(mean, specs.Mixture | specs.MixedLines):
        return _CLOSED_TERMS * len(mean.scales)
    if isinstance(mean, specs.Lines):
        return max(len(points) for points, _ in mean.rules)
    return len(mean.points) if isinstance(mean, specs.Samples) else _CLOSED_TERMS


def kernel_mean(mean: Mean, x: Array, gradients: bool = False) -> tuple[Array, Array]:
    """z as (n,), and its gradient as (n, dim), if wanted. Samples go by `cross_sums`."""
    compiled, x = compile_mean(mean), np.array(x, order="C")
    z, slopes = np.empty(len(x)), np.empty(x.shape)
    for start, stop in sums.calls("kernel mean", len(x), terms_per_axis(mean) * 5 * x.size):
        _each_point(compiled, x[start:stop], z[start:stop], slopes[start:stop], gradients)
    return z, slopes
