"""What methods may ask of a shape, beyond what they ask of any measure."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures import lines
from fastkq.measures.base import WIDTH_PER_STD, Measure
from fastkq.measures.shapes import polynomials

_FLATTEST = 0.1  # an axis of `cube_coordinates` over the longest, where the shape may be flat
_SLACK = 1e-6  # of the width, for given points that passed through single precision
_FINE_DEGREE = 12  # a Gauss rule of a lower one samples the shape worse than even draws do
_TILT_FLOPS = 1e10
_LEAST_TILT = 0.25  # of a weight
_POINTS_PER_TILT = 4


class Border(NamedTuple):
    """Each point's distance from the border, negative outside, and the unit vector inwards."""

    depth: Array
    inward: Array


def along(normals: Array, slopes: Array) -> Array:
    """Gradients (count, dim, n), less their parts along the normals (n, normals, dim)."""
    for normal in normals.transpose(1, 2, 0):
        slopes = slopes - normal * np.einsum("fkn,kn->fn", slopes, normal)[:, None]
    return slopes


class Shape(Measure):
    """A bounded measure of mass 1 whose points are spaced by plain distance.

    It lies in a carrier: all of space, or a plane, a sphere or a mesh. It may have a border there.
    `nearest` is by plain distance too.
    """

    is_uniform: ClassVar[bool] = True
    is_convex: ClassVar[bool] = False
    is_round: ClassVar[bool] = False  # every rotation about its centre leaves it as it is

    @property
    @abstractmethod
    def dim(self) -> int: ...

    @property
    def own_dim(self) -> int:
        """That of its carrier: 2 for a surface in space."""
        return self.dim

    @property
    def is_sphere(self) -> bool:
        return self.is_round and self.own_dim < self.dim

    @property
    def is_creased(self) -> bool:
        """Whether its carrier is a mesh, which is not smooth."""
        return False

    @property
    @abstractmethod
    def volume(self) -> float:
        """Its length, area or volume, by which a mean is multiplied to give an integral."""

    @property
    def log_volume(self) -> float:
        return math.log(self.volume)

    @property
    def format_version(self) -> int:
        return 2

    # Its geometry.

    def spacing(self, x: Array, n: int) -> Array:
        """At each of the points x, the h of n points: (volume / n)^(1 / own_dim)."""
        return np.full(len(x), math.exp((self.log_volume - math.log(n)) / self.own_dim))

    def on_carrier(self, x: Array) -> tuple[Array, Array]:
        """The nearest points of the carrier, and its unit normals there, (n, normals, dim)."""
        return x, np.empty((len(x), 0, self.dim))

    def border(self, x: Array, reach: float = math.inf) -> Border:
        """For points of the carrier. A depth of ``reach`` or more may be given as infinite."""
        return Border(np.full(len(x), np.inf), np.zeros(x.shape))

    def is_inside(self, x: Array) -> Flags:
        """For points of the carrier: whether they are in the shape or on its border."""
        return np.asarray(self.border(x).depth >= 0)

    def lattices(self, n: int) -> list[Array]:
        """Regular sets of about n points that include the border, if it has any."""
        return []

    def outline(self) -> Array:
        """Segments (count, 2, dim) that show it in a picture."""
        return np.empty((0, 2, self.dim))

    def pictured(self, x: Array) -> Array:
        """Where points (..., dim) are drawn in a picture."""
        return x

    @property
    def aspect(self) -> float:
        """In a picture, the length of a unit on the second axis over that of one on the first."""
        return 1.0

    # Its coordinates, if plain distance in them is not true distance.

    @property
    def ground(self) -> "Shape":
        """The same shape in coordinates where it is. Kernels and methods work there."""
        return self

    def lifted(self, name: str, x: Array) -> Array:
        """Its points as those of the `ground`. ``name`` is for an error."""
        return x

    def lowered(self, x: Array) -> Array:
        """Points of the `ground` as its own."""
        return x

    @property
    def free_dim(self) -> int:
        """The leading coordinates that determine a point, and a smooth function, on the carrier."""
        return self.dim

    def completed(self, x: Array) -> Array:
        """The points of the carrier that have these `free_dim` coordinates."""
        return x

    # Its draws.

    @property
    def cube_dim(self) -> int:
        return self.own_dim

    @abstractmethod
    def from_cube(self, u: Array) -> Array: ...

    # Its frame.

    @abstractmethod
    def _mean_and_std(self) -> tuple[Array, Array]: ...

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        mean, std = self._mean_and_std()
        return mean, WIDTH_PER_STD * (
            std if self.own_dim == self.dim else np.full(self.dim, std.max())
        )

    def frame(self) -> tuple[Array, Array]:
        """All axes share the largest width if the shape is thinner than its space."""
        return self._frame

    @abstractmethod
    def _scaled(self, origin: Array, width: Array) -> "Shape":
        """The shape of (x - origin) / width."""

    @cached_property
    def _standard(self) -> "Shape":
        standard = self._scaled(*self.frame())
        standard._set(_known_means=self._known_means)  # `cube_coordinates` are the same for both
        return standard

    def standard(self) -> "Shape":
        return self._standard

    def slack(self) -> Array:
        return super().slack() if self.own_dim == self.dim else _SLACK * self.frame()[1]

    @cached_property
    def half_sides(self) -> Array:
        """Of the box that `cube_coordinates` maps to [-1, 1]^dim."""
        lower, upper = self.bounds()
        half = (upper - lower) / 2
        return half if self.own_dim == self.dim else np.maximum(half, _FLATTEST * half.max())

    @cached_property
    def middle(self) -> Array:
        """Of that box."""
        return np.asarray(np.mean(self.bounds(), axis=0))

    def cube_coordinates(self, x: Array) -> Array:
        return (x - self.middle) / self.half_sides

    def free_coordinates(self, x: Array) -> Array:
        """The first `free_dim` of the `cube_coordinates`."""
        t = self.cube_coordinates(x)
        return t if self.free_dim == self.dim else np.ascontiguousarray(t[:, : self.free_dim])

    # Its integrals.

    @abstractmethod
    def reference_size(self, degree: int) -> float:
        """The number of points of `reference_rule`, without making them."""

    def _reference_parts(self, degree: int) -> Iterator[tuple[Array, Array]]:
        """The `reference_rule`, in pieces that take little memory."""
        yield self.reference_rule(degree)

    def _tensor_means(self, degree: int) -> Array:
        parts = ((self.cube_coordinates(x), w) for x, w in self._reference_parts(degree))
        return polynomials.tensor_sums(parts, degree)

    @cached_property
    def _known_means(self) -> dict[int, Array]:
        return {}

    def tensor_means(self, degree: int) -> Array:
        """In up to 3-D, `polynomial_means` with an axis of degree + 1 for each coordinate."""
        if degree not in self._known_means:
            self._known_means[degree] = self._tensor_means(degree)
        return self._known_means[degree]

    def polynomial_means(self, powers: Indices) -> Array:
        """Of products of Legendre polynomials of the `cube_coordinates`, or of the free ones."""
        powers = np.pad(powers, ((0, 0), (0, self.dim - powers.shape[1])))
        return np.asarray(self.tensor_means(int(powers.sum(axis=1).max()))[tuple(powers.T)])

    def grid_rule(self, degree: int) -> tuple[Array, Array]:
        """In up to 3-D, a rule of that degree on a grid over its box, with weights of both signs.

        Its size does not grow with the shape's detail.
        """
        ticks = np.polynomial.chebyshev.chebpts1(degree + 1)
        weights = self.tensor_means(degree)
        inverse = np.linalg.inv(np.polynomial.legendre.legvander(ticks, degree))
        for _ in range(self.dim):
            weights = np.tensordot(weights, inverse, axes=(0, 0))
        t = lines.product_rule([(ticks, ticks)] * self.dim)[0]
        return self.middle + t * self.half_sides, weights.ravel()

    def tilted_weights(self, x: Array) -> tuple[Array, int]:
        """For even points, the weights nearest to equal ones that are exact to a degree, and that
        degree. It is the highest affordable one at which they stay well above 0.
        """
        n = len(x)
        most = min(n / _POINTS_PER_TILT, math.sqrt(_TILT_FLOPS / (2 * n)))
        degree = polynomials.degree_within(self.free_dim, most)
        powers = polynomials.up_to(self.free_dim, degree)
        table = polynomials.values(self.free_coordinates(x), powers)
        triangle = polynomials.triangle_of(table)
        residuals = self.polynomial_means(powers) - table.mean(axis=1)
        while degree:
            used = slice(polynomials.count(self.free_dim, degree))
            whitening = polynomials.whitening(triangle[used, used])
            weights = 1 / n + (whitening @ residuals[used]) @ whitening @ table[used]
            if weights.min() > _LEAST_TILT / n:
                return weights / math.fsum(weights), degree
            degree -= 1 + degree // 8
        return np.full(n, 1 / n), 0

    def degree_within(self, most: int) -> int:
        """The highest degree whose `reference_rule` has at most so many points."""
        degree, step = 0, 1
        while step:
            fits = degree + step < 2 * most and self.reference_size(degree + step) <= most
            degree, step = (degree + step, 2 * step) if fits else (degree, step // 2)
        return degree

    @cached_property
    def _drawn_rules(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def fine_rule(self, most: int, is_rough: bool = False) -> tuple[Array, Array]:
        """The best rule at hand with positive weights and up to so many points, all inside.

        For a rough integrand that is never a Gauss rule, whose points lie in rows.
        """
        if not is_rough and (degree := self.degree_within(most)) >= _FINE_DEGREE:
            return self.reference_rule(degree)
        if most not in self._drawn_rules:
            x = self.draws(most, np.random.default_rng(most))
            self._drawn_rules[most] = x, self.tilted_weights(x)[0]
        return self._drawn_rules[most]
