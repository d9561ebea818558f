"""The smooth parts of any radial kernel, one for each level, as `splitting` has them for Riesz's.

For a reach h, m_h is φ from r = h on, and has no frequency above c / h. It is found as the sum of
cosines of such frequencies that follows φ from h to 3h with the least amplitudes. An even function
with that band on a line has it as a radial function too. Inside h, it is a polynomial in r².

If such a sum also follows φ inside h, nothing is left over, and that level is the last.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from fastkq._support.profile import Profile
from fastkq._support.specs import Array

FOLLOWED = 3.0  # reaches. With 2 the errors are 30 times larger, and 5 gains nothing
# An amplitude is measured against this power of a Kaiser window over the band, so that the
# spectrum fades towards its edge. Tried from 0 to 2.
_TAPER = 1.5
_SERIES_NODES = 48
_STEPS = 32  # in a panel, at which a tail is looked at
_TAIL_MARGIN = 4.0  # added to c, since a tail that is cut off holds many points


class _Fit(NamedTuple):
    """Least squares at the distances r, in factors: their product would magnify rounding errors.

    ``to_modes`` takes values there to the singular directions. ``to_series`` takes those to the
    Chebyshev series in 2r² - 1 inside r = 1, and ``to_values`` back to the fitted values.
    """

    r: Array
    to_modes: Array
    to_series: Array
    to_values: Array


@lru_cache(maxsize=8)
def _fit(sharpness: float, start: float, terms: int) -> _Fit:
    count = math.ceil(sharpness * FOLLOWED) + 20
    r = start + (FOLLOWED - start) * (chebyshev.chebpts2(count) + 1) / 2
    nodes, weights = legendre.leggauss(count)
    shares = (nodes + 1) / 2
    window = scipy.special.i0(sharpness * np.sqrt(1 - shares**2)) / scipy.special.i0(sharpness)

    def cosines(at: Array) -> Array:
        return np.asarray(
            np.cos(sharpness * np.outer(at, shares)) * np.sqrt(weights / 2) * window**_TAPER
        )

    left, singular, right = np.linalg.svd(cosines(r))
    gains = singular / (singular**2 + math.exp(-2 * sharpness))
    t = chebyshev.chebpts1(_SERIES_NODES)
    series = np.linalg.solve(chebyshev.chebvander(t, len(t) - 1), cosines(np.sqrt((t + 1) / 2)))
    return _Fit(r, left.T, series[:terms] @ right.T * gains, left * (singular * gains))


@dataclass(frozen=True)
class Smoothed:
    """m_h, with lengths in units of h.

    Attributes
    ----------
    series : of m inside r = 1, in t = 2r² - 1.
    size : how much φ changes where it was followed, to which the errors of waves are proportional.
    residual : the most by which it was missed.
    """

    profile: Profile
    h: float
    series: Array
    size: float
    residual: float

    def __call__(self, squares: Array) -> Array:
        """m at these values of r²."""
        inside, result = squares < 1, np.empty(squares.shape)
        result[inside] = chebyshev.chebval(2 * squares[inside] - 1, self.series)
        result[~inside] = self.profile.quickly(self.h * np.sqrt(squares[~inside]))
        return result

    def polynomials(self) -> tuple[Array, Array]:
        """m and m'(r) / r, for r in lengthscales, in powers of t from the highest."""
        slopes = np.append(chebyshev.chebder(self.series) * 4 / self.h**2, 0)
        powers = _to_powers(len(slopes))
        return (powers @ self.series)[::-1], (powers @ slopes)[::-1]


@lru_cache(maxsize=8)
def _to_powers(terms: int) -> Array:
    columns = [chebyshev.cheb2poly(row) for row in np.eye(terms)]
    return np.column_stack([np.pad(column, (0, terms - len(column))) for column in columns])


def _interpolated(values: Array, t: Array) -> Array:
    """From values at the ascending Chebyshev extreme points of [-1, 1]."""
    series = scipy.fft.dct(values[::-1] - values[0], type=1) / (len(values) - 1)
    series[[0, -1]] /= 2
    return np.asarray(np.cos(np.outer(np.arccos(t), np.arange(len(series)))) @ series + values[0])


def smoothed(
    profile: Profile, h: float, sharpness: float, terms: int, whole: bool = False
) -> Smoothed:
    """φ is followed to about exp(-c) of its size; if ``whole``, inside h too."""
    fit = _fit(sharpness, 0.0 if whole else 1.0, terms)
    values = profile.quickly(h * fit.r)
    base = float(values[0])  # a constant needs no smoothing, and would add its errors
    modes = fit.to_modes @ (values - base)
    series = fit.to_series @ modes
    series[0] += base
    fitted = fit.to_values @ modes + base
    # A feature that lies between the fit's distances still has panels of its own.
    edges = profile.panels.edges / h
    r = np.append(edges, (edges[1:] + edges[:-1]) / 2)
    r = r[(r > fit.r[0]) & (r < FOLLOWED)]
    between = _interpolated(fitted, (2 * r - fit.r[0] - FOLLOWED) / (FOLLOWED - fit.r[0]))
    residuals = np.append(fitted - values, between - profile.quickly(h * r))
    return Smoothed(profile, h, series, float(np.ptp(values)), float(np.abs(residuals).max()))


class Reach(NamedTuple):
    """The r beyond which φ is negligible beside its ``size``, and the most that it is there."""

    r: float
    size: float
    cut: float


def reach_of(profile: Profile, sharpness: float, spacing: float, diameter: float) -> Reach:
    """Up to the ``diameter``. The size is the greatest at 0, or from the points' ``spacing`` on."""
    edges = profile.panels.edges
    ends = np.append(edges[edges < diameter], diameter)
    r = (ends[:-1, None] + np.diff(ends)[:, None] * np.arange(_STEPS) / _STEPS).ravel()
    r = np.append(r[r > spacing * _STEPS**-2], diameter)
    sizes = np.abs(profile.quickly(r))
    size = float(np.fmax.reduce(sizes[r >= min(spacing, diameter)], initial=abs(profile.at_zero)))
    counts = np.flatnonzero(~(sizes <= size * math.exp(-sharpness - _TAIL_MARGIN)))
    beyond = counts[-1] + 1 if len(counts) else 0
    if beyond == len(r):
        return Reach(math.inf, size, 0.0)
    return Reach(float(r[beyond]) * (1 + 1e-12), size, float(sizes[beyond:].max()))
