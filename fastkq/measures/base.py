"""What the rest of the package may ask of a measure."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq._support.table import Option, Table
from fastkq._support.value import Value
from fastkq.measures.marginals import Marginal
from fastkq.measures.marginals.base import LAST_SCORE
from fastkq.measures.sobol import sobol

WIDTH_PER_STD = math.sqrt(12)  # as for a uniform distribution
_SLACK = 1e-9  # widths by which rounding may carry a point off a curved support
# Relative errors. A spreadsheet keeps 15 digits, which moves a number by up to 5e-15, and it may
# have rounded both the point and the bound. A bound such as loc + scale is off by a few units in
# the last place of its terms, however small it is itself.
_DIGITS_LOST, _CANCELLATION = 1e-14, 4 * float(np.finfo(np.float64).eps)


class Factors(NamedTuple):
    """A measure as that of x = offset + y @ mixing, where the y_k are independent.

    ``mixing`` has shape (len(marginals), dim). If it is None, x is y itself. Where ``joined`` holds
    an input's distribution, that formula gives not the input, but its normal score.
    """

    marginals: tuple[Marginal, ...]
    offset: Array | float = 0.0
    mixing: Array | None = None
    joined: tuple[Marginal | None, ...] = ()


class Copula(NamedTuple):
    """A measure as that of inputs whose normal scores are u @ mixing, for standard normal u.

    ``mixing`` has shape (count, dim) and columns of length 1. If it is None, the scores are u.
    """

    marginals: tuple[Marginal, ...]
    mixing: Array | None = None

    def scores(self, u: Array) -> Array:
        return u if self.mixing is None else np.clip(u @ self.mixing, -LAST_SCORE, LAST_SCORE)

    def values(self, u: Array) -> Array:
        pairs = zip(self.marginals, self.scores(u).T, strict=True)
        return np.column_stack([marginal.quantile(scores) for marginal, scores in pairs])

    @property
    def rank(self) -> int:
        return len(self.marginals if self.mixing is None else self.mixing)

    def from_cube(self, levels: Array) -> Array:
        """From the levels Φ(u)."""
        return self.values(np.clip(scipy.special.ndtri(levels), -LAST_SCORE, LAST_SCORE))

    def to_cube(self, x: Array, rng: np.random.Generator) -> Array:
        """The way back. Points that share a point mass are spread over its levels, in any order."""
        columns = []
        for marginal, values in zip(self.marginals, x.T, strict=True):
            scores = marginal.score(values)
            if marginal.has_atoms:
                low, high = map(scipy.special.ndtr, marginal.cells(scores))
                order = np.lexsort([rng.random(len(x)), values])
                first, last = (
                    np.searchsorted(values[order], values, side) for side in ("left", "right")
                )
                scores = scipy.special.ndtri(
                    low + (high - low) * (np.argsort(order) - first + 0.5) / (last - first)
                )
            columns.append(np.clip(scores, -LAST_SCORE, LAST_SCORE))
        u = np.column_stack(columns)
        return np.asarray(
            scipy.special.ndtr(u if self.mixing is None else u @ np.linalg.pinv(self.mixing))
        )


class Measure(Value, ABC):
    """A frozen dataclass whose fields are the arguments of its constructor.

    A measure has to give `dim`, `bounds`, `reference_rule`, and `from_cube` or `draws`. If its
    support is not a box, it gives `nearest` too. All the rest has a default that follows from
    those. Points have shape (n, dim). Apart from `mass`, everything describes the measure scaled to
    mass 1, and is asked only of a measure that has a dimension.
    """

    # What it is.

    @property
    @abstractmethod
    def dim(self) -> int | None:
        """The number of coordinates, or None if the measure fits any."""

    def in_dimension(self, dim: int) -> Self:
        """The measure in ``dim`` dimensions, if its own `dim` is None."""
        return self

    @property
    def mass(self) -> float:
        """The integral of 1."""
        return 1.0

    is_a_sample: ClassVar[bool] = False  # whether it may stand for a distribution that it is not
    names: tuple[str, ...] = ()  # of its coordinates, for files and pictures, if it has any

    def __repr__(self) -> str:
        return super().__repr__().replace(", names=()", "")

    # Its support.

    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners, maybe infinite, of the least box round the support."""

    def nearest(self, x: Array) -> Array:
        """The way back into the support: the nearest place where a node may lie, for each point.

        Distances are in units of the `frame`, but for a `Shape`.
        """
        return np.clip(x, *self.bounds())

    def slack(self) -> Array:
        """On each axis, how far off the support a point that is given may lie."""
        return _SLACK * self.frame()[1]

    def rounding(self, x: Array) -> Array:
        """(n, dim): how far rounding alone may have carried each coordinate from the support."""
        ends = np.abs(self.bounds())
        is_finite = np.isfinite(ends)
        size = np.where(is_finite, ends, 0.0).max(axis=0)
        if (is_half_line := is_finite[0] != is_finite[1]).any() and self.has_cube_map:
            # The median, since a heavy tail makes the mean and the width as large as it likes.
            median = self.from_cube(np.full((1, self.cube_dim), 0.5))[0]
            size = np.maximum(size, np.abs(median) * is_half_line)
        return np.asarray(_DIGITS_LOST * np.abs(x) + _CANCELLATION * size)

    def is_out_of_bounds(self, x: Array) -> Flags:
        """(n, dim): whether each coordinate is outside the `bounds` by more than `rounding`."""
        lower, upper = self.bounds()
        gaps = np.maximum(lower - x, x - upper)
        return np.asarray(gaps > (self.rounding(x) if (gaps > 0).any() else 0))

    def is_off(self, x: Array) -> Flags:
        """(n,): whether each point is further from the support than `slack` and `rounding`."""
        gaps = np.abs(self.nearest(x) - x)
        return np.asarray((gaps > self.slack() + self.rounding(x)).any(axis=1))

    # Its draws.

    @property
    def cube_dim(self) -> int:
        """The columns that `from_cube` takes."""
        return self.dim or 1

    def from_cube(self, u: Array) -> Array:
        """Map points that are uniform in the unit cube to points that follow the measure."""
        raise NotImplementedError(f"{type(self).__name__} needs from_cube or draws; define one")

    def draws(self, n: int, rng: np.random.Generator) -> Array:
        """n points that follow the measure fairly evenly, distinct where the support allows."""
        return self.from_cube(sobol(n, self.cube_dim, rng))

    # Its integrals.

    @abstractmethod
    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        """Points, and non-negative weights that integrate polynomials of this total degree.

        Where `fastkq.embeddings` has no closed form, z, k0 and the features' means are sums over
        this rule.
        """

    @property
    def has_exact_rules(self) -> bool:
        """If not, `reference_rule` only comes near, and z and k0 are sums over a `fine_rule`."""
        return True

    def fine_rule(self, most: int) -> tuple[Array, Array]:
        """Up to so many points, and their weights, for integrands of any kind."""
        return self.draws(most, np.random.default_rng(most)), np.full(most, 1 / most)

    def blur(self, drawn: bool = False) -> float:
        """The name of `resolution` in 0.2.0."""
        return self.resolution(drawn)

    def resolution(self, drawn: bool = False) -> float:
        """How far a mean under it may be from that under what it stands for, in deviations of the
        integrand. ``drawn`` asks the same of the mean of very many `draws`.
        """
        return 0.0

    def frame(self) -> tuple[Array, Array]:
        """An origin and a width for each axis: by default the mean, and √12 deviations."""
        points, weights = self.reference_rule(2)
        lower, upper = self.bounds()
        offset = np.where(np.isfinite(lower), lower, 0.0)  # keeps digits far from the origin
        centre = offset + weights @ (points - offset)
        std = np.sqrt(weights @ (points - centre) ** 2)
        return centre, np.where((upper > lower) & (std > checks.SHORTEST), WIDTH_PER_STD * std, 1.0)

    def standard(self) -> "Measure":
        """The measure of (x - origin) / width, on which methods work."""
        return _Standardised(self, *self.frame())

    # What only some measures offer.

    @property
    def fills_bounds(self) -> bool:
        """Whether it is uniform on `bounds`. Its standard measure is then the unit cube."""
        return False

    @property
    def has_cube_map(self) -> bool:
        """Whether it has `from_cube`."""
        return type(self).from_cube is not Measure.from_cube

    def atoms(self) -> tuple[Array, Array] | None:
        """The points that carry all of its mass, and their positive weights, if it is discrete."""
        return None

    def discrete_axes(self) -> Flags:
        """(dim,): where a node may take only certain values, and so cannot slide."""
        return np.zeros(self.dim or 1, dtype=bool)

    def factors(self) -> Factors | None:
        """Independent variables from which it is made, if there are any."""
        return None

    def copula(self) -> Copula | None:
        """Its inputs' own distributions and what joins them, if that is known."""
        factors = self.factors()
        return Copula(factors.marginals) if factors and factors.mixing is None else None

    def essential(self) -> "tuple[Indices, Measure | None]":
        """The axes that vary, and the plainest measure on them alone; None if there are none.

        On the other axes every node takes the value of the `frame`'s origin.
        """
        return np.arange(self.dim or 1), self

    # Saved files.

    @property
    def format_version(self) -> int:
        """The first format version that can hold it."""
        return 1

    # The command line. The measure's name there is that of its class, in lower case. One without
    # options is not offered.

    options: ClassVar[Mapping[str, Option]] = {}

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        """The measure for ``--dim`` and the value of each of its `options`."""
        return cls(**values)


@dataclass(frozen=True, eq=False, repr=False)
class _Standardised(Measure):
    """The measure of (x - origin) / width, where x follows ``original``."""

    original: Measure
    origin: Array
    width: Array

    def _scaled(self, x: Array) -> Array:
        return (x - self.origin) / self.width

    @property
    def dim(self) -> int:
        return len(self.origin)

    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self.original.bounds()
        return self._scaled(lower), self._scaled(upper)

    def nearest(self, x: Array) -> Array:
        there = self.origin + x * self.width
        moved = self.original.nearest(there)
        return np.where(moved == there, x, self._scaled(moved))

    def from_cube(self, u: Array) -> Array:
        return self._scaled(self.original.from_cube(u))

    def draws(self, n: int, rng: np.random.Generator) -> Array:
        return self._scaled(self.original.draws(n, rng))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        points, weights = self.original.reference_rule(degree)
        return self._scaled(points), weights

    def frame(self) -> tuple[Array, Array]:
        return np.zeros(self.dim), np.ones(self.dim)

    @property
    def fills_bounds(self) -> bool:
        return self.original.fills_bounds

    @property
    def has_cube_map(self) -> bool:
        return self.original.has_cube_map

    def atoms(self) -> tuple[Array, Array] | None:
        atoms = self.original.atoms()
        return None if atoms is None else (self._scaled(atoms[0]), atoms[1])


MEASURES: Table[Measure] = Table()
