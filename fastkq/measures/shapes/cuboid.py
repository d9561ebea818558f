"""A box as a shape, for the methods that need a border and a spacing. It is not public."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fastkq._support.specs import Array
from fastkq.measures.box import Uniform
from fastkq.measures.shapes.base import Border, Shape


@dataclass(frozen=True, eq=False, repr=False)
class Cuboid(Shape):
    """From the origin to ``sides``."""

    sides: Array

    is_convex: ClassVar[bool] = True

    @property
    def dim(self) -> int:
        return len(self.sides)

    @property
    def volume(self) -> float:
        return math.prod(self.sides.tolist())

    def bounds(self) -> tuple[Array, Array]:
        return 0 * self.sides, self.sides

    def border(self, x: Array, reach: float = math.inf) -> Border:
        depths = np.hstack([x, self.sides - x])
        normals = np.vstack([np.eye(self.dim), -np.eye(self.dim)])
        wall = depths.argmin(axis=1)
        return Border(depths[np.arange(len(x)), wall], normals[wall])

    def from_cube(self, u: Array) -> Array:
        return u * self.sides

    def _mean_and_std(self) -> tuple[Array, Array]:
        return self.sides / 2, self.sides / math.sqrt(12)

    def _scaled(self, origin: Array, width: Array) -> Self:
        raise NotImplementedError("it keeps its corner at the origin")

    def reference_size(self, degree: int) -> float:
        return float((degree // 2 + 1) ** self.dim)

    def reference_rule(self, degree: int) -> tuple[Array, Array]:
        return Uniform(0, self.sides).reference_rule(degree)
