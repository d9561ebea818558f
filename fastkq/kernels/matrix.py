"""The kernel matrix, behind both `ops.gram` and a call of a kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastkq import _backend
from fastkq._backend import Backend
from fastkq._support import checks, limits
from fastkq._support.specs import Array, Potential


def _fill(loops: Any, potential: Potential, x: Array, y: Array, out: Array) -> None:
    with np.errstate(all="ignore"):
        loops.gram(potential, x, y, out)
    profile = potential.profile
    if profile is None or (profile.form and profile.form[0] == "matern"):  # always finite
        return
    if not checks.within(out, np.inf):
        raise profile.no_value(x, y, potential.lengthscale)


def kernel_matrix(
    potential_in: Callable[[int], Potential],
    x: ArrayLike,
    y: ArrayLike | None,
    out: Array | None = None,
    backend: Backend = "numba",
) -> Array:
    """``potential_in`` gives the kernel for a dimension. The rest is as in `ops.gram`."""
    x, y = checks.point_sets(x, y)
    y = x if checks.same_points(x, y) else y
    loops, potential = _backend.loops(backend), potential_in(x.shape[1])
    shape = (len(x), len(y))
    if out is not None:
        if not isinstance(out, np.ndarray):
            raise checks.BadTypeError(f"out must be a NumPy array; got {checks.brief(out)}")
        if out.shape != shape or out.dtype != np.float64 or not out.flags.writeable:
            raise ValueError(
                f"out must be a writable float64 array of shape {shape}; got a "
                f"{'writable' if out.flags.writeable else 'read-only'} {out.dtype} array of "
                f"shape {out.shape}"
            )
        if np.may_share_memory(out, x) or np.may_share_memory(out, y):
            raise ValueError("out overlaps x or y; give it memory of its own")
        if out.flags.carray and out.size:
            _fill(loops, potential, x, y, np.asarray(out))
            return out
    if not limits.fits(size := 8 * len(x) * len(y)):
        what = f"a {len(x):,} × {len(y):,} kernel matrix"
        limits.need_memory(size, what, "ops.kernel_matvec multiplies by it without forming it")
    matrix = np.empty(shape)
    if matrix.size:
        _fill(loops, potential, x, y, matrix)
    if out is None:
        return matrix
    out[...] = matrix
    return out
