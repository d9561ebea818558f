"""Non-negative least squares by Lawson and Hanson's active-set method.

SciPy's `nnls` is one long call that Ctrl-C cannot stop, and its test of the gradient gives up near
a residual of 1e-8 on systems as ill-conditioned as these. Here every column is kept reduced
against the active ones, so the gain of adding it is known to full accuracy.
"""

import numpy as np
import scipy

from fastkq._support.specs import Array


def _drop(work: Array, active: list[int], position: int) -> None:
    """Remove an active column, and restore the triangle by Givens rotations."""
    del active[position]
    for row, column in enumerate(active[position:], position):
        c, s = scipy.linalg.blas.drotg(work[row, column], work[row + 1, column])
        scipy.linalg.blas.drot(work[row], work[row + 1], c, s, overwrite_x=1, overwrite_y=1)
        work[row + 1, column] = 0.0


def _add(work: Array, active: list[int], column: int) -> None:
    """Make a column active by one Householder reflection."""
    rest = work[len(active) :]
    v = rest[:, column].copy()
    v[0] += np.copysign(np.linalg.norm(v), v[0])
    scipy.linalg.blas.dger(-2 / (v @ v), v @ rest, v, a=rest.T, overwrite_a=1)
    rest[1:, column] = 0.0
    active.append(column)


def nnls(a: Array, b: Array, least: float) -> Array:
    """Minimise |ax - b| over x >= 0. Columns within ``least`` of the active span are left out."""
    rows, columns = a.shape
    work = np.ascontiguousarray(np.column_stack([a, b]))
    x, barred = np.zeros(columns), np.zeros(columns, dtype=bool)
    active: list[int] = []
    for _ in range(100 * rows + 100):
        rest = work[len(active) :]
        length = np.sqrt(np.einsum("ij,ij->j", rest, rest))
        gain = (rest[:, -1] @ rest)[:-1] / np.maximum(length[:-1], least)
        gain[barred | (length[:-1] <= least)] = 0.0
        best = int(gain.argmax())
        if gain[best] <= max(1e-9 * length[-1], least / 20):
            return x
        _add(work, active, best)
        while active:
            top = work[: len(active)]
            target = scipy.linalg.solve_triangular(top[:, active], top[:, -1], check_finite=False)
            now = x[active]
            if target.min() > 0:
                x[active] = target
                break
            with np.errstate(invalid="ignore", divide="ignore"):
                reach = np.where(target <= 0, np.nan_to_num(now / (now - target)), np.inf)
            first = int(reach.argmin())
            x[active] = np.maximum(now + reach[first] * (target - now), 0.0)
            x[active[first]] = 0.0
            _drop(work, active, first)
        # A column that rounding threw straight back out waits until another has entered.
        if x[best] > 0:
            barred[:] = False
        else:
            barred[best] = True
    raise RuntimeError("the non-negative solve did not settle; use optimal or equal weights")
