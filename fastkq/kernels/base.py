"""What the rest of the package may ask of a kernel."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Potential
from fastkq._support.table import Option, Table
from fastkq._support.value import Value
from fastkq.kernels.matrix import kernel_matrix


class Kernel(Value, ABC):
    """A frozen dataclass for a function k(x, y) of (x - y) / lengthscale.

    Its fields are the arguments of its constructor. It is a `ProductKernel` or a `RadialKernel`.
    """

    lengthscale: float | Array

    # Whether `fastkq.embeddings.features` expands it, which resolves errors far below 1e-8.
    has_features: ClassVar[bool] = False
    # The time of one value with its gradient, over the Gaussian's.
    relative_cost: ClassVar[int] = 1
    # The first version of the .npz format that can hold it.
    _format_version: ClassVar[int] = 1
    # Its command-line options besides --lengthscale. Its name there is its class's, in lower case.
    options: ClassVar[Mapping[str, Option]] = {}

    @abstractmethod
    def potential(self, dim: int) -> Potential:
        """The kernel as the hot loops take it."""

    def _refusal(self, dim: int) -> str | None:
        """Why it is not positive definite in this dimension, with a remedy; None if it is."""
        return None

    def _unit_potential(self, dim: int) -> Potential:
        """k(x, y) / k(x, x), which has the same best nodes and weights, and is 1 at 0.

        Raises ValueError unless the kernel is positive definite.
        """
        if refusal := self._refusal(dim):
            raise ValueError(
                f"kernel={self} has no worst-case error, which needs a positive definite kernel: "
                f"{refusal}"
            )
        return self.potential(dim)

    def lengthscales(self, dim: int) -> Array:
        """One lengthscale for each axis."""
        if np.ndim(self.lengthscale) and np.size(self.lengthscale) != dim:
            raise ValueError(
                f"the kernel's lengthscale has {np.size(self.lengthscale)} entries, but the "
                f"dimension is {dim}; give one number, or one per axis"
            )
        return np.full(dim, self.lengthscale)

    def with_lengthscale(self, lengthscale: ArrayLike) -> Self:
        return replace(self, lengthscale=lengthscale)  # type: ignore[type-var]

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Any:
        """The kernel matrix, or one value. These are the ways in which scikit-learn calls a kernel.

        Parameters
        ----------
        x : array_like of shape (n, dim) or (dim,)
        y : array_like of shape (m, dim) or (dim,), optional
            By default x.

        Returns
        -------
        ndarray of shape (n, m), or float
            A number if x and y are both flat, and so single points.

        Examples
        --------
        >>> import fastkq as kq
        >>> kq.Gaussian(1)([[0], [1]]).round(3).tolist()
        [[1.0, 0.607], [0.607, 1.0]]
        """
        if y is not None:
            x, y = checks.array("x", x), checks.array("y", y)
            if x.ndim == y.ndim == 1:
                return float(kernel_matrix(self.potential, x[None], y[None])[0, 0])
        return kernel_matrix(self.potential, x, y)


class ProductKernel(Kernel):
    """k(x, y) = Π_axes κ((x - y) / lengthscale), with κ(0) = 1."""

    # The lengthscales across which a Gauss rule of 16 nodes integrates k(x, ·) well enough.
    panel_width: ClassVar[float]

    @abstractmethod
    def decay_rate(self, u: Array) -> Array:
        """-κ'(u) / κ(u), elementwise."""

    @abstractmethod
    def resolving_degree(self, span: float) -> int:
        """The degree of polynomial that stands in for k(x, ·) across ``span`` lengthscales."""


KERNELS: Table[Kernel] = Table()


def checked_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise checks.BadTypeError(
            f"kernel must be one of fastkq's {', '.join(KERNELS)}; got {checks.brief(kernel)} "
            "(fastkq.interop converts other libraries' kernels)"
        )
    return kernel
