"""Solving a system by LAPACK's LU factors, in steps short enough for Ctrl-C to be heard."""

import numpy as np
import scipy

from fastkq._support import progress
from fastkq._support.specs import Array, Indices
from fastkq.solving.system import System
from fastkq.summation.direct import direct_sums

_LAPACK_ROWS = 2500  # a factorisation of this size is one short step
_PANEL, _STRIP = 256, 2048  # columns that are eliminated, and that are updated, in one step


def _factorise(a: Array) -> tuple[Array, Indices]:
    """As LAPACK's dgetrf, in place, for a matrix in Fortran order."""
    n, lapack = len(a), scipy.linalg.lapack
    if n <= _LAPACK_ROWS:
        factors, pivots, _ = lapack.dgetrf(a, overwrite_a=1)
        return factors, pivots
    pivots = np.empty(n, np.int32)
    with progress.task("factorising", n**3) as advance:
        for start in range(0, n, _PANEL):
            stop = min(start + _PANEL, n)
            panel, chosen, _ = lapack.dgetrf(a[start:, start:stop])
            pivots[start:stop] = start + chosen
            lapack.dlaswp(a, pivots, start, stop - 1, overwrite_a=1)
            a[start:, start:stop] = panel
            top, below = np.asfortranarray(panel[: stop - start]), panel[stop - start :]
            for at in range(stop, n, _STRIP):
                strip = a[start:, at : at + _STRIP]
                strip[: len(top)] = scipy.linalg.blas.dtrsm(
                    1.0, top, strip[: len(top)], lower=1, diag=1
                )
                strip[len(top) :] -= (strip[: len(top)].T @ below.T).T
            advance((n - start) ** 3 - (n - stop) ** 3)
    return a, pivots


def solve(system: System, basis: Array, b: Array) -> tuple[Array, Array]:
    """c and (K + diag(nugget)) c. The columns of ``basis`` are orthonormal, and span P's."""
    (n, terms), (loops, potential, x, nugget) = basis.shape, system[:4]
    matrix = np.zeros((n + terms, n + terms))
    for start in range(0, n, height := _LAPACK_ROWS**2 // n + 1):
        rows = system.gram(x[start : start + height], x)
        system.need_finite(rows)
        matrix[start : start + len(rows), :n] = rows
    matrix.ravel()[:: n + terms + 1][:n] += nugget
    size = np.abs(matrix[0]).max() or 1.0  # so that the pivots weigh both parts alike
    matrix[:n, n:] = matrix.T[:n, n:] = size * basis
    factors, pivots = _factorise(matrix.T)
    sides = np.zeros((n + terms, b.shape[1]))
    sides[:n] = b
    c = scipy.linalg.lapack.dgetrs(factors, pivots, sides)[0][:n]
    image = rows @ c if len(rows) == n else direct_sums(loops, potential, x, x, c, False).values
    return c, image + nugget[:, None] * c
