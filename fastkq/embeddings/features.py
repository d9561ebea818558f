"""A Gaussian kernel as a sum of products of features: k(x, y) = Σ_α ψ_α(x) ψ_α(y).

Then e² = Σ_α (Σ_j w_j ψ_α(x_j) - ∫ψ_α dμ)², in which nothing large cancels.

On each axis the trapezoid rule on the kernel's Fourier transform gives cosines and sines. Unlike
Taylor features they cannot overflow at short lengthscales, and their means are elementary. An
orthogonal rotation, which changes no sum of squares, then sorts them by size, so that few of
their products matter. Coordinates here are in lengthscales from the measure's centre.
"""

import copy
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastkq._support.specs import (
    Array,
    GaussianBox,
    GaussianNormal,
    GaussianShells,
    Indices,
    Lines,
    Mean,
    Samples,
)

_FAR = 13.7  # lengthscales, or inverse ones, at which the kernel or its transform is 1e-41
_NOISE = 2e-16  # the rotation does not resolve features below this size
_MOST_REACH = 300.0


class Axis:
    """The features of one axis, valid on [-reach, reach] and sorted by size at ``grid``.

    With ``mass``, sizes are root mean squares under it; without, they are maxima.
    """

    def __init__(self, reach: float, grid: Array, mass: Array | None = None) -> None:
        self.step = 2 * math.pi / (2 * reach + _FAR)
        self.frequency = np.arange(math.ceil(_FAR / self.step) + 1)
        scale = np.exp(-((self.frequency * self.step) ** 2) / 4)
        scale *= np.sqrt(np.where(self.frequency, 2, 1) * self.step / math.sqrt(2 * math.pi))
        waves, count = self._waves(grid), len(scale)
        root = np.ones(len(grid)) if mass is None else np.sqrt(mass)
        # Cosines and sines are rotated apart, so that each feature is even or odd.
        rotation, size = np.zeros((2, count, count, 2)), np.empty((2, count))
        for odd, part in enumerate((waves.real, waves.imag)):
            sampled = root[:, None] * part * scale
            basis = np.linalg.svd(np.linalg.qr(sampled, mode="r"))[2]
            rotation[odd, :, :, odd] = basis * scale
            size[odd] = np.linalg.norm(sampled @ basis.T, np.inf if mass is None else 2, axis=0)
        order = np.argsort(-size.ravel(), kind="stable")
        self.size: Array = np.maximum(size.ravel()[order], _NOISE)
        self.odd: Indices = order // count
        self._rotation: Array = rotation.reshape(2 * count, 2 * count)[order]

    def _waves(self, u: Array) -> Any:
        waves = np.empty((len(u), len(self.frequency)), dtype=np.result_type(u, 1j))
        waves[:, 0], waves[:, 1:] = 1, np.exp(1j * self.step * u)[:, None]
        return np.cumprod(waves, axis=1, out=waves)

    def _rotate(self, waves: Any, count: int) -> Array:
        return np.asarray(self._rotation[:count] @ waves.view(waves.real.dtype).T)

    def values(self, u: Array, count: int) -> Array:
        """The first ``count`` features, shape (count, len(u))."""
        return self._rotate(self._waves(u), count)

    def amplitudes(self, count: int) -> Array:
        """(count, frequencies, 2): how much of cos(q step u) and sin(q step u) each feature has."""
        return self._rotation[:count].reshape(count, -1, 2)

    def means(self, spread: Any, normal: bool, count: int) -> Array:
        """Their means under a centred normal or uniform law, of that deviation or half-width."""
        t = self.frequency[1:] * (spread * self.step)
        transform = np.concatenate([[1], np.exp(-t * t / 2) if normal else np.sin(t) / t])
        return self._rotate((transform + 0j)[None], count)


@lru_cache(maxsize=32)
def _covering_axis(reach: float) -> Axis:
    return Axis(reach, reach * np.cos(np.linspace(0, math.pi / 2, int(8 * reach) + 40)))


@lru_cache(maxsize=32)
def _weighted_axis(spread: float, normal: bool) -> Axis:
    reach = 9 * spread if normal else spread
    angle = np.linspace(0, math.pi / 2, int(8 * reach) + 80)
    grid = reach * np.cos(angle)
    mass = np.sin(angle + angle[1] / 4) * (np.exp(-((grid / spread) ** 2) / 2) if normal else 1)
    return Axis(reach, grid, mass / mass.sum())


class FeatureProducts(NamedTuple):
    """A list of features ψ_α(x) = Π_k φ_{k, α_k}(x_k), as a tree that shares partial products.

    Attributes
    ----------
    levels : for each axis k, two arrays (parent, feature) of one length. Entry i is the partial
        product over axes 0 to k: entry parent[i] of the level before, times φ_{k, feature[i]}.
        The entries of the last level are the ψ_α.
    size : (products,) the product of the factors' sizes.
    """

    levels: list[tuple[Indices, Indices]]
    size: Array

    def select(self, rows: Any) -> "FeatureProducts":
        """Only these products, in this order."""
        levels, wanted = [], rows
        for parent, feature in reversed(self.levels):
            parents, renumbered = np.unique(parent[wanted], return_inverse=True)
            levels.append((renumbered, feature[wanted]))
            wanted = parents
        return FeatureProducts(levels[::-1], self.size[rows])

    def counts(self) -> list[int]:
        """How many features of each axis are used."""
        return [int(feature.max()) + 1 for _, feature in self.levels]

    def indices(self) -> Indices:
        """The feature of each axis in each product, shape (products, axes)."""
        rows, columns = np.arange(len(self.size)), []
        for parent, feature in reversed(self.levels):
            columns.append(feature[rows])
            rows = parent[rows]
        return np.column_stack(columns[::-1])

    def of(self, tables: list[Array]) -> Array:
        """ψ_α(x_j), shape (products, n), from tables[k][m, j] = φ_{k, m}(x_jk)."""
        result = tables[0][self.levels[0][1]]
        for (parent, feature), table in zip(self.levels[1:], tables[1:], strict=True):
            result = result[parent]
            result *= table[feature]
        return result


def largest_products(axes: list[Axis], least: float, most: int) -> FeatureProducts | None:
    """All products of size ``least`` or more, largest first; None if there are over ``most``."""
    size, levels = np.ones(1), []
    for axis in axes:
        children = np.searchsorted(-axis.size, -least / size, side="right")
        total = int(children.sum())
        if not 0 < total <= most:
            return None
        parent = np.repeat(np.arange(len(size)), children)
        feature = np.arange(total) - np.repeat(np.cumsum(children) - children, children)
        size = size[parent] * axis.size[feature]
        levels.append((parent, feature))
    order = np.argsort(-size, kind="stable")
    levels[-1] = (parent[order], feature[order])
    return FeatureProducts(levels, size[order])


class Expansion:
    """The features of a Gaussian kernel, with their means under the measure."""

    def __init__(self, mean: Mean) -> None:
        self.samples = mean if isinstance(mean, Samples) else None
        self.lines = mean if isinstance(mean, Lines) else None
        self.normal = isinstance(mean, GaussianNormal)
        self.axes: list[Axis] = []
        if isinstance(mean, GaussianNormal):
            self._start, self._map = mean.mean, mean.rotation
            self.spread = np.sqrt(mean.variance)
            return
        if isinstance(mean, Samples):
            lengthscale = mean.potential.lengthscale
            lower, upper = mean.points.min(axis=0), mean.points.max(axis=0)
        elif isinstance(mean, Lines):
            lengthscale = mean.potential.lengthscale
            lower, upper = np.array([(points[0], points[-1]) for points, _ in mean.rules]).T
        else:
            assert isinstance(mean, GaussianBox)
            lengthscale, lower, upper = mean
        self._start, self._map = lower, 1 / lengthscale
        self.spread = (upper - lower) / 2 * self._map

    def without_samples(self) -> "Expansion":
        """A copy that is cheap to send to a worker, and has no means."""
        light = copy.copy(self)
        light.samples = light.lines = None
        return light

    def local(self, x: Array) -> Array:
        """The points in the coordinates of the features, in their own precision."""
        if self.normal:
            return np.asarray((x - self._start) @ self._map)
        return (x - self._start) * self._map - self.spread

    def original(self, u: Array) -> Array:
        """The inverse of `local`."""
        if self.normal:
            return np.asarray(self._start + np.linalg.solve(self._map.T, u.T).T)
        return self._start + (u + self.spread) / self._map

    def axis_rules(self, precision: Any = np.float64) -> list[tuple[Array, Array]]:
        """The points, in local coordinates, and the weights of each axis's own distribution."""
        if self.samples is not None:
            return [(u, self.samples.weights) for u in self.local(self.samples.points).T]
        assert self.lines is not None
        return [
            ((x.astype(precision) - self._start[k]) * self._map[k] - self.spread[k], weights)
            for k, (x, weights) in enumerate(self.lines.rules)
        ]

    def tables(self, u: Array, counts: list[int]) -> list[Array]:
        return [axis.values(u[:, k], counts[k]) for k, axis in enumerate(self.axes)]

    def waves(self, counts: list[int]) -> tuple[Array, Array]:
        """The steps and the rotations from which the loop ``wave_tables`` makes `tables`."""
        frequencies = max(len(axis.frequency) for axis in self.axes)
        rotations = np.zeros((len(self.axes), max(counts), frequencies, 2))
        for padded, axis, count in zip(rotations, self.axes, counts, strict=True):
            padded[:count, : len(axis.frequency)] = axis.amplitudes(count)
        return np.array([axis.step for axis in self.axes]), rotations

    def mean_tables(self, counts: list[int], precision: Any = np.float64) -> list[Array]:
        """The factors of the means under a product measure, as one more column of `tables`."""
        if self.lines is not None:
            rules = self.axis_rules(precision)
            return [
                (axis.values(u, count) * weights).sum(axis=1, keepdims=True)
                for axis, (u, weights), count in zip(self.axes, rules, counts, strict=True)
            ]
        return [
            axis.means(precision(spread), self.normal, count)
            for axis, spread, count in zip(self.axes, self.spread, counts, strict=True)
        ]

    def targets(self, chosen: FeatureProducts) -> Array:
        """∫ψ_α dμ."""
        if self.samples is None:
            return chosen.of(self.mean_tables(chosen.counts()))[:, 0]
        _, points, weights = self.samples
        step, total = max(1, 2**20 // len(chosen.size)), np.zeros(len(chosen.size), np.longdouble)
        for i in range(0, len(points), step):
            tables = self.tables(self.local(points[i : i + step]), chosen.counts())
            total += chosen.of(tables) @ weights[i : i + step]
        return total.astype(np.float64)


def covering(mean: Mean, nodes: Array) -> Expansion | None:
    """Features whose sizes hold at the nodes and on the support; None if these reach too far."""
    if isinstance(mean, GaussianShells):  # it is used only where features would be too many
        return None
    expansion = Expansion(mean)
    corners = nodes if expansion.normal else np.array([nodes.min(axis=0), nodes.max(axis=0)])
    reach = np.abs(expansion.local(corners)).max(axis=0)
    reach = np.maximum(reach, expansion.spread * (9 if expansion.normal else 1))
    if reach.max() > _MOST_REACH:
        return None
    # Rounding the reach up lets axes and calls share their rotations.
    rounded = 2 ** (np.ceil(8 * np.log2(np.maximum(reach, 1e-17)) - 1e-9) / 8)
    expansion.axes = [_covering_axis(r) for r in rounded.tolist()]
    return expansion


def typical(mean: Mean) -> Expansion | None:
    """Features sorted by their size under the measure: the ones that a rule should fit first."""
    expansion = Expansion(mean)
    if expansion.spread.max() * (9 if expansion.normal else 1) > _MOST_REACH:
        return None
    if expansion.samples is None and expansion.lines is None:
        expansion.axes = [_weighted_axis(s, expansion.normal) for s in expansion.spread.tolist()]
        return expansion
    for spread, (u, weights) in zip(expansion.spread, expansion.axis_rules(), strict=True):
        mass, edges = np.histogram(np.abs(u), int(16 * spread) + 160, (0, spread), weights=weights)
        expansion.axes.append(Axis(spread, np.clip(edges[1:], 0, spread), mass))
    return expansion
