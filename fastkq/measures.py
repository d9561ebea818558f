"""Measures: small frozen values. One given by numbers alone fits any dimension."""

import math
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array
from fastkq._support.value import Value

__all__ = ["Empirical", "Lebesgue", "Measure", "Normal", "Uniform"]

_WIDTH_PER_STD = math.sqrt(12)  # as for a uniform distribution


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Box(Value):
    """What `Uniform` and `Lebesgue` share."""

    lower: float | Array
    upper: float | Array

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
            if b - a < checks.SHORTEST:
                by = "" if a >= b else f" by at least {checks.SHORTEST:g}"
                raise ValueError(
                    f"lower must be below upper{by} on every axis; axis {axis} has lower={a}, "
                    f"upper={b}"
                )
        self._set(lower=low, upper=high)

    @property
    def dim(self) -> int | None:
        """The dimension, or None if the measure fits any."""
        return np.size(self.lower) if np.ndim(self.lower) else None

    def _broadcast(self, dim: int) -> Self:
        return type(self)(np.full(dim, self.lower), np.full(dim, self.upper))

    def _support(self) -> tuple[Array, Array]:
        return np.atleast_1d(self.lower), np.atleast_1d(self.upper)

    def _frame(self) -> tuple[Array, Array]:
        lower, upper = self._support()
        return lower, upper - lower

    def _standard(self) -> "Uniform":
        return Uniform(0.0, 1.0)._broadcast(np.size(self.lower))

    def _from_cube(self, u: Array) -> Array:
        lower, upper = self._support()
        return np.clip(lower + u * (upper - lower), lower, upper)


class Uniform(Box):
    """The uniform probability measure on a box."""


class Lebesgue(Box):
    """Lebesgue measure on a box: its mass is the volume."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Normal(Value):
    """A normal distribution. ``cov`` is one variance, a variance per axis, or a matrix."""

    mean: float | Array
    cov: float | Array

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        centre, spread = checks.per_axis("mean", mean), checks.array("cov", cov, 1e150)
        dim = np.size(centre) if np.ndim(centre) or not spread.ndim else max(len(spread), 1)
        if spread.shape not in ((), (dim,), (dim, dim)):
            raise ValueError(
                f"cov must be a number, or have shape ({dim},) or ({dim}, {dim}) to match the "
                f"mean; got shape {spread.shape}"
            )
        matrix = spread if spread.ndim == 2 else np.diag(np.full(dim, spread))
        if np.diag(matrix).min() < checks.SHORTEST**2:
            raise ValueError(f"cov must have positive variances; got {checks.brief(cov)}")
        std = np.sqrt(np.diag(matrix))
        correlation = matrix / np.outer(std, std)
        if np.abs(correlation - correlation.T).max() > 1e-7:
            raise ValueError(f"cov must be symmetric; got {checks.brief(cov)}")
        if np.linalg.eigvalsh(correlation)[0] < 1e-14:
            raise ValueError(
                f"cov must be positive definite; got {checks.brief(cov)}. Drop an axis that the "
                "others determine"
            )
        if np.ndim(centre) or spread.ndim:
            symmetric = checks.frozen((matrix + matrix.T) / 2)
            self._set(mean=checks.frozen(np.full(dim, centre)), cov=symmetric)
        else:
            self._set(mean=centre, cov=float(spread))

    @property
    def dim(self) -> int | None:
        """The dimension, or None if the measure fits any."""
        return np.size(self.mean) if np.ndim(self.mean) else None

    def _broadcast(self, dim: int) -> "Normal":
        return Normal(np.full(dim, self.mean), self.cov)

    def _support(self) -> tuple[Array, Array]:
        return np.full(np.size(self.mean), -np.inf), np.full(np.size(self.mean), np.inf)

    def _frame(self) -> tuple[Array, Array]:
        return np.atleast_1d(self.mean), _WIDTH_PER_STD * np.sqrt(np.diag(self.cov))

    def _standard(self) -> "Normal":
        width = self._frame()[1]
        return Normal(np.zeros(len(width)), self.cov / np.outer(width, width))

    def _from_cube(self, u: Array) -> Array:
        standard = scipy.special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53))
        return np.asarray(self.mean + standard @ np.linalg.cholesky(np.asarray(self.cov)).T)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Empirical(Value):
    """The probability measure on ``samples`` (count, dim). Weights are scaled to sum to 1."""

    samples: Array
    weights: Array

    def __init__(self, samples: ArrayLike, weights: ArrayLike | None = None) -> None:
        points = checks.points("samples", samples)
        count = len(points)
        mass = np.ones(count) if weights is None else checks.vector("weights", weights, count)
        if mass.min() < 0 or mass.max() == 0:
            worst = int(mass.argmin())
            raise ValueError(
                f"weights must be non-negative and not all 0; weights[{worst}] is {mass[worst]}"
            )
        if abs(math.fsum(mass) - 1) > 1e-15:  # scaling twice would change the last bits
            mass = mass / math.fsum(mass)
        self._set(samples=checks.frozen(points), weights=checks.frozen(mass))

    @property
    def dim(self) -> int:
        """The dimension."""
        return int(self.samples.shape[1])

    def _broadcast(self, dim: int) -> "Empirical":
        return self

    def _atoms(self) -> tuple[Array, Array]:
        """The samples that have weight."""
        keep = self.weights > 0
        return (
            (self.samples, self.weights) if keep.all() else (self.samples[keep], self.weights[keep])
        )

    def _is_uneven(self) -> bool:
        """Whether some points carry more mass than others."""
        points, weights = self._atoms()
        return bool(np.ptp(np.bincount(checks.distinct(points)[1], weights)) > 0)

    def _support(self) -> tuple[Array, Array]:
        """The samples' bounding box: methods that move nodes keep them in it."""
        points = self._atoms()[0]
        return points.min(axis=0), points.max(axis=0)

    def _frame(self) -> tuple[Array, Array]:
        lower, upper = self._support()
        centre = lower + self.weights @ (self.samples - lower)
        std = np.sqrt(self.weights @ (self.samples - centre) ** 2)
        return centre, np.where(
            (upper > lower) & (std > checks.SHORTEST), _WIDTH_PER_STD * std, 1.0
        )

    def _standard(self) -> "Empirical":
        centre, width = self._frame()
        return Empirical((self.samples - centre) / width, self.weights)


Measure: TypeAlias = Uniform | Lebesgue | Normal | Empirical


def checked_measure(measure: Any) -> Measure:
    if not isinstance(measure, Uniform | Lebesgue | Normal | Empirical):
        raise checks.BadTypeError(
            "measure must be a fastkq.Uniform, Lebesgue, Normal or Empirical; got "
            f"{checks.brief(measure)} (fastkq.interop.scipy converts SciPy's distributions)"
        )
    return measure


def mass_of(measure: Measure) -> float:
    if not isinstance(measure, Lebesgue):
        return 1.0
    widths = measure._frame()[1]
    digits = float(np.log10(widths).sum())
    if abs(digits) > 140:
        raise ValueError(
            f"the measure's volume is about 1e{digits:.0f}, too extreme for float64 weights; use "
            "Uniform, or rescale lower and upper"
        )
    mantissas, exponents = np.frexp(widths)  # a partial product may be out of range
    return float(np.ldexp(mantissas.prod(), int(exponents.sum())))
