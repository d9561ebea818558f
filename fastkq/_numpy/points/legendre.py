"""Products of Legendre polynomials on [-1, 1]^dim, summed over points or over products."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from fastkq._support.specs import Array, Indices


def _factors(t: Array, tree: Indices) -> Iterator[tuple[slice, Any, Any]]:
    """Strips of points, with each product's P and P' on each axis as (dim, products, points)."""
    degrees = np.zeros((t.shape[1], len(tree)), dtype=np.int64)
    for f, (parent, axis, degree) in enumerate(tree[1:], 1):
        degrees[:, f] = degrees[:, parent]
        degrees[axis, f] = degree
    basis, axes = np.eye(degrees.max() + 1), np.arange(t.shape[1])[:, None]
    height = max(1, 2**20 // degrees.size)
    for start in range(0, len(t), height):
        rows = slice(start, start + height)
        values, slopes = (legendre.legval(t[rows].T, c) for c in (basis, legendre.legder(basis)))
        yield rows, values[degrees, axes], slopes[degrees, axes]


def legendre_sums(t: Array, tree: Indices) -> Array:
    """The sum of each product over the points."""
    return np.asarray(sum(values.prod(axis=0).sum(axis=1) for _, values, _ in _factors(t, tree)))


def legendre_gradient(t: Array, tree: Indices, series: Array) -> Array:
    """The gradient, at each point, of the products' combination ``series``."""
    gradient = np.empty(t.shape)
    for rows, values, slopes in _factors(t, tree):
        for k in range(t.shape[1]):
            gradient[rows, k] = series @ (slopes[k] * np.delete(values, k, axis=0).prod(axis=0))
    return gradient
