"""A fastkq kernel under the interface of scikit-learn's Gaussian processes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastkq import ops
from fastkq._support import checks
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.kernels import Kernel, ProductKernel

_theirs = require("sklearn.gaussian_process.kernels", "sklearn")
_Stationary: Any = _theirs.StationaryKernelMixin
_Base: Any = _theirs.Kernel


def _log_slopes(kernel: Kernel, x: Array, matrix: Array) -> Iterator[Array]:
    """The derivative of the kernel matrix in each axis's log lengthscale."""
    potential = kernel.potential(x.shape[1])

    def differences() -> Iterator[Array]:
        for column, lengthscale in zip(x.T, potential.lengthscale, strict=True):
            yield (column[:, None] - column) / lengthscale

    if isinstance(kernel, ProductKernel):
        return (matrix * u * kernel.decay_rate(u) for u in differences())
    assert potential.profile is not None
    r, factors = np.sqrt(sum(u**2 for u in differences())), np.zeros(matrix.shape)
    factors[r > 0] = -potential.profile.slopes(r[r > 0]) / r[r > 0]
    return (factors * u**2 for u in differences())


class ProcessKernel(_Stationary, _Base):
    """``family`` with its lengthscale replaced by ``length_scale``, which scikit-learn fits."""

    def __init__(self, family: Kernel, length_scale: Any, length_scale_bounds: Any) -> None:
        # scikit-learn's clone wants the arguments stored as they came.
        self.family = family
        self.length_scale = length_scale
        self.length_scale_bounds = length_scale_bounds

    @property
    def hyperparameter_length_scale(self) -> Any:
        count = np.size(self.length_scale)
        return _theirs.Hyperparameter("length_scale", "numeric", self.length_scale_bounds, count)

    def current(self) -> Kernel:
        return self.family.with_lengthscale(np.squeeze(self.length_scale))

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        """K, and if asked its derivatives in the log lengthscales, (n, n, lengthscales)."""
        if eval_gradient and Y is not None:
            raise ValueError("eval_gradient=True needs Y=None; leave Y out")
        kernel, x = self.current(), np.atleast_2d(checks.array("X", X))
        y = None if Y is None else np.atleast_2d(checks.array("Y", Y))
        matrix = ops.gram(x, y, kernel=kernel)
        if not eval_gradient:
            return matrix
        count = 0 if self.hyperparameter_length_scale.fixed else np.size(self.length_scale)
        gradient: Array = np.zeros((*matrix.shape, count))
        for axis, slopes in enumerate(_log_slopes(kernel, x, matrix) if count else ()):
            gradient[:, :, axis % count] += slopes
        return matrix, gradient

    def diag(self, X: Any) -> Array:
        return np.full(len(X), self.family.potential(np.size(self.family.lengthscale)).at_zero)

    def __repr__(self) -> str:
        return repr(self.current())
