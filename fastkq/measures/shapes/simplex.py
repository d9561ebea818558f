"""A simplex: a segment, a triangle, a tetrahedron, or the mixtures of many parts."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastkq import _backend
from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes import polynomials
from fastkq.measures.shapes.base import Border, Shape

_FLATTEST = 1e-14  # the least height over the size of the coordinates
_MOST_SUMMED = 200_000  # points of a reference rule that polynomial means are taken from
_LARGEST_LATTICE = 1.3  # times n; taking more points out leaves holes that descent cannot close
_MOST_DRAWN = 12  # vertices whose edges are drawn


def _broken_stick(cuts: Array) -> Array:
    """Shares (n, k + 1): each takes its cut (n, k) of what the ones before have left."""
    left = np.cumprod(np.column_stack([np.ones(len(cuts)), 1 - cuts]), axis=1)
    return np.asarray(left * np.column_stack([cuts, np.ones(len(cuts))]))


def _line_counts(own_dim: int, degree: int) -> list[int]:
    return [(degree + power) // 2 + 1 for power in range(own_dim - 1, -1, -1)]


def unit_rule(own_dim: int, degree: int) -> tuple[Array, Array]:
    """Barycentric coordinates and positive weights: a Gauss rule for each cut of the stick."""
    rules = [lines.uniform_rule(count) for count in _line_counts(own_dim, degree)]
    cuts, w = lines.product_rule(
        [(u, w * (1 - u) ** (own_dim - 1 - k)) for k, (u, w) in enumerate(rules)]
    )
    return _broken_stick(cuts), w / math.fsum(w)


def _small_signed_rule(own_dim: int, degree: int) -> tuple[Array, Array]:
    """Grundmann and Möller's, of degree 2s + 1: the shares (2β + 1) / m for all |β| = s - i, where
    m = own_dim + 1 + 2(s - i), with weights in proportion to (-1)^i m^(2s + 1) / (i! (m + i)!).
    """
    s, shares, weights = degree // 2, [], []
    for i in range(s + 1):
        beta, m = polynomials.up_to(own_dim, s - i), own_dim + 1 + 2 * (s - i)
        shares.append((2 * np.column_stack([beta, s - i - beta.sum(axis=1)]) + 1) / m)
        divisor = 4**s * math.factorial(i) * math.factorial(m + i)
        size = m ** (2 * s + 1) * math.factorial(own_dim) / divisor
        weights.append(np.full(len(beta), (-1) ** i * size))
    return np.concatenate(shares), np.concatenate(weights)


@MEASURES.add
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Simplex(Shape):
    """Uniform on a segment, a triangle, a tetrahedron or a higher simplex, with mass 1.

    Parameters
    ----------
    vertices : array_like of shape (k + 1, dim)
        In k or more dimensions. ``np.eye(d)`` gives the mixtures of d parts that sum to 1.

    Attributes
    ----------
    volume : float
        In its own k dimensions. A mean is multiplied by it to give an integral.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> mixtures = kq.points(30, measure=kq.Simplex(np.eye(3)), rng=0)
    >>> np.allclose(mixtures.sum(axis=1), 1)
    True
    """

    vertices: Array

    is_convex: ClassVar[bool] = True
    options: ClassVar[Mapping[str, Option]] = {
        "vertices": Option("a simplex's vertices, a row each (default: mixtures)", (), "rows")
    }

    def __init__(self, vertices: ArrayLike) -> None:
        corners = checks.points("vertices", vertices)
        count, dim = corners.shape
        if not 2 <= count <= checks.dimension(dim) + 1:
            raise ValueError(
                f"vertices has shape {corners.shape}; give a row for each of 2 to {dim + 1} "
                "vertices, or use Polygon"
            )
        self._set(vertices=checks.frozen(corners))
        sizes = np.maximum(np.abs(corners).max(axis=0), checks.SHORTEST)
        is_thin = np.linalg.svd(self._edges / sizes, compute_uv=False)[-1] < _FLATTEST
        if is_thin or np.abs(self._edges).max(axis=1).min() < checks.SHORTEST:
            raise ValueError(
                f"vertices is {checks.brief(corners)}, which spans fewer than {count - 1} "
                "dimensions; move or remove a vertex"
            )

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        if not len(values["vertices"]) and dim is None:
            raise ValueError("--measure simplex needs --vertices, or --dim for mixtures; add one")
        return cls(values["vertices"] if len(values["vertices"]) else np.eye(checks.dimension(dim)))

    @property
    def dim(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def own_dim(self) -> int:
        return len(self.vertices) - 1

    @property
    def _edges(self) -> Array:
        return np.asarray(self.vertices[1:] - self.vertices[0])

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Q and R of the edges as columns. The last columns of Q are normal to the simplex."""
        q, r = np.linalg.qr(self._edges.T, mode="complete")
        return q, r[: self.own_dim]

    @cached_property
    def _slopes(self) -> Array:
        """The gradient of each barycentric coordinate, (vertices, dim)."""
        q, r = self._factors
        slopes = np.linalg.solve(r, q[:, : self.own_dim].T)
        return np.vstack([-slopes.sum(axis=0), slopes])

    @property
    def log_volume(self) -> float:
        return float(np.log(np.abs(self._factors[1].diagonal())).sum()) - math.lgamma(
            self.own_dim + 1
        )

    @property
    def volume(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_volume))

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        return self.vertices.min(axis=0), self.vertices.max(axis=0)

    def bounds(self) -> tuple[Array, Array]:
        return self._bounds

    def _shares(self, x: Array) -> Array:
        shares = (x - self.vertices[0]) @ self._slopes.T
        shares[:, 0] += 1
        return np.asarray(shares)

    def _at(self, shares: Array) -> Array:
        lower, upper = self._bounds
        return np.asarray(np.minimum(lower + shares @ (self.vertices - lower), upper))

    def on_carrier(self, x: Array) -> tuple[Array, Array]:
        normals = self._factors[0][:, self.own_dim :].T
        feet = x - (x - self.vertices[0]) @ normals.T @ normals
        return feet, np.broadcast_to(normals, (len(x), *normals.shape))

    def border(self, x: Array, reach: float = math.inf) -> Border:
        """Outside, the depth is from the plane of a face."""
        steepness = np.linalg.norm(self._slopes, axis=1)
        heights = self._shares(x) / steepness
        face = heights.argmin(axis=1)
        return Border(heights.min(axis=1), self._slopes[face] / steepness[face, None])

    @cached_property
    def _gram(self) -> Array:
        slopes = self._slopes / np.abs(self._slopes).max()
        return np.asarray(slopes @ slopes.T)

    def nearest(self, x: Array) -> Array:
        """Points that are in it to rounding keep their bits."""
        shares, (lower, upper) = self._shares(x), self._bounds
        moved = self._at(_backend.loops("numba").closest_in_simplex(shares, self._gram))
        rounding = 4 * np.spacing(np.maximum(-lower, upper))
        stays = ((np.abs(moved - x) <= rounding) & (lower <= x) & (x <= upper)).all(axis=1)
        if self.own_dim == self.dim:
            stays |= (shares > 0).all(axis=1)
        return np.where(np.reshape(stays, (-1, 1)), x, moved)

    def from_cube(self, u: Array) -> Array:
        return self._at(_broken_stick(-np.expm1(np.log1p(-u) / np.arange(self.own_dim, 0, -1))))

    def lattices(self, n: int) -> list[Array]:
        """The shares that are multiples of 1 / m, for the m on either side of n points."""
        found, lower = [], polynomials.degree_within(self.own_dim, n)
        for m in (lower, lower + 1):
            if m and polynomials.count(self.own_dim, m) <= _LARGEST_LATTICE * n:
                steps = polynomials.up_to(self.own_dim, m)
                found.append(self._at(np.column_stack([steps, m - steps.sum(axis=1)]) / m))
        return found

    def outline(self) -> Array:
        return np.array(list(itertools.combinations(self.vertices[:_MOST_DRAWN], 2)))

    def _mean_and_std(self) -> tuple[Array, Array]:
        arms = self.vertices - self.vertices[0]
        return self.vertices[0] + arms.mean(axis=0), arms.std(axis=0) / math.sqrt(self.own_dim + 2)

    def _scaled(self, origin: Array, width: Array) -> Self:
        return type(self)((self.vertices - origin) / width)

    def reference_size(self, degree: int) -> float:
        return float(min(math.prod(_line_counts(self.own_dim, degree)), 10**200))

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        shares, weights = unit_rule(self.own_dim, degree)
        return self._at(shares), weights

    def polynomial_means(self, powers: Indices) -> Array:
        degree = int(powers.sum(axis=1).max())
        is_small = self.reference_size(degree) * max(self.own_dim - 3, 1) ** 2 <= _MOST_SUMMED
        shares, weights = (unit_rule if is_small else _small_signed_rule)(self.own_dim, degree)
        return polynomials.weighted_sums(
            shares @ self.cube_coordinates(self.vertices), weights, powers
        )
