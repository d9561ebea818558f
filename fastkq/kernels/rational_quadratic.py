"""The rational quadratic kernel."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.profile import Profile
from fastkq._support.specs import Array
from fastkq._support.table import Option
from fastkq.kernels.base import KERNELS
from fastkq.kernels.mixtures import Gaussians, gamma_rule
from fastkq.kernels.radial_base import RadialKernel


def _values(alpha: float, r: Array) -> Array:
    return np.asarray(np.exp(-alpha * np.log1p(r**2 / (2 * alpha))))


def _slopes(alpha: float, r: Array) -> Array:
    return -r / (1 + r**2 / (2 * alpha)) * _values(alpha, r)


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class RationalQuadratic(RadialKernel):
    """The kernel (1 + r² / 2α)^-α of r = |Δ / ℓ|, as in scikit-learn: a mixture of Gaussians.

    Parameters
    ----------
    alpha : float
        α > 0. A small one has a long tail, 1/2 is the inverse multiquadric, and a large one is
        nearly a Gaussian.
    lengthscale : float or array_like of shape (dim,)
        ℓ, in the units of the coordinates.

    Examples
    --------
    >>> import fastkq as kq
    >>> round(kq.RationalQuadratic(1, 5)([0, 0], [3, 4]), 4)
    0.6667
    """

    alpha: float
    lengthscale: float | Array

    options: ClassVar[Mapping[str, Option]] = {
        "alpha": Option("for rationalquadratic; the smaller, the longer its tail", 1.0, "number")
    }

    def __init__(self, alpha: float, lengthscale: ArrayLike) -> None:
        self._set(
            alpha=checks.real("alpha", alpha, above=0),
            lengthscale=checks.lengths("lengthscale", lengthscale),
        )

    def _gaussians(self) -> Gaussians:
        """One over the squared scale follows a gamma distribution of shape α and mean 1."""
        inverses, weights = gamma_rule(self.alpha)
        return Gaussians(inverses[::-1] ** -0.5, weights[::-1])

    @property
    def _profile(self) -> Profile:
        alpha = self.alpha
        return Profile(("rational", alpha), partial(_values, alpha), partial(_slopes, alpha))
