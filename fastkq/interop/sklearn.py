"""scikit-learn: its kernels as ours. Needs ``fastkq[sklearn]``.

The other way needs no adapter: a `Gaussian` or a `Matern` is itself a kernel callable.
"""

import math
from typing import Any

import numpy as np

from fastkq._support import checks
from fastkq._support.optional import require
from fastkq.kernels import Gaussian, Kernel, Matern

__all__ = ["to_kernel"]


def to_kernel(kernel: Any, dim: int | None = None) -> Kernel:
    """Convert ``RBF``, or in one dimension ``Matern``, from ``sklearn.gaussian_process.kernels``.

    A ``Matern`` with one lengthscale for all axes needs ``dim=1``.
    """
    theirs = require("sklearn.gaussian_process.kernels", "sklearn")
    if not isinstance(kernel, theirs.RBF):
        raise ValueError(
            f"kernel must be scikit-learn's RBF or Matern; got {kernel!r}. Of a sum or a product, "
            "pass the part that you need, such as kernel.k2"
        )
    lengthscale = np.squeeze(kernel.length_scale)  # it takes a list of one for a number too
    if dim is not None and lengthscale.size not in (1, checks.dimension(dim)):
        raise ValueError(
            f"dim is {dim}, but the kernel has {lengthscale.size} lengthscales; make them agree"
        )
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
