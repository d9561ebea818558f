"""The two measures of constant density on a box."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.base import MEASURES, Factors, Measure
from fastkq.measures.marginals import Atoms, Interval

_MOST_VOLUME_DIGITS = 140  # the square of a weight has to stay inside float64


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Box(Measure):
    """What `Uniform` and `Lebesgue` share. A box given by two numbers fits any dimension."""

    lower: float | Array
    upper: float | Array

    _may_be_flat: ClassVar[bool] = False
    options: ClassVar[Mapping[str, Option]] = {
        "lower": Option("the box's lower corner", 0.0),
        "upper": Option("the box's upper corner", 1.0),
    }

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = checks.per_axis("lower", lower), checks.per_axis("upper", upper)
        if np.ndim(low) and np.ndim(high) and np.size(low) != np.size(high):
            raise ValueError(
                f"lower has {np.size(low)} entries and upper has {np.size(high)}; give each one "
                "number, or one per axis"
            )
        if np.ndim(low) or np.ndim(high):
            low, high = map(checks.frozen, np.broadcast_arrays(low, high))
        for axis, (a, b) in enumerate(zip(np.ravel(low), np.ravel(high), strict=True)):
            if b - a < checks.SHORTEST and not (a == b and self._may_be_flat):
                by = "" if a >= b else f" by at least {checks.SHORTEST:g}"
                flat = ". Only Uniform can hold an axis fixed" if a == b else ""
                raise ValueError(
                    f"lower must be below upper{by} on every axis; axis {axis} has lower={a}, "
                    f"upper={b}{flat}"
                )
        self._set(lower=low, upper=high)

    @property
    def dim(self) -> int | None:
        return np.size(self.lower) if np.ndim(self.lower) else None

    def in_dimension(self, dim: int) -> Self:
        return type(self)(np.full(dim, self.lower), np.full(dim, self.upper))

    def bounds(self) -> tuple[Array, Array]:
        return np.atleast_1d(self.lower), np.atleast_1d(self.upper)

    def from_cube(self, u: Array) -> Array:
        lower, upper = self.bounds()
        return self.nearest(lower + u * (upper - lower))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        u, weights = lines.product_rule([lines.uniform_rule(degree // 2 + 1)] * (self.dim or 1))
        return self.from_cube(u), weights

    def frame(self) -> tuple[Array, Array]:
        lower, upper = self.bounds()
        return lower, np.where(upper > lower, upper - lower, 1.0)

    def standard(self) -> "Uniform":
        return Uniform(0.0, np.less(*self.bounds()))

    @property
    def fills_bounds(self) -> bool:
        return bool(np.less(*self.bounds()).all())

    def factors(self) -> Factors:
        ends = np.transpose(self.bounds()).tolist()
        return Factors(tuple(Interval(a, b) if a < b else Atoms.fixed(a) for a, b in ends))

    def essential(self) -> tuple[Indices, Measure | None]:
        lower, upper = self.bounds()
        varying = np.flatnonzero(lower < upper)
        if self.fills_bounds:
            return varying, self
        return varying, Uniform(lower[varying], upper[varying]) if len(varying) else None

    @property
    def format_version(self) -> int:
        return 1 if self.fills_bounds else 2


@MEASURES.add
class Uniform(Box):
    """The uniform probability measure on a box.

    Parameters
    ----------
    lower, upper : float or array_like of shape (dim,)
        The corners. Two numbers fit any dimension. ``lower == upper`` holds an axis fixed.

    Examples
    --------
    >>> import fastkq as kq
    >>> rule = kq.quadrature(6, measure=kq.Uniform([0, 5], [2, 5]), rng=0)
    >>> rule.integrate(lambda x: x).round(9).tolist()
    [1.0, 5.0]
    """

    _may_be_flat: ClassVar[bool] = True


@MEASURES.add
class Lebesgue(Box):
    """Lebesgue measure on a box. Its mass is the volume, so a rule gives integrals and not means.

    Parameters
    ----------
    lower, upper : float or array_like of shape (dim,)
        The corners. Two numbers fit any dimension.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> rule = kq.quadrature(10, measure=kq.Lebesgue([0], [np.pi]), rng=0)
    >>> round(rule.integrate(lambda x: np.sin(x[:, 0])), 6)
    2.0
    """

    @property
    def mass(self) -> float:
        widths = self.frame()[1]
        digits = float(np.log10(widths).sum())
        if abs(digits) > _MOST_VOLUME_DIGITS:
            raise ValueError(
                f"the measure's volume is about 1e{digits:.0f}, too extreme for float64 weights; "
                "use Uniform, or rescale lower and upper"
            )
        mantissas, exponents = np.frexp(widths)  # a partial product may be out of range
        return float(np.ldexp(mantissas.prod(), int(exponents.sum())))
