"""Nudging points on a shape until equal weights integrate polynomials exactly.

A step is the least move, in local spacings, that cancels the misses to first order. Its matrix is
factored once, from a few thousand of the points. Points near the border move less.
"""

from typing import Any

import numpy as np

from fastkq._support.specs import Array
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.methods.spread import moments

_MOST_MOMENTS = 260
_MOST_DEGREE_OF_SURFACES = 6  # their creases keep steps from converging, so more gains little
_MOST_SUMMED = 10  # points of a mesh's rule for each of ours, lest its means take most of the time
_SAMPLED_PER_MOMENT = 24
_MOST_WORK = 4e9  # points times products in a step, in many dimensions
_SLOWED_WITHIN = 0.4  # spacings of the border
# In spacings. A longer move would open holes along the border of points that cover a shape.
_LONGEST_MOVE, _LONGEST_FREE_MOVE = 0.25, 0.6
_MOST_STEPS, _STEPS_ON_SURFACES = 30, 4
_MEMORY = 8
_WINDOW = 4  # steps, in which the misses have to halve
_LEAST_GAIN = 0.1
_EXACT = 1e-13
_NEGLIGIBLE = 1e-4  # of the spacing: a move that is left undone if steps do not converge


class Moments:
    """``degree`` falls until the points can meet it by short moves."""

    def __init__(self, loops: Any, shape: Shape, x: Array, spacing: Array, covers: bool) -> None:
        """``covers`` says that the points are to leave no holes."""
        n, self._loops, self._shape, self._spacing = len(x), loops, shape, spacing
        most = polynomials.degree_within(shape.free_dim, min(_MOST_MOMENTS, _MOST_WORK / n))
        self.degree = max(min(moments.degree_for(n, shape.own_dim), most), 1)
        if shape.is_creased:
            self.degree = min(self.degree, _MOST_DEGREE_OF_SURFACES)
            while self.degree and shape.reference_size(self.degree) > _MOST_SUMMED * (n + 3000):
                self.degree //= 2
        if not self.degree:
            return
        self._longest = _LONGEST_MOVE if covers else _LONGEST_FREE_MOVE
        self._powers = polynomials.up_to(shape.free_dim, self.degree)[1:]
        self._means = shape.polynomial_means(self._powers)
        self._tree, self._rows = moments.tree_for(self._powers)
        depth = shape.border(x, _SLOWED_WITHIN * spacing.max()).depth
        self._ease = (spacing / spacing.min()) ** 2 * np.clip(
            depth / (_SLOWED_WITHIN * spacing), 0, 1
        )
        self._triangle = self._factored(x)

    def _padded(self, slopes: Array) -> Array:
        """With zeros along axis 1, for the coordinates that are not free."""
        if not (missing := self._shape.dim - self._shape.free_dim):
            return slopes
        return np.concatenate([slopes, np.zeros_like(slopes[:, :missing])], axis=1)

    def _factored(self, x: Array) -> Array:
        """High degrees live on the outskirts, so those points are all taken."""
        shape, count = self._shape, _SAMPLED_PER_MOMENT * len(self._powers)
        shares = np.zeros(len(x))
        shares[:: max(1, len(x) // count)] = max(1, len(x) // count)
        if len(x) >= 2 * count:
            origin, width = shape.frame()
            outlying = np.linalg.norm((x - origin) / width, axis=1) * self._spacing
            shares[np.argpartition(-outlying, count // 2)[: count // 2]] = 1.0
        chosen = np.flatnonzero(shares)
        slopes = polynomials.gradients(shape.free_coordinates(x[chosen]), self._powers)
        slopes = along(
            shape.on_carrier(x[chosen])[1], self._padded(slopes) / shape.half_sides[:, None]
        )
        slopes *= np.sqrt(shares * self._ease / len(x))[chosen]
        return polynomials.triangle_of(slopes.reshape(len(slopes), -1))

    def _misses(self, x: Array, count: int) -> Array:
        sums = self._loops.legendre_sums(self._shape.free_coordinates(x), self._tree)
        return np.asarray(sums[self._rows[:count]] / len(x) - self._means[:count])

    def _moved(self, x: Array, coefficients: Array) -> Array | None:
        """Down the gradient of this polynomial; None if that is too far."""
        shape, series = self._shape, np.zeros(len(self._tree))
        series[self._rows[: len(coefficients)]] = coefficients
        slopes = self._loops.legendre_gradient(shape.free_coordinates(x), self._tree, series)
        steps = self._ease[:, None] * self._padded(slopes) / shape.half_sides
        moved = shape.on_carrier(x - steps)[0]
        longest = self._longest if self.degree > 1 else _LONGEST_FREE_MOVE
        if (np.linalg.norm(moved - x, axis=1) > longest * self._spacing).any():
            return None
        return np.where(shape.is_inside(moved)[:, None], moved, x)

    def _fitted(self, start: Array) -> Array | None:
        """Anderson's acceleration makes up for the matrix being that of a sample."""
        count = polynomials.count(self._shape.free_dim, self.degree) - 1
        whitening = polynomials.whitening(self._triangle[:count, :count])
        most_steps = _STEPS_ON_SURFACES if self._shape.is_creased else _MOST_STEPS
        x = best = start
        tried, residuals, sizes = [np.zeros(len(whitening))], [], []
        while True:
            misses = self._misses(x, count)
            residuals.append(whitening @ misses)
            sizes.append(float(np.linalg.norm(residuals[-1])))
            best = x if sizes[-1] == min(sizes) else best
            if np.abs(misses).max() < _EXACT:
                return x
            is_slow = min(sizes) > min(sizes[:-_WINDOW], default=np.inf) / 2
            if is_slow or len(sizes) > most_steps:
                was_close = sizes[0] < _NEGLIGIBLE * self._spacing.min()
                return best if was_close or min(sizes) < _LEAST_GAIN * sizes[0] else None
            changes = np.diff(residuals[-_MEMORY:], axis=0)
            mixing = np.linalg.lstsq(changes.T, residuals[-1], rcond=1e-8)[0]
            steps = np.diff(tried[-_MEMORY:], axis=0) + changes
            tried.append(tried[-1] + residuals[-1] - mixing @ steps)
            if (moved := self._moved(start, tried[-1] @ whitening)) is None:
                return None
            x = moved

    def fit(self, x: Array) -> Array:
        while self.degree:
            if (moved := self._fitted(x)) is not None:
                return moved
            self.degree -= 1 + self.degree // 6
        return x


def along(normals: Array, slopes: Array) -> Array:
    """Gradients (count, dim, n), less their parts along the normals (n, normals, dim)."""
    for normal in normals.transpose(1, 2, 0):
        slopes = slopes - normal * np.einsum("fkn,kn->fn", slopes, normal)[:, None]
    return slopes
