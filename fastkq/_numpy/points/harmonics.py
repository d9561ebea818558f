"""Real spherical harmonics of mean square 1, from SciPy's complex ones.

Harmonic l² + l + m goes with cos mφ, and l² + l - m with sin mφ. Gradients are along the sphere.
"""

import math

import numpy as np
import scipy

from fastkq._support.specs import Array

_OFF_THE_POLE = 1e-15  # where φ has no gradient
_MOST_ENTRIES = 2**20


def harmonic_tables(x: Array, degree: int) -> Array:
    """Shape (harmonics, 4, n): each value, and its gradient."""
    theta = np.maximum(np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2]), _OFF_THE_POLE)
    phi = np.arctan2(x[:, 1], x[:, 0])
    values, slopes = scipy.special.sph_harm_y_all(degree, degree, theta, phi, diff_n=1)
    east = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    south = np.cross(east, x.T, axis=0)
    gradients = slopes[..., None, :, 0] * south + slopes[..., None, :, 1] / np.sin(theta) * east
    ell, m = np.array([(ell, m) for ell in range(degree + 1) for m in range(-ell, ell + 1)]).T
    whole = np.concatenate([values[..., None, :], gradients], axis=2)[ell, abs(m)]
    scale = (-1.0) ** m * np.sqrt(np.where(m, 8, 4) * math.pi)
    return np.asarray(scale[:, None, None] * np.where(m[:, None, None] < 0, whole.imag, whole.real))


def _parts(x: Array, count: int) -> list[Array]:
    return np.array_split(x, min(len(x), 1 + len(x) * count // _MOST_ENTRIES))


def harmonic_sums(x: Array, degree: int) -> Array:
    """The sum of each harmonic over the points."""
    parts = _parts(x, (degree + 1) ** 2)
    return np.asarray(sum(harmonic_tables(part, degree)[:, 0].sum(axis=1) for part in parts))


def harmonic_gradient(x: Array, series: Array) -> Array:
    """The gradient, (n, 3), of the harmonics' combination ``series``."""
    tables = (harmonic_tables(part, math.isqrt(len(series)) - 1) for part in _parts(x, len(series)))
    return np.concatenate([np.einsum("f,fkn->nk", series, table[:, 1:]) for table in tables])
