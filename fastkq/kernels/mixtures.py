"""A radial kernel as a mixture of Gaussians: φ(r) = Σ_j c_j exp(-r² / 2s_j²).

Its z and k0 are then sums of the Gaussian's, which is a product over axes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from fastkq._support import blas
from fastkq._support.profile import Profile
from fastkq._support.specs import Array

_EPS = float(np.finfo(np.float64).eps)
# In log s². The trapezoid rule errs by about exp(-π² / step), which is 1e-17.
_STEP = 0.25
_NEGLIGIBLE = 42.0  # exp(-42) is 6e-19
_LEAST_LOG = -400.0  # of s² or its inverse; no float64 coordinates tell smaller ones apart
_MOST_ERROR = 1e-11  # of a fit that is worth having: it hides errors e under 6e-6
_ENOUGH = 1e-14  # an error of a fit that rounding in e² would hide
_SETTLED = 1e-15  # a difference from φ's value at 0, or at infinity, that no fit need follow
_MARGIN = 3.0  # in log s², of the Gaussians beyond the distances at which φ changes
_MOST_FITTED = 900  # Gaussians, whose fit takes about a second
_PROBES = np.exp2(np.arange(-70, 70, 1 / 16))  # distances, in lengthscales


class Gaussians(NamedTuple):
    """The ascending s_j, the c_j, and a bound on the error of their sum, beyond rounding."""

    scales: Array
    weights: Array
    error: float = 0.0


@lru_cache(maxsize=32)
def gamma_rule(shape: float) -> tuple[Array, Array]:
    """The trapezoid rule in v = log u for the gamma distribution of u with this shape and mean 1.

    The density of v is a multiple of exp(-shape (e^v - 1 - v)).
    """
    # For a large shape it is a normal density of deviation shape^-½, which a step of 0.6 resolves.
    step = 1 / math.sqrt(1 / (0.9 * _STEP) ** 2 + shape / 0.6**2)
    spread = _NEGLIGIBLE / shape
    lowest = max(-spread - math.sqrt(2 * spread), _LEAST_LOG)
    highest = math.log1p(spread + math.sqrt(2 * spread))
    v = step * np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1)
    near = np.clip(v, -1, 1)  # where e^v - 1 - v cancels
    excess = np.where(v == near, v**2 / 2 * scipy.special.hyp1f1(1, 3, near), np.expm1(v) - v)
    weights = np.exp(-shape * excess)
    weights[0] /= -math.expm1(-shape * step)  # it takes the geometric series of those below
    return np.exp(v), weights / math.fsum(weights)


def changing(profile: Profile, least: float, reach: float = math.inf) -> Array:
    """Ascending distances under ``reach``, from where φ leaves its value at 0 by ``least`` to where
    it comes as near to its last one. It is empty for a constant.
    """
    r = _PROBES[reach > _PROBES]
    values = profile(r)
    has_left = np.logical_or.accumulate(np.abs(values - profile.at_zero) > least)
    has_more = np.logical_or.accumulate(np.abs(values - values[-1:])[::-1] > least)[::-1]
    # A step has no distance with both, so each side is taken one further.
    return np.asarray(r[np.append(has_left[1:], False) & np.append(False, has_more[:-1])])


def _values(scales: Array, r: Array) -> Array:
    return np.asarray(np.exp(-((r[:, None] / scales) ** 2) / 2))


def misfit(profile: Profile, gaussians: Gaussians) -> float:
    """The largest difference that is found between φ and the mixture."""
    return _misfit(profile, gaussians.scales.tobytes(), gaussians.weights.tobytes())


@lru_cache(maxsize=32)
def _misfit(profile: Profile, scales: bytes, weights: bytes) -> float:
    r = np.append(0, _PROBES)
    values = (_values(np.frombuffer(scales), r) * np.frombuffer(weights)).sum(axis=1)
    return float(np.abs(values - profile(r)).max())


def _fit(profile: Profile, low: float, high: float, step: float) -> Gaussians:
    """By least squares, for log s² from ``low`` to ``high``, and one Gaussian that is constant."""
    scales = np.exp(np.append(np.arange(low, high, step), -_LEAST_LOG) / 2)
    # Far enough out for the widest to vanish, and in for the narrowest to be 1.
    logs = np.arange(low - 2 * _MARGIN, high + 2 * _MARGIN, step / 2)
    r = np.exp(np.append(low - np.arange(2 * _MARGIN, _NEGLIGIBLE), logs) / 2)
    a, b = _values(scales, r), profile(r)
    with blas.one_thread():
        u, sizes, vt = np.linalg.svd(a, full_matrices=False)
        kept, weights = sizes > _EPS * sizes[0], np.zeros(len(scales))
        for _ in range(2):  # the second pass removes the rounding errors of the first
            weights += ((b - a @ weights) @ u[:, kept] / sizes[kept]) @ vt[kept]
    error = misfit(profile, Gaussians(scales, weights))
    return Gaussians(scales, weights, float(error + _EPS * np.abs(weights).sum()))


@lru_cache(maxsize=32)
def fitted(profile: Profile) -> Gaussians | None:
    """For a profile that is 1 at 0 and finite. None unless a fit comes near rounding.

    The weights may have both signs. A Gaussian between two of the scales needs half of the step.
    """
    r = changing(profile, _SETTLED)
    if not len(r):
        return None
    low, high = 2 * math.log(r[0]) - _MARGIN, 2 * math.log(r[-1]) + _MARGIN
    fits: list[Gaussians] = []
    for step in (_STEP, _STEP / 2):
        if (high - low) / step <= _MOST_FITTED and not (fits and fits[0].error < _ENOUGH):
            fits.append(_fit(profile, low, high, step))
    return min(
        (fit for fit in fits if fit.error < _MOST_ERROR), key=lambda f: f.error, default=None
    )
