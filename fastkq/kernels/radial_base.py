"""What the kernels of the Euclidean distance share. A new one gives only its `_profile`."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from fastkq._support.panels import FARTHEST, NEAREST, THINNEST, Panels
from fastkq._support.profile import Profile
from fastkq._support.specs import Array, Potential
from fastkq.kernels import definite, mixtures
from fastkq.kernels.base import Kernel
from fastkq.kernels.mixtures import Gaussians


def _quotient(function: Callable[[Array], Array], divisor: float, r: Array) -> Array:
    return function(r) / divisor


def _divided(function: Any, divisor: float) -> Any:
    """A table stays one, so that it is not tabulated again."""
    if isinstance(function, Panels):
        return Panels(function.edges, function.series / divisor)
    return partial(_quotient, function, divisor)


@lru_cache(maxsize=32)
def _unit(profile: Profile) -> Profile:
    """φ / φ(0)."""
    if profile.at_zero == 1:
        return profile
    values, slopes = (_divided(f, profile.at_zero) for f in (profile.values, profile.slopes))
    return Profile(("unit", profile.key), values, slopes)


@lru_cache(maxsize=32)
def _reach(profile: Profile) -> float:
    """The least distance above `NEAREST` at which φ has no value, or infinity."""
    edges = profile.panels.edges
    gaps = np.append(
        np.isnan(profile.panels.sizes) & (edges[1:] > 2 * NEAREST), edges[-1] < FARTHEST
    )
    return float(edges[gaps][0]) if gaps.any() else math.inf


@lru_cache(maxsize=32)
def _noise(profile: Profile) -> float:
    """About the error of φ's table, where the function itself is not good to rounding."""
    edges, noise = profile.panels.edges, profile.panels.noise
    return float(noise[(np.diff(edges) > THINNEST * edges[1:]) & (noise > 0)].max(initial=0))


class RadialKernel(Kernel):
    """A frozen dataclass for k(x, y) = φ(|(x - y) / lengthscale|)."""

    relative_cost: ClassVar[int] = 2
    _format_version: ClassVar[int] = 3

    @property
    @abstractmethod
    def _profile(self) -> Profile:
        """φ and its derivative, as NumPy functions."""

    def _gaussians(self) -> Gaussians | None:
        """φ / φ(0) as a positive mixture, if one is known. That spares a fit and a test."""
        return None

    def potential(self, dim: int) -> Potential:
        return Potential("radial", 0.0, self.lengthscales(dim), profile=self._profile)

    def _unit_potential(self, dim: int) -> Potential:
        return super()._unit_potential(dim)._replace(profile=_unit(self._profile))

    def _refusal(self, dim: int) -> str | None:
        if self._gaussians() is not None:
            return None
        if not self._profile.at_zero > 0:
            fault: str | None = f"it is {self._profile.at_zero:g} at 0, and not positive"
        else:
            unit = _unit(self._profile)
            fault = definite.fault(unit, dim, _reach(unit), _noise(unit))
        return fault and f"{fault}; use it in fastkq.ops, or choose another, such as RadialMatern"

    def _mixture(self) -> Gaussians | None:
        """φ / φ(0) as a known or a fitted mixture; None if none is near it at every distance."""
        if (known := self._gaussians()) is not None:
            return known
        unit = _unit(self._profile)
        return mixtures.fitted(unit) if _reach(unit) == math.inf else None

    def _table_error(self) -> float:
        """About the error of φ / φ(0) in the loops, beyond rounding."""
        unit, known = _unit(self._profile), self._gaussians()
        return _noise(unit) if known is None else mixtures.misfit(unit, known)

    def _need_values(self, x: Array) -> None:
        """Refuse unless φ has a value at every distance within the box round these points."""
        if self._profile.form is None:
            reach = _reach(_unit(self._profile)) if self._gaussians() is None else math.inf
            lengthscale = self.lengthscales(x.shape[1])
            end = self._profile.panels.edges[-1]
            if np.hypot.reduce(np.ptp(x, axis=0) / lengthscale) >= min(reach, end):
                raise self._profile.no_value(x, x, lengthscale)
