"""The polyharmonic splines."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fastkq._support import checks
from fastkq._support.profile import Profile
from fastkq._support.specs import POLYHARMONIC_SIGNS, Array
from fastkq.kernels.base import KERNELS
from fastkq.kernels.radial_base import RadialKernel


def _values(order: int, r: Array) -> Array:
    return np.asarray(POLYHARMONIC_SIGNS[order] * r**order * (1 if order % 2 else np.log(r)))


def _slopes(order: int, r: Array) -> Array:
    factor = order if order % 2 else order * np.log(r) + 1
    return np.asarray(POLYHARMONIC_SIGNS[order] * r ** (order - 1) * factor)


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Polyharmonic(RadialKernel):
    """The kernel -r, r² log r, r³, -r⁴ log r or -r⁵ of the distance r, which has no lengthscale.

    It is positive definite only on weights that are orthogonal to the polynomials of degree
    ``order // 2``. So it serves in `fastkq.ops`, and not for rules.

    Parameters
    ----------
    order : {1, 2, 3, 4, 5}
        The power of r. 2 is the thin-plate spline.

    Examples
    --------
    >>> import fastkq as kq
    >>> round(kq.Polyharmonic(3)([0, 0], [3, 4]), 9)
    125.0
    """

    order: int

    def __init__(self, order: int) -> None:
        self._set(
            order=checks.integer("order", order, most=max(POLYHARMONIC_SIGNS)), lengthscale=1.0
        )

    def _refusal(self, dim: int) -> str:
        return (
            "it is only conditionally positive definite, and serves in fastkq.ops; use "
            f"RadialMatern({self.order / 2}, lengthscale), which is as smooth"
        )

    @property
    def _profile(self) -> Profile:
        form = ("polyharmonic", self.order)
        functions = partial(_values, self.order), partial(_slopes, self.order)
        return Profile(form, *functions, at_zero=0.0, form=("polyharmonic", self.order))
