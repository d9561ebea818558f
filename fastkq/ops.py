"""Array-level pair loops for other tools.

Points have shape (n, dim), and n may be 0. A y of None is x. Memory is O(n), apart from a requested
matrix, and results have the same bits on any number of threads. ``backend="numpy"`` selects the
slow twins.

Without ``tol`` every sum is direct, and exact to rounding. ``tol`` bounds the ℓ² norm of the error
over that of the result, and allows a sum in linear time: for a Riesz potential, a Gaussian or a
radial kernel in up to three dimensions, where that is the faster.
"""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastkq import _backend
from fastkq._backend import Backend
from fastkq._support import checks, specs
from fastkq._support import progress as bars
from fastkq._support.executors import checked_executor
from fastkq._support.specs import Array
from fastkq.kernels import Kernel, checked_kernel
from fastkq.kernels.matrix import kernel_matrix
from fastkq.solving.solve import solve_plain
from fastkq.solving.system import ConvergenceError, System, checked_nugget, shortfall
from fastkq.summation.audit import Goal
from fastkq.summation.columns import Columns
from fastkq.summation.sums import PairSums, riesz_total

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = [
    "gram",
    "kernel_matvec",
    "operator",
    "riesz_energy",
    "riesz_gradient",
    "riesz_potential",
    "solve",
]

_FARTHEST = 1e300  # for a Riesz potential, so that differences are finite


def _tolerance(tol: Any) -> float:
    """0 stands for the direct sum."""
    if tol is None:
        return 0.0
    number = checks.real("tol", tol)
    if not 0 <= number < 1:
        raise ValueError(
            f"tol is a relative error, such as 1e-6, and must be from 0 to below 1; got {number}"
        )
    return number


def _riesz(s: float, dim: int) -> specs.Potential:
    return specs.riesz(checks.real("s", s, above=-2), dim)


def _total(x: ArrayLike, s: float, tol: float | None, backend: Backend, gradient: bool) -> Any:
    x = checks.points("x", x, limit=_FARTHEST, empty=True)
    potential, tol = _riesz(s, x.shape[1]), _tolerance(tol)
    if not len(x):
        _backend.loops(backend)
        return np.empty(x.shape) if gradient else 0.0
    return riesz_total(backend, potential, x, tol, gradient)


def riesz_energy(
    x: ArrayLike, s: float, *, tol: float | None = None, backend: Backend = "numba"
) -> float:
    """Σ_{i≠j} φ(|x_i - x_j|), in which each pair counts twice.

    Parameters
    ----------
    x : array_like of shape (n, dim)
        Coincident points are an error for s >= 0.
    s : float
        φ(r) is r^-s for s > 0, log(1/r) for s = 0, and -r^-s for -2 < s < 0.
    tol : float, optional
        The ℓ² norm of the error over that of the result. By default the sum is exact to rounding.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    float

    Examples
    --------
    >>> from fastkq import ops
    >>> ops.riesz_energy([[0, 0], [3, 4]], s=1)
    0.4
    """
    return float(_total(x, s, tol, backend, False))


def riesz_gradient(
    x: ArrayLike, s: float, *, tol: float | None = None, backend: Backend = "numba"
) -> Array:
    """The gradient of `riesz_energy` in each point.

    Parameters
    ----------
    x : array_like of shape (n, dim)
        Coincident points are an error for s > -1, and otherwise exert no force on each other.
    s : float
        As in `riesz_energy`.
    tol : float, optional
        The ℓ² norm of the error over that of the result. By default the sum is exact to rounding.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    ndarray of shape (n, dim)

    Examples
    --------
    >>> from fastkq import ops
    >>> ops.riesz_gradient([[0], [2]], s=1).round(12).tolist()
    [[0.5], [-0.5]]
    """
    return np.asarray(_total(x, s, tol, backend, True))


def riesz_potential(
    x: ArrayLike,
    y: ArrayLike | None,
    charges: ArrayLike,
    s: float,
    *,
    gradient: bool = False,
    tol: float | None = None,
    executor: Executor | None = None,
    backend: Backend = "numba",
) -> Any:
    """Σ_j charges_j φ(|x_i - y_j|), with the φ of `riesz_energy`. Coincident pairs are skipped.

    Parameters
    ----------
    x : array_like of shape (n, dim)
        The targets.
    y : array_like of shape (m, dim), or None
        The sources; None is x.
    charges : array_like of shape (m,) or (m, columns)
        Real or complex.
    s : float
        As in `riesz_energy`.
    gradient : bool, default False
        Return the gradients in x too.
    tol : float, optional
        The ℓ² norm of the error over that of the result. By default the sum is exact to rounding.
    executor : concurrent.futures.Executor, optional
        Shares out a direct sum, such as over a Dask cluster. The result has the same bits.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    values : ndarray of shape (n,) or (n, columns)
    gradients : ndarray of shape (n, dim) or (n, dim, columns)
        Only with ``gradient``.

    Examples
    --------
    >>> from fastkq import ops
    >>> ops.riesz_potential([[0, 0]], [[2, 0], [0, 4]], [1, -1], s=1).round(12).tolist()
    [0.25]
    """
    x, y = checks.point_sets(x, y, _FARTHEST)
    v, gradient = Columns("charges", charges, len(y)), checks.flag("gradient", gradient)
    goal = Goal(_tolerance(tol), True, gradient)
    values, gradients = PairSums(
        backend, _riesz(s, x.shape[1]), x, y, goal, checked_executor(executor)
    )(v.real)
    return (v.restored(values), v.restored(gradients)) if gradient else v.restored(values)


def gram(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    kernel: Kernel,
    out: Array | None = None,
    backend: Backend = "numba",
) -> Array:
    """The kernel matrix k(x_i, y_j).

    Parameters
    ----------
    x : array_like of shape (n, dim)
    y : array_like of shape (m, dim), optional
        By default x.
    kernel : kernel
    out : float64 ndarray of shape (n, m), optional
        Where to write it.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    ndarray of shape (n, m)

    Examples
    --------
    >>> import fastkq as kq
    >>> from fastkq import ops
    >>> ops.gram([[0]], [[0], [1], [2]], kernel=kq.Gaussian(1)).round(3).tolist()
    [[1.0, 0.607, 0.135]]
    """
    return kernel_matrix(checked_kernel(kernel).potential, x, y, out, backend)


def kernel_matvec(
    x: ArrayLike,
    y: ArrayLike | None,
    v: ArrayLike,
    *,
    kernel: Kernel,
    tol: float | None = None,
    gradient: bool = False,
    executor: Executor | None = None,
    backend: Backend = "numba",
) -> Any:
    """K(x, y) @ v, without forming K.

    Parameters
    ----------
    x : array_like of shape (n, dim)
    y : array_like of shape (m, dim), or None
        None is x. If both hold the same points, a direct sum visits each pair once.
    v : array_like of shape (m,) or (m, columns)
        Real or complex.
    kernel : kernel
    tol : float, optional
        The ℓ² norm of the error over that of the result. By default the sum is exact to rounding.
    gradient : bool, default False
        Return the gradients in x too. Coincident points add none.
    executor : concurrent.futures.Executor, optional
        Shares out a direct sum, such as over a Dask cluster. The result has the same bits.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    values : ndarray of shape (n,) or (n, columns)
    gradients : ndarray of shape (n, dim) or (n, dim, columns)
        Only with ``gradient``.

    Examples
    --------
    >>> import fastkq as kq
    >>> from fastkq import ops
    >>> ops.kernel_matvec([[0], [1]], None, [1, 1], kernel=kq.Gaussian(1)).round(3).tolist()
    [1.607, 1.607]
    """
    x, y = checks.point_sets(x, y)
    columns, potential = Columns("v", v, len(y)), checked_kernel(kernel).potential(x.shape[1])
    goal = Goal(_tolerance(tol), True, checks.flag("gradient", gradient))
    values, gradients = PairSums(backend, potential, x, y, goal, checked_executor(executor))(
        columns.real
    )
    found = columns.restored(values)
    return (found, columns.restored(gradients)) if gradient else found


def operator(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    kernel: Kernel | None = None,
    s: float | None = None,
    tol: float | None = None,
    executor: Executor | None = None,
    backend: Backend = "numba",
) -> "LinearOperator":
    """The matrix of `kernel_matvec` or of `riesz_potential`, for SciPy's solvers.

    The operator copies the points, and keeps one plan for all its products.

    Parameters
    ----------
    x : array_like of shape (n, dim)
    y : array_like of shape (m, dim), optional
        By default x.
    kernel : kernel, optional
    s : float, optional
        The exponent of a Riesz potential. Give either this or ``kernel``.
    tol : float, optional
        The ℓ² norm of the error over that of the result. By default the sum is exact to rounding.
    executor : concurrent.futures.Executor, optional
        Shares out a direct sum, such as over a Dask cluster. The result has the same bits.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator of shape (n, m)

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> from fastkq import ops
    >>> from scipy.sparse.linalg import cg
    >>> matrix = ops.operator([[0], [1]], kernel=kq.Gaussian(1))
    >>> cg(matrix, np.ones(2))[0].round(3).tolist()
    [0.622, 0.622]
    """
    from fastkq.summation.operator import PairOperator

    if (kernel is None) == (s is None):
        raise ValueError(
            "give either kernel or s, the exponent of a Riesz potential; "
            f"got kernel={checks.brief(kernel)} and s={checks.brief(s)}"
        )
    x, y = checks.point_sets(x, y, checks.LONGEST if s is None else _FARTHEST)
    dim = x.shape[1]
    potential = checked_kernel(kernel).potential(dim) if s is None else _riesz(s, dim)
    targets = np.array(x, order="C")
    sources = targets if checks.same_points(x, y) else np.array(y, order="C")
    return PairOperator(
        backend, potential, targets, sources, _tolerance(tol), checked_executor(executor)
    )


def solve(
    x: ArrayLike,
    b: ArrayLike,
    *,
    kernel: Kernel,
    nugget: ArrayLike = 0.0,
    tol: float = 1e-6,
    progress: bool = False,
    backend: Backend = "numba",
) -> Any:
    """The c with (K + diag(nugget)) c = b, for the kernel matrix K of the points x.

    Small systems go to LAPACK. Large ones are solved without forming K: in near-linear time where
    `kernel_matvec` has a fast sum, and otherwise by direct sums.

    Parameters
    ----------
    x : array_like of shape (n, dim)
        A point may repeat, if at most one of its copies lacks a nugget.
    b : array_like of shape (n,) or (n, columns)
        Real or complex.
    kernel : kernel
    nugget : float or array_like of shape (n,), default 0
        The variance of the noise in b, in the units of the kernel.
    tol : float, default 1e-6
        The ℓ² norm of the true residual over that of b, for each column.
    progress : bool, default False
        Show a progress bar on standard error.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs the slow reference twins.

    Returns
    -------
    ndarray of the shape of b

    Raises
    ------
    ConvergenceError
        If ``tol`` cannot be reached. It holds the best ``solution`` and its ``residual``.

    Examples
    --------
    >>> import fastkq as kq
    >>> from fastkq import ops
    >>> ops.solve([[0], [1]], [1, 1], kernel=kq.Gaussian(1)).round(3).tolist()
    [0.622, 0.622]
    """
    x = checks.points("x", x, empty=True)
    sides, potential = Columns("b", b, len(x)), checked_kernel(kernel).potential(x.shape[1])
    system = System(_backend.loops(backend), potential, x, checked_nugget("nugget", nugget, len(x)))
    tol = checks.share("tol", tol)
    with bars.shown(checks.flag("progress", progress)):
        weights, residual = solve_plain(system, sides.real, tol)
    if not residual <= tol:
        found = sides.restored(weights) if np.isfinite(residual) else None
        raise ConvergenceError(shortfall(system, residual, tol), residual, found)
    return sides.restored(weights)
