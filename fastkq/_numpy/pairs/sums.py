"""Sums over all pairs and kernel matrices, a strip of rows at a time."""

import math
from collections.abc import Iterator

import numpy as np

from fastkq._support.specs import Array, Potential


def _strips(x: Array, y: Array) -> Iterator[tuple[slice, Array]]:
    """Rows of x, and their differences from y as (dim, rows, len(y))."""
    height = max(1, 2**17 // y.size)
    columns = np.ascontiguousarray(y.T)
    for start in range(0, len(x), height):
        rows = slice(start, start + height)
        yield rows, x[rows].T[:, :, None] - columns[:, None, :]


def _riesz(s: float, delta: Array, gradients: bool) -> Array:
    with np.errstate(all="ignore"):
        r = np.sqrt((delta**2).sum(axis=0))
        extreme = (r < 1e-150) | (r > 1e150)
        r[extreme] = np.hypot.reduce(np.abs(delta[:, extreme]), axis=0)
        if gradients:
            terms = -(abs(s) or 1.0) * r ** (-s - 1) * (delta / r)
        else:
            terms = -np.log(r) if s == 0 else np.sign(s) * r**-s
    return np.where(r > 0, terms, 0.0)


def matern_polynomial(nu: float) -> np.polynomial.Polynomial:
    """p in k = p(t) exp(-t), from the series of the half-integer Bessel function."""
    m, f = int(nu), math.factorial
    return np.polynomial.Polynomial(
        [f(m) * f(2 * m - j) * 2**j / (f(2 * m) * f(j) * f(m - j)) for j in range(m + 1)]
    )


def _kernel(potential: Potential, delta: Array) -> tuple[Array, Array]:
    """k, and the gradient of log k."""
    lengthscale = potential.lengthscale[:, None, None]
    u = np.clip(delta / lengthscale, -1e3, 1e3)
    if potential.family == "gaussian":
        return np.exp(-(u**2).sum(axis=0) / 2), -u / lengthscale
    c, p = math.sqrt(2 * potential.parameter), matern_polynomial(potential.parameter)
    t = c * np.abs(u)
    return (p(t) * np.exp(-t)).prod(axis=0), (p.deriv() - p)(t) / p(t) * np.sign(
        u
    ) * c / lengthscale


def _in_lengthscales(potential: Potential, delta: Array) -> Array:
    return np.asarray(np.sqrt(((delta / potential.lengthscale[:, None, None]) ** 2).sum(axis=0)))


def values_at(potential: Potential, delta: Array) -> Array:
    if potential.profile is not None:
        return potential.profile(_in_lengthscales(potential, delta))
    if potential.family == "riesz":
        return _riesz(potential.parameter, delta, False)
    return _kernel(potential, delta)[0]


def gradients_at(potential: Potential, delta: Array) -> Array:
    if potential.profile is not None:
        r = _in_lengthscales(potential, delta)
        with np.errstate(all="ignore"):
            factors = np.where(r > 0, potential.profile.slopes(np.where(r > 0, r, 1.0)) / r, 0.0)
        return factors * delta / potential.lengthscale[:, None, None] ** 2
    if potential.family == "riesz":
        return _riesz(potential.parameter, delta, True)
    return np.asarray(np.multiply(*_kernel(potential, delta)))


def point_gradient(potential: Potential, point: Array, others: Array) -> Array:
    """The gradient in ``point`` of Σ_j potential(point - others_j)."""
    delta = (point - others).T[:, None, :]
    return np.asarray(gradients_at(potential, delta).sum(axis=(1, 2)))


def pair_energy(potential: Potential, x: Array) -> float:
    """Σ_{i≠j} of a Riesz potential."""
    return float(np.sum([_riesz(potential.parameter, d, False).sum() for _, d in _strips(x, x)]))


def pair_gradient(potential: Potential, x: Array) -> Array:
    """The gradient of `pair_energy`."""
    gradient = np.empty(x.shape)
    for rows, delta in _strips(x, x):
        gradient[rows] = 2 * _riesz(potential.parameter, delta, True).sum(axis=2).T
    return gradient


def cross_sums(
    potential: Potential, x: Array, y: Array, weights: Array, gradients: bool = False
) -> tuple[Array, Array]:
    """Σ_j weights_j k(x_i, y_j) as (n,), and its gradient in x_i as (n, dim), if wanted."""
    values, slopes = np.empty(len(x)), np.zeros(x.shape)
    for rows, delta in _strips(x, y):
        values[rows] = (values_at(potential, delta) * weights).sum(axis=1)
        if gradients:
            slopes[rows] = (gradients_at(potential, delta) * weights).sum(axis=2).T
    return values, slopes


def self_sums(
    potential: Potential, x: Array, weights: Array, gradients: bool = False
) -> tuple[Array, Array]:
    """`cross_sums` with y = x."""
    return cross_sums(potential, x, x, weights, gradients)


def mutual_sums(
    potential: Potential, x: Array, v: Array, y: Array, w: Array, gradients: bool = False
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """`cross_sums` of a kernel at x over y and w, and at y over x and v."""
    return cross_sums(potential, x, y, w, gradients), cross_sums(potential, y, x, v, gradients)


def gram(potential: Potential, x: Array, y: Array, out: Array) -> None:
    """Write k(x_i, y_j) into ``out``."""
    for rows, delta in _strips(x, y):
        out[rows] = values_at(potential, delta)


def kernel_products(potential: Potential, x: Array, y: Array, v: Array) -> Array:
    """K(x, y) @ v, for v of shape (len(y), columns)."""
    strips = [np.einsum("ij,jc->ic", values_at(potential, delta), v) for _, delta in _strips(x, y)]
    return np.concatenate(strips)


def mutual_products(
    potential: Potential, x: Array, v: Array, y: Array, w: Array
) -> tuple[Array, Array]:
    """K(x, y) @ w and K(y, x) @ v, for a kernel."""
    return kernel_products(potential, x, y, w), kernel_products(potential, y, x, v)


def survey(x: Array) -> tuple[float, float, bool]:
    """The least size of a coordinate other than 0, the greatest, and whether a quick look shows
    the points to be distinct.
    """
    sizes = np.abs(x)
    return sizes.min(initial=np.inf, where=sizes > 0), sizes.max(initial=0), False
