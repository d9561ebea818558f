"""Splitting a potential into smooth parts, one for each level of a tree, and a short-ranged rest.

This is the dual-space multilevel kernel splitting of Jiang and Greengard (CPAM, cpa.22240). One
number, the sharpness c, sets the accuracy: errors fall about as exp(-c).

Every Riesz potential is a constant plus a multiple of φ(r) = (r^-s - 1) / s, whose force is
r^-(s + 1). Take the Kaiser-Bessel bump χ on [0, 1], which has no frequency above c, and keep of the
force at r the share ∫_0^r t^(s+1) χ(t) dt / ∫_0^1 t^(s+1) χ(t) dt. That gives a potential m which
is φ from r = 1 on, and has no frequency above c either. With m_h the same for a reach of h,

    φ = m_root + Σ_levels (m_h/2 - m_h) + (φ - m_leaf).

Each difference, and the rest, is 0 beyond its level's side h. A Gaussian is smooth and
short-ranged as it is, so it is one level's difference, or else the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from fastkq._support.specs import Array
from fastkq.summation import waves
from fastkq.summation.waves import PERIOD, Waves

SHARPEST = 36.0  # exp(-c) has then reached the rounding errors
WHOLE_GAUSSIAN = 746.0  # exp(-c) underflows, so the near field alone leaves nothing out

_TOP_PERIOD = 4  # the root is 1 wide, and the window falls between 1 and 3
_LEAST_ORDER = 4  # so that the gradient of a nearly flat Gaussian is right too
_NODES = 40  # for the series of m and for its integrals; they resolve the sharpest bump

OfSquares = Callable[[Array], Array]  # a function of r²


class Sizes(NamedTuple):
    """What a sharpness needs. Each is the least that, as measured, adds little to exp(-c).

    Attributes
    ----------
    order : Chebyshev terms on each axis, for frequencies up to 2c on a box of side ½.
    modes : waves of period 3 on each axis, up to that frequency.
    terms : of the polynomial that stands for m inside its reach.
    """

    order: int
    modes: int
    terms: int


def sizes(sharpness: float, is_gaussian: bool) -> Sizes:
    order = 2 + 0.76 * sharpness if is_gaussian else 1.2 + 0.84 * sharpness
    modes = sharpness * PERIOD / math.pi - 0.5
    return Sizes(math.ceil(order), math.ceil(modes), math.ceil(0.68 * sharpness))


@dataclass(frozen=True)
class Smoothed:
    """m, and -m'(r) / r, as Chebyshev series in t = 2r² - 1."""

    s: float
    values: Array
    slopes: Array

    def __call__(self, squares: Array) -> Array:
        """m at these values of r²."""
        logs = np.log(np.maximum(squares, 1)) / 2
        result = np.asarray(-logs * scipy.special.exprel(-self.s * logs))
        inside = squares < 1
        result[inside] = chebyshev.chebval(2 * squares[inside] - 1, self.values)
        return result


def _smoothed(s: float, sharpness: float) -> Smoothed:
    # -m'(r) / r is proportional to ∫_0^1 u^(s+1) χ(ru) du.
    nodes, weights = scipy.special.roots_jacobi(_NODES, 0, s + 1)
    u2 = ((nodes + 1) / 2) ** 2

    def integral(t: Any) -> Any:
        bump = scipy.special.i0(sharpness * np.sqrt(1 - (t[..., None] + 1) / 2 * u2))
        return (bump * weights).sum(axis=-1)

    slopes = chebyshev.chebinterpolate(integral, _NODES) / integral(np.array(1.0))
    return Smoothed(s, chebyshev.chebint(slopes, lbnd=1, scl=-0.25), slopes)


def _on_a_grid(function: OfSquares, count: int, step: float, sides: Array) -> Array:
    """At ``count`` steps along each axis of a box with these ``sides``, in reaches."""
    squares = np.arange(count) ** 2
    if np.ptp(sides) or len(sides) < 3:
        axes = np.ix_(*[squares * (step * side) ** 2 for side in sides])
        return function(np.asarray(sum(axes)))
    # In a cube, few of the distances differ.
    values = function(np.arange(3 * squares[-1] + 1) * (step * sides[0]) ** 2)
    return np.asarray(values[sum(np.ix_(squares, squares, squares))])


def difference_terms(finer: OfSquares, coarser: OfSquares, sides: Array, modes: int) -> Array:
    """The cosine terms of m_½ - m_1. Each takes r² in units of its own reach."""

    def difference(squares: Array) -> Array:
        result, inside = np.zeros(squares.shape), squares < 1
        result[inside] = finer(4 * squares[inside]) - coarser(squares[inside])
        return result

    samples = _on_a_grid(difference, modes + 3, PERIOD / 2 / (modes + 2), sides)
    return waves.cosine_terms(samples, modes)


def top_waves(smoothed: OfSquares, sides: Array, sharpness: float, order: int) -> Waves:
    """A periodic function that is m wherever two points of the root can be.

    It is m times a window on each axis, plus its images.
    """
    modes = math.ceil(2.5 * sharpness * _TOP_PERIOD / (2 * math.pi))  # m's band and the window's
    half = modes + 2
    ticks = np.arange(2 * half + 1) * (_TOP_PERIOD / 2 / half)
    window = scipy.special.erfc((ticks - 2) * math.sqrt(sharpness + 2)) / 2
    samples = _on_a_grid(smoothed, len(ticks), ticks[1], sides)
    for _ in sides:
        samples = samples * window
        samples = np.moveaxis((samples + samples[..., ::-1])[..., : half + 1], -1, 0)
    return waves.within_root(waves.cosine_terms(samples, modes), _TOP_PERIOD, order)


class RieszSplit(NamedTuple):
    """The parts of φ for a box of side 1. ``values`` and ``slopes`` are `Smoothed`'s, as powers."""

    top: Waves
    difference: Waves
    values: Array
    slopes: Array


@lru_cache(maxsize=4)
def riesz(s: float, dim: int, sharpness: float) -> RieszSplit:
    smoothed, (order, modes, terms) = _smoothed(s, sharpness), sizes(sharpness, False)

    def finer(squares: Array) -> Array:
        """m_h(r) is φ(h) + h^-s m(r / h)."""
        return math.log(2) * float(scipy.special.exprel(s * math.log(2))) + 2**s * smoothed(squares)

    return RieszSplit(
        top_waves(smoothed, np.ones(dim), sharpness, order),
        waves.between_colleagues(difference_terms(finer, smoothed, np.ones(dim), modes), order),
        *(
            np.asarray(chebyshev.cheb2poly(series[:terms])[::-1], np.float64)
            for series in (smoothed.values, smoothed.slopes)
        ),
    )


def gaussian_reach(sharpness: float) -> float:
    """The lengthscales at which a Gaussian has fallen to exp(-c)."""
    return math.sqrt(2 * sharpness)


def _gaussian_terms(lengthscales: tuple[float, ...], period: float, sharpness: float) -> Array:
    """The cosine terms of a Gaussian and its images."""
    modes = math.ceil(gaussian_reach(sharpness) / min(lengthscales) * period / (2 * math.pi) - 0.5)
    k, terms = np.arange(modes + 1), np.ones(())
    for length in lengthscales:
        axis = np.exp(-((2 * math.pi / period * k * length) ** 2) / 2) * (2 - (k == 0))
        terms = np.multiply.outer(terms, axis * math.sqrt(2 * math.pi) * length / period)
    return terms


@lru_cache(maxsize=4)
def gaussian(lengthscales: tuple[float, ...], sharpness: float) -> Waves:
    """The Gaussian between colleagues, for lengthscales in box sides."""
    terms = _gaussian_terms(lengthscales, PERIOD, sharpness)
    return waves.between_colleagues(terms, sizes(sharpness, True).order)


@lru_cache(maxsize=4)
def wide_gaussian(lengthscales: tuple[float, ...], sharpness: float) -> Waves:
    """The Gaussian within a root that is at most half its reach, and so needs a lower order.

    On a half-side of a lengthscales, Chebyshev term p is under 2 (a / 2)^p / √p!.
    """
    quarter = 1 / (4 * min(lengthscales))
    order = _LEAST_ORDER
    while order * math.log(quarter) - math.lgamma(order + 1) / 2 > -sharpness - 2:
        order += 1
    period = 1 + gaussian_reach(sharpness) * max(lengthscales)
    return waves.within_root(_gaussian_terms(lengthscales, period, sharpness), period, order)
