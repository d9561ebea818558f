"""Close pairs and holes among points in a box at the origin, by SciPy's k-d tree."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy

from fastkq._support.specs import Array, Indices


class Grid(NamedTuple):
    tree: Any
    sides: Array
    cells: Indices


def cell_grid(x: Array, sides: Array, cells: Indices) -> Grid:
    """The points, ready for `overlaps` and `holes`."""
    return Grid(scipy.spatial.KDTree(x, copy_data=True), sides, cells)


def overlaps(grid: Grid, least: float, target: float) -> Array:
    """Each point's halves of the moves that part pairs closer than ``least`` to ``target``."""
    x = grid.tree.data
    i, j = grid.tree.query_pairs(least, output_type="ndarray").T
    delta = x[i] - x[j]
    r = np.linalg.norm(delta, axis=1, keepdims=True)
    half = np.divide(delta * (target - r), 2 * r, out=np.zeros(delta.shape), where=r > 0)
    push = np.zeros(x.shape)
    np.add.at(push, i, half)
    np.add.at(push, j, -half)
    return push


def holes(grid: Grid, chosen: Indices, radius: float, tolerance: float) -> tuple[Indices, Array]:
    """In each chosen cell, the spot farthest from all points if that is over ``radius``, to
    within ``tolerance``. Return each such spot's nearest point, and the spots.
    """
    tree, cells, half = grid.tree, grid.cells, grid.sides / grid.cells / 2
    corners = np.array(list(itertools.product((-1, 1), repeat=len(cells))))
    centres = (2 * np.column_stack(np.unravel_index(chosen, tuple(cells))) + 1) * half
    slots, best = np.arange(len(chosen)), np.full(len(chosen), radius)
    owner, hole = np.full(len(chosen), -1), np.zeros(centres.shape)
    while len(slots):
        distance, nearest = tree.query(centres)
        np.maximum.at(best, slots, distance)
        top = distance == best[slots]
        owner[slots[top]], hole[slots[top]] = nearest[top], centres[top]
        open_ = distance + np.linalg.norm(half) > best[slots] + tolerance
        half = half / 2
        centres = (centres[open_, None] + half * corners).reshape(-1, len(cells))
        slots = np.repeat(slots[open_], len(corners))
    return owner[owner >= 0], hole[owner >= 0]
