"""The moments that even points are given: Legendre polynomials up to a total degree.

`fastkq.methods.steps.moments` does the nudging. This says how points may move, in a box and on a
shape. In both, those near the border move less.
"""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices
from fastkq.measures import Shape
from fastkq.measures.shapes import polynomials
from fastkq.measures.shapes.base import along
from fastkq.methods.steps.moments import Linearised, Match, matched

# A higher degree stirs the points near the walls more than it gains.
_MOST_DEGREE, _MOST_DEGREE_ELSEWHERE = {1: 24, 2: 15}, 13
_MOST_DEGREE_OF_SURFACES, _STEPS_ON_SURFACES = 6, 4  # their creases keep steps from converging
_MOST_MOMENTS, _MOST_MOMENTS_OF_SHAPES, _POINTS_PER_MOMENT = 3500, 260, 12
_MOST_SUMMED = 10  # points of a mesh's rule for each of ours, lest its means take most of the time
_MOST_WORK = 4e9  # points times products in a step on a shape, in many dimensions
_SAMPLED_PER_MOMENT = 24
_SLOWED_WITHIN = 0.4  # spacings of a shape's border
# In spacings. A longer move would open holes along the border of points that cover a shape.
_LONGEST_MOVE, _LONGEST_FREE_MOVE = 0.25, 0.6
# Steps on a shape that do not converge still count if they leave this share, or if what they leave
# undone is a move of this share of the spacing.
_LEAST_GAIN, _NEGLIGIBLE = 0.1, 1e-4
_EXACT = 1e-13


def degree_for(n: int, dim: int) -> int:
    """A total degree whose moments are few beside n."""
    degree = _MOST_DEGREE.get(dim, _MOST_DEGREE_ELSEWHERE)
    # Near a wall, P_degree varies over 1 / degree², which has to hold some points.
    while degree > 1 and (
        math.comb(degree + dim, dim) > min(n / _POINTS_PER_MOMENT, _MOST_MOMENTS)
        or 4 * degree**2 > n
    ):
        degree -= 1
    return degree


def products(dim: int, degree: int) -> tuple[Indices, Indices]:
    """Their tree, as the loops take it, and each one's degree on each axis."""
    tree, powers, totals = [(0, 0, 0)], [np.zeros(dim, np.int64)], [0]
    for axis, unit in enumerate(np.eye(dim, dtype=np.int64)):
        for parent in [f for f, total in enumerate(totals) if total < degree]:
            for m in range(1, degree - totals[parent] + 1):
                tree.append((parent, axis, m))
                powers.append(powers[parent] + m * unit)
                totals.append(totals[parent] + m)
    return np.array(tree), np.array(powers)


def times(x: Array, factors: Array, out: Array) -> Array:
    """Each column times its factor. NumPy is slow to broadcast along rows this short."""
    for column, factor, result in zip(x.T, factors, out.T, strict=True):
        np.multiply(column, factor, out=result)
    return out


class Moments(ABC):
    """``degree`` falls until the points can meet it by short moves."""

    _most_steps, _means = 50, np.zeros(_MOST_MOMENTS)

    def __init__(self, loops: Any, dim: int, degree: int) -> None:
        self._loops, self.degree, (self._tree, powers) = loops, degree, products(dim, degree)
        self._rows = np.argsort(powers.sum(axis=1), kind="stable")[1:]
        self._powers = powers[self._rows]

    @abstractmethod
    def _coordinates(self, x: Array) -> Array:
        """Those in which the polynomials are, in [-1, 1]."""

    @abstractmethod
    def _whitening(self, count: int) -> Any:
        """For the first so many polynomials."""

    @abstractmethod
    def _moved(self, start: Array, x: Array, slopes: Array) -> Array | None:
        """x after a step down these gradients; None if that is too far from the ``start``."""

    @abstractmethod
    def _is_accepted(self, start: Array, match: Match[Array]) -> bool: ...

    def _linearised(self, start: Array, whitening: Any, x: Array) -> Linearised[Array]:
        t, rows = self._coordinates(x), self._rows[: whitening.shape[1]]

        def moved(residuals: Array) -> Array | None:
            series = np.zeros(len(self._tree))
            series[rows] = (whitening @ residuals) @ whitening
            return self._moved(start, x, self._loops.legendre_gradient(t, self._tree, series))

        sums = self._loops.legendre_sums(t, self._tree)[rows]
        return sums / len(x) - self._means[: len(rows)], moved

    def fit(self, x: Array) -> Array:
        while self.degree:
            whitening = self._whitening(polynomials.count(self._powers.shape[1], self.degree) - 1)
            linearised = partial(self._linearised, x, whitening)
            match = matched(linearised, x, _EXACT, whitening, self._most_steps)
            if self._is_accepted(x, match):
                return match.points
            self.degree -= 1 + self.degree // 8
        return x


class InTheCube(Moments):
    """For points of the unit cube, none of whose coordinates may move by more than ``reach``.

    A coordinate t in [-1, 1] moves at its axis's ``mobility`` times 1 - t². That keeps points
    inside. It also makes JJᵀ of even points diagonal, by Legendre's equation.
    """

    def __init__(self, loops: Any, n: int, mobility: Array, reach: float = 1.0) -> None:
        super().__init__(loops, len(mobility), degree_for(n, len(mobility)))
        self._mobility, self._reach, m = mobility, reach, self._powers
        self._diagonal = (m * (m + 1)) @ mobility / (2.0 * m + 1).prod(axis=1)

    def _coordinates(self, x: Array) -> Array:
        return 2 * x - 1

    def _whitening(self, count: int) -> Any:
        return scipy.sparse.diags_array(self._diagonal[:count] ** -0.5, format="csr")

    def _moved(self, start: Array, x: Array, slopes: Array) -> Array | None:
        slopes *= x - x * x
        moved = np.subtract(x, times(slopes, 2 * self._mobility, slopes), out=slopes)
        return moved if 0 <= moved.min() <= moved.max() <= 1 else None

    def _is_accepted(self, start: Array, match: Match[Array]) -> bool:
        return match.largest < _EXACT and bool(np.abs(match.points - start).max() <= self._reach)

    def nudged(self, x: Array) -> Array:
        """After one step, if that stays inside."""
        residuals, moved = self._linearised(x, self._whitening(len(self._rows)), x)
        return x if (found := moved(residuals)) is None else found


class OnAShape(Moments):
    """Moves are along the shape, in local spacings. ``covers`` says that they may open no holes."""

    def __init__(self, loops: Any, shape: Shape, x: Array, spacing: Array, covers: bool) -> None:
        n, self._shape, self._spacing = len(x), shape, spacing
        most = polynomials.degree_within(
            shape.free_dim, min(_MOST_MOMENTS_OF_SHAPES, _MOST_WORK / n)
        )
        degree = max(min(degree_for(n, shape.own_dim), most), 1)
        if shape.is_creased:
            degree, self._most_steps = min(degree, _MOST_DEGREE_OF_SURFACES), _STEPS_ON_SURFACES
            while degree and shape.reference_size(degree) > _MOST_SUMMED * (n + 3000):
                degree //= 2
        super().__init__(loops, shape.free_dim, degree)
        if degree:
            self._longest = _LONGEST_MOVE if covers else _LONGEST_FREE_MOVE
            self._means, slowed = shape.polynomial_means(self._powers), _SLOWED_WITHIN * spacing
            depth = shape.border(x, 2 * spacing.max()).depth
            self._ease = (spacing / spacing.min()) ** 2 * np.clip(depth / slowed, 0, 1)
            self._triangle, self._outer = self._factored(x), np.flatnonzero(depth < 2 * spacing)

    def _padded(self, slopes: Array) -> Array:
        """With zeros along axis 1, for the coordinates that are not free."""
        if not (missing := self._shape.dim - self._shape.free_dim):
            return slopes
        return np.concatenate([slopes, np.zeros_like(slopes[:, :missing])], axis=1)

    def _factored(self, x: Array) -> Array:
        """The root of JJᵀ, from a sample with all of the outskirts, where high degrees live."""
        shape, count = self._shape, _SAMPLED_PER_MOMENT * len(self._powers)
        shares = np.zeros(len(x))
        shares[:: max(1, len(x) // count)] = max(1, len(x) // count)
        if len(x) >= 2 * count:
            origin, width = shape.frame()
            outlying = np.linalg.norm((x - origin) / width, axis=1) * self._spacing
            shares[np.argpartition(-outlying, count // 2)[: count // 2]] = 1.0
        chosen = np.flatnonzero(shares)
        slopes = polynomials.gradients(shape.free_coordinates(x[chosen]), self._powers)
        normals = shape.on_carrier(x[chosen])[1]
        slopes = along(normals, self._padded(slopes) / shape.half_sides[:, None])
        slopes *= np.sqrt(shares * self._ease / len(x))[chosen]
        return polynomials.triangle_of(slopes.reshape(len(slopes), -1))

    def _coordinates(self, x: Array) -> Array:
        return self._shape.free_coordinates(x)

    def _whitening(self, count: int) -> Any:
        return polynomials.whitening(self._triangle[:count, :count])

    def _moved(self, start: Array, x: Array, slopes: Array) -> Array | None:
        shape, longest = self._shape, self._longest if self.degree > 1 else _LONGEST_FREE_MOVE
        step = self._ease[:, None] * self._padded(slopes) / shape.half_sides
        moved = shape.on_carrier(x - step)[0]
        way = moved - start
        if (np.einsum("ij,ij->i", way, way) > (longest * self._spacing) ** 2).any():
            return None
        gone = self._outer[~shape.is_inside(moved[self._outer])]
        moved[gone] = x[gone]
        return moved

    def _is_accepted(self, start: Array, match: Match[Array]) -> bool:
        was_close = match.before < _NEGLIGIBLE * self._spacing.min()
        return match.largest < _EXACT or was_close or match.after < _LEAST_GAIN * match.before
