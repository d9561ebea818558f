"""Array-level pair loops for other tools.

Points have shape (n, dim), and n may be 0. Memory is O(n), apart from a requested matrix, and
results have the same bits on any number of threads. ``backend="numpy"`` selects the slow twins.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastkq import _backend
from fastkq._backend import Backend
from fastkq._support import checks, costs, limits, specs
from fastkq._support.specs import Array
from fastkq.kernels import Kernel, checked_kernel
from fastkq.kernels.matrix import kernel_matrix

__all__ = ["gram", "kernel_matvec", "riesz_energy", "riesz_gradient"]


def _need_pairs(n: int, m: int, dim: int) -> None:
    limits.need_time(
        costs.least_pair_seconds(n * m, dim),
        f"a sum over {n:,} × {m:,} pairs",
        "split it into blocks, or use a multipole method such as fmm3dpy",
    )


def _riesz(loop: str, x: ArrayLike, s: float, backend: Backend, singular_above: float) -> Any:
    x, s = checks.points("x", x, limit=1e300, empty=True), checks.real("s", s, above=-2)
    _need_pairs(len(x), len(x), x.shape[1])
    loops, potential = _backend.loops(backend), specs.riesz(s, x.shape[1])
    if not len(x):
        return 0.0 if loop == "pair_energy" else np.empty(x.shape)
    # The jitted loops need every r² to be a normal number; the twins reach the extremes.
    size = np.abs(x)
    ordinary = size.max() < 2.0**55 and not ((size > 0) & (size < 2.0**-440)).any()
    if s > singular_above:
        checks.apart("x", x)
    for candidate in (loops, _backend.loops("numpy"))[0 if ordinary else 1 :]:
        with np.errstate(all="ignore"):
            result = getattr(candidate, loop)(potential, x)
        if np.isfinite(result).all():
            return result
    raise ValueError(f"the result overflows float64 for s={s}; rescale x, or lower s")


def riesz_energy(x: ArrayLike, s: float, *, backend: Backend = "numba") -> float:
    """Σ_{i≠j} r^-s for s > 0, Σ_{i≠j} log(1/r) for s = 0, and -Σ_{i≠j} r^-s for -2 < s < 0.

    Each pair counts twice. Coincident points are an error for s >= 0.
    """
    return float(_riesz("pair_energy", x, s, backend, singular_above=-5e-324))


def riesz_gradient(x: ArrayLike, s: float, *, backend: Backend = "numba") -> Array:
    """The gradient of `riesz_energy`, shape (n, dim).

    Coincident points are an error for s > -1, and otherwise exert no force on each other.
    """
    return np.asarray(_riesz("pair_gradient", x, s, backend, singular_above=-1))


def gram(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    kernel: Kernel,
    out: Array | None = None,
    backend: Backend = "numba",
) -> Array:
    """The matrix k(x_i, y_j), with y = x by default, written to the float64 ``out`` if given."""
    return kernel_matrix(checked_kernel(kernel).potential, x, y, out, backend)


def _is_complex(v: Any) -> bool:
    try:
        return not checks.has_mask(v) and bool(np.iscomplexobj(v))
    except ValueError:  # ragged, which `checks.array` explains
        return False


def kernel_matvec(
    x: ArrayLike, y: ArrayLike, v: ArrayLike, *, kernel: Kernel, backend: Backend = "numba"
) -> NDArray[Any]:
    """K(x, y) @ v without forming K. v is real or complex, of shape (len(y),) or (len(y), columns).

    If x and y hold the same points, each pair is visited once.
    """
    x, y = checks.point_sets(x, checks.array("y", y))
    if _is_complex(v):
        parts = np.real(v), np.imag(v)
        real, imaginary = (kernel_matvec(x, y, p, kernel=kernel, backend=backend) for p in parts)
        return np.asarray(real + 1j * imaginary)
    v = checks.array("v", v, 1e290)
    if v.ndim not in (1, 2) or len(v) != len(y):
        raise ValueError(f"v must have shape ({len(y)},) or ({len(y)}, columns); got {v.shape}")
    loops, potential = _backend.loops(backend), checked_kernel(kernel).potential(x.shape[1])
    _need_pairs(len(x), v.size, x.shape[1])
    result = np.zeros((len(x), *v.shape[1:]))
    if not (result.size and v.size):
        return result
    same = np.array_equal(x, y)
    for column, target in zip(np.atleast_2d(v.T), np.atleast_2d(result.T), strict=True):
        if same:
            target[:] = loops.self_sums(potential, x, column)[0]
        else:
            target[:] = loops.cross_sums(potential, x, y, column)[0]
    return result
