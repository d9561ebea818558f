"""Kernels: small frozen values, one to a file. `base.Kernel` is their interface."""

from fastkq.kernels.base import KERNELS, Kernel, checked_kernel
from fastkq.kernels.gaussian import Gaussian
from fastkq.kernels.matern import Matern

__all__ = ["KERNELS", "Gaussian", "Kernel", "Matern", "checked_kernel"]
