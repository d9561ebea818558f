"""The table behind a `Density`: a grid of cells over the unit cube, each with a mass.

An array's cells are equal, and the density is constant in each. A function is taken at the nodes
of Gauss rules on equal panels, and each node stands for a cell as wide as its weight.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy

from fastkq._support import checks
from fastkq._support.specs import Array, Flags, Indices
from fastkq.measures import lines

GAUSS_NODES = 8  # in a panel
PANELS = (8192, 128, 16)  # on each axis, by dimension: one or two million values in 2-D and 3-D
_BATCH = 2**16  # points in one call of the function
_POINTS_PER_BLOCK = 0.1  # the least mass over which an array is averaged for a local spacing
_COMPARED_MOMENTS = 4


def _axis(cells: int, order: int) -> tuple[Array, Array]:
    """The nodes, and the edges of their cells."""
    u, w = lines.uniform_rule(max(order, 1))
    panels = np.arange(cells // len(u))[:, None]
    return (panels + u).ravel() / len(panels), np.append(
        panels + np.cumsum(w) - w, len(panels)
    ) / len(panels)


def tabulated(function: Callable[[Array], Any], lower: Array, upper: Array, panels: int) -> Array:
    nodes, dim = _axis(panels * GAUSS_NODES, GAUSS_NODES)[0], len(lower)
    grid, parts = lines.product_rule([(nodes, nodes)] * dim)[0], []
    for first in range(0, len(grid), _BATCH):
        x = lower + grid[first : first + _BATCH] * (upper - lower)
        found = np.asanyarray(function(x.copy()))
        if found.shape not in ((len(x),), (len(x), 1)):
            raise ValueError(
                f"values returned shape {found.shape} for points of shape {x.shape}; return one "
                f"number for each row. lower and upper give the dimension, here {dim}"
            )
        if found.dtype.kind == "f" and (bad := ~((found >= 0) & (found < np.inf))).any():
            i = int(bad.argmax())
            raise ValueError(
                f"values returned {found.flat[i]} at {checks.brief(x[i])}; return a finite number "
                "of at least 0"
            )
        parts.append(checks.array("the result of values", found).ravel())
    return np.concatenate(parts).reshape([len(nodes)] * dim)


def _summed_in_pairs(table: Array, axes: Any) -> Array:
    for k in axes:
        table = np.add.reduceat(table, np.arange(0, table.shape[k], 2), axis=k)
    return table


class Cells:
    """``order`` is the number of Gauss nodes in a panel, or 0 for an array.

    Attributes
    ----------
    masses : of each cell. They sum to 1.
    mean_value : the mean of the values over the cube.
    """

    def __init__(self, values: Array, order: int) -> None:
        self.order, self.dim = order, values.ndim
        self.nodes, self.edges = zip(*(_axis(cells, order) for cells in values.shape), strict=True)
        masses = values / values.max() * self._volumes()
        self.mean_value = float(masses.sum() * values.max())
        self.masses: Array = masses / masses.sum()

    def _volumes(self) -> Array:
        return np.asarray(reduce(np.multiply.outer, map(np.diff, self.edges)))

    @cached_property
    def support(self) -> Flags:
        """The cells where a point may lie. A function may be 0 in part of a cell beside a 0."""
        positive = self.masses > 0
        if not self.order or positive.all():
            return positive
        return np.asarray(scipy.ndimage.minimum_filter(positive, size=3, mode="nearest"))

    def index(self, u: Array) -> tuple[Indices, ...]:
        """The cell of each point, or the nearest one."""
        found = []
        for edges, column in zip(self.edges, u.T, strict=True):
            if self.order:
                found.append(np.searchsorted(edges[1:-1], column, side="right"))
            else:
                found.append(np.clip(column * (len(edges) - 1), 0, len(edges) - 2).astype(np.int64))
        return tuple(found)

    @cached_property
    def _running_masses(self) -> list[Array]:
        """For each axis, over the cells of it and the axes before it, in C order."""
        later = (tuple(range(k + 1, self.dim)) for k in range(self.dim))
        return [np.append(0, np.cumsum(self.masses.sum(axis=axes))) for axes in later]

    def from_cube(self, u: Array) -> Array:
        """Each coordinate by its distribution, given the cells of the ones before."""
        row, result = np.zeros(len(u), np.int64), np.empty(u.shape)
        for k, (edges, below) in enumerate(zip(self.edges, self._running_masses, strict=True)):
            count = len(edges) - 1
            start, stop = below[row * count], below[(row + 1) * count]
            row, within = lines.cells_at(below, (start + u[:, k] * (stop - start)) / below[-1])
            result[:, k] = edges[row % count] + within * np.diff(edges)[row % count]
        return result

    def faces(self) -> tuple[Array, Array]:
        """Those round the support, as corners (count, 2, dim), and the centres of their cells."""
        padded, corners, centres = np.pad(self.support, 1), [], []
        for k in range(self.dim):
            for side in (0, 1):
                beside = np.roll(padded, 1 - 2 * side, axis=k)[(slice(1, -1),) * self.dim]
                cells = np.nonzero(self.support & ~beside)
                box = np.array([[e[i], e[i + 1]] for e, i in zip(self.edges, cells, strict=True)]).T
                centres.append(box.mean(axis=1))
                box[:, 1 - side, k] = box[:, side, k]
                corners.append(box)
        return np.concatenate(corners), np.concatenate(centres)

    def blocks(self, sides: Array) -> list[tuple[Array, Array, Indices]]:
        """Ever coarser blocks of cells, about as wide as long in a box with these sides: their
        masses, the density where it is positive, and how often each axis has been halved.
        """
        masses, volumes, found = self.masses, self._volumes() * (self.masses > 0), []
        halved = np.zeros(self.dim, np.int64)
        while True:
            found.append((masses, masses / np.where(volumes > 0, volumes, 1.0), halved.copy()))
            widths = np.where(np.array(masses.shape) > 1, sides / masses.shape, np.inf)
            if masses.size == 1:
                return found
            axes = np.flatnonzero(widths < 1.5 * widths.min())
            masses, volumes = _summed_in_pairs(masses, axes), _summed_in_pairs(volumes, axes)
            halved[axes] += 1

    def local_density(self, u: Array, n: int, blocks: list[tuple[Array, Array, Indices]]) -> Array:
        """Averaged over part of the room of one of n points, so that fine grain does not count."""
        index, result, pending = np.array(self.index(u)), np.empty(len(u)), np.arange(len(u))
        for masses, densities, halved in blocks:
            block = tuple(index[:, pending] >> halved[:, None])
            result[pending] = densities[block]
            pending = pending[n * masses[block] < _POINTS_PER_BLOCK * (not self.order)]
        return result

    def counts(self, degree: int) -> list[int]:
        """The points that `line_rules` has in a cell of each axis."""
        if self.order:
            return [1] * self.dim
        needed = lines.degree_on_a_part(degree, 1 / np.array(self.masses.shape))
        return [each // 2 + 1 for each in needed.tolist()]

    def line_rules(self, degree: int) -> list[tuple[Array, Array]]:
        """For each axis, points (cells, count) and weights (count,) that average over each cell."""
        if self.order:
            return [(nodes[:, None], np.ones(1)) for nodes in self.nodes]
        return self._even_rules(self.counts(degree))

    def _even_rules(self, counts: list[int]) -> list[tuple[Array, Array]]:
        rules = zip(self.edges, map(lines.uniform_rule, counts), strict=True)
        return [(e[:-1, None] + np.diff(e)[:, None] * u, w) for e, (u, w) in rules]

    def marginals(self, as_drawn: bool = False) -> list[tuple[Array, Array]]:
        """A rule for each axis. ``as_drawn`` spreads a function's masses over their cells."""
        rules = self._even_rules([3] * self.dim) if as_drawn else self.line_rules(_COMPARED_MOMENTS)
        others = [tuple(np.delete(range(self.dim), k)) for k in range(self.dim)]
        return [
            (u.ravel(), np.kron(self.masses.sum(axis=axes), w))
            for (u, w), axes in zip(rules, others, strict=True)
        ]

    def gap_to(self, others: list[tuple[Array, Array]]) -> float:
        """The largest difference to other marginals in a low moment, over that power's size."""
        gaps, powers = [], np.arange(1, _COMPARED_MOMENTS + 1)[:, None]
        for (u, w), (v, shares), edges in zip(self.marginals(), others, self.edges, strict=True):
            mean = w @ u
            mine, theirs = (u - mean) ** powers, (v - mean) ** powers
            sizes = np.sqrt(mine**2 @ w) + np.diff(edges).min() ** powers[:, 0]
            gaps.append(np.abs(mine @ w - theirs @ shares) / sizes)
        return float(np.max(gaps))
