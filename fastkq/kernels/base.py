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
    """A frozen dataclass for k(x, y) = Π_axes κ((x - y) / lengthscale), with κ(0) = 1.

    Its fields are the arguments of its constructor.
    """

    lengthscale: float | Array

    # Whether `fastkq.embeddings.features` expands it, which resolves errors far below 1e-8.
    has_features: ClassVar[bool] = False
    # The time of one value with its gradient, over the Gaussian's.
    relative_cost: ClassVar[int] = 1
    # The lengthscales across which a Gauss rule of 16 nodes integrates k(x, ·) well enough.
    panel_width: ClassVar[float]
    # Its command-line options besides --lengthscale. Its name there is its class's, in lower case.
    options: ClassVar[Mapping[str, Option]] = {}

    @abstractmethod
    def potential(self, dim: int) -> Potential:
        """The kernel as the hot loops take it."""

    def decay_rate(self, u: Array) -> Array:
        """-κ'(u) / κ(u), elementwise, for a product over axes."""
        raise NotImplementedError

    def resolving_degree(self, span: float) -> int:
        """The degree of polynomial that stands in for k(x, ·) across ``span`` lengthscales."""
        raise NotImplementedError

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


KERNELS: Table[Kernel] = Table()


def checked_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise checks.BadTypeError(
            f"kernel must be one of fastkq's {', '.join(KERNELS)}; got {checks.brief(kernel)} "
            "(fastkq.interop converts other libraries' kernels)"
        )
    return kernel
