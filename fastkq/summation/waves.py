"""Real plane waves, and the maps between them and Chebyshev series. Lengths are in box sides.

An even function of period P on each axis is Σ_k d_k Π cos(ω_k Δ), with ω_k = 2πk / P. Since
cos(ω (x - y)) = cos ωx cos ωy + sin ωx sin ωy, it is diagonal in the functions 1, cos ω_1 x,
sin ω_1 x, cos ω_2 x, ... With P = 3 and x measured from the corner of the whole grid, a box's waves
depend only on its place modulo 3, its phase, and those of its colleagues just add.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from fastkq._support.aligned import aligned_zeros, padded
from fastkq._support.specs import PADDING, Array, Indices, Transfer

PERIOD = 3  # colleagues are under 2 apart on each axis, and the function reaches 1


class Waves(NamedTuple):
    """A convolution: the transfer to waves, and the weight of each one that is kept."""

    transfer: Transfer
    weights: Array


def _pad(array: Array, axes: int) -> Array:
    """Zeros after the last ``axes`` axes, up to a multiple of PADDING."""
    result = aligned_zeros(*array.shape[:-axes], *map(padded, array.shape[-axes:]))
    result[tuple(map(slice, array.shape))] = array
    return result


def _three(size: int, dim: int) -> tuple[int, int, int]:
    return (size if dim > 2 else 1, size if dim > 1 else 1, size)


def _transfer(matrices: Array, dim: int, kept: Indices) -> Transfer:
    order, size = matrices.shape[2:]
    return Transfer(
        _pad(matrices, 2),
        _pad(matrices.swapaxes(2, 3), 2),
        _three(order, dim),
        _three(size, dim),
        kept,
    )


@lru_cache(maxsize=8)
def to_parent(order: int, dim: int) -> Transfer:
    """Between a box's series and its children's. Triangular, exact, and alike in every phase."""
    matrices = np.zeros((PERIOD, 2, order, order))
    for half, shift in enumerate((-0.5, 0.5)):
        now: Any = np.ones(1)
        before = np.array([shift, 0.5])  # T_-1 is T_1
        for j in range(order):
            matrices[:, half, : j + 1, j] = now
            twice = chebyshev.chebmul([2 * shift, 1.0], now)
            before, now = now, chebyshev.chebsub(twice, before)
    return _transfer(matrices, dim, np.arange(order ** (dim - 1) * math.ceil(order / PADDING)))


def _wave_matrices(centres: Array, side: float, order: int, frequencies: Any) -> Array:
    """The waves' series on boxes of this side, by the Jacobi-Anger expansion:

    exp(iω (c + t side / 2)) = exp(iωc) Σ_m (2 - δ_m0) i^m J_m(ω side / 2) T_m(t).
    """
    m = np.arange(order)[:, None]
    terms = (
        (2 - (m == 0))
        * np.array([1, 1j, -1, -1j])[m % 4]
        * scipy.special.jv(m, frequencies * side / 2)
    )
    waves = np.exp(1j * frequencies * centres[..., None, None]) * terms
    return np.asarray(np.delete(waves.view(np.float64), 1, axis=-1))  # sin 0 is no wave


def cosine_terms(samples: Array, modes: int) -> Array:
    """d_k up to k = ``modes``, from even samples over half a period, both ends included."""
    terms = scipy.fft.dctn(samples, type=1) / (samples.shape[0] - 1) ** samples.ndim
    terms = terms[(slice(modes + 1),) * samples.ndim]
    for axis in range(terms.ndim):
        np.moveaxis(terms, axis, 0)[0] /= 2
    return np.asarray(terms)


def _waves(terms: Array, period: float, centres: Array, side: float, order: int) -> Waves:
    """Only the waves in a ball are kept: the function is nearly round, and so is its spectrum."""
    modes, dim = len(terms) - 1, terms.ndim
    mode = np.arange(1, 2 * modes + 2) // 2
    grid = np.ix_(*[mode] * dim)
    inside = _pad(np.asarray(sum(k**2 for k in grid) <= (modes + 0.5) ** 2), 1).reshape(-1, PADDING)
    kept = np.flatnonzero(inside.any(axis=1))
    matrices = _wave_matrices(centres, side, order, 2 * np.pi / period * np.arange(modes + 1))
    transfer = _transfer(matrices, dim, kept)
    return Waves(transfer, weights_of(terms, transfer))


def weights_of(terms: Array, transfer: Transfer) -> Array:
    """Of the waves that a transfer keeps."""
    mode = np.arange(1, 2 * len(terms)) // 2
    return _pad(terms[np.ix_(*[mode] * terms.ndim)], 1).reshape(-1, PADDING)[transfer.kept].ravel()


def between_colleagues(terms: Array, order: int) -> Waves:
    """The convolution with a function of period 3, on the series of the colleagues' children."""
    return _waves(terms, PERIOD, np.arange(PERIOD)[:, None] + [-0.25, 0.25], 0.5, order)


def within_root(terms: Array, period: float, order: int) -> Waves:
    """The convolution with a function of this period, on the root's own series."""
    return _waves(terms, period, np.zeros((1, 2)), 1.0, order)
