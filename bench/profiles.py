"""Users' own radial functions, for the benchmarks and the tests."""

import numpy as np


def wendland(r: np.ndarray) -> np.ndarray:
    return np.maximum(1 - r, 0) ** 4 * (1 + 4 * r)


def spherical(r: np.ndarray) -> np.ndarray:
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


def yukawa(r: np.ndarray) -> np.ndarray:
    return np.exp(-r) / r


def multiquadric(r: np.ndarray) -> np.ndarray:
    return np.sqrt(1 + r**2)
