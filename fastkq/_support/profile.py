"""What the loops and the fast sums know of a radial kernel: its profile φ(r), in lengthscales."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np

from fastkq._support.panels import Array, Panels, tabulate


@dataclass(frozen=True)
class Profile:
    """Two with the same ``key`` are the same, and share their tables.

    Attributes
    ----------
    values, slopes : φ and φ', for an array of r > 0. They can be pickled.
    at_zero : the term for a pair of coincident points; 0 if φ is singular there.
    form : the closed form that the jitted loops have for it, if any, and that form's order.
    """

    key: Hashable
    values: Callable[[Array], Array] = field(compare=False)
    slopes: Callable[[Array], Array] = field(compare=False)
    at_zero: float = field(default=1.0, compare=False)
    form: tuple[Literal["matern", "polyharmonic"], int] | None = field(default=None, compare=False)

    def __call__(self, r: Array) -> Array:
        """φ, also at 0."""
        with np.errstate(all="ignore"):
            return np.where(r > 0, self.values(np.where(r > 0, r, 1.0)), self.at_zero)

    def quickly(self, r: Array) -> Array:
        """The same from its table, unless it has a closed form that is quicker."""
        if self.form and self.form[0] == "polyharmonic":
            return self(r)
        return np.where(r > 0, self.panels(r), self.at_zero)

    def no_value(self, x: Array, y: Array, lengthscale: Array) -> ValueError:
        """The error for a result between these points that is not finite."""
        spans = np.maximum(x.max(axis=0) - y.min(axis=0), y.max(axis=0) - x.min(axis=0))
        farthest = float(np.hypot.reduce(spans / lengthscale))
        edges, is_missing = self.panels.edges, np.append(np.isnan(self.panels.sizes), True)
        gaps = [k for k in np.flatnonzero(is_missing) if edges[k] <= farthest]
        if self.form or not gaps:
            return ValueError("the result overflows float64; rescale the points or the kernel")
        k = gaps[-1]
        where = f"from r = {edges[k]:.6g}" + (
            f" to {edges[k + 1]:.6g}" if k + 1 < len(edges) else ""
        )
        fault = "is NaN or infinite" if k + 1 < len(edges) else "could not be tabulated"
        return ValueError(
            f"the kernel's function {fault} {where}, and the points are up to r = {farthest:.6g} "
            "apart; return a number at each distance, as with np.where, or change the lengthscale"
        )

    @property
    def panels(self) -> Panels:
        return _tabulated(self, False)

    @property
    def slope_panels(self) -> Panels:
        return _tabulated(self, True)


@lru_cache(maxsize=32)
def _tabulated(profile: Profile, is_slope: bool) -> Panels:
    function = profile.slopes if is_slope else profile.values
    return function if isinstance(function, Panels) else tabulate(function)
