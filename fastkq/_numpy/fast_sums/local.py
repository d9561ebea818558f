"""Kernel matrices and sums on many small sets of points."""

import numpy as np

from fastkq._numpy.pairs.sums import gradients_at, values_at
from fastkq._support.specs import Array, Potential


def local_grams(potential: Potential, x: Array) -> Array:
    """The kernel matrix of each of a stack of sets, (sets, size, dim)."""
    return np.array([values_at(potential, each.T[:, :, None] - each.T[:, None]) for each in x])


def local_sums(
    potential: Potential, x: Array, y: Array, weights: Array, gradients: bool
) -> tuple[Array, Array]:
    """Σ_j weights_ij k(x_i, y_ij) as (n,), and its gradient in x_i as (n, dim), if wanted."""
    delta = np.moveaxis(x[:, None] - y, -1, 0)
    slopes = (gradients_at(potential, delta) * weights).sum(axis=2).T if gradients else 0 * x
    return (values_at(potential, delta) * weights).sum(axis=1), slopes
