"""Kernels: small frozen values, one to a file. `base.Kernel` is their interface.

`gaussian` and `matern` are products over axes. `radial_matern`, `rational_quadratic`,
`polyharmonic` and `radial` derive from `radial_base`, which asks `definite` and `mixtures`.
`matrix` fills a matrix.
"""

from fastkq.kernels.base import KERNELS, Kernel, ProductKernel, checked_kernel
from fastkq.kernels.gaussian import Gaussian
from fastkq.kernels.matern import Matern
from fastkq.kernels.polyharmonic import Polyharmonic
from fastkq.kernels.radial import Radial
from fastkq.kernels.radial_base import RadialKernel
from fastkq.kernels.radial_matern import RadialMatern
from fastkq.kernels.rational_quadratic import RationalQuadratic

__all__ = [
    "KERNELS",
    "Gaussian",
    "Kernel",
    "Matern",
    "Polyharmonic",
    "ProductKernel",
    "Radial",
    "RadialKernel",
    "RadialMatern",
    "RationalQuadratic",
    "checked_kernel",
]
