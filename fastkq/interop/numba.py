"""Numba: potentials between two points that your own ``@njit`` functions can call."""

from fastkq._numba.pairs.scalar import gaussian, matern, riesz

__all__ = ["gaussian", "matern", "riesz"]
