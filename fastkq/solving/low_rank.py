"""A pivoted Cholesky factor as a preconditioner, for a kernel that few points resolve.

Near neighbours screen nothing off if the kernel is very smooth, or the noise large, or the
dimension high. But K is then near UᵀU with few rows, and Woodbury's formula inverts UᵀU + D.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from fastkq._support import limits, progress
from fastkq._support.specs import Array
from fastkq.solving.system import System

_CANDIDATES = 2000  # points, among which the pivots are chosen
_MOST_NUMBERS = 3 * 10**8  # in U
_PRODUCTS, _FLOPS = 100, 3e10  # the set-up may take as long as so many products, at this speed
_LEAST_PIVOT = 1e-13  # of the kernel's value at 0
_FLOOR = 1e-14  # of K's trace: a lesser D would be lost to rounding in Woodbury's formula
# The eigenvalues of what U leaves of K are about its trace over the rank. Up to so many times the
# noise, the iteration takes some twenty steps, and is quicker than with `vecchia`.
_MOST_LEFT = 10.0
_LEAST_SHARE = 10  # points for each row of U
_STRIP = 2**21  # numbers in one step


def preconditioner(system: System, product_seconds: float) -> Callable[[Array], Array] | None:
    """None if the rank that can be afforded leaves too much of K."""
    x, n, top = system.x, len(system.x), system.potential.at_zero
    affordable = math.sqrt(_PRODUCTS * product_seconds * _FLOPS / (2 * n))
    most = int(min(_MOST_NUMBERS / n, affordable, n / _LEAST_SHARE))
    if not (most and top > 0):
        return None
    sample = x[np.random.default_rng(0).permutation(n)[: min(_CANDIDATES, 3 * most)]]
    noise = max(float(np.median(system.nugget)), _FLOOR * n * top)
    least = min(max(_LEAST_PIVOT * top, noise / n), top / 2)
    lower, pivots, rank, _ = scipy.linalg.lapack.dpstrf(system.gram(sample, sample).T, least, 1)
    rank = max(min(rank, most, len(sample) // 2), 1)
    left = top - (lower[rank:, :rank] ** 2).sum(axis=1).mean()  # of each entry of the diagonal
    if not left * n / rank <= _MOST_LEFT * noise or not limits.fits(10 * n * rank):
        return None
    landmarks, lower = sample[pivots[:rank] - 1], np.asfortranarray(lower[:rank, :rank])
    factor, diagonal, inner = np.empty((n, rank)), np.empty(n), np.eye(rank)
    starts = range(0, n, height := _STRIP // rank)
    with progress.task("preconditioner", len(starts)) as advance:
        for rows in (slice(start, start + height) for start in starts):
            u = system.gram(x[rows], landmarks).T
            u = scipy.linalg.blas.dtrsm(1.0, lower, u, lower=1, overwrite_b=1).T
            unexplained = np.maximum(top - np.einsum("ij,ij->i", u, u), _FLOOR * n * top)
            diagonal[rows] = (system.nugget[rows] + unexplained) ** -0.5
            factor[rows] = u = u * diagonal[rows, None]
            inner += u.T @ u
            advance(1)
    root = scipy.linalg.cho_factor(inner, check_finite=False)

    def inverse(r: Array) -> Array:
        scaled = r * diagonal[:, None]
        explained = factor @ scipy.linalg.cho_solve(root, factor.T @ scaled, check_finite=False)
        return np.asarray((scaled - explained) * diagonal[:, None])

    return inverse
