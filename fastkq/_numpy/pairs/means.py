"""Kernel means z and their gradients, from SciPy's special functions and Gauss rules."""

import math
from functools import cache

import numpy as np
import scipy

from fastkq._numpy.pairs.sums import cross_sums, matern_polynomial
from fastkq._support.specs import (
    Array,
    GaussianBox,
    GaussianNormal,
    GaussianShells,
    Lines,
    MaternBox,
    MaternNormal,
    Mean,
    MixedLines,
    Mixture,
    Potential,
    Samples,
)


@cache
def _gauss(name: str, size: int) -> tuple[Array, Array]:
    nodes, weights = getattr(scipy.special, f"roots_{name}")(size)
    return nodes, weights


def _profile(mean: GaussianBox | MaternBox, u: Array) -> tuple[Array, Array, Array]:
    """At u lengthscales from the peak: k, dk/du, and the area under k beyond u."""
    u = np.minimum(u, 1e3)
    if isinstance(mean, GaussianBox):
        value = np.exp(-(u**2) / 2)
        return value, -u * value, math.sqrt(math.pi / 2) * scipy.special.erfc(u / math.sqrt(2))
    c, p = math.sqrt(2 * mean.nu), matern_polynomial(mean.nu)
    t = c * u
    tail = p + p.deriv(1) + p.deriv(2) + p.deriv(3)
    return p(t) * np.exp(-t), c * (p.deriv() - p)(t) * np.exp(-t), tail(t) * np.exp(-t) / c


def _over(mean: GaussianBox | MaternBox, start: Array, length: Array) -> tuple[Array, Array]:
    """The integrals of k and of dk/du from ``start`` over ``length``."""
    (value, _, tail), (end_value, _, end_tail) = (
        _profile(mean, u) for u in (start, start + length)
    )
    area, change = tail - end_tail, end_value - value
    short = length * (1 + start) < 0.05  # where those differences cancel
    if short.any():
        nodes, weights = _gauss("legendre", 6)
        half = length[short][:, None] / 2
        value, slope, _ = _profile(mean, start[short][:, None] + half * (1 + nodes))
        area[short], change[short] = (half * value) @ weights, (half * slope) @ weights
    return area, change


def _box_factors(mean: GaussianBox | MaternBox, x: Array) -> tuple[Array, Array]:
    """Integrate over the parts of each interval to the left and to the right of x."""
    inside, width = np.clip(x, mean.lower, mean.upper), mean.upper - mean.lower
    start = np.abs(x - inside) / mean.lengthscale
    lengths = np.array([inside - mean.lower, mean.upper - inside]) / mean.lengthscale
    area, change = _over(mean, np.array([start, start]), lengths)
    return (area[0] + area[1]) * mean.lengthscale / width, (change[0] - change[1]) / width


def _half_line(p: np.polynomial.Polynomial, c: Array, u: Array) -> Array:
    """∫ p(cs) exp(-cs) φ(u + s) ds over s > 0, for the normal density φ."""
    b = c + u
    nodes, weights = _gauss("laguerre", 80)
    s = nodes / np.maximum(b, 3)[..., None]
    steep = (p(c[:, None] * s) * np.exp(-(s**2) / 2)) @ weights / np.maximum(b, 3)
    steep *= np.exp(-(u**2) / 2)
    # Otherwise the integrand is a bump of unit width at s = -b.
    nodes, weights = _gauss("legendre", 80)
    low, high = np.maximum(-b - 10, 0), np.maximum(-b, 0) + 10
    half = (high - low)[..., None] / 2
    s = low[..., None] + half * (1 + nodes)
    bump = (
        half * p(c[:, None] * s) * np.exp(-c[:, None] * s - (u[..., None] + s) ** 2 / 2)
    ) @ weights
    return np.asarray(np.where(b > 3, steep, bump) / math.sqrt(2 * math.pi))


def _matern_normal_factors(mean: MaternNormal, x: Array) -> tuple[Array, Array]:
    p = matern_polynomial(mean.nu)
    c, u = math.sqrt(2 * mean.nu) * mean.std / mean.lengthscale, (x - mean.mean) / mean.std
    value = _half_line(p, c, u) + _half_line(p, c, -u)
    slope = _half_line(p - p.deriv(), c, u) - _half_line(p - p.deriv(), c, -u)
    return value, slope * c / mean.std


def _line_factors(mean: Lines, x: Array) -> tuple[Array, Array]:
    parts = [kernel_mean(mean.axis(k), x[:, [k]], True) for k in range(x.shape[1])]
    return np.column_stack([z for z, _ in parts]), np.hstack([slope for _, slope in parts])


def _over_shells(mean: GaussianShells, x: Array) -> tuple[Array, Array]:
    """By a Gauss rule in the cosine c of the angle at the centre."""
    u, power = (x - mean.centre) / mean.lengthscale, (x.shape[1] - 3) / 2
    r = np.linalg.norm(u, axis=1, keepdims=True)
    c, w = scipy.special.roots_jacobi(40 + int(6 * mean.radii.max()), power, power)
    z, outward = np.zeros(len(x)), np.zeros(len(x))
    for radius, share in zip(mean.radii, mean.weights / w.sum(), strict=True):
        kernel = np.exp(-((r - radius) ** 2) / 2 - r * radius * (1 - c))
        z += share * kernel @ w
        outward += share * (kernel * (radius * c - r)) @ w
    return z, outward[:, None] * u / np.where(r > 0, r, 1) / mean.lengthscale


def _component(mean: Mixture | MixedLines, j: int) -> Mean:
    """The mean of Gaussian j."""
    scale = mean.scales[j]
    if isinstance(mean, MixedLines):
        rules = tuple((mean.points[a:b], mean.masses[a:b]) for a, b in mean.runs[j])
        return Lines(Potential("gaussian", 0.0, scale * mean.lengthscale), rules)
    if isinstance(own := mean.gaussian, GaussianBox):
        return own._replace(lengthscale=scale * own.lengthscale)
    return GaussianNormal(own.mean, own.rotation / scale, own.variance / scale**2)


def _mixed(mean: Mixture | MixedLines, x: Array) -> tuple[Array, Array]:
    z, gradient = np.zeros(len(x)), np.zeros(x.shape)
    for j, weight in enumerate(mean.weights):
        value, slope = kernel_mean(_component(mean, j), x, True)
        z, gradient = z + weight * value, gradient + weight * slope
    return z, gradient


def kernel_mean(mean: Mean, x: Array, gradients: bool = False) -> tuple[Array, Array]:
    """z as (n,), and its gradient as (n, dim), if wanted."""
    if isinstance(mean, Samples):
        return cross_sums(mean.potential, x, mean.points, mean.weights, gradients)
    if isinstance(mean, Mixture | MixedLines):
        return _mixed(mean, x)
    if len(x) > 4096:  # bounds the temporaries of the Gauss rules
        parts = [kernel_mean(mean, part) for part in np.array_split(x, 2)]
        return np.concatenate([z for z, _ in parts]), np.concatenate([g for _, g in parts])
    if isinstance(mean, GaussianNormal):
        u, spread = (x - mean.mean) @ mean.rotation, 1 + mean.variance
        z = (np.exp(-(u**2) / (2 * spread)) / np.sqrt(spread)).prod(axis=1)
        return z, -z[:, None] * ((u / spread) @ mean.rotation.T)
    if isinstance(mean, GaussianShells):
        return _over_shells(mean, x)
    if isinstance(mean, MaternNormal):
        factors, slopes = _matern_normal_factors(mean, x)
    elif isinstance(mean, Lines):
        factors, slopes = _line_factors(mean, x)
    else:
        factors, slopes = _box_factors(mean, x)
    z = factors.prod(axis=1)
    return z, z[:, None] * np.divide(slopes, factors, out=np.zeros(x.shape), where=factors > 0)
