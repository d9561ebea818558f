"""What a sphere and a ball share."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fastkq._support import checks
from fastkq._support.specs import Array, Indices
from fastkq._support.table import Option
from fastkq.measures import lines
from fastkq.measures.shapes.base import Shape

_LEAST_RADIUS = 1e-13  # over the centre's size: some hundred steps of float64
_SEGMENTS = 96  # of a drawn circle


def directions(u: Array, dim: int) -> Array:
    """Uniform unit vectors, from dim - 1 columns of u in up to 3-D, and dim above."""
    if dim > 3:
        scores = scipy.special.ndtri(np.clip(u[:, :dim], 2.0**-54, 1 - 2.0**-53))
        return np.asarray(scores / np.linalg.norm(scores, axis=1, keepdims=True))
    circle = np.column_stack([np.cos(2 * math.pi * u[:, 0]), np.sin(2 * math.pi * u[:, 0])])
    if dim == 2:
        return circle
    return np.column_stack([2 * np.sqrt(u[:, 1:2] * (1 - u[:, 1:2])) * circle, 2 * u[:, 1] - 1])


def _unit_sphere_rule(dim: int, degree: int) -> tuple[Array, Array]:
    """A Gauss rule in the last coordinate, times a rule on the sphere of the others."""
    if dim == 2:
        count = degree + 1
        return directions(np.arange(count)[:, None] / count, dim), np.full(count, 1 / count)
    if dim == 3:
        u, w = lines.uniform_rule(degree // 2 + 1)
        height = 2 * u - 1
    else:
        height, w = scipy.special.roots_gegenbauer(degree // 2 + 1, dim / 2 - 1)
    ring, shares = _unit_sphere_rule(dim - 1, degree)
    rings = np.kron(np.sqrt((1 - height) * (1 + height))[:, None], ring)
    return np.column_stack([rings, np.repeat(height, len(ring))]), np.kron(w / w.sum(), shares)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Round(Shape):
    dim: int = 3
    radius: float = 1.0
    center: Array = None  # type: ignore[assignment]

    is_convex: ClassVar[bool] = True  # in its carrier
    is_round: ClassVar[bool] = True
    _least_dim: ClassVar[int]
    options: ClassVar[Mapping[str, Option]] = {
        "radius": Option("a sphere's or a ball's radius", 1.0, "number"),
        "center": Option("a sphere's or a ball's centre", 0.0),
    }

    def __init__(self, dim: int = 3, radius: float = 1, center: ArrayLike = 0) -> None:
        dim = checks.integer("dim", dim, self._least_dim, checks.MAX_DIM)
        radius = checks.real("radius", checks.lengths("radius", radius))
        middle = checks.per_axis("center", center)
        if np.ndim(middle) and np.size(middle) != dim:
            raise ValueError(
                f"center has {np.size(middle)} entries, but dim is {dim}; give one number, or "
                "one per axis"
            )
        if radius < _LEAST_RADIUS * np.abs(middle).max():
            raise ValueError(
                f"radius={radius} is lost in the rounding of center={checks.brief(middle)}; "
                "move the centre nearer to 0"
            )
        self._set(dim=dim, radius=radius, center=checks.frozen(np.full(dim, middle)))

    @classmethod
    def from_options(cls, dim: int | None, values: Mapping[str, Any]) -> Self:
        implied = np.size(values["center"]) if np.ndim(values["center"]) else 3
        return cls(implied if dim is None else dim, **values)

    @abstractmethod
    def shells(self, degree: int) -> tuple[Array, Array]:
        """The radii and weights of spheres whose mixture has the shape's moments to that degree."""

    @property
    def _moment_offset(self) -> int:
        """The mean of Π u_k^p_k on the unit shape is Π (p_k - 1)!! over Π (this + j), for even
        p_k and the even j below Σ p_k.
        """
        return self.dim + 2 * (self.own_dim == self.dim)

    @property
    def log_volume(self) -> float:
        of_ball = self.dim / 2 * math.log(math.pi) - math.lgamma(self.dim / 2 + 1)
        factor = 1 if self.own_dim == self.dim else self.dim
        return of_ball + math.log(factor) + self.own_dim * math.log(self.radius)

    @property
    def volume(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_volume))

    def bounds(self) -> tuple[Array, Array]:
        return self.center - self.radius, self.center + self.radius

    def _polar(self, x: Array) -> tuple[Array, Array]:
        """Distances (n,) and unit vectors from the centre."""
        arms = x - self.center
        r = np.sqrt(np.einsum("ij,ij->i", arms, arms))
        arms[r == 0, 0] = 1.0
        return r, arms / np.where(r > 0, r, 1.0)[:, None]

    def outline(self) -> Array:
        """A great circle in each plane of the first three axes."""
        circle = directions(np.linspace(0, 1, _SEGMENTS + 1)[:, None], 2)
        arcs = np.stack([circle[:-1], circle[1:]], axis=1) * self.radius
        planes = [[0, 1], [0, 2], [1, 2]][: (0, 1, 3, 1)[min(self.dim, 4) - 1]]
        drawn = [self.center + arcs @ np.eye(self.dim)[plane] for plane in planes]
        return np.concatenate([super().outline(), *drawn])

    def _mean_and_std(self) -> tuple[Array, Array]:
        return self.center, np.full(self.dim, self.radius / math.sqrt(self._moment_offset))

    def _scaled(self, origin: Array, width: Array) -> Self:
        return type(self)(self.dim, self.radius / width[0], (self.center - origin) / width)

    def reference_size(self, degree: int) -> float:
        rings = math.exp(min(max(self.dim - 2, 0) * math.log(degree // 2 + 1), 600))
        return len(self.shells(degree)[0]) * rings * (degree + 1)

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        (radii, w), (points, shares) = self.shells(degree), _unit_sphere_rule(self.dim, degree)
        return self.center + np.kron(radii[:, None], points), np.outer(w, shares).ravel()

    def polynomial_means(self, powers: Indices) -> Array:
        """Above 3-D from those of the monomials, which cancel too much at the degrees below."""
        if self.dim <= 3:
            return super().polynomial_means(powers)
        top = int(powers.sum(axis=1).max()) // 2
        # Column j: the coefficient of u^2j in each P_m, times (2j - 1)!!.
        terms = np.zeros((int(powers.max()) + 1, top + 1))
        for m in range(0, len(terms), 2):
            terms[m, : m // 2 + 1] = np.polynomial.legendre.leg2poly(np.eye(m + 1)[m])[::2]
        terms[:, 1:] *= np.cumprod(np.arange(1.0, 2 * top, 2))
        by_degree = np.tile(np.eye(top + 1)[0], (len(powers), 1))
        for factor in terms[np.sort(powers, axis=1).T[-max(2 * top + 1, 1) :]]:
            for j in range(top, -1, -1):
                by_degree[:, j] = (by_degree[:, : j + 1] * factor[:, j::-1]).sum(axis=1)
        divisors = np.cumprod([1.0, *(self._moment_offset + 2 * np.arange(top))])
        return np.asarray(by_degree @ (1 / divisors))
