"""The surface of a sphere."""

from typing import ClassVar

import numpy as np

from fastkq._support.specs import Array
from fastkq.measures.base import MEASURES
from fastkq.measures.shapes.round import Round, directions


@MEASURES.add
class Sphere(Round):
    """Uniform on a sphere's surface, with mass 1.

    Parameters
    ----------
    dim : int, default 3
        The number of coordinates, so 2 is a circle.
    radius : float, default 1
    center : float or array_like of shape (dim,), default 0

    Attributes
    ----------
    volume : float
        Its area, by which a mean is multiplied to give an integral.

    Examples
    --------
    >>> import numpy as np
    >>> import fastkq as kq
    >>> x = kq.points(100, measure=kq.Sphere(radius=2), rng=0)
    >>> np.allclose(np.linalg.norm(x, axis=1), 2)
    True
    """

    _least_dim: ClassVar[int] = 2

    @property
    def own_dim(self) -> int:
        return self.dim - 1

    def shells(self, degree: int) -> tuple[Array, Array]:
        return np.array([self.radius]), np.ones(1)

    def on_carrier(self, x: Array) -> tuple[Array, Array]:
        outward = self._polar(x)[1]
        return self.center + self.radius * outward, outward[:, None]

    def nearest(self, x: Array) -> Array:
        """Points that are on it to rounding keep their bits."""
        r, outward = self._polar(x)
        is_on = np.abs(r - self.radius) <= 2 * np.spacing(self.radius + np.abs(self.center).max())
        moved = np.where(is_on[:, None], x, self.center + self.radius * outward)
        return np.clip(moved, *self.bounds())

    @property
    def cube_dim(self) -> int:
        return self.dim - (self.dim <= 3)

    def from_cube(self, u: Array) -> Array:
        return self.nearest(self.center + self.radius * directions(u, self.dim))
