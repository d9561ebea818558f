"""scikit-learn: its kernels as ours, and ours as its. Needs ``fastkq[sklearn]``.

``SVR`` and the like need no adapter: a `Gaussian` or a `Matern` is itself a kernel callable.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.optional import require
from fastkq.kernels import Gaussian, Kernel, Matern, checked_kernel

__all__ = ["from_kernel", "to_kernel"]


def from_kernel(kernel: Kernel, length_scale_bounds: Any = (1e-5, 1e5)) -> Any:
    """The kernel for ``GaussianProcessRegressor`` and its kin, which fit its lengthscale.

    Parameters
    ----------
    kernel : Gaussian or Matern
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
    kernel : RBF, Matern, or the result of `from_kernel`
        With its fitted lengthscales. A constant factor c is dropped: it changes no node or weight,
        and would multiply ``wce`` by √c.
    dim : int, optional
        scikit-learn's ``Matern`` converts only with ``dim=1``, since ours is a product over axes.

    Returns
    -------
    Gaussian or Matern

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
    known = (theirs.RBF, ProcessKernel)
    if not isinstance(kernel, known):
        parts = [
            f"{at}, {part!r}" for at, part in _parts(given, "kernel") if isinstance(part, known)
        ]
        remedy = f"Pass the part that you need: {'; or '.join(parts)}"
        raise ValueError(
            f"kernel must be scikit-learn's RBF or Matern, or a multiple of one; got {given!r}. "
            + (remedy if parts else "Build a fastkq.Gaussian or fastkq.Matern in its place")
        )
    lengthscale = np.squeeze(kernel.length_scale)  # it takes a list of one for a number too
    if dim is not None and lengthscale.size not in (1, checks.integer("dim", dim)):
        raise ValueError(
            f"dim is {dim}, but the kernel has {lengthscale.size} lengthscales; make them agree"
        )
    if isinstance(kernel, ProcessKernel):
        return kernel.current()
    if not isinstance(kernel, theirs.Matern) or kernel.nu == math.inf:
        return Gaussian(lengthscale)
    if dim != 1:
        raise ValueError(
            "scikit-learn's Matern is a function of the Euclidean distance, and fastkq's is a "
            f"product over axes, so they agree only for dim=1; got dim={dim}. Pass dim=1, or build "
            "fastkq.Matern yourself if the product will do"
        )
    # One entry, not a number, so that the kernel cannot be used in more dimensions by mistake.
    return Matern(kernel.nu, lengthscale.reshape(1))
