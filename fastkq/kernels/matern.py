"""The product Matérn kernel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import MATERN_POLYNOMIALS, Array, Potential
from fastkq._support.table import Option
from fastkq.kernels.base import KERNELS, ProductKernel


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Matern(ProductKernel):
    """The product over axes of Matérn kernels in √(2ν)|Δ_k| / ℓ_k, for rougher integrands.

    Parameters
    ----------
    nu : {0.5, 1.5, 2.5, 3.5}
        The smoothness ν. The integrand has ν + 1/2 derivatives along each axis, in mean square.
    lengthscale : float or array_like of shape (dim,)
        ℓ, in the units of the coordinates.

    Examples
    --------
    >>> import fastkq as kq
    >>> round(kq.Matern(0.5, 1)([0, 0], [1, 1]), 4)
    0.1353
    """

    nu: float
    lengthscale: float | Array

    relative_cost: ClassVar[int] = 2
    panel_width: ClassVar[float] = 1 / 32  # the kink at 0 leaves up to 1e-7 in z, for ν = 1/2
    options: ClassVar[Mapping[str, Option]] = {
        "nu": Option("smoothness: 0.5, 1.5, 2.5 or 3.5, or any for radialmatern", 1.5, "number")
    }

    def __init__(self, nu: float, lengthscale: ArrayLike) -> None:
        nu = checks.real("nu", nu)
        if nu not in (0.5, 1.5, 2.5, 3.5):
            raise ValueError(f"nu must be one of 0.5, 1.5, 2.5, 3.5; got {nu}")
        self._set(nu=nu, lengthscale=checks.lengths("lengthscale", lengthscale))

    def potential(self, dim: int) -> Potential:
        return Potential("matern", self.nu, self.lengthscales(dim))

    def decay_rate(self, u: Array) -> Array:
        c, p = np.sqrt(2 * self.nu), np.polynomial.Polynomial(MATERN_POLYNOMIALS[int(self.nu)])
        t = c * np.abs(u)
        return np.asarray(c * np.sign(u) * (p - p.deriv())(t) / p(t))

    def resolving_degree(self, span: float) -> int:
        # No degree resolves the kink at 0: the error of z falls only as degree^-(2ν + 1). This one
        # puts ten Gauss nodes in a lengthscale.
        return math.ceil(20 * span) + 40
