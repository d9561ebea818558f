"""Features that are products of one factor per axis: their factors, sums and Jacobians."""

import numpy as np

from fastkq._support.specs import Array, Indices


def wave_tables(u: Array, steps: Array, rotations: Array) -> tuple[Array, Array]:
    """Tables of Re Σ_q (a - ib) exp(i q step u), and of their derivatives, at u (dim, n)."""
    frequencies = steps[:, None, None] * np.arange(rotations.shape[2])[:, None]
    waves = np.exp(1j * frequencies * u[:, None, :])
    amplitudes = rotations[..., 0] - 1j * rotations[..., 1]
    return (amplitudes @ waves).real, (amplitudes @ (1j * frequencies * waves)).real


def _products(tables: Array, indices: Indices) -> Array:
    result = np.ones((len(indices), tables.shape[2]))
    for table, index in zip(tables, indices.T, strict=True):
        result *= table[index]
    return result


def product_sums(tables: Array, indices: Indices, weights: Array) -> Array:
    """Σ_j weights_j Π_k tables[k, indices[α, k], j], shape (products,)."""
    return _products(tables, indices) @ weights


def product_jacobian(
    tables: Array, slopes: Array, indices: Indices, scales: Array, weights: Array
) -> Array:
    """scales_α weights_j times the derivative of ψ_α(x_j) on each axis, and last its value."""
    axes = np.arange(len(tables))[:, None, None]
    rows = [_products(np.where(axes == k, slopes, tables), indices) for k in range(len(tables) + 1)]
    return np.stack(rows, axis=1) * scales[:, None, None] * weights
