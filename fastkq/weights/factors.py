"""Rank-revealing factorisations, in steps short enough for Ctrl-C to be heard between them."""

from collections.abc import Iterable

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array, Indices

_PANEL = 128
_LAPACK_ROWS = 2500  # a factorisation of this size is one short step


def pivoted_cholesky(matrix: Array, least: float) -> tuple[Array, Indices]:
    """(U, order) with matrix[order][:, order] ≈ UᵀU. U has a row for each pivot above ``least``.

    The matrix is overwritten; only its upper triangle is kept up to date.
    """
    n = len(matrix)
    if n <= _LAPACK_ROWS:
        lower, pivots, rank, _ = scipy.linalg.lapack.dpstrf(matrix.T, least, 1, overwrite_a=1)
        return np.triu(lower.T[:rank]), pivots.astype(np.int64) - 1
    a, order, left = matrix, np.arange(n), matrix.diagonal().copy()
    with progress.task("weights", n) as advance:
        for start in range(0, n, _PANEL):
            stop = min(start + _PANEL, n)
            for j in range(start, stop):
                p = j + int(left[j:].argmax())
                if left[p] <= least:
                    return a[:j], order
                for column in (order, left, a[:j].T, a[:, p + 1 :]):
                    column[[j, p]] = column[[p, j]]
                a[j, j + 1 : p], a[j + 1 : p, p] = a[j + 1 : p, p].copy(), a[j, j + 1 : p].copy()
                a[j, :j], a[j, j] = 0.0, np.sqrt(left[j])
                a[j, j + 1 :] = (a[j, j + 1 :] - a[start:j, j] @ a[start:j, j + 1 :]) / a[j, j]
                left[j + 1 :] -= a[j, j + 1 :] ** 2
            for i in range(stop, n, 4 * _PANEL):
                rows = slice(i, i + 4 * _PANEL)
                a[rows, i:] -= a[start:stop, rows].T @ a[start:stop, i:]
            advance(stop - start)
    return a, order


def _absorb(triangle: Array, rows: Array) -> tuple[Array, Array, Array]:
    """QR of a triangle stacked on more rows: the new triangle, and Q in LAPACK's two parts."""
    block = min(32, len(triangle))
    r, v, t, _ = scipy.linalg.lapack.dtpqrt(0, block, triangle, rows, overwrite_a=1)
    return r, v, t


def strip_height(columns: int) -> int:
    """Rows that `compress` takes in one short step."""
    return int(np.clip(2e9 / columns**2, 64, 4096))


def compress(strips: Iterable[Array], columns: int) -> Array:
    """The triangle R with RᵀR = AᵀA, for the matrix A made of these strips of rows."""
    triangle = np.zeros((columns, columns), order="F")
    for rows in strips:
        triangle = _absorb(triangle, rows)[0]
    return triangle


def least_squares(a: Array, b: Array, least: float) -> Array:
    """The shortest minimiser of |ax - b|, ignoring directions under ``least`` of the largest."""
    rows, columns = a.shape
    if columns <= rows:
        return np.asarray(scipy.linalg.lstsq(a, b, least, lapack_driver="gelsy")[0])
    # With aᵀ = QR, solve the square system in Rᵀ and apply Q.
    triangle, steps, height = np.zeros((rows, rows), order="F"), [], strip_height(rows)
    for i in range(0, columns, height):
        triangle, v, t = _absorb(triangle, a[:, i : i + height].T)
        steps.append((v, t))
    top, parts = least_squares(triangle.T, b, least)[:, None], []
    for v, t in reversed(steps):
        top, part, _ = scipy.linalg.lapack.dtpmqrt(0, v, t, top, np.zeros((len(v), 1)))
        parts.append(part[:, 0])
    return np.concatenate(parts[::-1])
