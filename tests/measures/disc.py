"""A measure that the package does not know, written against `Measure` alone."""

from dataclasses import dataclass

import numpy as np

from fastkq.measures import Measure


@dataclass(frozen=True, eq=False, repr=False)
class Disc(Measure):
    """Uniform on a disc about the origin."""

    radius: float

    @property
    def dim(self):
        return 2

    def bounds(self):
        return np.full(2, -self.radius), np.full(2, self.radius)

    def nearest(self, x):
        return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True) / self.radius, 1)

    def from_cube(self, u):
        angle = 2 * np.pi * u[:, 1]
        return self.radius * np.sqrt(u[:, :1]) * np.column_stack([np.cos(angle), np.sin(angle)])

    def reference_rule(self, degree):
        t, w = np.polynomial.legendre.leggauss(degree // 4 + 1)
        area, turn = np.meshgrid((t + 1) / 2, np.arange(degree + 1) / (degree + 1))
        points = self.from_cube(np.column_stack([area.ravel(), turn.ravel()]))
        return points, np.tile(w / 2, degree + 1) / (degree + 1)
