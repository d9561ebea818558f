"""A numerical test that a profile φ is positive definite in d dimensions.

By Bochner's theorem it is so if and only if its Fourier transform is nowhere negative. That holds
for its product with any Gaussian window too, whose transform is the finite integral

    F(ω) = ∫ φ(r) exp(-r² / 2L²) ₀F₁(; d/2; -ω²r²/4) r^(d-1) dr.

A negative F proves that φ is not positive definite. Passing the test proves nothing.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from fastkq._support.profile import Profile
from fastkq._support.specs import Array
from fastkq.kernels.mixtures import changing

_TOLERANCE = 1e-10  # of the integral of |φ|: well above the errors of the spline and the rule
_EXTENT = 11.0  # windows, past which the integrand is negligible in all the dimensions tried
_FREQUENCIES = np.arange(0, 60, 0.5)  # ω L; a window blurs the transform over 1
_PANELS, _NODES = 64, 16  # of the Gauss rule; a panel holds under two waves
_SPLINE_STEP = 0.005  # in ω r, for an error of 2e-12
_WINDOW_RATIO = 4.0
_VISIBLE = 1e-4  # a change in φ that is worth a window of its own
# Negative lobes shrink as d grows, and a φ that fails in one dimension fails in all above it.
_DIMENSIONS = (3, 8, 20)
_POINTS = 256  # of a kernel matrix, which stands in for the windows that a short table cannot fill


@lru_cache(maxsize=8)
def _wave(dim: int) -> Any:
    """The mean of a plane wave over a sphere, as a function of ω r."""
    t = np.arange(-1, _EXTENT * _FREQUENCIES[-1] + 1, _SPLINE_STEP)
    return scipy.interpolate.CubicSpline(t, scipy.special.hyp0f1(dim / 2, -(t**2) / 4))


def _least_transform(profile: Profile, dim: int, window: float) -> float:
    """The least F(ω), over the integral of its integrand's bound."""
    breaks = profile.panels.edges / window  # they close in on kinks and jumps
    edges = np.union1d(np.linspace(0, _EXTENT, _PANELS + 1), breaks[breaks < _EXTENT])
    t, w = np.polynomial.legendre.leggauss(_NODES)
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (1 + t)).ravel()
    terms = (half * w).ravel() * profile(window * u) * np.exp(-(u**2) / 2) * u ** (dim - 1)
    total = float(np.abs(terms).sum())
    counts = np.abs(terms) > 1e-6 * _TOLERANCE * total
    transform = (_wave(dim)(np.outer(_FREQUENCIES, u[counts])) * terms[counts]).sum(axis=1)
    return float(transform.min()) / total if total else 0.0


def _least_eigenvalue(profile: Profile, dim: int, reach: float) -> float:
    """Over the largest, for points in a ball of diameter ``reach``."""
    x: Array = np.random.default_rng(0).normal(size=(_POINTS, dim + 2))
    x = reach / 2 * (x / np.linalg.norm(x, axis=1, keepdims=True))[:, :dim]
    eigenvalues = np.linalg.eigvalsh(profile(scipy.spatial.distance.cdist(x, x)))
    return float(eigenvalues[0] / eigenvalues[-1])


@lru_cache(maxsize=64)
def fault(profile: Profile, dim: int, reach: float, error: float) -> str | None:
    """What shows that φ is not positive definite; None if nothing does.

    It is 1 at 0, and is known up to the distance ``reach``, to within ``error``.
    """
    tolerance = _TOLERANCE + error
    r = changing(profile, _TOLERANCE, reach)
    if (is_over := np.abs(profile(r)) > 1 + tolerance).any():
        return f"it is larger in size at r = {r[is_over][0]:.2g} than at 0"
    r = changing(profile, _VISIBLE, reach)
    count = math.log(r[-1] / r[0], _WINDOW_RATIO) + 3 if len(r) else 0
    windows = r[:1] * _WINDOW_RATIO ** np.arange(count)
    for d in sorted({min(dim, most) for most in _DIMENSIONS}):
        for window in windows[windows * _EXTENT < reach]:
            if _least_transform(profile, d, window) < -tolerance:
                return f"its Fourier transform in {d}-D is negative in places"
        if reach < math.inf and _least_eigenvalue(profile, d, reach) < -tolerance:
            return f"its matrix for some points in {d}-D has a negative eigenvalue"
    return None
