"""A solid ball."""

import math
from typing import ClassVar

import numpy as np

from fastkq._support.specs import Array
from fastkq.measures import lines
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes.base import Border
from fastkq.measures.shapes.round import Round, directions


@MEASURES.add
class Ball(Round):
    """Uniform in a solid ball, with mass 1.

    Parameters
    ----------
    dim : int, default 3
        2 is a disc.
    radius : float, default 1
    center : float or array_like of shape (dim,), default 0

    Attributes
    ----------
    volume : float
        By which a mean is multiplied to give an integral.

    Examples
    --------
    >>> import fastkq as kq
    >>> disc = kq.Ball(2)
    >>> rule = kq.quadrature(20, measure=disc, rng=0)
    >>> round(disc.volume * rule.integrate(lambda x: (x**2).sum(axis=1)), 4)  # π/2
    1.5708
    """

    _least_dim: ClassVar[int] = 1

    def shells(self, degree: int) -> tuple[Array, Array]:
        r, w = lines.uniform_rule((degree + self.dim + 1) // 2)
        w = w * r ** (self.dim - 1)
        return self.radius * r, w / w.sum()

    def reference_size(self, degree: int) -> float:
        return super().reference_size(degree) if self.dim > 1 else degree // 2 + 1

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        if self.dim > 1:
            return super().reference_rule(degree)
        u, weights = lines.uniform_rule(degree // 2 + 1)
        return self.from_cube(u[:, None]), weights

    def border(self, x: Array, reach: float = math.inf) -> Border:
        r, outward = self._polar(x)
        return Border(self.radius - r, -outward)

    def nearest(self, x: Array) -> Array:
        """Points from outside land a few roundings inside, however their distance is computed."""
        r, outward = self._polar(x)
        margin = (2 + math.sqrt(self.dim)) * np.spacing(self.radius + np.abs(self.center).max())
        return np.where(r[:, None] > self.radius, self.center + (self.radius - margin) * outward, x)

    @property
    def cube_dim(self) -> int:
        return self.dim + (self.dim > 3)

    def from_cube(self, u: Array) -> Array:
        if self.dim == 1:
            return self.nearest(self.center + self.radius * (2 * u - 1))
        radii = self.radius * u[:, :1] ** (1 / self.dim)
        return self.nearest(self.center + radii * directions(u[:, 1:], self.dim))
