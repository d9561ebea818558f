"""Potentials between two points, for use inside other people's jitted code.

x and y are 1-D arrays or tuples. These compile into their caller, and need no cache.
"""

import math
from typing import Any

import numba
from numba.extending import overload

from fastkq._numba.runtime.launch import PLAIN
from fastkq._support.specs import MATERN_POLYNOMIALS

_jit: Any = numba.njit(**PLAIN)


def _on_axis(lengthscale: Any, k: int, dim: int) -> Any:
    if not hasattr(lengthscale, "__len__"):
        return lengthscale
    return _entry(lengthscale, k, dim)


def _entry(lengthscale: Any, k: int, dim: int) -> Any:
    if len(lengthscale) != dim:
        raise ValueError("lengthscale must be a number, or have one entry per axis")
    return lengthscale[k]


def _number(lengthscale: Any, k: int, dim: int) -> Any:
    return lengthscale


@overload(_on_axis)
def _choose(lengthscale: Any, k: int, dim: int) -> Any:
    return _number if isinstance(lengthscale, numba.types.Number) else _entry


@_jit
def _dimension(x: Any, y: Any) -> int:
    if len(x) != len(y):
        raise ValueError("x and y must have the same length")
    return len(x)


@_jit
def _scaled(x: Any, y: Any, lengthscale: Any, k: int) -> float:
    length = _on_axis(lengthscale, k, len(x))
    difference = float(x[k]) - float(y[k])
    if not (0 < length < math.inf and abs(difference) < math.inf):
        raise ValueError("x and y must be finite, and lengthscale positive and finite")
    return float(difference / length)


@_jit
def gaussian(x: Any, y: Any, lengthscale: Any) -> float:
    """The kernel `fastkq.Gaussian` between two points.

    Parameters
    ----------
    x, y : 1-D array or tuple
    lengthscale : float, or one for each axis

    Returns
    -------
    float

    Examples
    --------
    >>> from fastkq.interop.numba import gaussian
    >>> round(gaussian((0.0, 0.0), (2.0, 0.0), 2.0), 4)
    0.6065
    """
    r2 = 0.0
    for k in range(_dimension(x, y)):
        r2 += _scaled(x, y, lengthscale, k) ** 2
    return math.exp(-r2 / 2)


@_jit
def matern(x: Any, y: Any, nu: float, lengthscale: Any) -> float:
    """The kernel `fastkq.Matern` between two points.

    Parameters
    ----------
    x, y : 1-D array or tuple
    nu : {0.5, 1.5, 2.5, 3.5}
    lengthscale : float, or one for each axis

    Returns
    -------
    float

    Examples
    --------
    >>> from fastkq.interop.numba import matern
    >>> round(matern((0.0, 0.0), (1.0, 1.0), 0.5, 1.0), 4)
    0.1353
    """
    if nu not in (0.5, 1.5, 2.5, 3.5):
        raise ValueError("nu must be one of 0.5, 1.5, 2.5, 3.5")
    p, value = MATERN_POLYNOMIALS[int(nu)], 1.0
    for k in range(_dimension(x, y)):
        t = min(math.sqrt(2 * nu) * abs(_scaled(x, y, lengthscale, k)), 800.0)
        value *= (1 + t * (p[1] + t * (p[2] + t * p[3]))) * math.exp(-t)
    return float(value)


@_jit
def riesz(x: Any, y: Any, s: float) -> float:
    """One ordered pair's term of `fastkq.ops.riesz_energy`.

    Parameters
    ----------
    x, y : 1-D array or tuple
    s : float
        Above -2. For s >= 0 the points must not coincide.

    Returns
    -------
    float

    Examples
    --------
    >>> from fastkq.interop.numba import riesz
    >>> riesz((0.0, 0.0), (3.0, 4.0), 1.0)
    0.2
    """
    r = 0.0
    for k in range(_dimension(x, y)):
        r = math.hypot(r, _scaled(x, y, 1.0, k))
    if not s > -2 or (r == 0 and s >= 0):
        raise ValueError("s must be above -2, and for s >= 0 the points must not coincide")
    return -math.log(r) if s == 0 else math.copysign(r**-s, s)
