"""Products of Legendre polynomials on [-1, 1]^dim. A row of ``powers`` gives each axis's degree."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from fastkq._support.specs import Array, Indices

_CHUNK = 2**20  # entries of a table
# A polynomial this much smaller on a shape than on its box is taken for rounding.
_LEAST_SIZE = 1e-11


def count(dim: int, degree: int) -> int:
    return math.comb(dim + degree, dim)


def degree_within(dim: int, most: float) -> int:
    """The highest total degree that has at most so many products."""
    degree = 0
    while count(dim, degree + 1) <= most:
        degree += 1
    return degree


@lru_cache(maxsize=16)
def up_to(dim: int, degree: int) -> Indices:
    """The powers of all products up to a total degree, in rising order of it."""
    powers = np.zeros((1, 0), np.int64)
    for _ in range(dim):
        room = degree - powers.sum(axis=1) + 1
        last = np.arange(room.sum()) - np.repeat(np.cumsum(room) - room, room)
        powers = np.column_stack([np.repeat(powers, room, axis=0), last])
    return powers[np.argsort(powers.sum(axis=1), kind="stable")]


def on_axes(t: Array, degree: int) -> Array:
    """P_m(t_jk), as (dim, degree + 1, n)."""
    return np.ascontiguousarray(np.polynomial.legendre.legvander(t.T, degree).transpose(0, 2, 1))


def _factors(powers: Indices) -> tuple[Indices, Indices]:
    """The axes and degrees, each (slots, products), of the factors that may not be 1."""
    slots = max(int((powers > 0).sum(axis=1).max()), 1)
    axes = np.argsort(powers == 0, axis=1, kind="stable")[:, :slots]
    return axes.T, np.take_along_axis(powers, axes, axis=1).T


def values(t: Array, powers: Indices) -> Array:
    """Shape (products, n)."""
    return np.asarray(on_axes(t, int(powers.max()))[_factors(powers)].prod(axis=0))


def gradients(t: Array, powers: Indices) -> Array:
    """Shape (products, dim, n)."""
    tables, (axes, degrees) = on_axes(t, int(powers.max())), _factors(powers)
    slopes = np.zeros(tables.shape)
    for m in range(1, tables.shape[1]):
        slopes[:, m] = t.T * slopes[:, m - 1] + m * tables[:, m - 1]
    result = np.zeros((len(powers), *t.T.shape))
    for slot, (axis, degree) in enumerate(zip(axes, degrees, strict=True)):
        others = tables[np.delete(axes, slot, axis=0), np.delete(degrees, slot, axis=0)]
        result[np.arange(len(powers)), axis] = slopes[axis, degree] * others.prod(axis=0)
    return result


def weighted_sums(t: Array, weights: Array, powers: Indices) -> Array:
    step = max(1, _CHUNK // len(powers))
    parts = (slice(first, first + step) for first in range(0, len(t), step))
    return np.asarray(sum(values(t[part], powers) @ weights[part] for part in parts))


def tensor_sums(rules: Iterable[tuple[Array, Array]], degree: int) -> Array:
    """The weighted sums of all products, with an axis of degree + 1 for each coordinate."""
    total = np.zeros((), np.longdouble)
    for t, weights in rules:
        step = max(1, _CHUNK // 4 // (degree + 1) ** max(t.shape[1] - 1, 1))
        for first in range(0, len(t), step):
            *tables, last = on_axes(t[first : first + step], degree)
            product = weights[first : first + step]
            for table in tables:
                product = product[..., None, :] * table
            total = total + (product.reshape(-1, last.shape[1]) @ last.T).reshape(
                *product.shape[:-1], -1
            )
    return total.astype(np.float64)


def whitening(triangle: Array) -> Array:
    """W, such that the columns of A Wᵀ are orthonormal, from the triangle R of A = QR.

    Combinations that vanish on the shape are left out.
    """
    _, sizes, rows = np.linalg.svd(triangle, full_matrices=False)
    kept = sizes > _LEAST_SIZE * sizes[0]
    return np.asarray(rows[kept] / sizes[kept, None])


def triangle_of(table: Array) -> Array:
    """R in tableᵀ = QR."""
    return np.asarray(np.linalg.qr(table.T, mode="r"))
