"""scikit-learn: its kernels as ours, and ours as its. Needs ``fastkq[sklearn]``.

``SVR`` and the like need no adapter: each kernel of fastkq is itself a kernel callable.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.optional import require
from fastkq.kernels import Gaussian, Kernel, Matern, RadialMatern, RationalQuadratic, checked_kernel

__all__ = ["from_kernel", "to_kernel"]


def from_kernel(kernel: Kernel, length_scale_bounds: Any = (1e-5, 1e5)) -> Any:
    """The kernel for ``GaussianProcessRegressor`` and its kin, which fit its lengthscale.

    Parameters
    ----------
    kernel : Gaussian, Matern, RadialMatern, RationalQuadratic or Radial
        Its ``nu`` or ``alpha`` stays as it is.
    length_scale_bounds : pair of float, or "fixed", default (1e-5, 1e5)
        As for scikit-learn's ``RBF``.

    Returns
    -------
    sklearn.gaussian_process.kernels.Kernel

    Examples
    --------
    >>> import fastkq as kq
    >>> from fastkq.interop.sklearn import from_kernel
    >>> from_kernel(kq.Matern(2.5, [1, 2])).n_dims
    2
    """
    from fastkq.interop._process_kernel import ProcessKernel

    lengthscale = np.array(checked_kernel(kernel).lengthscale).tolist()
    if refusal := kernel._refusal(np.size(lengthscale)):
        raise ValueError(f"kernel={kernel} cannot be the covariance of a process: {refusal}")
    return ProcessKernel(kernel, lengthscale, length_scale_bounds)


def _unscaled(kernel: Any, theirs: Any) -> Any:
    """The kernel without constant factors."""
    if isinstance(kernel, theirs.Product):
        factors = _unscaled(kernel.k1, theirs), _unscaled(kernel.k2, theirs)
        for constant, other in (factors, factors[::-1]):
            if isinstance(constant, theirs.ConstantKernel):
                return other
    return kernel


def _parts(kernel: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The leaves of sums, products and powers, each with the expression that reaches it."""
    names = [name for name in ("k1", "k2", "kernel") if hasattr(kernel, name)]
    if not names:
        yield path, kernel
    for name in names:
        yield from _parts(getattr(kernel, name), f"{path}.{name}")


def to_kernel(kernel: Any, dim: int | None = None) -> Kernel:
    """A kernel of ``sklearn.gaussian_process.kernels`` as one of fastkq's.

    Parameters
    ----------
    kernel : RBF, Matern, RationalQuadratic, or the result of `from_kernel`
        With its fitted lengthscales. A constant factor c is dropped: it changes no node or weight,
        and would multiply ``wce`` by √c.
    dim : int, optional
        scikit-learn's ``Matern`` becomes a `RadialMatern`. With ``dim=1`` and ν = 0.5, 1.5, 2.5 or
        3.5 it becomes the product `Matern`, which is the same function on a line.

    Returns
    -------
    Gaussian, RadialMatern, RationalQuadratic, Matern, or the kind that `from_kernel` was given

    Examples
    --------
    >>> from sklearn.gaussian_process.kernels import RBF
    >>> from fastkq.interop.sklearn import to_kernel
    >>> to_kernel(4 * RBF(0.5))
    Gaussian(lengthscale=0.5)
    """
    from fastkq.interop._process_kernel import ProcessKernel

    theirs = require("sklearn.gaussian_process.kernels", "sklearn")
    given, kernel = kernel, _unscaled(kernel, theirs)
    known = (theirs.RBF, theirs.RationalQuadratic, ProcessKernel)
    if not isinstance(kernel, known):
        parts = [
            f"{at}, {part!r}" for at, part in _parts(given, "kernel") if isinstance(part, known)
        ]
        remedy = f"Pass the part that you need: {'; or '.join(parts)}"
        raise ValueError(
            f"kernel must be scikit-learn's RBF, Matern or RationalQuadratic, or a multiple of "
            f"one; got {given!r}. "
            + (remedy if parts else "Build a fastkq.Gaussian or fastkq.Radial in its place")
        )
    lengthscale = np.squeeze(kernel.length_scale)  # it takes a list of one for a number too
    if dim is not None and lengthscale.size not in (1, checks.integer("dim", dim)):
        raise ValueError(
            f"dim is {dim}, but the kernel has {lengthscale.size} lengthscales; make them agree"
        )
    if isinstance(kernel, ProcessKernel):
        return kernel.current()
    if isinstance(kernel, theirs.RationalQuadratic):
        return RationalQuadratic(kernel.alpha, lengthscale)
    if not isinstance(kernel, theirs.Matern) or kernel.nu == math.inf:
        return Gaussian(lengthscale)
    if dim != 1 or kernel.nu not in (0.5, 1.5, 2.5, 3.5):
        return RadialMatern(kernel.nu, lengthscale)
    # One entry, not a number, so that the kernel cannot be used in more dimensions by mistake.
    return Matern(kernel.nu, lengthscale.reshape(1))
