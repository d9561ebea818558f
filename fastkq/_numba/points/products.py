"""Features that are products of one factor per axis: their factors, sums and Jacobians.

``tables[k, m, j]`` is factor m of axis k at node j. Row α of ``indices`` names the factor of each
axis in the product ψ_α.
"""

import math

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES, load, splat, total
from fastkq._support.specs import Array, Indices

_LARGE = 60_000  # multiplications from which threads repay their cost
_CHUNK = 16  # products in a task


@inner
def _one_axis(u: Array, step: float, rotation: Array, values: Array, slopes: Array) -> None:
    n = len(u)
    cos, sin, turn = np.ones(n), np.zeros(n), np.empty((2, n))
    for j in range(n):
        turn[0, j], turn[1, j] = math.cos(step * u[j]), math.sin(step * u[j])
    for q in range(rotation.shape[1]):
        for m in range(len(rotation)):
            a, b = rotation[m, q, 0], rotation[m, q, 1]
            for j in range(n):
                values[m, j] += a * cos[j] + b * sin[j]
                slopes[m, j] += q * step * (b * cos[j] - a * sin[j])
        for j in range(n):
            c, s = cos[j], sin[j]
            cos[j], sin[j] = c * turn[0, j] - s * turn[1, j], s * turn[0, j] + c * turn[1, j]


@Parallel
def _waves(u: Array, steps: Array, rotations: Array, values: Array, slopes: Array) -> None:
    for k in prange(len(u)):
        _one_axis(u[k], steps[k], rotations[k], values[k], slopes[k])


def wave_tables(u: Array, steps: Array, rotations: Array) -> tuple[Array, Array]:
    """Tables of Σ_q a cos(q step u) + b sin(q step u), and of their derivatives, at u (dim, n).

    ``rotations[k, m, q]`` is (a, b) for factor m of axis k.
    """
    shape = (*rotations.shape[:2], u.shape[1])
    values, slopes = np.zeros(shape), np.zeros(shape)
    large = rotations.size * u.shape[1] >= _LARGE
    _waves(large, np.array(u, order="C"), steps, rotations, values, slopes)
    return values, slopes


@inner
def _some_sums(tables: Array, indices: Indices, weights: Array, first: int, out: Array) -> None:
    n = len(weights)
    terms = np.zeros(-(-n // LANES) * LANES)
    for f in range(first, min(first + _CHUNK, len(indices))):
        for j in range(n):
            terms[j] = weights[j]
        for k in range(len(tables)):
            factor = tables[k, indices[f, k]]
            for j in range(n):
                terms[j] *= factor[j]
        sums = splat(0.0)
        for at in range(0, len(terms), LANES):
            sums += load(terms, at)
        out[f] = total(sums)


@Parallel
def _sums(tables: Array, indices: Indices, weights: Array, out: Array) -> None:
    for task in prange(-(-len(indices) // _CHUNK)):
        _some_sums(tables, indices, weights, np.int64(task) * _CHUNK, out)


def product_sums(tables: Array, indices: Indices, weights: Array) -> Array:
    """Σ_j weights_j ψ_α(x_j), shape (products,)."""
    out = np.empty(len(indices))
    large = indices.size * len(weights) >= _LARGE
    _sums(large, np.ascontiguousarray(tables), np.array(indices, order="C"), weights.copy(), out)
    return out


@inner
def _some_rows(
    tables: Array,
    slopes: Array,
    indices: Indices,
    scales: Array,
    weights: Array,
    first: int,
    out: Array,
) -> None:
    """Products from the left, and then from the right, supply the other axes without dividing."""
    dim, n = len(tables), len(weights)
    right = np.empty(n)
    for f in range(first, min(first + _CHUNK, len(indices))):
        left = out[f, dim]
        for j in range(n):
            left[j], right[j] = scales[f] * weights[j], 1.0
        for k in range(dim):
            factor, slope, row = tables[k, indices[f, k]], slopes[k, indices[f, k]], out[f, k]
            for j in range(n):
                row[j] = left[j] * slope[j]
            for j in range(n):
                left[j] *= factor[j]
        for k in range(dim - 1, -1, -1):
            factor, row = tables[k, indices[f, k]], out[f, k]
            for j in range(n):
                row[j] *= right[j]
                right[j] *= factor[j]


@Parallel
def _jacobian(
    tables: Array, slopes: Array, indices: Indices, scales: Array, weights: Array, out: Array
) -> None:
    for task in prange(-(-len(indices) // _CHUNK)):
        _some_rows(tables, slopes, indices, scales, weights, np.int64(task) * _CHUNK, out)


def product_jacobian(
    tables: Array, slopes: Array, indices: Indices, scales: Array, weights: Array
) -> Array:
    """scales_α weights_j ∂ψ_α(x_j), shape (products, dim + 1, n).

    ∂ is the derivative along each axis, from the factors' ``slopes``, and last the value itself.
    """
    out = np.empty((len(indices), len(tables) + 1, len(weights)))
    arrays = map(np.ascontiguousarray, (tables, slopes, indices, scales, weights))
    _jacobian(3 * out.size >= _LARGE, *arrays, out)
    return out
