"""Kernels: small frozen values."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Potential
from fastkq._support.value import Value

__all__ = ["Gaussian", "Kernel", "Matern"]


class _Stationary(Value):
    lengthscale: float | Array

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Any:
        """The matrix k(x_i, y_j); or, for two flat sequences, k between those two points.

        These are the two ways in which scikit-learn calls a kernel.
        """
        from fastkq.ops import gram

        if y is not None and np.ndim(x) == np.ndim(y) == 1:
            return float(gram(np.asarray(x)[None], np.asarray(y)[None], kernel=self)[0, 0])  # type: ignore[arg-type]
        return gram(x, y, kernel=self)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Gaussian(_Stationary):
    """exp(-Σ_k Δ_k² / 2ℓ_k²). The lengthscale ℓ is a number, or one per axis."""

    lengthscale: float | Array

    def __init__(self, lengthscale: ArrayLike) -> None:
        self._set(lengthscale=checks.lengths("lengthscale", lengthscale))

    @classmethod
    def from_shape(cls, a: ArrayLike) -> "Gaussian":
        """exp(-a²|Δ|²), as the paper writes it."""
        return cls(1 / (math.sqrt(2) * checks.lengths("a", a)))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Matern(_Stationary):
    """The product over axes of Matérn kernels in √(2ν)|Δ_k| / ℓ_k, for ν = 1/2, 3/2, 5/2 or 7/2."""

    nu: float
    lengthscale: float | Array

    def __init__(self, nu: float, lengthscale: ArrayLike) -> None:
        nu = checks.real("nu", nu)
        if nu not in (0.5, 1.5, 2.5, 3.5):
            raise ValueError(f"nu must be one of 0.5, 1.5, 2.5, 3.5; got {nu}")
        self._set(nu=nu, lengthscale=checks.lengths("lengthscale", lengthscale))


Kernel: TypeAlias = Gaussian | Matern


def checked_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Gaussian | Matern):
        raise checks.BadTypeError(
            f"kernel must be a fastkq.Gaussian or fastkq.Matern; got {checks.brief(kernel)} "
            "(fastkq.interop converts other libraries' kernels)"
        )
    return kernel


def potential_of(kernel: Any, dim: int) -> Potential:
    """The kernel as the loops take it."""
    lengthscale = checked_kernel(kernel).lengthscale
    if np.ndim(lengthscale) and np.size(lengthscale) != dim:
        raise ValueError(
            f"the kernel's lengthscale has {np.size(lengthscale)} entries, but the dimension is "
            f"{dim}; give one number, or one per axis"
        )
    if isinstance(kernel, Matern):
        # Past this the polynomial factors can outweigh an exponential that has underflowed.
        checks.integer("the dimension of a Matern kernel", dim, most=checks.MAX_DIM)
        return Potential("matern", kernel.nu, np.full(dim, lengthscale))
    return Potential("gaussian", 0.0, np.full(dim, lengthscale))
