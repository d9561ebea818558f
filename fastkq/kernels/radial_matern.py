"""The Matérn kernel of the Euclidean distance.

With t = √(2ν) r it is m_ν(t) = 2^(1 - ν) t^ν K_ν(t) / Γ(ν), which is 1 at 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.profile import Profile
from fastkq._support.specs import MATERN_POLYNOMIALS, Array
from fastkq._support.table import Option
from fastkq.kernels.base import KERNELS
from fastkq.kernels.matern import Matern
from fastkq.kernels.mixtures import Gaussians, gamma_rule
from fastkq.kernels.radial_base import RadialKernel

_MOST_RECURRED = 100  # ν; above it, e^t m_ν(t) can overflow before m_ν underflows
_VANISHED = 2000.0  # t, from which m_ν underflows for all those ν
_UNDERFLOW = 750.0  # exp(-750) is 0


def _by_recurrence(nu: float, t: Array) -> Array:
    """K_ν itself overflows near 0 for a large ν. m_(ν+1) = m_ν + t² m_(ν-1) / (4ν (ν - 1)) has
    positive terms, and starts from orders up to 2.
    """

    def scaled(order: float) -> Array:
        power, bessel = t**order, scipy.special.kve(order, t)
        found = 2 ** (1 - order) * scipy.special.rgamma(order) * power * bessel
        return np.where((power > 0) & (bessel < np.inf), found, 1.0)

    t, steps = np.minimum(t, _VANISHED), math.ceil(nu) - 1
    before = scaled(nu - steps)
    now = scaled(nu - steps + 1) if steps else before
    for order in nu - steps + np.arange(1, steps):
        before, now = now, now + t**2 / (4 * order * (order - 1)) * before
    return np.asarray(now * np.exp(-t / 2) * np.exp(-t / 2))


def _by_mixture(nu: float, t: Array) -> Array:
    """The mean of exp(-t² / 4u) for u ~ Gamma(ν), by the trapezoid rule in v = log(u / ν)."""
    reach, step = 12 / math.sqrt(nu), 0.5 / math.sqrt(nu + 2 * _UNDERFLOW)
    v = np.arange(-reach, math.log1p(_UNDERFLOW / nu) + reach, step)
    # ν (e^v - 1 - v), without the cancellation of that formula
    logs = -nu * v**2 / 2 * scipy.special.hyp1f1(1, 3, v)
    rates = np.exp(-v) / (4 * nu)
    total = sum(np.exp(log - rate * t**2) for log, rate in zip(logs, rates, strict=True))
    return np.asarray(total / np.exp(logs).sum())


def _matern(nu: float, t: Array) -> Array:
    return _by_recurrence(nu, t) if nu <= _MOST_RECURRED else _by_mixture(nu, t)


def _values(nu: float, r: Array) -> Array:
    return _matern(nu, math.sqrt(2 * nu) * r)


def _slopes(nu: float, r: Array) -> Array:
    """(t^ν K_ν)' is -t^ν K_(ν-1)."""
    rate = math.sqrt(2 * nu)
    if nu > 1:
        return -(rate**2) * r / (2 * (nu - 1)) * _matern(nu - 1, rate * r)
    t = np.minimum(rate * r, _VANISHED)
    bessel = scipy.special.kv(1 - nu, t)
    return np.asarray(-rate * 2 ** (1 - nu) * scipy.special.rgamma(nu) * t**nu * bessel)


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class RadialMatern(RadialKernel):
    """The Matérn kernel of the Euclidean distance, as in scikit-learn and in geostatistics.

    With r = |Δ / ℓ| and t = √(2ν) r, it is 2^(1 - ν) t^ν K_ν(t) / Γ(ν). For ν = 1/2, that is
    exp(-r).

    Parameters
    ----------
    nu : float
        The smoothness ν > 0. The values 0.5, 1.5, 2.5 and 3.5 are the fastest.
    lengthscale : float or array_like of shape (dim,)
        ℓ, in the units of the coordinates.

    Examples
    --------
    >>> import fastkq as kq
    >>> round(kq.RadialMatern(0.5, 5)([0, 0], [3, 4]), 4)
    0.3679
    """

    nu: float
    lengthscale: float | Array

    options: ClassVar[Mapping[str, Option]] = Matern.options

    def __init__(self, nu: float, lengthscale: ArrayLike) -> None:
        self._set(
            nu=checks.real("nu", nu, above=0),
            lengthscale=checks.lengths("lengthscale", lengthscale),
        )

    def _gaussians(self) -> Gaussians:
        """The squared scale follows a gamma distribution of shape ν and mean 1."""
        squares, weights = gamma_rule(self.nu)
        return Gaussians(np.sqrt(squares), weights)

    @property
    def _profile(self) -> Profile:
        nu, is_closed = self.nu, self.nu % 1 == 0.5 and self.nu < len(MATERN_POLYNOMIALS)
        functions = partial(_values, nu), partial(_slopes, nu)
        return Profile(("matern", nu), *functions, form=("matern", int(nu)) if is_closed else None)
