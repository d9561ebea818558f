"""Close pairs and holes among points in a box at the origin, found through a grid of cells.

``cells`` gives the count per axis, in 1 to 3 dimensions. Each search sees one cell on every side.
Inside, there are always three axes, and the grid has a border of empty cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from fastkq._numba.runtime.launch import Parallel, entry, inner
from fastkq._numba.vectors.lookups import lanes_below
from fastkq._numba.vectors.simd import LANES, fma, load, pointer, splat, stack_room
from fastkq._support.specs import Array, Indices

_THREADS_FROM = 5_000  # points
_TASKS = 64
_MOST_NEAR = 256  # points that a search for holes looks at, and boxes that it has pending
_near_room, _box_room = stack_room(4 * _MOST_NEAR // LANES), stack_room(4 * _MOST_NEAR // LANES)


class Grid(NamedTuple):
    """Cell c has the places starts[c] to starts[c + 1]. Place i has the point members[i], in the
    cell homes[members[i]], at ``rows[:, i]``. Cell c + line and the next two are next to cell c.
    """

    starts: Any
    members: Any
    homes: Any
    rows: Array
    lines: Indices
    sides: Array
    cells: Indices


@entry
def _sort(x: Array, axes: Array, strides: Indices, grid: Grid) -> None:
    """A stable counting sort. ``axes`` has each axis's cells per length, and its last cell."""
    starts, members, homes, rows = grid[:4]
    for p in range(len(x)):
        home = 0
        for k in range(x.shape[1]):
            cell = x[p, k] * axes[0, k]
            home += (np.int64(cell if cell < axes[1, k] else axes[1, k]) + 1) * strides[k]
        homes[p] = home
        starts[np.uint64(home + 2)] += 1
    total = 0
    for c in range(len(starts)):
        total += starts[c]
        starts[c] = total
    for p in range(len(x)):
        slot = np.uint64(homes[p] + 1)
        place = np.uint64(starts[slot])
        starts[slot] += 1
        members[place] = p
        for k in range(x.shape[1]):
            rows[k, place] = x[p, k]


def cell_grid(x: Array, sides: Array, cells: Indices) -> Grid:
    """The points, ready for `overlaps` and `holes`."""
    n, strides = len(x), np.append(np.cumprod(cells[:0:-1] + 2)[::-1], 1)
    lines = np.array([-1])
    for stride in strides[:-1]:
        lines = (lines[:, None] + [-stride, 0, stride]).ravel()
    index = np.int32 if max(n, (cells + 2).prod()) < 2**30 else np.int64
    starts, (members, homes) = np.zeros((cells + 2).prod() + 2, index), np.empty((2, n), index)
    grid = Grid(starts, members, homes, np.zeros((3, n + LANES)), lines, sides, cells)
    _sort(x, np.array([cells / sides, cells - 1]), strides, grid)
    return grid


@inner
def _part_some(grid: Grid, start: int, stop: int, least: float, target: float, push: Array) -> None:
    starts, members, homes, rows, lines = grid[:5]
    a, b, c = pointer(rows, 0), pointer(rows, rows.shape[1]), pointer(rows, 2 * rows.shape[1])
    for i in range(start, stop):
        p, bound = np.uint64(members[np.uint64(i)]), splat(least * least)
        for line in lines:
            first, last = starts[np.uint64(homes[p] + line)], starts[np.uint64(homes[p] + line + 3)]
            for at in range(first, last, LANES):
                u, v, w = load(a, at) - a[i], load(b, at) - b[i], load(c, at) - c[i]
                r2 = fma(u, u, fma(v, v, w * w))
                close = lanes_below(r2, bound) & lanes_below(splat(0.0), r2)
                j = at
                while close and j < last:
                    if close & 1:
                        r = np.sqrt(
                            (a[j] - a[i]) * (a[j] - a[i])
                            + (b[j] - b[i]) * (b[j] - b[i])
                            + (c[j] - c[i]) * (c[j] - c[i])
                        )
                        for k in range(push.shape[1]):
                            push[p, k] += (target / r - 1) / 2 * (rows[k, i] - rows[k, j])
                    close, j = close >> 1, j + 1


@Parallel
def _part(grid: Grid, least: float, target: float, push: Array) -> None:
    for task in prange(_TASKS):
        start, stop = np.int64(task) * len(push) // _TASKS, np.int64(task + 1) * len(push) // _TASKS
        _part_some(grid, start, stop, least, target, push)


def overlaps(grid: Grid, least: float, target: float) -> Array:
    """Each point's halves of the moves that part pairs closer than ``least`` to ``target``."""
    push = np.zeros((len(grid.homes), len(grid.cells)))
    _part(len(push) >= _THREADS_FROM, grid, least, target, push)
    return push


@inner
def _search_cell(
    grid: Grid, cell: int, half: Any, dim: int, best: float, tolerance: float, spot: Any
) -> int:
    """Branch and bound on the distance to the nearest point, from the cell's centre in ``spot``.

    Leave there the spot that is farthest, if that is over ``best``, and return its point or -1.
    """
    near, boxes, count, owner = _near_room(), _box_room(), 0, -1
    for line in grid.lines:
        for i in range(grid.starts[cell + line], grid.starts[cell + line + 3]):
            if count < 4 * _MOST_NEAR:
                for k in range(3):
                    near[count + k] = grid.rows[k, np.uint64(i)]
                near[count + 3] = i
                count += 4
    # A box is a centre, and a share of the cell.
    boxes[0], boxes[1], boxes[2], boxes[3] = spot[0], spot[1], spot[2], 1.0
    top = 4 if count else 0
    while top:
        top -= 4
        a, b, c, share = boxes[top], boxes[top + 1], boxes[top + 2], boxes[top + 3]
        nearest, least = 0, np.inf
        for m in range(0, count, 4):
            u, v, w = near[m] - a, near[m + 1] - b, near[m + 2] - c
            r2 = u * u + v * v + w * w
            nearest, least = (m if r2 < least else nearest), (r2 if r2 < least else least)
        if least > best * best:
            best, owner = np.sqrt(least), grid.members[np.int64(near[nearest + 3])]
            spot[0], spot[1], spot[2] = a, b, c
        u = abs(near[nearest] - a) + share * half[0]  # to the box's farthest corner
        v = abs(near[nearest + 1] - b) + share * half[1]
        w = abs(near[nearest + 2] - c) + share * half[2]
        if u * u + v * v + w * w > (best + tolerance) * (best + tolerance):
            for child in range(1 << dim):
                boxes[top] = a + ((child & 1) - 0.5) * share * half[0]
                boxes[top + 1] = b + ((child >> 1 & 1) - 0.5) * share * half[1]
                boxes[top + 2] = c + ((child >> 2) - 0.5) * share * half[2]
                boxes[top + 3] = share / 2
                top += 4
    return owner


@Parallel
def _search(
    grid: Grid,
    chosen: Indices,
    half: Array,
    dim: int,
    radius: float,
    tolerance: float,
    owner: Indices,
    spots: Array,
) -> None:
    for slot in prange(len(chosen)):
        spot = pointer(spots, 3 * np.int64(slot))
        owner[slot] = _search_cell(grid, chosen[slot], half, dim, radius, tolerance, spot)


def holes(grid: Grid, chosen: Indices, radius: float, tolerance: float) -> tuple[Indices, Array]:
    """In each chosen cell, the spot farthest from all points if that is over ``radius``, to
    within ``tolerance``. Return each such spot's nearest point, and the spots.
    """
    sides, cells, large = grid.sides, grid.cells, len(grid.homes) >= _THREADS_FROM
    dim, places = len(cells), np.array(np.unravel_index(chosen, tuple(cells)))
    owner, spots, half = np.empty(len(chosen), np.int64), np.zeros((len(chosen), 3)), np.zeros(3)
    half[:dim] = sides / cells / 2
    spots[:, :dim] = (2 * places.T + 1) * half[:dim]
    bordered = np.ravel_multi_index(tuple(places + 1), tuple(cells + 2))
    _search(large, grid, bordered, half, dim, radius, tolerance, owner, spots)
    return owner[owner >= 0], spots[owner >= 0, :dim]
