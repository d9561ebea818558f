"""Kernel matrices and sums on many small sets of points, such as each target's neighbours."""

from typing import Any

import numpy as np
from numba import prange

from fastkq._numba.pairs.kinds import compile_potential
from fastkq._numba.pairs.tile import across, job_for, kernel_row
from fastkq._numba.runtime.launch import Parallel, inner
from fastkq._numba.vectors.simd import LANES
from fastkq._support.aligned import aligned_zeros, padded, plain
from fastkq._support.specs import Array, Potential


def _pack_each(x: Array, weights: Array | float) -> Array:
    """`tile.pack` for each of a stack of sets, (sets, size, dim)."""
    sets, size, dim = x.shape
    rows = np.zeros((sets, padded(size), dim + 1))
    rows[:, :size, :dim], rows[:, :size, dim] = x, weights
    return np.ascontiguousarray(rows.reshape(sets, -1, LANES, dim + 1).swapaxes(2, 3))


@inner
def _gram(kind: Any, scales: Any, x: Array, packed: Array, out: Array) -> None:
    for i in range(len(x)):
        kernel_row(kind, scales, x[i], packed, out[i])


@Parallel
def _grams(kind: Any, scales: Any, x: Array, packed: Array, out: Array) -> None:
    for s in prange(len(x)):
        _gram(kind, scales, x[s], packed[s], out[s])


def local_grams(potential: Potential, x: Array) -> Array:
    """The kernel matrix of each of a stack of sets, (sets, size, dim)."""
    kind, scales, _, _ = compile_potential(potential, False, False)
    out = np.empty((*x.shape[:2], x.shape[1]))
    _grams(True, kind, scales, plain(x), _pack_each(x, 0.0), out)
    return out


@Parallel
def _sums(kind: Any, scales: Any, job: Any, x: Array, y: Array, size: int, out: Array) -> None:
    for s in prange(len(x)):
        across(kind, scales, job, x[s], (0, 1), y[s], (0, y.shape[1]), size, False, out[s])


def local_sums(
    potential: Potential, x: Array, y: Array, weights: Array, gradients: bool
) -> tuple[Array, Array]:
    """Σ_j weights_ij k(x_i, y_ij) as (n,), and its gradient in x_i as (n, dim), if wanted."""
    kind, scales, factor, factors = compile_potential(potential, False, gradients)
    targets, job = _pack_each(x[:, None], 0.0), job_for(True, gradients)
    out = aligned_zeros(*targets.shape)
    _sums(True, kind, scales, job, targets, _pack_each(y, weights), y.shape[1], out)
    return out[:, 0, -1, 0] * factor, out[:, 0, :-1, 0] * factors
