"""A kernel from the user's own function of the distance."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.panels import NEAREST, TERMS, Panels, tabulate
from fastkq._support.profile import Profile
from fastkq._support.specs import Array
from fastkq.kernels.base import KERNELS
from fastkq.kernels.radial_base import RadialKernel

_SETTLED = 1e-9  # of its size: how little a function with a limit at 0 changes over ten octaves
_LEVEL = 1e-3  # of the step to that limit: a change from r = 1e-4 to 1e-3 that is as good as none


def _called(function: Callable[[Array], ArrayLike], r: Array) -> Array:
    try:
        with np.errstate(all="ignore"):
            found = np.ma.filled(function(r.copy()), np.nan)
    except Exception as error:
        raise ValueError(
            f"function failed on an array of distances from {r.min():g} to {r.max():g} "
            f"({error!r}); it has to take a flat NumPy array, as through np.vectorize, and may "
            "return inf or NaN where it has no value"
        ) from error
    if found.shape not in (r.shape, ()) or found.dtype.kind not in "biuf":
        raise ValueError(
            f"function returned {checks.brief(found)} for distances of shape {r.shape}; return a "
            "real number for each"
        )
    return np.broadcast_to(found, r.shape).astype(np.float64)


def _value_at_zero(value: float, panels: Panels) -> float:
    """The function's own ``value``. For NaN, as of sin(r) / r, its limit; and if none, infinity."""
    if not math.isnan(value):
        return value if math.isfinite(value) else math.inf
    least = max(panels.edges[np.isfinite(panels.sizes).argmax()], NEAREST)
    nearest, near, *small, usual = panels(np.array([least, least * 2**10, 1e-4, 1e-3, 0.7]))
    if not abs(nearest - near) <= _SETTLED * np.fmax(abs(near), abs(usual)):
        return math.inf
    if abs(small[0] - small[1]) < _LEVEL * abs(small[0] - nearest):  # as (1 - cos r) / r² does
        raise ValueError(
            f"function is NaN at 0, and goes from {small[0]:g} at r = 1e-4 to {nearest:g} nearer "
            "to it, as if by rounding errors; return its limit for small r, with np.where"
        )
    return float(nearest) if abs(nearest - near) < abs(nearest) else 0.0


@KERNELS.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Radial(RadialKernel):
    """The kernel ``function(r)`` of r = |Δ / ℓ|, for any NumPy function.

    The function is tabulated here, to near rounding, and is not called again. So nothing is
    compiled for it, and the kernel can be saved and pickled. Gradients come from the table.

    For rules and errors it has to be positive definite in their dimension, which is tested
    numerically. It need not be 1 at 0.

    Parameters
    ----------
    function : callable
        Takes a flat array of r >= 0, and returns a real number for each. It may have kinks and
        jumps. If it is infinite at 0, coincident pairs are skipped; if it is NaN there, its limit
        counts. A NaN elsewhere is an error once a pair lies at that distance.
    lengthscale : float or array_like of shape (dim,), default 1
        ℓ, in the units of the coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> wendland = kq.Radial(lambda r: np.maximum(1 - r, 0) ** 4 * (1 + 4 * r), lengthscale=2)
    >>> round(wendland([0], [1]), 12)
    0.1875
    """

    _edges: Array
    _series: Array
    _at_zero: float  # infinite if the function is singular
    lengthscale: float | Array

    def __init__(self, function: Callable[[Array], ArrayLike], lengthscale: ArrayLike = 1) -> None:
        if not callable(function):
            raise checks.BadTypeError(
                f"function must be a function of r, such as lambda r: np.exp(-r); got "
                f"{checks.brief(function)}"
            )
        lengths = checks.lengths("lengthscale", lengthscale)
        panels = tabulate(partial(_called, function))
        if np.isnan(panels.sizes).all():
            raise ValueError("function returned NaN or inf at every distance; return numbers")
        origin = _value_at_zero(float(_called(function, np.zeros(1))[0]), panels)
        self._fill(*panels, origin, lengths)

    def _fill(self, edges: Array, series: Array, origin: float, lengths: float | Array) -> None:
        self._set(_edges=checks.frozen(edges), _series=checks.frozen(series))
        self._set(_at_zero=float(origin), lengthscale=lengths)

    @classmethod
    def _restored(cls, *fields: Any) -> Self:
        edges, series, origin, lengthscale = fields
        is_ascending = len(edges) > 1 and edges[0] == 0 and (np.diff(edges) > 0).all()
        if not is_ascending or np.shape(series) != (len(edges) - 1, TERMS):
            raise ValueError("the table of a Radial kernel does not fit its edges")
        kernel = cls.__new__(cls)
        kernel._fill(edges, series, origin, checks.lengths("lengthscale", lengthscale))
        return kernel

    def with_lengthscale(self, lengthscale: ArrayLike) -> Self:
        return self._restored(self._edges, self._series, self._at_zero, lengthscale)

    def __repr__(self) -> str:
        return f"Radial(<a table>, lengthscale={checks.brief(self.lengthscale)})"

    def _refusal(self, dim: int) -> str | None:
        if math.isinf(self._at_zero):
            return "it is singular at 0; give it a finite value there, or use it in fastkq.ops"
        return super()._refusal(dim)

    @cached_property
    def _profile(self) -> Profile:
        panels = Panels(self._edges, self._series)
        digest = hashlib.sha256(self._edges.tobytes() + self._series.tobytes()).digest()
        at_zero = self._at_zero if math.isfinite(self._at_zero) else 0.0
        return Profile((digest, at_zero), panels, panels.derivative(), at_zero)  # type: ignore[arg-type]
