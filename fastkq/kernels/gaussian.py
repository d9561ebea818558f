"""The Gaussian kernel."""

import math
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Potential
from fastkq.kernels.base import KERNELS, ProductKernel


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Gaussian(ProductKernel):
    """The kernel exp(-Σ_k Δ_k² / 2ℓ_k²), for integrands that are smooth to every order.

    Parameters
    ----------
    lengthscale : float or array_like of shape (dim,)
        ℓ, in the units of the coordinates: the distance over which the integrand changes.

    Examples
    --------
    >>> import fastkq as kq
    >>> round(kq.Gaussian(2)([0, 0], [2, 0]), 4)
    0.6065
    """

    lengthscale: float | Array

    has_features: ClassVar[bool] = True
    panel_width: ClassVar[float] = 2.0  # to rounding

    def __init__(self, lengthscale: ArrayLike) -> None:
        self._set(lengthscale=checks.lengths("lengthscale", lengthscale))

    @classmethod
    def from_shape(cls, a: ArrayLike) -> "Gaussian":
        """The kernel exp(-a²|Δ|²), as the paper writes it.

        Parameters
        ----------
        a : float or array_like of shape (dim,)

        Returns
        -------
        Gaussian

        Examples
        --------
        >>> import fastkq as kq
        >>> round(kq.Gaussian.from_shape(1).lengthscale, 4)
        0.7071
        """
        return cls(1 / (math.sqrt(2) * checks.lengths("a", a)))

    def potential(self, dim: int) -> Potential:
        return Potential("gaussian", 0.0, self.lengthscales(dim))

    def decay_rate(self, u: Array) -> Array:
        return u

    def resolving_degree(self, span: float) -> int:
        # Chebyshev coefficient m falls as exp(-2m² / span²), which is 1e-16 at m = 4.3 span. Across
        # a short span the Taylor series sets the pace instead.
        return math.ceil(4.3 * span) + 16
